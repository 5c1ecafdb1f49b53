"""Posterior means for peaks near the noise, as in French and Wilson's method.

p(χ̃) ∝ exp(−(|χ̃|² − S2)² / 2σ² − w |χ̃ − c|² / 2). S2, of error σ, confines χ̃ to a ring, or to two
points if it is real. The triplets give the centre c, with the precision w.
"""

import numpy as np
from scipy import special

from ...arrays import midpoints
from ...checks import Floats

_SPAN = 6.0  # in standard errors
_RADII = 96
# Many peaks lie far below Porod's envelope, so the prior is a mixture of these shares of it.
_PRIOR_SHARES = 4.0 ** -np.arange(5)


def weak_estimates(
    pull: Floats, precision: Floats, s2: Floats, s2_error: Floats, envelope: Floats, parts: int
) -> tuple[Floats, Floats, Floats]:
    """For each peak: |mean χ̃|, its variance, and the factor by which the prior damps it.

    The triplets alone give a Gaussian of this `precision` about `pull / precision`. χ̃ has one
    or two `parts`, and |χ̃|² is expected below `envelope`.
    """
    radius = _radii(pull, precision, s2, s2_error)
    concentration = pull[:, None] * radius
    log_weight = concentration - precision[:, None] * radius**2 / 2
    log_weight -= ((radius**2 - s2[:, None]) / s2_error[:, None]) ** 2 / 2
    if parts == 1:
        log_weight += np.log1p(np.exp(-2 * concentration))
        along = radius * np.tanh(concentration)
    else:
        log_weight += np.log(radius * special.i0e(concentration))
        along = radius * special.i1e(concentration) / special.i0e(concentration)

    widths = _PRIOR_SHARES[:, None, None] * envelope[:, None] * 2 / parts
    log_prior = np.logaddexp.reduce(-(radius**2) / widths - parts / 2 * np.log(widths))
    weight = special.softmax(log_weight, axis=1)
    mean = np.sum(weight * along, axis=1)
    variance = np.sum(weight * (radius**2 - 2 * along * mean[:, None] + mean[:, None] ** 2), axis=1)
    damped = np.sum(special.softmax(log_weight + log_prior, axis=1) * along, axis=1)
    return mean, variance, np.minimum(damped / np.where(mean > 0, mean, 1), 1)


def _radii(pull: Floats, precision: Floats, s2: Floats, s2_error: Floats) -> Floats:
    """A grid of |χ̃| for each peak, over what the sharper of S2 and the triplets allows."""
    sides = np.array([[-_SPAN], [_SPAN]])
    by_s2 = np.sqrt(np.clip(np.maximum(s2, 0) + sides * s2_error, 0, 1))
    by_s3 = np.maximum(pull / precision + sides / np.sqrt(precision), 0)
    low, high = np.where(np.ptp(by_s2, axis=0) < np.ptp(by_s3, axis=0), by_s2, by_s3)
    return low[:, None] + np.outer(high - low, midpoints(_RADII))
