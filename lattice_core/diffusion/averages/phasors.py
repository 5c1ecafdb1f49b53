"""Monte Carlo means S = ⟨exp(−iφ)⟩ of N walkers' phases φ, with the error √(var(cos φ) / N)."""

import math
from collections.abc import Iterator

import numpy as np
from numba.extending import register_jitable

from ...checks import Complexes, Floats
from ...kernels import kernel
from ...signals import Estimate

_BLOCK = 65_536  # walkers at a time, so that no temporary grows with the run
_CACHED_BLOCK, _MIXED_BLOCK = 4096, 1024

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


def mixed_phasors(mixing: Floats, integrals: Floats, dimensions: int) -> Floats:
    """Σ cos, Σ sin and Σ cos² over the walkers, for each row of `mixing`.

    A phase is the sum of `mixing[m] * integrals[:, :, walker]` over the first `dimensions`
    coordinates. That over a further one is the logarithm of the walker's attenuation.
    """
    sums, (profiles, coordinates, walkers) = np.zeros((len(mixing), 3)), integrals.shape
    turns = (mixing[:, :, :dimensions] / (2 * np.pi)).reshape(len(mixing), -1)
    for first in range(0, walkers, _MIXED_BLOCK):
        block = integrals[:, :, first : first + _MIXED_BLOCK]
        columns = np.ascontiguousarray(block[:, :dimensions]).reshape(profiles * dimensions, -1)
        sizes = np.ones((1, block.shape[2]))
        if coordinates > dimensions:
            sizes = np.exp(-mixing[:, :, -1] @ block[:, -1])
        _add_mixed_phases(columns, turns, sizes, np.empty(block.shape[2]), sums)
    return sums


@kernel(fastmath=True)
def _add_phases(columns: Floats, turns: Floats, terms: tuple[int, ...], sums: Floats) -> None:
    """Add Σ cos, Σ sin and Σ cos² of 2π `turns @ columns`, for a few columns."""
    for m in range(len(turns)):
        cosines = sines = squares = 0.0
        for n in range(columns.shape[1]):
            t = 0.0
            for k in range(len(terms)):
                t += turns[m, k] * columns[k, n]
            cosine, sine = _phasor(t)
            cosines, sines, squares = cosines + cosine, sines + sine, squares + cosine * cosine
        sums[m, 0] += cosines
        sums[m, 1] += sines
        sums[m, 2] += squares


@kernel(fastmath=True)
def _add_mixed_phases(
    columns: Floats, turns: Floats, sizes: Floats, phases: Floats, sums: Floats
) -> None:
    """Likewise for any number of columns, and phasors of the `sizes` in one row or in each."""
    for m in range(len(turns)):
        for n in range(len(phases)):
            phases[n] = turns[m, 0] * columns[0, n]
        for k in range(1, len(columns)):
            for n in range(len(phases)):
                phases[n] += turns[m, k] * columns[k, n]
        cosines = sines = squares = 0.0
        own = sizes[m % len(sizes)]
        for n in range(len(phases)):
            cosine, sine = _phasor(phases[n])
            cosine, sine = own[n] * cosine, own[n] * sine
            cosines, sines, squares = cosines + cosine, sines + sine, squares + cosine * cosine
        sums[m, 0] += cosines
        sums[m, 1] += sines
        sums[m, 2] += squares


@register_jitable(fastmath=True, forceinline=True)
def _phasor(turns: float) -> tuple[float, float]:
    """The cosine and the sine of 2π `turns`. Series, unlike libm, use SIMD."""
    t = turns - np.floor(turns + 0.5)
    half_sine = half_cosine = 0.0
    for term in SINE:
        half_sine = half_sine * (t * t) + term
    for term in COSINE:
        half_cosine = half_cosine * (t * t) + term
    half_sine *= t
    return 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine
