"""Non-uniform FFTs of type 1: S2(q) = Σ exp(−i q·d) / N on a grid of q, for N displacements d."""

import threading

import finufft
import numpy as np

from ...checks import Floats, Integers
from ...geometry.cell import reciprocal
from ...signals import MAP_SIZE, Estimate
from .phasors import blocks, direct_signal, estimate

_BIN = 0.01  # the most phase, in rad, that a bin of a ray's histogram spans
_MOST_BINS = 2**20


class S2Map:
    """Real S2 on the square grid of `map_axis`, indexed [qy, qx]. It sharpens as walkers arrive.

    In 3-D it lies in a `map_plane`. Several threads may add to it and read it at once.
    """

    def __init__(self, q_max: float, size: int = MAP_SIZE, plane: Floats | None = None) -> None:
        self._plane, self._pixel, self._sums = plane, 2 * q_max / size, np.zeros((size, size))
        self._lock = threading.Lock()
        self.count = 0

    def add(self, positions: Floats) -> None:
        """Take in more walkers, as (3, n, dimensions)."""
        for block in blocks(positions) if positions.size else ():
            steps, weights = (block[0] - block[1]).T, None
            if self._plane is not None and len(steps) == 3:
                steps = self._plane @ steps
                weights = np.exp(-1j * np.remainder(steps[2], 2 * np.pi).astype(np.float32))
            turns = steps[1::-1] * (self._pixel / (2 * np.pi))
            sums = _grid_sums(turns, self._sums.shape, np.float32, 1e-4, weights).real
            with self._lock:
                self._sums += sums
                self.count += block.shape[1]

    @property
    def values(self) -> Floats:
        with self._lock:
            return self._sums / max(self.count, 1)


def s2_at_peaks(positions: Floats, cell: Floats, indices: Integers) -> Estimate:
    """S2 at the reciprocal-lattice points (..., 2) of `cell`."""
    middle = 2 * np.abs(indices).reshape(-1, 2).max(axis=0)  # errors need the doubled indices
    sums = np.zeros(2 * middle + 1, dtype=complex)
    for block in blocks(positions):
        turns = reciprocal(cell) / (2 * np.pi) @ (block[0] - block[1]).T
        sums += _grid_sums(turns, sums.shape, np.float64, 1e-8)
    mean, doubled = (sums[*np.moveaxis(middle + n * indices, -1, 0)] for n in (1, 2))
    count = positions.shape[1]
    return estimate(mean / count, doubled.real / count, count)


def signal_along_ray(positions: Floats, pulses: Floats, scales: Floats) -> Estimate:
    """The signal of three `pulses` times each scale, from a fine histogram of the phases."""
    width = _BIN / (np.abs(scales).max(initial=0) or 1)
    counts = np.zeros(1)  # centred on zero phase
    for block in blocks(positions):
        bins = np.rint(sum(x @ (q / width) for x, q in zip(block, pulses, strict=True)))
        reach = max(int(np.abs(bins).max()), len(counts) // 2)
        if 2 * reach > _MOST_BINS or not scales.size:
            return direct_signal(positions, scales[..., None, None] * pulses)
        counts = np.pad(counts, reach - len(counts) // 2)
        counts += np.bincount(bins.astype(np.int64) + reach, minlength=len(counts))
    turned = np.append(scales, 2 * scales) * width
    shares = counts / (positions.shape[1] + 0j)
    means = finufft.nufft1d2(turned, shares, eps=1e-9, isign=-1, nthreads=1)
    mean, doubled = means.reshape(2, *scales.shape)
    return estimate(np.asarray(mean), doubled.real, positions.shape[1])


def _grid_sums(
    turns: Floats,
    shape: tuple[int, ...],
    precision: type,
    error: float,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Σ weight · exp(−2πi (h, k)·turns) for the (h, k) of a grid with zero at `shape // 2`."""
    first, second = (2 * np.pi * (turns - np.rint(turns))).astype(precision, order="C")
    if weights is None:
        weights = np.ones(len(first), dtype=np.result_type(precision, np.complex64))
    return finufft.nufft2d1(
        first, second, weights, shape, eps=error, isign=-1, nthreads=1, upsampfac=2, spread_sort=0
    )
