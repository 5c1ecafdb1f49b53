"""A gradient pulse q. A narrow one makes m → m exp(−i q·x); `Ramps` follow longer ones."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...cancelling import checkpoint
from ...checks import Complexes, Floats, InputError, Integers
from ...messages import Message
from .bloch import Bloch, Nodes, times
from .elements.quadrature import Patch
from .indices import Mirrors, chunks, distinct, groups, nearest_peak, zone_index
from .ramp import Pulse, Ramps

_RAMPED_AT_ONCE = 12_000  # numbers, so that the stages stay in the processor's cache
_MOST_SECONDS = 120  # for one request
_SECONDS_PER_WAVE, _SECONDS_PER_PRODUCT = 2e-7, 1e-9  # at one point of the quadrature
_PULSES_PER_PAIR = 20


@dataclass(frozen=True)
class Outer:
    """The first, or the last, pulses of some triplets, each with the state after an interval."""

    indices: Floats
    states: Complexes
    which: Integers
    """For each triplet, its place among them."""


@dataclass(frozen=True, eq=False)
class NarrowPulses:
    """Each multiplies the magnetisation by a plane wave."""

    bloch: Bloch
    quadrature: list[Patch]

    def applied(self, fields: Floats | Complexes, peaks: Integers) -> Complexes:
        """The loads (size, peaks, n) of functions times exp(−i G·x), for each of the `peaks` G.

        The `fields` are values at the nodes: (nodes, 1, n) for all peaks, or (nodes, peaks, n).
        """
        nodes, own, count = fields.shape
        loads = np.zeros((self.bloch.size, len(peaks), count), dtype=complex)
        for patch in self.quadrature:
            checkpoint()
            weighted = (patch.weighted @ self.bloch.basis).T
            values = (patch.values @ fields.reshape(nodes, -1)).reshape(-1, own, count)
            for some in chunks(len(peaks), 256):
                waved = patch.waves(-peaks[some])[:, :, None] * (
                    values[:, some] if own > 1 else values
                )
                part = times(weighted, waved.reshape(len(values), -1))
                loads[:, some] += part.reshape(len(part), -1, count)
        return loads

    def first(self, indices: Floats) -> Complexes:
        """The loads after one pulse on a uniform magnetisation."""
        peaks, which = distinct(nearest_peak(indices))
        return self.applied(np.ones((self.bloch.elements.size, 1, 1)), peaks)[:, which, 0]

    def middle(self, first: Outer, last: Outer) -> Complexes:
        """⟨last state · the pulse that balances the other two · first state⟩."""
        values = np.zeros(len(first.which), dtype=complex)
        tables = [distinct(nearest_peak(outer.indices)) for outer in (first, last)]
        for patch in self.quadrature:
            checkpoint()
            left, right = (
                times(rows @ self.bloch.basis, outer.states) * patch.waves(peaks).take(which, 1)
                for rows, outer, (peaks, which) in zip(
                    (patch.weighted, patch.values), (first, last), tables, strict=True
                )
            )
            values += _paired(left, right, first.which, last.which)
        return values

    def seconds_for(self, pairs: int) -> float:
        """A rough cost of all pulses among so many pairs of peaks."""
        points = sum(len(patch.points) for patch in self.quadrature)
        return points * pairs * (_SECONDS_PER_WAVE + pairs * _SECONDS_PER_PRODUCT)


@dataclass(eq=False)
class LongPulses:
    """The first and the middle pulse of S2 and S3, as for `NarrowPulses`, by way of `ramps`."""

    bloch: Bloch
    ramps: Ramps
    duration: float
    _seconds: float = field(default=0.0, init=False)

    @property
    def during(self) -> Any:
        """The basis in which a pulse is followed."""
        return self.ramps.bloch

    def first(self, indices: Floats) -> Complexes:
        # Around each peak, the loads vary with k only as fast as walkers move within the pulse.
        radians = np.hypot(*self.bloch.reciprocal.T) / 2 * math.sqrt(2 * self.duration / 3)
        orders = np.ceil(3 + 2 * radians).astype(int)
        peaks = distinct(nearest_peak(indices))[0]
        if len(indices) < len(peaks) * orders.prod() * 0.6:
            return self._from_uniform(indices)
        axes = [chebyshev.chebpts1(order) / 2 for order in orders]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        mirrors = Mirrors((peaks[:, None] + nodes).reshape(-1, 2))
        known = np.hsplit(mirrors.restored(self._from_uniform(mirrors.kept)), len(peaks))
        wanted, given = (
            chebyshev.chebvander2d(2 * k[:, 0], 2 * k[:, 1], (orders - 1).tolist())
            for k in (zone_index(indices), nodes)
        )
        weights = wanted @ np.linalg.inv(given)
        loads = np.empty((self.bloch.size, len(indices)), dtype=complex)
        for at_nodes, (_, members) in zip(known, groups(nearest_peak(indices)), strict=True):
            loads[:, members] = at_nodes @ weights[members].T
        return loads

    def middle(self, first: Outer, last: Outer) -> Complexes:
        before, after = first.indices[first.which], last.indices[last.which]
        start, moves = zone_index(before), -before - after
        ramps, ramp = distinct(np.hstack([start, moves]))
        # After a long interval, all the states are mixtures of a few, and only those are pulsed.
        few, mixtures = _spanning(first.states, self.bloch)
        count = few.shape[1]
        if count * len(ramps) >= len(ramp):
            loads = self._pulsed(self._entering(first.states), first.which, start, moves)
            return _paired(loads, last.states, np.arange(len(ramp)), last.which)
        each, columns = np.repeat(ramps, count, axis=0), np.tile(np.arange(count), len(ramps))
        loads = self._pulsed(self._entering(few), columns, *np.hsplit(each, 2))
        rows = (ramp[:, None] * count + np.arange(count)).ravel()
        parts = _paired(loads, last.states, rows, np.repeat(last.which, count))
        return (parts.reshape(-1, count) * mixtures.T[first.which]).sum(axis=1)

    def seconds_for(self, pairs: int) -> float:
        orders = np.full((1, 2), math.sqrt(2 * pairs / math.pi))
        return _PULSES_PER_PAIR * pairs * self._seconds_each(orders)

    @cached_property
    def _leaving(self) -> Any:
        """Takes a state of the pulse to a load of the interval."""
        return self.bloch.basis.T @ (self.bloch.elements.mass @ self.during.basis)

    def _entering(self, states: Complexes) -> Complexes:
        return times(
            self.bloch.basis if isinstance(self.during, Nodes) else self._leaving.T, states
        )

    def _from_uniform(self, indices: Floats) -> Complexes:
        uniform = self.during.uniform[:, None].astype(np.complex128)
        return self._pulsed(uniform, np.zeros(len(indices), dtype=int), 0 * indices, indices)

    def _pulsed(
        self, states: Complexes, columns: Integers, start: Floats, moves: Floats
    ) -> Complexes:
        """The loads after a pulse on each of these columns of the states."""
        self._refuse_endless(moves)
        loads = np.empty((self.bloch.size, len(columns)), dtype=complex)
        order = np.argsort(np.abs(moves).max(axis=1))
        for some in chunks(len(order), max(_RAMPED_AT_ONCE // self.during.size, 48)):
            checkpoint()
            jobs = order[some]
            ends = self._ramped(states[:, columns[jobs]], start[jobs], moves[jobs])
            loads[:, jobs] = times(self._leaving, ends)
        return loads

    def _ramped(self, states: Complexes, start: Floats, moves: Floats) -> Complexes:
        return self.ramps.applied(states, Pulse(self.duration, start, moves))

    def _seconds_each(self, moves: Floats) -> float:
        return self.ramps.seconds(Pulse(self.duration, 0 * moves, moves))

    def _refuse_endless(self, moves: Floats) -> None:
        self._seconds += len(moves) * self._seconds_each(moves)
        if self._seconds > _MOST_SECONDS:
            cause = (
                f"On this lattice, the solver would need {self._seconds / 60:.0f} minutes or more "
                f"to follow {len(moves):,} pulses of finite length."
            )
            raise InputError(Message("slow-pulses", cause, seconds=self._seconds))


def _paired(left: Complexes, right: Complexes, a: Integers, b: Integers) -> Complexes:
    """The product of column a of `left` and column b of `right`, for each pair."""
    if left.shape[1] * right.shape[1] <= 40 * len(a):
        return (left.T @ right)[a, b]
    return np.concatenate(
        [np.einsum("ij,ij->j", left[:, a[some]], right[:, b[some]]) for some in chunks(len(a), 256)]
    )


def _spanning(states: Complexes, bloch: Bloch) -> tuple[Complexes, Complexes]:
    """The fewest states, and their mixtures, whose product is `states` to within 1e-5."""
    sizes, axes = np.linalg.eigh(states.conj().T @ bloch.loads(states))
    kept = axes[:, min(np.searchsorted(sizes, 1e-10), len(sizes) - 1) :]
    return states @ kept, kept.conj().T
