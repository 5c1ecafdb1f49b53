"""Random bits for many walkers at once: one xoshiro256++ generator in each SIMD lane."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from ...arrays import midpoints
from ...checks import Floats
from ...kernels import inlined

STREAMS = 64
_QUANTILE_BITS = 12


def new_streams(rng: np.random.Generator) -> np.ndarray:
    """Four words of state for each stream, and a fifth for its latest output."""
    return rng.bit_generator.random_raw(5 * STREAMS)


def coarse_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Drawn from 4,096 quantiles, several times as fast as NumPy's. Their variance is exactly 1,
    and their fourth moment is short by 0.3 %."""
    count = math.prod(shape)
    picks = rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]
    return _quantiles().take(picks >> (16 - _QUANTILE_BITS)).reshape(shape)


@cache
def _quantiles() -> Floats:
    quantiles = ndtri(midpoints(2**_QUANTILE_BITS))
    return quantiles / quantiles.std()


@inlined
def draw_bits(streams: np.ndarray) -> None:
    """Put 64 new bits into the fifth word of each stream."""
    for n in range(STREAMS):
        a, b = streams[n], streams[STREAMS + n]
        c, d = streams[2 * STREAMS + n] ^ a, streams[3 * STREAMS + n]
        streams[4 * STREAMS + n] = _rotated(a + d, 23) + a
        d ^= b
        streams[n], streams[STREAMS + n] = a ^ d, b ^ c
        streams[2 * STREAMS + n], streams[3 * STREAMS + n] = c ^ b << np.uint64(17), _rotated(d, 45)


@inlined
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return word << np.uint64(bits) | word >> np.uint64(64 - bits)
