"""Kaiser–Bessel gridding: S3 = ⟨exp(−i (q1·(x1 − x3) + q2·(x2 − x3)))⟩ at all pairs of peaks.

x1, x2 and x3 are a walker's positions at the pulses. At peaks, the two displacements may be folded
into the cell. So the walkers are spread on a 4-D grid, which is then Fourier transformed.
"""

from dataclasses import dataclass

import numpy as np

from ...checks import Booleans, Complexes, Floats, Integers
from ...geometry.cell import fractional_indices, reciprocal
from ...kernels import kernel
from ...signals import Estimate
from ..simd import add_scaled
from .phasors import blocks, estimate

MAX_GRID = 2**25

_WIDTH = 4  # grid points per axis that a walker is spread over
_FINE = 1024  # the spreading kernel is tabulated at this many places between grid points
_ALIASING = 2e-3  # the share of the signals beyond the range that leaks into it
_SINGLE_PRECISION_WALKERS = 2**20
_ON_LATTICE = 1e-7

_OFFSETS = np.arange(_WIDTH) - 1 - (np.arange(_FINE)[:, None] + 0.5) / _FINE
_KERNEL = (np.i0(9.0 * np.sqrt(1 - (2 * _OFFSETS / _WIDTH) ** 2)) / np.i0(9.0)).astype(np.float32)


def nearest_indices(
    cell: Floats, q: Floats, tolerance: float = _ON_LATTICE
) -> tuple[Integers, Booleans]:
    """The (h, k) nearest to each q, and whether q is that reciprocal-lattice point."""
    exact = np.clip(fractional_indices(q, cell), -1e9 - 0.5, 1e9 + 0.5)
    indices = np.rint(exact).astype(np.int64)
    return indices, np.asarray(np.abs(exact - indices).max(axis=-1) < tolerance)


def grid_shape(reach: Integers) -> tuple[int, ...]:
    """Twice as fine as the indices (h1, k1, h2, k2) up to `reach` need, plus the overhang."""
    return tuple(max(4 * int(index) + 2, 12) + _WIDTH - 1 for index in reach)


@dataclass(frozen=True)
class TripletSums:
    """Σ exp(−i phase) and Σ cos(2 phase), indexed by (h1, k1, h2, k2) + reach."""

    count: int
    waves: Complexes
    doubled: Floats

    def __add__(self, other: "TripletSums") -> "TripletSums":
        return TripletSums(
            self.count + other.count, self.waves + other.waves, self.doubled + other.doubled
        )

    def s3(self, first: Integers, second: Integers) -> Estimate:
        indices = np.concatenate(np.broadcast_arrays(first, second), axis=-1)
        spots = tuple(np.moveaxis(indices + np.array(self.waves.shape) // 2, -1, 0))
        is_zero = ~indices.any(axis=-1)
        mean = np.where(is_zero, 1, self.waves[spots] / self.count)
        signal = estimate(mean, self.doubled[spots] / self.count, self.count)
        # The outermost signal tells how much there is beyond the range.
        leak = _ALIASING * abs(self.waves[-1, -1, -1, -1]) / self.count
        return Estimate(signal.value, np.hypot(signal.error, leak * ~is_zero))


def sum_triplets(positions: Floats, cell: Floats, reach: Integers) -> TripletSums:
    """The sums for all indices (h1, k1, h2, k2) of `cell` that are at most `reach` in size."""
    parts = (_sum_part(part, cell, reach) for part in blocks(positions, _SINGLE_PRECISION_WALKERS))
    return sum(parts, start=next(parts))


def s3_by_products(positions: Floats, q1: Floats, q2: Floats) -> Estimate:
    """S3 for every pair of any M q1 and K q2: slower, but it needs no grid."""
    waves, doubled = np.zeros((2, len(q1), len(q2)), dtype=complex)
    for block in blocks(positions, max(2**19 // (len(q1) + len(q2) + 1), 16)):
        first, second = _waves(q1, block[0] - block[2]), _waves(q2, block[1] - block[2]).T
        waves += first @ second
        doubled += first**2 @ second**2
    count = positions.shape[1]
    return estimate(waves / count, doubled.real / count, count)


def _waves(q: Floats, displacements: Floats) -> np.ndarray:
    turns = q / (2 * np.pi) @ displacements.T
    phases = (np.rint(turns) - turns).astype(np.float32) * np.float32(2 * np.pi)
    return np.stack([np.cos(phases), np.sin(phases)], axis=-1).view(np.complex64)[..., 0]


def _sum_part(positions: Floats, cell: Floats, reach: Integers) -> TripletSums:
    grid = np.zeros(grid_shape(reach), dtype=np.float32)
    periods = np.array(grid.shape) - (_WIDTH - 1)
    to_turns = reciprocal(cell) / (2 * np.pi)
    for block in blocks(positions):
        turns = (to_turns @ (block[:2] - block[2]).swapaxes(1, 2)).reshape(4, -1)
        spots = (turns - np.floor(turns)) * (periods[:, None] * _FINE * (1 - 1e-12))
        spots = spots.astype(np.int32)
        # In the order of the first two axes, walkers that follow each other share the cache.
        planes = (spots[0] // _FINE * periods[1] + spots[1] // _FINE).astype(np.uint16)
        _spread(spots, np.argsort(planes, kind="stable"), _KERNEL, grid)
    return TripletSums(
        positions.shape[1], _transform(grid, reach, 1), _transform(grid, reach, 2).real
    )


def _transform(grid: np.ndarray, reach: Integers, multiple: int) -> Complexes:
    """The grid's Fourier sums at `multiple` times each index, with the kernel divided out."""
    for axis, most in enumerate(reach):
        size = grid.shape[0]
        rates = 2 * np.pi * multiple * np.arange(-most, most + 1) / (size - _WIDTH + 1)
        blur = np.cos(rates[:, None] * _OFFSETS.ravel()) @ _KERNEL.ravel() / _FINE
        waves = (np.exp(-1j * np.outer(np.arange(size) - 1, rates)) / blur).astype(np.complex64)
        # The grid is real at first, and making it complex would double the memory.
        grid = np.tensordot(grid, waves if axis else waves.view(np.float32), (0, 0)).view(
            np.complex64
        )
    return grid.astype(complex)


_add_row = add_scaled(_WIDTH)


@kernel()
def _spread(spots: np.ndarray, order: Integers, kernel: np.ndarray, grid: np.ndarray) -> None:
    """Add each walker to the 4⁴ grid points round its spot, given in 1/_FINE of their spacing."""
    _, second, third, fourth = grid.shape
    for n in order:
        h1, k1, h2, k2 = spots[0, n], spots[1, n], spots[2, n], spots[3, n]
        corner = ((h1 // _FINE * second + k1 // _FINE) * third + h2 // _FINE) * fourth + k2 // _FINE
        for a in range(_WIDTH):
            for b in range(_WIDTH):
                weight = kernel[h1 % _FINE, a] * kernel[k1 % _FINE, b]
                plane = corner + (a * second + b) * third * fourth
                for c in range(_WIDTH):
                    scale = weight * kernel[h2 % _FINE, c]
                    _add_row(grid, plane + c * fourth, scale, kernel, k2 % _FINE * _WIDTH)
