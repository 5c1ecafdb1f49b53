"""Strang splitting: a pulse q of length δ as (W exp(−Aδ/n) W)ⁿ, with W = exp(−i q·x / 2n).

A is the volumes' matrix of rates. The error falls as 1 / n², so two n give the limit (Richardson).
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ....arrays import lengths
from ....cancelling import checkpoint
from ....checks import Complexes, Floats
from ..indices import groups, nearest_peak, zone_index
from ..pulses import LongPulses
from ..ramp import Pulse, Ramps
from .chebyshev import Series

_FEWEST_PULSES, _MOST_MISSED = 2, 0.1  # in the shorter train, and the share of the signal it misses
_PULSES_PER_PAIR = 4


class Trains(Ramps):
    """A pulse of finite length as a train of narrow ones."""

    bloch: Series

    def step_count(self, pulse: Pulse) -> int:
        """The narrow pulses in the shorter train."""
        q = lengths(pulse.moves @ self.bloch.reciprocal).max()
        wanted = q * math.sqrt(pulse.duration / (12 * _MOST_MISSED))
        usual = pulse.abruptness * max(_FEWEST_PULSES, 20 * math.sqrt(pulse.duration))
        return max(math.ceil(self.pace * max(wanted, usual)), 1)

    def seconds(self, pulse: Pulse) -> float:
        count = self.step_count(pulse)
        return sum(n * self.bloch.seconds_for(pulse.duration / n) for n in (count, 2 * count))

    def applied(self, states: Complexes, pulse: Pulse) -> Complexes:
        count, waves = self.step_count(pulse), self.bloch.waves
        states = (states * waves(pulse.start)).astype(np.complex64, order="C")
        few, many = (self._train(states, pulse, n) for n in (count, 2 * count))
        return (4 * many - few) / 3 * waves(-zone_index(pulse.start + pulse.moves))

    def _train(self, states: np.ndarray, pulse: Pulse, count: int) -> np.ndarray:
        # The trapezoid rule: half a narrow pulse stands at either end.
        half = self.bloch.waves(pulse.moves / (2 * count)).astype(np.complex64)
        for step in range(count):
            k = pulse.start + (step + 0.5) / count * pulse.moves
            states = half * self.bloch.evolved(half * states, k, pulse.duration / count)
        return states


class SplitPulses(LongPulses):
    def first(self, indices: Floats) -> Complexes:
        """A map's indices lie in a plane. Over it, the states are smooth once q·x is taken out."""
        q = indices @ self.bloch.reciprocal
        middle = q.mean(axis=0)
        axes = np.linalg.eigh((q - middle).T @ (q - middle))[1].T
        along = (q - middle) @ axes.T
        reach = np.abs(along).max(axis=0) + 1e-9
        orders = np.ceil(
            4 + 3.5 * self.ramps.pace * reach * math.sqrt(2 * self.duration / 3)
        ).astype(int)
        orders[reach < 1e-6] = 1
        if orders.prod() >= len(indices):
            return self._from_uniform(indices)
        grid = np.meshgrid(*map(chebyshev.chebpts1, orders), indexing="ij")
        nodes = np.stack(grid, axis=-1).reshape(-1, 3)
        known = (middle + nodes * reach @ axes) @ np.linalg.inv(self.bloch.reciprocal)
        smooth = self._smooth_states(known).astype(np.complex64)
        leaving = self._leaving.astype(np.float32)
        wanted, given = (
            chebyshev.chebvander3d(x, y, z, (orders - 1).tolist())
            for x, y, z in ((along / reach).T, nodes.T)
        )
        weights = wanted @ np.linalg.inv(given)
        loads = np.empty((self.bloch.size, len(indices)), dtype=complex)
        for peak, members in groups(nearest_peak(indices)):
            checkpoint()
            states = smooth * self.during.waves(peak[None]).astype(np.complex64)
            mixing = weights[members].T.astype(np.complex64)
            is_few = len(members) < len(nodes) / 4
            states = states @ mixing if is_few else states
            projected = (leaving @ states.view(np.float32)).view(np.complex64)
            loads[:, members] = projected if is_few else projected @ mixing
        return loads

    def seconds_for(self, pairs: int) -> float:
        orders = np.array([[np.cbrt(pairs / 2), 0, 0]])
        return _PULSES_PER_PAIR * pairs * self._seconds_each(orders)

    def _smooth_states(self, indices: Floats) -> Complexes:
        self._refuse_endless(indices)
        parts = (
            self._ramped(np.ones((self.during.size, len(some)), complex), 0 * some, some)
            for some in np.array_split(indices, len(indices) // 32 + 1)
        )
        return np.hstack(list(parts), dtype=complex) * self.during.waves(
            zone_index(indices) - indices
        )
