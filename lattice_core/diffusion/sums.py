"""Runs too large to keep: workers return sums of the signals in place of positions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..checks import Booleans, Floats, Integers, bad_argument, positive, vectors
from ..geometry.cell import (
    imaged_q_max,
    one_of_each_pair,
    peak_indices,
    peak_vectors,
    reciprocal,
    reduced,
)
from ..geometry.lattice import Lattice
from ..signals import Estimate, pulse_lists
from .averages.moments import Moments, sum_moments
from .averages.s3_grid import MAX_GRID, TripletSums, grid_shape, nearest_indices, sum_triplets
from .averages.s3_rows import ROWS_AT_ONCE, RowSums, fits_grid, sum_rows
from .inputs import triplets
from .run import FinishedWalk
from .settings import Settings
from .walk import Walk

_CHUNKS_PER_BATCH = 16  # enough to dwarf the transform that ends a batch
_ROUNDED_Q = 1e-4  # in orders: a q typed with a few digits still finds its peak


@dataclass(frozen=True)
class Sums:
    """All that is kept of `count` walkers. `pairs` are of those that last until the second pulse,
    and are the `triplets` themselves unless walls relax. Both are `TripletSums` or `RowSums`."""

    count: int
    pairs: Any
    triplets: Any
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
        q_max = imaged_q_max(self._cell) if q_max is None else q_max
        self._q_max = positive("q_max", q_max, "rad/µm")
        self._reach = _checked_reach(self._cell, self._q_max)
        self.batch_count = -(-walk.chunk_count // _CHUNKS_PER_BATCH)
        self._known_rows: Integers | None = None

    def batch(self, index: int) -> Sums:
        chunks = range(self._walk.chunk_count)[index * _CHUNKS_PER_BATCH :][:_CHUNKS_PER_BATCH]
        tracks = [self._walk.chunk(chunk) for chunk in chunks]

        def survivors(pulse: int) -> Floats:
            return np.concatenate([each.survivors(pulse) for each in tracks], axis=1)

        positions = survivors(1)
        pairs = triplets = self._summed(positions)
        if self._walk.lattice.relaxes:
            triplets = self._summed(survivors(2))
        count = sum(each.positions.shape[1] for each in tracks)
        return Sums(count, pairs, triplets, sum_moments(positions))

    def assemble(self, sums: Sums) -> "SummedRun":
        return SummedRun(self._walk.lattice, self._walk.settings, self._q_max, sums)

    def _summed(self, positions: Floats) -> TripletSums | RowSums:
        if len(self._cell) == 2:
            return sum_triplets(positions, self._cell, np.tile(self._reach, 2))
        return sum_rows(positions, self._cell, self._rows(), self._reach, [0, 1, 2])

    def _rows(self) -> Integers:
        """q = 0, and the peaks that are brightest in the first batch, on every worker alike."""
        if self._known_rows is None:
            chunks = range(self._walk.chunk_count)[:_CHUNKS_PER_BATCH]
            first = np.concatenate([self._walk.chunk(n).survivors(1) for n in chunks], axis=1)
            peaks = one_of_each_pair(peak_indices(self._cell, self._q_max))
            origin = np.zeros((1, 3), np.int64)
            s2 = sum_rows(first, self._cell, origin, self._reach, [2]).waves[2][0]
            order = np.argsort(-s2[*(peaks + self._reach).T].real, kind="stable")
            self._known_rows = np.vstack([origin, peaks[order[: 2 * ROWS_AT_ONCE - 1]]])
        return self._known_rows


class SummedRun(FinishedWalk):
    """A run's signals at the peaks `measured_q` and at q = 0. Elsewhere they are NaN ± inf.

    In 3-D, one pulse of each triplet must be zero or one of the 63 brightest pairs of peaks.
    """

    def __init__(self, lattice: Lattice, settings: Settings, q_max: float, sums: Sums) -> None:
        super().__init__(lattice, settings)
        self.q_max, self._sums, self._basis = q_max, sums, reduced(lattice.cell)

    @property
    def measured_q(self) -> Floats:  # type: ignore[override]
        return peak_vectors(self._basis, self.q_max)

    def s2(self, q: ArrayLike) -> Estimate:
        q = vectors("q", q, "rad/µm", len(self.cell))
        return self._signal(1, q, -q)

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        return self._signal(2, *triplets(q1, q2, len(self.cell))[:2])

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        first, second = pulse_lists(q1, q2, len(self.cell))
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

    def _summed(self, pulse: int) -> TripletSums | RowSums:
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
    orders = lengths(cell) / (2 * np.pi)

    def fits(q: float) -> bool:
        reach = np.minimum(q * orders + 1e-6, MAX_GRID).astype(np.int64)
        return math.prod(grid_shape(reach)) ** 2 <= MAX_GRID if len(cell) == 2 else fits_grid(reach)

    least = lengths(reciprocal(cell)).min()
    if q_max < least * (1 - 1e-9) or not fits(q_max):
        most = max(filter(fits, least * 1.02 ** np.arange(500)))
        raise bad_argument(
            f"q_max is {q_max:g} rad/µm; for this cell it must lie between {least:.4g} rad/µm, the "
            f"first peak, and {most:.4g} rad/µm, where the sums fill their grid."
        )
    return (q_max * orders + 1e-6).astype(np.int64)
