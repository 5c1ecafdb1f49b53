"""The signals of one discretisation, for one pair of times.

Let m_q be the magnetisation at the start of the second pulse, after a first pulse q. Diffusion
is reversible, so the last pulse and the interval before it act as the transpose of the first:
S3 = ⟨m_q3 · (middle pulse) m_q1⟩.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from ...checks import Complexes, Floats, Integers
from .bloch import Bloch, times
from .discretisation import Discretisation
from .pulses import pulsed, step_count, zone_index

MOST_MODES = 90  # beyond this, one factorisation for each k is quicker than dense eigenmodes
_MOST_PULSE_MODES = 200
_NUMBERS_AT_ONCE = 6_000_000
_PULSED_AT_ONCE = 30_000  # numbers, so that the stages stay in the processor's cache


@dataclass(frozen=True)
class Resolution:
    """The wavenumbers that matter."""

    waves: float
    """Of the pulses."""
    interval: float
    """Of the modes that outlive the interval between two pulses."""
    pulse: float
    """Of the modes that a pulse of finite length excites."""
    pace: float
    """The share of the usual number of steps in a pulse."""


class Echoes:
    """S2 and S3 at indices of shape (n, 2), with pulses of length `delta` starting `T` apart."""

    def __init__(self, grid: Discretisation, T: float, delta: float, needs: Resolution) -> None:
        self._grid, self._delta, self._needs = grid, delta, needs
        self._interval = max(T - delta, 1e-6 * T)
        self._bloch = grid.bloch(needs.interval, MOST_MODES)

    def s2(self, indices: Floats) -> Floats:
        distinct, which, _ = _up_to_sign(indices)
        values = np.empty(len(distinct))
        for some in _chunks(len(distinct), _NUMBERS_AT_ONCE // self._bloch.size):
            loads = self._first_pulse(distinct[some])
            values[some] = (loads.conj() * self._diffused(loads, distinct[some])).real.sum(axis=0)
        return values[which]

    def s3(self, first: Floats, last: Floats) -> Complexes:
        """For the indices of the first and of the last pulse."""
        (first, a), (last, b) = _distinct(first), _distinct(last)
        both = np.vstack([first, last])
        if len(a) > 1 and len(both) * self._bloch.size > 6 * _NUMBERS_AT_ONCE:
            values = np.empty(len(a), dtype=complex)
            for half in np.array_split(np.argsort(b, kind="stable"), 2):
                values[half] = self.s3(first[a[half]], last[b[half]])
            return values
        distinct, which, flipped = _up_to_sign(both)
        states = self._diffused(self._first_pulse(distinct), distinct)[:, which]
        states[:, flipped] = states[:, flipped].conj()
        middle = self._long_middle if self._delta else self._narrow_middle
        return middle(*np.hsplit(states, [len(first)]), first, last, a, b)

    def _first_pulse(self, indices: Floats) -> Complexes:
        """The loads after one pulse on a uniform magnetisation."""
        compute = self._long_first if self._delta else self._narrow_first
        if not 1000 < len(indices) < 1_000_000 / self._bloch.size:
            return compute(indices)
        # A map asks for the same indices at every T.
        key = self._bloch, self._needs, self._delta, indices.tobytes()
        return self._grid.remembered(key, lambda: compute(indices))

    def _diffused(self, loads: Complexes, indices: Floats) -> Complexes:
        states = np.empty_like(loads)
        for k, members in _groups(zone_index(indices)):
            states[:, members] = self._bloch.diffused(loads[:, members], k, self._interval)
        return states

    def _narrow_first(self, indices: Floats) -> Complexes:
        peaks, which = _distinct(_peaks(indices))
        loads = np.zeros((self._bloch.size, len(peaks)), dtype=complex)
        for block in self._grid.quadrature(self._needs.waves):
            weighted = (block.weighted @ self._bloch.basis).T
            for some in _chunks(len(peaks), 256):
                loads[:, some] += times(weighted, block.waves(-peaks[some]))
        return loads[:, which]

    def _narrow_middle(
        self,
        before: Complexes,
        after: Complexes,
        first: Floats,
        last: Floats,
        a: Integers,
        b: Integers,
    ) -> Complexes:
        values = np.zeros(len(a), dtype=complex)
        tables = [_distinct(_peaks(indices)) for indices in (first, last)]
        for block in self._grid.quadrature(self._needs.waves):
            left, right = (
                times(rows @ self._bloch.basis, states) * block.waves(peaks).take(which, axis=1)
                for rows, states, (peaks, which) in zip(
                    (block.weighted, block.values), (before, after), tables, strict=True
                )
            )
            values += _paired(left, right, a, b)
        return values

    @cached_property
    def _pulse_bloch(self) -> Bloch:
        return self._grid.bloch(self._needs.pulse, _MOST_PULSE_MODES)

    @cached_property
    def _overlap(self) -> Any:
        """Takes a state of the pulses' basis to a load of the intervals' basis."""
        return self._bloch.basis.T @ (self._grid.elements.mass @ self._pulse_bloch.basis)

    def _long_first(self, indices: Floats) -> Complexes:
        uniform = self._pulse_bloch.uniform[:, None] + 0j
        return self._pulsed(uniform, np.zeros(len(indices), dtype=int), 0 * indices, indices)

    def _long_middle(
        self,
        before: Complexes,
        after: Complexes,
        first: Floats,
        last: Floats,
        a: Integers,
        b: Integers,
    ) -> Complexes:
        start, moves = zone_index(first[a]), -first[a] - last[b]
        ramps, ramp = _distinct(np.hstack([start, moves]))
        # After a long interval, all the states are mixtures of a few, and only those are pulsed.
        few, mixtures = _spanning(before, self._bloch)
        count = few.shape[1]
        if count * len(ramps) >= len(a):
            loads = self._pulsed(self._for_pulse(before), a, start, moves)
            return _paired(loads, after, np.arange(len(a)), b)
        each = np.repeat(ramps, count, axis=0)
        columns = np.tile(np.arange(count), len(ramps))
        loads = self._pulsed(self._for_pulse(few), columns, each[:, :2], each[:, 2:])
        rows = (ramp[:, None] * count + np.arange(count)).ravel()
        parts = _paired(loads, after, rows, np.repeat(b, count)).reshape(-1, count)
        return (parts * mixtures.T[a]).sum(axis=1)

    def _for_pulse(self, states: Complexes) -> Complexes:
        if self._pulse_bloch.size == self._grid.elements.size:
            return times(self._bloch.basis, states)
        return times(self._overlap.T, states)

    def _pulsed(
        self, states: Complexes, columns: Integers, start: Floats, moves: Floats
    ) -> Complexes:
        """The loads after a pulse on each of these columns of the states."""
        bloch = self._pulse_bloch
        loads = np.empty((self._bloch.size, len(columns)), dtype=complex)
        order = np.argsort(np.abs(moves).max(axis=1))
        for some in _chunks(len(order), max(_PULSED_AT_ONCE // bloch.size, 64)):
            jobs = order[some]
            steps = step_count(bloch, moves[jobs], self._delta, self._needs.pace)
            ends = pulsed(
                bloch, states[:, columns[jobs]], start[jobs], moves[jobs], self._delta, steps
            )
            loads[:, jobs] = times(self._overlap, ends)
        return loads


def covariance(grid: Discretisation, T: float, delta: float) -> Floats:
    """Σ of the displacement between two positions that are each averaged over a pulse.

    x is the sum of a part that spreads steadily, at D_eff, and of the bounded corrector.
    """
    rates, amplitudes = grid.corrector_spectrum(T)
    steady = np.tensordot(grid.pore_shares, grid.pore_diffusivities, 1)
    x = rates * delta
    # The mean of exp(−λ|t − t′|) within one pulse, and from one pulse to the next.
    within = np.where(x > 1e-4, 2 * (1 - exprel(-x)) / np.maximum(x, 1e-4), 1 - x / 3 + x**2 / 12)
    between = np.exp(-rates * (T - delta)) * exprel(-x) ** 2
    return 2 * steady * (T - delta / 3) + 2 * (amplitudes.T * (within - between)) @ amplitudes


def _peaks(indices: Floats) -> Integers:
    return np.rint(indices - zone_index(indices)).astype(np.int64)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, Integers]:
    """The distinct rows in rising order, and the place of each row among them."""
    rounded = np.round(rows, 9)
    order = np.lexsort(rounded.T[::-1])
    is_new = np.r_[True, np.diff(rounded[order], axis=0).any(axis=1)]
    which = np.empty(len(rows), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return rounded[order[is_new]], which


def _up_to_sign(indices: Floats) -> tuple[Floats, Integers, np.ndarray]:
    """One of each pair ±q, sorted by Bloch index: the other has the conjugate magnetisation."""
    rows = np.hstack([zone_index(indices), np.round(indices, 9)])
    flipped = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)] < 0
    distinct, which = _distinct(np.where(flipped[:, None], -rows, rows))
    return distinct[:, 2:], which, flipped


def _groups(rows: Floats) -> Iterator[tuple[Floats, Integers]]:
    distinct, which = _distinct(rows)
    members = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
    return zip(distinct, members, strict=True)


def _chunks(count: int, most: int) -> Iterator[slice]:
    return (slice(first, first + most) for first in range(0, count, most))


def _paired(left: Complexes, right: Complexes, a: Integers, b: Integers) -> Complexes:
    """The product of column a of `left` and column b of `right`, for each pair."""
    if left.shape[1] * right.shape[1] <= 40 * len(a):
        return (left.T @ right)[a, b]
    return np.concatenate(
        [
            np.einsum("ij,ij->j", left[:, a[some]], right[:, b[some]])
            for some in _chunks(len(a), 256)
        ]
    )


def _spanning(states: Complexes, bloch: Bloch) -> tuple[Complexes, Complexes]:
    """The fewest states, and their mixtures, whose product is `states` to within 1e-5."""
    if states.shape[1] > 1000:
        return states, np.eye(states.shape[1], dtype=complex)
    sizes, axes = np.linalg.eigh(states.conj().T @ bloch.loads(states))
    kept = axes[:, min(np.searchsorted(sizes, 1e-10), len(sizes) - 1) :]
    return states @ kept, kept.conj().T
