"""Strang splitting: a pulse q of length δ as (W exp(−Aδ/n) W)ⁿ, with W = exp(−i q·x / 2n).

A is the volumes' matrix of rates. The error falls as 1 / n², so two n give the limit (Richardson).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ....arrays import lengths
from ....cancelling import checkpoint
from ....checks import Complexes, Floats
from ..indices import groups, nearest_peak, zone_index
from ..pulses import LongPulses
from .chebyshev import Series

_FEWEST_PULSES, _MOST_MISSED = 2, 0.1  # in the shorter train, and the share of the signal it misses
_PULSES_PER_PAIR = 4


@dataclass(eq=False)
class SplitPulses(LongPulses):
    during: Series

    def first(self, indices: Floats) -> Complexes:
        """A map's indices lie in a plane. Over it, the states are smooth once q·x is taken out."""
        q = indices @ self.bloch.reciprocal
        middle = q.mean(axis=0)
        axes = np.linalg.eigh((q - middle).T @ (q - middle))[1].T
        along = (q - middle) @ axes.T
        reach = np.abs(along).max(axis=0) + 1e-9
        orders = np.ceil(4 + 3.5 * self.pace * reach * math.sqrt(2 * self.duration / 3)).astype(int)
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

    def _ramped(self, states: Complexes, start: Floats, moves: Floats) -> Complexes:
        count, waves = self._pulse_count(moves), self.during.waves
        states = (states * waves(start)).astype(np.complex64, order="C")
        few, many = (self._train(states, start, moves, n) for n in (count, 2 * count))
        return (4 * many - few) / 3 * waves(-zone_index(start + moves))

    def _train(self, states: np.ndarray, start: Floats, moves: Floats, count: int) -> np.ndarray:
        # The trapezoid rule: half a narrow pulse stands at either end.
        half = self.during.waves(moves / (2 * count)).astype(np.complex64)
        for step in range(count):
            k = start + (step + 0.5) / count * moves
            states = half * self.during.evolved(half * states, k, self.duration / count)
        return states

    def _pulse_count(self, moves: Floats) -> int:
        q = lengths(moves @ self.bloch.reciprocal).max()
        wanted = q * math.sqrt(self.duration / (12 * _MOST_MISSED))
        return math.ceil(self.pace * max(wanted, _FEWEST_PULSES, 20 * math.sqrt(self.duration)))

    def _seconds_each(self, moves: Floats) -> float:
        count = self._pulse_count(moves)
        return sum(n * self.during.seconds_for(self.duration / n) for n in (count, 2 * count))
