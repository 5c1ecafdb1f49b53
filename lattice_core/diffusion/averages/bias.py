"""Error propagation for the tables' bias, which is added to a run's noise in squares.

A signal is a sum of decays exp(−λt). If every rate λ is off by the share ε, the signal S is off by
at most ε |S ln S|. At the peaks that dies away, as each cell evens out.
"""

from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats
from ...geometry.cell import integer_box, reciprocal, reduced
from ...signals import Estimate
from .s3_grid import nearest_indices

_SLOWEST_MIXING = 1 / 4  # a cell may even out this much more slowly than its first peak's wave

Shares = Any  # one number, or an array with one for each signal


class Bias(NamedTuple):
    """Shares that were found on many lattices, against far finer tables."""

    D_error: Shares = 0.0
    """ε, by which walkers may spread too fast or too slowly."""
    amplitude: float = 0.0
    """By which a signal at a peak may be off, however long T is."""
    blur: Shares = 0.0
    """In µm²: the variance by which the mean over a pulse may be off, in pores of few nodes."""
    lasts: bool = False
    """Whether spins relax or exchange, so that the peaks never stop changing."""
    tails: Shares = 0.0
    """Few hops add up to no Gaussian: off the peaks, S may be too high by this times S ln² S."""

    def of_signal(self, signal: Estimate, cell: Floats, covariance: Floats, *q: Floats) -> Estimate:
        """`signal` with the bias in its errors. `q` are all its pulses but the last."""
        cell = reduced(cell)
        neighbours = integer_box(np.ones(len(cell), int))
        waves = neighbours[len(neighbours) // 2 + 1 :] @ reciprocal(cell)
        mixing = _SLOWEST_MIXING * np.vecdot(waves @ covariance, waves).min() / 2
        is_peak = np.all(
            np.broadcast_arrays(*(nearest_indices(cell, k, 1e-4)[1] for k in q)), axis=0
        )
        alive = np.where(is_peak & (not self.lasts), (1 + mixing) * np.exp(-mixing), 1)
        with np.errstate(over="ignore"):
            blur = self.blur and self.blur * sum(np.vecdot(k, k) for k in (*q, sum(q)))
        at_q = self._replace(D_error=self.D_error * alive, tails=self.tails * ~is_peak, blur=blur)
        return at_q.added_to(signal)

    def added_to(self, signal: Estimate) -> Estimate:
        """For a bias whose members are given for each signal, and `blur` as a share of it."""
        size = np.clip(np.nan_to_num(np.abs(signal.value)), 1e-300, 1)
        decay = -np.log(size)
        shares = np.hypot(
            np.hypot(self.D_error * decay, self.amplitude * np.minimum(decay, 1)),
            np.hypot(self.tails * decay**2, np.minimum(self.blur, decay)),
        )
        return Estimate(signal.value, np.hypot(signal.error, size * shares)[()])

    def of_survival(self, share: float, error: float) -> Estimate:
        decay = -np.log(max(share, 1e-300))
        return Estimate(
            share, float(np.hypot(error, 2 * share * decay * (self.D_error + self.amplitude)))
        )

    def of_covariance(self, covariance: Floats, error: Floats) -> Floats:
        spread = np.sqrt(np.abs(covariance.diagonal()))
        return np.hypot(
            error, self.D_error * np.outer(spread, spread) + 4 * self.blur * np.eye(len(spread))
        )
