"""Monte Carlo means S = ⟨exp(−iφ)⟩ of N walkers' phases φ, with the error √(var(cos φ) / N)."""

import math
from collections.abc import Iterator

import numpy as np

from ...checks import Complexes, Floats
from ...kernels import kernel
from ...signals import Estimate

_BLOCK = 65_536  # walkers at a time, so that no temporary grows with the run
_CACHED_BLOCK = 4096

# Taylor series in t², highest power first, of sin(πt)/t and cos(πt). For |t| ≤ ½, good to 1e-11.
SINE = tuple(
    (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(7, -1, -1)
)
COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(8, -1, -1))


def blocks(positions: Floats, size: int = _BLOCK) -> Iterator[Floats]:
    """At least one, which is empty if there are no walkers."""
    for first in range(0, max(positions.shape[1], 1), size):
        yield positions[:, first : first + size]


def estimate(mean: Complexes, doubled: Floats, count: int) -> Estimate:
    """A signal from its mean and the mean cosine of twice the phase: cos² = (1 + cos 2φ)/2."""
    variance = np.clip((1 + doubled) / 2 - mean.real**2, 0, np.maximum(1 - np.abs(mean) ** 2, 0))
    error = np.sqrt(variance / (count - 1)) if count > 1 else np.full(mean.shape, np.inf)
    return Estimate(mean[()], error[()])


def direct_signal(positions: Floats, pulses: Floats) -> Estimate:
    """The signal of each set of pulses in (..., 3, dimensions), summed walker by walker."""
    turns = np.ascontiguousarray(pulses.reshape(-1, 3 * positions.shape[2]) / (2 * np.pi))
    terms = (0,) * turns.shape[1]  # whose length is fixed when the kernel is compiled
    sums = np.zeros((len(turns), 3))
    for block in blocks(positions, _CACHED_BLOCK):
        columns = np.ascontiguousarray(block.swapaxes(1, 2)).reshape(len(terms), -1)
        _add_phases(columns, turns, terms, sums)
    cosine, sine, square = (mean.reshape(pulses.shape[:-2]) for mean in sums.T / positions.shape[1])
    return estimate(np.asarray(cosine - 1j * sine), 2 * square - 1, positions.shape[1])


@kernel(fastmath=True)
def _add_phases(columns: Floats, turns: Floats, terms: tuple[int, ...], sums: Floats) -> None:
    """Add Σ cos, Σ sin and Σ cos² of 2π `turns @ columns`. Series, unlike libm, use SIMD."""
    for m in range(len(turns)):
        cosines = sines = squares = 0.0
        for n in range(columns.shape[1]):
            t = 0.0
            for k in range(len(terms)):
                t += turns[m, k] * columns[k, n]
            t -= np.floor(t + 0.5)
            half_sine = half_cosine = 0.0
            for term in SINE:
                half_sine = half_sine * (t * t) + term
            for term in COSINE:
                half_cosine = half_cosine * (t * t) + term
            half_sine *= t
            cosine = 1 - 2 * half_sine * half_sine
            cosines += cosine
            sines += 2 * half_sine * half_cosine
            squares += cosine * cosine
        sums[m, 0] += cosines
        sums[m, 1] += sines
        sums[m, 2] += squares
