"""Pulses of finite length on finite volumes, as a train of narrow ones (Strang splitting).

Between two of them the magnetisation diffuses by a Chebyshev series in the sparse matrix, as the
factors of a 3-D one would be too dear to solve with so often. A train of n misses only the phase
variance q² D0 δ / 6n² of the motion between its pulses, which is put in afterwards.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse, special

from ...cancelling import checkpoint
from ...checks import Complexes, Floats, Integers, lengths
from .bloch import times
from .indices import groups, nearest_peak, zone_index
from .pulses import LongPulses

_FEWEST_PULSES, _MOST_MISSED = 4, 0.02  # in a train, and as the share of the signal
_SERIES_TOLERANCE = 1e-5
_SECONDS_PER_LINK = 1e-9  # in one term of the series, for one state
_PULSES_PER_PAIR = 5


@dataclass(eq=False)
class SplitPulses(LongPulses):
    """`during` is all the volumes."""

    def first(self, indices: Floats) -> Complexes:
        """A map's indices lie in a plane. Over it, the states are smooth once q·x is taken out."""
        q = indices @ self.bloch.reciprocal
        middle = q.mean(axis=0)
        axes = np.linalg.eigh((q - middle).T @ (q - middle))[1].T
        along = (q - middle) @ axes.T
        reach = np.abs(along).max(axis=0) + 1e-9
        orders = np.ceil(4 + 2.5 * reach * math.sqrt(2 * self.duration / 3)).astype(int)
        orders[reach < 1e-6] = 1
        if orders.prod() >= len(indices):
            return self._from_uniform(indices)
        grid = np.meshgrid(*map(chebyshev.chebpts1, orders), indexing="ij")
        nodes = np.stack(grid, axis=-1).reshape(-1, 3)
        known = (middle + nodes * reach @ axes) @ np.linalg.inv(self.bloch.reciprocal)
        smooth = self._smooth_states(known)
        wanted, given = (chebyshev.chebvander3d(*x.T, orders - 1) for x in (along / reach, nodes))
        weights = wanted @ np.linalg.inv(given)
        loads = np.empty((self.bloch.size, len(indices)), dtype=complex)
        for peak, members in groups(nearest_peak(indices)):
            checkpoint()
            states = smooth * self._waves(peak[None])
            if len(members) < len(nodes) / 4:
                loads[:, members] = times(self._leaving, states @ weights[members].T)
            else:
                loads[:, members] = times(self._leaving, states) @ weights[members].T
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
        return np.hstack(list(parts)) * self._waves(-nearest_peak(indices))

    def _ramped(self, states: Complexes, start: Floats, moves: Floats) -> Complexes:
        count = self._pulse_count(moves)
        # The trapezoid rule: half a narrow pulse stands at either end.
        half = self._waves(moves / (2 * count)).astype(np.complex64)
        series = self._series(count)
        now = (states * self._waves(start)).astype(np.complex64, order="C")
        for step in range(count):
            checkpoint()
            now = half * self._diffused(half * now, start + (step + 0.5) / count * moves, series)
        missed = lengths(moves @ self.bloch.reciprocal) ** 2 * self.duration / (12 * count**2)
        return now * self._waves(-zone_index(start + moves)) * np.exp(-missed)

    def _diffused(self, states: np.ndarray, k: Floats, series: Floats) -> np.ndarray:
        """By Clenshaw's rule. The rows past the volumes' own are their copies in other cells."""
        doubled, copied, steps, _ = self._operator
        twists, size = np.exp(-2j * np.pi * steps @ k.T).astype(np.complex64), len(states)
        given = states.view(np.float32)
        last, before = np.zeros((2, doubled.shape[1], given.shape[1]), np.float32)
        for term in series[::-1]:
            np.multiply(last.view(np.complex64)[copied], twists, out=last.view(np.complex64)[size:])
            product = doubled @ last
            np.subtract(product, before[:size], out=before[:size])
            before[:size] += np.float32(term) * given
            last, before = before, last
        return (last[:size] - product / 2).view(np.complex64)

    def _waves(self, indices: Floats) -> Complexes:
        return np.exp(-2j * np.pi * self.during.elements.nodes @ indices.T)

    def _pulse_count(self, moves: Floats) -> int:
        q = lengths(moves @ self.bloch.reciprocal).max()
        wanted = q * math.sqrt(self.duration / (12 * _MOST_MISSED))
        return math.ceil(self.pace * max(wanted, _FEWEST_PULSES, 30 * math.sqrt(self.duration)))

    def _series(self, count: int) -> Floats:
        """exp(−λt) in Chebyshev polynomials of 1 − 2λ / the fastest rate."""
        z = self._operator[3] * self.duration / count / 2
        terms = 2 * special.ive(np.arange(int(8 * math.sqrt(z)) + 12), z)
        terms[0] /= 2
        terms = terms[terms > _SERIES_TOLERANCE]
        return terms / terms.sum() * math.exp(self.during.elements.least_rate * self.duration / count)

    def _seconds_each(self, moves: Floats) -> float:
        count = self._pulse_count(moves)
        return count * len(self._series(count)) * self._operator[0].nnz * _SECONDS_PER_LINK

    @cached_property
    def _operator(self) -> tuple[sparse.csr_array, Integers, Integers, float]:
        """Twice the series' argument, each copy's volume and cell, and the fastest rate."""
        volumes: Any = self.during.elements
        cells, size, shares = volumes.cells, volumes.size, volumes.mass.diagonal()
        rows, ends = np.r_[cells.first, cells.second], np.r_[cells.second, cells.first]
        places = np.column_stack([ends, np.vstack([cells.steps, -cells.steps])])
        is_copy, rates = places[:, 1:].any(axis=1), np.tile(volumes.conductances, 2) / shares[rows]
        copies, which = np.unique(places[is_copy], axis=0, return_inverse=True)
        ends[is_copy] = size + which.ravel()
        outflows = np.bincount(rows, rates, size)
        # Gershgorin's bound, for this matrix or the symmetric one with the same rates.
        spread = np.bincount(rows, rates * np.sqrt(shares[rows] / shares[places[:, 0]]), size)
        losses = outflows + volumes.sinks / shares
        fastest = min((losses + spread).max(), (losses + outflows).max()) + 1e-9
        values = np.r_[4 * rates / fastest, 2 - 4 * losses / fastest].astype(np.float32)
        at = np.r_[rows, :size].astype(np.int32), np.r_[ends, :size].astype(np.int32)
        doubled = sparse.csr_array((values, at), shape=(size, size + len(copies)))
        return doubled, copies[:, 0], copies[:, 1:], fastest
