"""Random bits for many walkers at once: one xoshiro256++ generator in each SIMD lane."""

import numpy as np

from ...kernels import inlined

STREAMS = 64


def new_streams(rng: np.random.Generator) -> np.ndarray:
    """Four words of state for each stream, and a fifth for its latest output."""
    return rng.bit_generator.random_raw(5 * STREAMS)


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
