"""The noise of a table that states no errors, judged from the signals themselves."""

import math

import numpy as np

from ..checks import Booleans, Complexes, Floats, Integers
from .measurement import Measurement

_FEWEST_DEGREES = 4
_ENOUGH_DEGREES = 20
_NO_SCATTER = 1e-9  # of the q = 0 signal: copies and exact zeros say nothing about noise
_MEDIAN_TO_SIGMA = 1.4826


def noise_from_scatter(
    group: Integers, pulses: Integers, value: Complexes, gain: Floats, is_reference: Booleans
) -> Floats | None:
    """Each row's standard error, from its repeats and from Im S2, which is nothing but noise.

    The receiver adds the same noise to every row before normalising multiplies it by `gain`, so
    a pulse count with few repeats borrows from the other.
    """
    size = np.bincount(group)
    is_real = (pulses == 2) & ~is_reference
    squares, degrees = np.zeros(len(group)), np.zeros(len(group))
    for part, mean_is_zero in ((value.real, np.zeros_like(is_real)), (value.imag, is_real)):
        mean = np.where(mean_is_zero, 0, (np.bincount(group, part) / size)[group])
        scatters = (np.bincount(group, np.abs(part - mean)) > _NO_SCATTER * size)[group]
        squares += scatters * ((part - mean) / gain) ** 2
        degrees += scatters * np.where(mean_is_zero, 1, 1 - 1 / size[group])
    if degrees.sum() < _FEWEST_DEGREES - 1e-6:
        return None

    noise = np.zeros(len(group))
    for own in (pulses == 2, pulses == 3):
        pool = own if degrees[own].sum() >= _ENOUGH_DEGREES else slice(None)
        # Two degrees fewer, as in the variance of Student's t: the estimate is itself uncertain.
        noise[own] = math.sqrt(squares[pool].sum() / (degrees[pool].sum() - 2))
    return noise * gain


def noise_from_misfit(signals: Measurement) -> float | None:
    """One standard error for all rows, from how far |S3|² misses the product of its three S2.

    That holds at long times only, so this errs on the large side.
    """
    q1, q2 = signals.q[signals.pulses == 3].transpose(1, 0, 2)
    s2 = signals.s2(np.stack([q1, q2, q1 + q2])).value.real
    usable = (s2 > 0).all(axis=0)
    if usable.sum() < _FEWEST_DEGREES:
        return None
    s2 = s2[:, usable]
    expected = np.sqrt(s2.prod(axis=0))
    spread = np.sqrt(1 + ((expected / (2 * s2)) ** 2).sum(axis=0))
    misfit = np.abs(np.abs(signals.value[signals.pulses == 3][usable]) - expected)
    return float(_MEDIAN_TO_SIGMA * np.median(misfit / spread))
