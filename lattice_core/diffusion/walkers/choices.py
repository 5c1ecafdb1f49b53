"""Tables from which a weighted random choice takes one look-up (Walker's alias method)."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ...checks import Floats, Integers
from ...kernels import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


class Choices(NamedTuple):
    """Row r has the slots from `starts[r]` to `starts[r + 1]`, which are equally likely.

    Slot s gives `outcomes[2s]` below its threshold and `outcomes[2s + 1]` from there on.
    """

    starts: NDArray[np.uint32]
    thresholds: NDArray[np.uint32]
    outcomes: Integers


def tabulate(rows: Integers, outcomes: Integers, weights: Floats, row_count: int) -> Choices:
    """The table in which row `rows[i]` gives `outcomes[i]` in proportion to `weights[i]`."""
    order = np.argsort(rows, kind="stable")
    rows, outcomes, weights = rows[order], outcomes[order], weights[order]
    sizes = np.bincount(rows, minlength=row_count)
    starts = np.append(0, np.cumsum(sizes))
    shares = weights * sizes[rows] / np.bincount(rows, weights)[rows]
    partners = np.arange(len(rows))
    _pair_up(starts, shares, partners)
    thresholds = np.clip(np.round(shares * 2**32), 0, 2**32 - 1).astype(np.uint32)
    pairs = np.column_stack([outcomes, outcomes[partners]]).ravel()
    return Choices(starts.astype(np.uint32), thresholds, pairs)


@kernel()
def _pair_up(starts: Integers, shares: Floats, partners: Integers) -> None:
    """Fill each slot whose share is below 1 from one whose share is above."""
    for row in range(len(starts) - 1):
        rich, end = starts[row], starts[row + 1]
        for first in range(rich, end):
            poor = first
            # A slot that turns poor behind the sweep is filled at once.
            while poor <= first and shares[poor] < 1 and partners[poor] == poor:
                while rich < end and shares[rich] < 1:
                    rich += 1
                if rich == end:
                    break
                partners[poor] = rich
                shares[rich] -= 1 - shares[poor]
                poor = rich


def random_key(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**64, dtype=np.uint64)


@register_jitable
def random_bits(key: np.uint64, index: int) -> np.uint64:
    """Number `index` of a SplitMix64 stream. Lanes need no state, since any can be had at once."""
    z = key + np.uint64(index) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@register_jitable
def choose(table: Choices, row: int, bits: np.uint64) -> int:
    """One outcome of a row, decided by the low 32 of `bits`."""
    first = np.uint64(table.starts[np.uint64(row)])
    spot = (bits & _LOW_HALF) * (table.starts[np.uint64(row + 1)] - first)
    slot = first + (spot >> _HALF)
    return table.outcomes[slot + slot + np.uint64((spot & _LOW_HALF) >= table.thresholds[slot])]
