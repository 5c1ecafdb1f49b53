"""Cloud-in-cell gridding, for S3 in 3-D. A grid of both displacements would have six dimensions.

A row is a peak r that one pulse is held at, where the walker is at x_p. With the other two at g and
−r − g, the phase is r·(x_p − x_b) + g·(x_a − x_b). So each walker adds exp(−i r·(x_p − x_b)) to a
3-D grid of x_a − x_b, folded into the cell, and one transform gives every g.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...cancelling import checkpoint
from ...checks import Booleans, Complexes, Floats, Integers
from ...geometry.cell import generating_cell, integer_basis, peak_keys, reciprocal
from ...kernels import bare_kernel, inlined
from ...signals import Estimate
from ..simd import add_scaled, prefetch
from .phasors import COSINE, SINE, blocks, direct_signal

ROWS_AT_ONCE = 32

_POINTS_PER_ORDER, _SPARE_POINTS, _LARGEST_GRID = 3, 14, 2**25
_ALIASING = 1 / (_POINTS_PER_ORDER - 1) ** 2  # at most this share of the signal beyond leaks in
_LANES = 16  # floats in one vector operation, which are the waves of 8 rows
_BLOCK = 2**17
_SAMPLE, _SAMPLE_FOR_ERRORS = 16_384, 2_048
_SINE, _COSINE = (tuple(map(np.float32, series[-6:])) for series in (SINE, COSINE))


@dataclass(frozen=True)
class RowSums:
    """Σ exp(−i phase), indexed by the pulse that is held, its row, and g + reach.

    The `sample` of walkers tells how they scatter, and how much leaks in from beyond the grid.
    """

    count: int
    cell: Floats
    rows: Integers
    waves: dict[int, Complexes]
    sample: Floats

    def __add__(self, other: "RowSums") -> "RowSums":
        waves = {pulse: own + other.waves[pulse] for pulse, own in self.waves.items()}
        sample = np.concatenate([self.sample, other.sample], axis=1)[:, :_SAMPLE]
        return replace(self, count=self.count + other.count, waves=waves, sample=sample)

    def s3(self, first: Integers, second: Integers) -> Estimate:
        """NaN ± inf for a triplet that has no row."""
        first, second = np.broadcast_arrays(first, second)
        pulses = np.stack([first, second, -first - second], axis=-2).reshape(-1, 3, 3)
        value, leak = np.full(len(pulses), np.nan + 0j), 0.0
        for pulse, waves in self.waves.items():
            reach = np.array(waves.shape[1:]) // 2
            leak = max(leak, leaking(self.sample, self.cell, reach))
            row, sign = _find(self.rows, pulses[:, pulse])
            spots = sign[:, None] * pulses[:, (pulse + 1) % 3]
            held = np.flatnonzero((row >= 0) & (np.abs(spots) <= reach).all(axis=1))
            sums = waves[row[held], *(spots[held] + reach).T]
            value[held] = np.where(sign[held] > 0, sums, sums.conj()) / self.count
        value[~pulses.any(axis=(1, 2))] = 1
        few, held = self.sample[:, :_SAMPLE_FOR_ERRORS], ~np.isnan(value)
        scatter = direct_signal(few, pulses[held] @ reciprocal(self.cell)).error
        error = np.full(len(pulses), np.inf)
        error[held] = np.hypot(scatter * math.sqrt(few.shape[1] / self.count), leak)
        return Estimate(value.reshape(first.shape[:-1])[()], error.reshape(first.shape[:-1])[()])


def s3_by_rows(
    positions: Floats, cell: Floats, first: Integers, second: Integers
) -> Estimate | None:
    """For any triplets of peaks. None if they share too few pulses, or no grid serves them."""
    first, second = np.broadcast_arrays(first, second)
    shape, first, second = first.shape[:-1], first.reshape(-1, 3), second.reshape(-1, 3)
    # Where a cell is not primitive, the peaks that are asked for may fit a smaller grid.
    both = np.vstack([first, second])
    if len(basis := integer_basis(both[np.unique(peak_keys(both), return_index=True)[1]])) == 3:
        smaller = generating_cell(cell, basis)
        change, cell = (smaller @ np.linalg.inv(cell)).T, smaller
        first, second = (np.rint(indices @ change).astype(np.int64) for indices in (first, second))
    pulses = np.stack([first, second, -first - second])
    value, error = np.zeros(len(first), complex), np.zeros(len(first))
    plan = list(_cover(pulses))
    reaches = [np.abs(pulses[(pulse + 1) % 3, own]).max(axis=0) for pulse, _, own in plan]
    if 20 * len(plan) > len(first) or not all(is_resolved(positions, cell, r) for r in reaches):
        return None
    for (pulse, rows, own), reach in zip(plan, reaches, strict=True):
        found = sum_rows(positions, cell, rows, reach, [pulse]).s3(first[own], second[own])
        value[own], error[own] = found.value, found.error
    return Estimate(value.reshape(shape)[()], error.reshape(shape)[()])


def sum_rows(
    positions: Floats, cell: Floats, rows: Integers, reach: Integers, pulses: list[int]
) -> RowSums:
    """With each of the `pulses` held at each of the `rows`, and the next one up to `reach`."""
    width = max(_LARGEST_GRID // math.prod(_grid_shape(reach)) // _LANES, 1) * _LANES // 2
    width = min(width, ROWS_AT_ONCE)
    parts = np.split(rows, range(width, len(rows), width))
    waves = {
        pulse: np.concatenate([_sum_part(positions, cell, part, reach, pulse) for part in parts])
        for pulse in pulses
    }
    return RowSums(positions.shape[1], cell, rows, waves, positions[:, :_SAMPLE].copy())


def fits_grid(reach: Integers) -> bool:
    return math.prod(_grid_shape(reach)) * _LANES <= _LARGEST_GRID


def is_resolved(positions: Floats, cell: Floats, reach: Integers) -> bool:
    """Whether a grid fits, and the walkers are many and spread far wider than its spacing."""
    is_worth_it = positions.shape[1] >= _SAMPLE and fits_grid(reach)
    return is_worth_it and not leaking(positions[:, :_SAMPLE], cell, reach)


def leaking(sample: Floats, cell: Floats, reach: Integers) -> float:
    """The error that signals beyond the grid cause, if they stand above the sample's noise."""
    first_alias = np.array(_grid_shape(reach)) - 1 - reach
    turns = (sample[1] - sample[0]) @ np.linalg.inv(cell) * first_alias
    largest = float(np.cos(2 * np.pi * turns).mean(axis=0).max()) if len(turns) else 0.0
    return _ALIASING * largest * (largest**2 * len(turns) > 16)


def _cover(pulses: Integers) -> Iterator[tuple[int, Integers, Integers]]:
    """Few groups of a pulse and its rows, each with the triplets that it serves."""
    keys = np.abs(peak_keys(pulses)) * 3 + np.arange(3)[:, None]
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    which, chosen = which.reshape(3, -1), list[int]()
    owner = np.full(which.shape[1], -1)
    while (is_open := owner < 0).any():
        counts = np.bincount(which[:, is_open].ravel())
        # One at a time would be the greedy rule, but slow for triplets that share little.
        for best in np.argsort(-counts, kind="stable")[: 1 + len(chosen) // 128]:
            if (served := (owner < 0) & (which == best).any(axis=0)).any():
                owner[served] = len(chosen)
                chosen.append(firsts[best])
    pulse_of, triplet_of = np.divmod(chosen, which.shape[1])
    for pulse in range(3):
        own = np.flatnonzero(pulse_of == pulse)
        for start in range(0, len(own), ROWS_AT_ONCE):
            group = own[start : start + ROWS_AT_ONCE]
            yield pulse, pulses[pulse, triplet_of[group]], np.flatnonzero(np.isin(owner, group))


def _find(rows: Integers, indices: Integers) -> tuple[Integers, Integers]:
    """The row of each peak or of its mirror, or −1, and the sign that tells which."""
    keys, wanted = peak_keys(rows), peak_keys(indices)
    order = np.argsort(np.abs(keys))
    row = order[np.searchsorted(np.abs(keys)[order], np.abs(wanted)).clip(max=len(keys) - 1)]
    is_found: Booleans = np.abs(keys[row]) == np.abs(wanted)
    return np.where(is_found, row, -1), np.where(keys[row] == wanted, 1, -1)


def _grid_shape(reach: Integers) -> tuple[int, ...]:
    """With the first plane of each axis again at its end."""
    return tuple(_POINTS_PER_ORDER * max(int(order), 4) + _SPARE_POINTS + 1 for order in reach)


def _sum_part(
    positions: Floats, cell: Floats, rows: Integers, reach: Integers, pulse: int
) -> Complexes:
    lanes = -(-2 * len(rows) // _LANES) * _LANES
    held = np.zeros((3, ROWS_AT_ONCE), np.float32)
    held[:, : len(rows)] = rows.T
    grid = np.zeros((*_grid_shape(reach), lanes), np.float32)
    waves = np.empty(2 * ROWS_AT_ONCE, np.float32)
    periods, inverse = np.array(grid.shape[:3]) - 1, np.linalg.inv(cell)
    for block in blocks(positions, _BLOCK):
        checkpoint()
        spots = np.empty((block.shape[1], 6), np.float32)
        planes = np.empty(block.shape[1], np.uint16)
        own, ahead, base = (np.ascontiguousarray(block[(pulse + n) % 3]).view() for n in range(3))
        own.flags.writeable = ahead.flags.writeable = base.flags.writeable = False
        _fold(own, ahead, base, inverse, periods, spots, planes)
        # In the order of the first two axes, walkers share the cache, which few rows fit anyway.
        order = np.arange(len(planes)) if lanes == _LANES else np.argsort(planes, kind="stable")
        _spread(spots, order, held, waves, grid)
    sums = np.moveaxis(grid.view(np.complex64), 3, 0)[: len(rows)]
    for period, most in zip(periods, reach, strict=True):
        turns = np.arange(-most, most + 1) / period
        factors = np.exp(-2j * np.pi * np.outer(np.arange(period + 1), turns)) / np.sinc(turns) ** 2
        sums = np.tensordot(sums, factors.astype(np.complex64), (1, 0))
    return sums.astype(complex)


@bare_kernel
def _fold(
    own: Floats,
    ahead: Floats,
    base: Floats,
    inverse: Floats,
    periods: Integers,
    spots: np.ndarray,
    planes: np.ndarray,
) -> None:
    """For each walker, the row's displacement in cells, and the other in grid points."""
    for n in range(len(base)):
        for axis in range(3):
            spots[n, axis] = _fraction(own, base, n, inverse, axis)
            spots[n, 3 + axis] = (
                _fraction(ahead, base, n, inverse, axis) * periods[axis] * (1 - 2e-7)
            )
        planes[n] = int(spots[n, 3]) * periods[1] + int(spots[n, 4])


@inlined
def _fraction(ends: Floats, starts: Floats, n: int, inverse: Floats, axis: int) -> float:
    turns = 0.0
    for k in range(3):
        turns += (ends[n, k] - starts[n, k]) * inverse[k, axis]
    return turns - np.floor(turns)


@bare_kernel
def _spread(
    spots: np.ndarray, order: Integers, rows: np.ndarray, waves: np.ndarray, grid: np.ndarray
) -> None:
    """Add each walker's waves to the eight grid points round its spot."""
    _, columns, layers, lanes = grid.shape
    one, half = np.float32(1), np.float32(0.5)
    for at in range(len(order)):
        prefetch(spots, 6 * order[min(at + 8, len(order) - 1)])
        n = np.uint64(order[at])
        x, y, z = spots[n, 0], spots[n, 1], spots[n, 2]
        for r in range(ROWS_AT_ONCE):  # however few are wanted, as SIMD needs a fixed count
            t = rows[0, r] * x + rows[1, r] * y + rows[2, r] * z
            t -= np.floor(t + half)
            sine, cosine = t * _series(_SINE, t * t), _series(_COSINE, t * t)
            waves[2 * r], waves[2 * r + 1] = one - (sine + sine) * sine, -(sine + sine) * cosine
        i, j, k = int(spots[n, 3]), int(spots[n, 4]), int(spots[n, 5])
        u = spots[n, 3] - np.float32(i)
        v = spots[n, 4] - np.float32(j)
        w = spots[n, 5] - np.float32(k)
        for a, first in ((0, one - u), (1, u)):
            for b, second in ((0, one - v), (1, v)):
                start = (((i + a) * columns + j + b) * layers + k) * lanes
                for lane in range(0, lanes, _LANES):
                    _add_lanes(grid, start + lane, first * second * (one - w), waves, lane)
                    _add_lanes(grid, start + lanes + lane, first * second * w, waves, lane)


@inlined
def _series(terms: tuple[np.float32, ...], square: np.float32) -> np.float32:
    a, b, c, d, e, f = terms
    return ((((a * square + b) * square + c) * square + d) * square + e) * square + f


_add_lanes = add_scaled(_LANES)
