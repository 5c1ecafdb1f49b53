"""Runs too large to keep: workers return sums of the signals in place of positions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Booleans, Floats, InputError, Integers, positive, vectors
from ..geometry.cell import default_q_max, peak_indices, reciprocal, reduced
from ..geometry.lattice import Lattice
from ..signals import Estimate
from .moments import Moments, sum_moments
from .pairs import listed, paired
from .run import FinishedWalk
from .settings import Settings
from .triplets import MAX_GRID, TripletSums, grid_shape, nearest_indices, sum_triplets
from .walk import Walk

_REACH = 1.6  # of the map's half-width: the eight orders that imaging reads of a run
_CHUNKS_PER_BATCH = 16  # enough to dwarf the transform that ends a batch
_ROUNDED_Q = 1e-4  # in orders: a q typed with a few digits still finds its peak


@dataclass(frozen=True)
class Sums:
    """All that is kept of `count` walkers. `pairs` are of those that last until the second pulse,
    and are the `triplets` themselves unless walls relax."""

    count: int
    pairs: TripletSums
    triplets: TripletSums
    moments: Moments

    def __add__(self, other: "Sums") -> "Sums":
        triplets = self.triplets + other.triplets
        is_same = self.pairs is self.triplets and other.pairs is other.triplets
        pairs = triplets if is_same else self.pairs + other.pairs
        return Sums(self.count + other.count, pairs, triplets, self.moments + other.moments)


class SummedWalk:
    """A walk as batches of chunks, each boiled down to its sums. Its walkers are the walk's own."""

    def __init__(self, walk: Walk, q_max: float | None = None) -> None:
        self._walk, self._cell = walk, reduced(walk.lattice.cell)
        q_max = _REACH * default_q_max(self._cell) if q_max is None else q_max
        self._q_max = positive("q_max", q_max, "rad/µm")
        self._reach = _checked_reach(self._cell, self._q_max)
        self.batch_count = -(-walk.chunk_count // _CHUNKS_PER_BATCH)

    def batch(self, index: int) -> Sums:
        chunks = range(self._walk.chunk_count)[index * _CHUNKS_PER_BATCH :][:_CHUNKS_PER_BATCH]
        tracks = [self._walk.chunk(chunk) for chunk in chunks]

        def survivors(pulse: int) -> Floats:
            return np.concatenate([each.survivors(pulse) for each in tracks], axis=1)

        positions = survivors(1)
        pairs = triplets = sum_triplets(positions, self._cell, self._reach)
        if self._walk.lattice.relaxes:
            triplets = sum_triplets(survivors(2), self._cell, self._reach)
        count = sum(each.positions.shape[1] for each in tracks)
        return Sums(count, pairs, triplets, sum_moments(positions))

    def assemble(self, sums: Sums) -> "SummedRun":
        return SummedRun(self._walk.lattice, self._walk.settings, self._q_max, sums)


class SummedRun(FinishedWalk):
    """A run's signals at the peaks `measured_q` and at q = 0. Elsewhere they are NaN ± inf."""

    def __init__(self, lattice: Lattice, settings: Settings, q_max: float, sums: Sums) -> None:
        super().__init__(lattice, settings)
        self.q_max, self._sums, self._basis = q_max, sums, reduced(lattice.cell)

    @property
    def measured_q(self) -> Floats:
        return peak_indices(self._basis, self.q_max) @ reciprocal(self._basis)

    def s2(self, q: ArrayLike) -> Estimate:
        q = vectors("q", q, "rad/µm")
        return self._signal(1, q, -q)

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        return self._signal(2, *paired(q1, q2))

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        first, second = listed(q1, q2)
        return self.s3(first[:, None], second)

    def _signal(self, pulse: int, *q: Floats) -> Estimate:
        (first, has_first), (second, has_second) = map(self._look_up, q)
        if self._is_lost(pulse):
            signal = Estimate(np.nan + 0j, np.inf)
        else:
            signal = self._with_bias(self._summed(pulse).s3(first, second), *q)
        is_held = has_first & has_second
        return Estimate(
            np.where(is_held, signal.value, np.nan)[()], np.where(is_held, signal.error, np.inf)[()]
        )

    def _summed(self, pulse: int) -> TripletSums:
        return self._sums.triplets if pulse == 2 else self._sums.pairs

    def _survivor_count(self, pulse: int) -> int:
        return self._summed(pulse).count

    def _moments(self) -> Moments:
        return self._sums.moments

    def _look_up(self, q: Floats) -> tuple[Integers, Booleans]:
        indices, is_peak = nearest_indices(self._basis, q, _ROUNDED_Q)
        reach = np.linalg.norm(indices @ reciprocal(self._basis), axis=-1) / self.q_max
        is_held = is_peak & (reach <= 1 + 1e-9)
        return indices * is_held[..., None], is_held


def _checked_reach(cell: Floats, q_max: float) -> Integers:
    orders = np.tile(np.hypot(*cell.T), 2) / (2 * np.pi)
    reach = np.minimum(q_max * orders + 1e-6, MAX_GRID).astype(np.int64)
    least = np.hypot(*reciprocal(cell).T).min()
    if q_max < least * (1 - 1e-9) or math.prod(grid_shape(reach)) > MAX_GRID:
        ladder = least * 1.02 ** np.arange(500)
        most = max(q for q in ladder if math.prod(grid_shape(q * orders + 1e-6)) <= MAX_GRID)
        raise InputError(
            f"q_max is {q_max:g} rad/µm; for this cell it must lie between {least:.4g} rad/µm, the "
            f"first peak, and {most:.4g} rad/µm, where the sums fill their grid."
        )
    return reach
