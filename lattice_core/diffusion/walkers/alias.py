"""Walker's alias method: one look-up draws outcome k of n with the probability p_k.

The n p_k are dealt into n slots of size 1, at most two outcomes to a slot. A draw picks a slot, and
compares a uniform number with its threshold.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, Integers
from ...kernels import bare_kernel, inlined
from ..simd import prefetch
from .links import Links
from .places import NODE, Indices, cell_range, pack, three_indices
from .random_bits import STREAMS, draw_bits, new_streams

LANES = 2 * STREAMS  # walkers in flight together, so that their look-ups overlap

# After the nodes, the lanes keep the indices of the cell that each is in.
_I, _J, _K = np.uint64(LANES), np.uint64(2 * LANES), np.uint64(3 * LANES)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_HALF, _ONE, _SLOT = np.uint64(32), np.uint64(1), np.uint64(3)


class AliasTable(NamedTuple):
    """Each node has a row of slots, which are equally likely.

    A slot is three words: a threshold, the outcome below it, and the outcome from there on. So that
    more of them fit in the processor's cache, an outcome is a place in 32 bits.
    """

    rows: NDArray[np.uint64]
    """The first slot in the high half, and the number of slots in the low one."""
    slots: NDArray[np.uint32]
    bits: Indices
    """Where an outcome's three cell indices start. The third takes none unless it is used."""
    least: Indices
    """What they are counted from."""
    is_flat: bool


def tabulate(links: Links) -> AliasTable:
    """The table in which each node follows its links in proportion to their weights."""
    low, high = cell_range(links.targets)
    first = int((links.targets & NODE).max()).bit_length()
    second = first + (high[0] - low[0]).bit_length()
    third = second + (high[1] - low[1]).bit_length()
    assert third + (high[2] - low[2]).bit_length() <= 32, "Tables reach only a few cells."
    sizes, slots = np.diff(links.starts), np.empty((len(links.targets), 3), np.uint32)
    _encode(links.targets, (first, second, third), low, slots)
    _pair_up(links.starts, links.weights, np.empty(sizes.max()), slots)
    rows = (links.starts[:-1] << 32 | sizes).view(np.uint64)
    return AliasTable(rows, slots.ravel(), (first, second, third), low, low[2] == high[2])


@bare_kernel
def _encode(places: Integers, bits: Indices, least: Indices, slots: np.ndarray) -> None:
    for n in range(len(places)):
        i, j, k = three_indices(places[n])
        shift = i - least[0] << bits[0] | j - least[1] << bits[1] | k - least[2] << bits[2]
        slots[n, 1] = slots[n, 2] = places[n] & NODE | shift


@bare_kernel
def _pair_up(starts: Integers, weights: Floats, shares: Floats, slots: np.ndarray) -> None:
    """Fill each slot whose share is below 1 from one whose share is above."""
    for row in range(len(starts) - 1):
        base, size, total = starts[row], starts[row + 1] - starts[row], 0.0
        for k in range(size):
            total += weights[base + k]
        for k in range(size):
            shares[k], slots[base + k, 0] = weights[base + k] * size / total, _LOW_HALF
        large = 0
        for first in range(size):
            small = first
            # A slot that turns small behind the sweep is filled at once.
            while small <= first and shares[small] < 1 and slots[base + small, 0] == _LOW_HALF:
                while large < size and shares[large] < 1:
                    large += 1
                if large == size:
                    break
                slots[base + small, 0] = min(max(shares[small], 0.0) * 2**32, 2**32 - 2)
                slots[base + small, 2] = slots[base + large, 1]
                shares[large] -= 1 - shares[small]
                small = large


class Tallies(NamedTuple):
    """For each walker, weighted sums over the places that it visits, its first among them."""

    anchors: Floats
    """(coordinates, nodes): where each node is in its cell."""
    shifts: Floats
    """(coordinates, 3): what each index of the cell adds to that."""
    weights: Floats
    """(steps + 1, profiles)."""
    sums: Floats
    """(profiles, coordinates, walkers)."""


_NO_TALLIES = Tallies(np.empty((0, 0)), np.empty((0, 3)), np.empty((0, 0)), np.empty((0, 0, 0)))


def follow(
    table: AliasTable,
    places: Integers,
    rng: np.random.Generator,
    steps: int = 1,
    tallies: Tallies = _NO_TALLIES,
) -> None:
    """Take each place `steps` times through the table."""
    streams, lanes = new_streams(rng), np.zeros(4 * LANES, np.int32)
    bits, spots = streams[4 * STREAMS :].view(np.uint32), np.empty(LANES, np.uint64)
    _follow(table, places, steps, streams, bits, lanes, spots, tallies, np.empty(LANES))


@bare_kernel
def _follow(
    table: AliasTable,
    places: Integers,
    steps: int,
    streams: np.ndarray,
    bits: np.ndarray,
    lanes: np.ndarray,
    spots: np.ndarray,
    tallies: Tallies,
    positions: Floats,
) -> None:
    rows, slots, (first_bit, second_bit, third_bit), (least_i, least_j, least_k), is_flat = table
    for first in range(np.uint64(0), np.uint64(len(places)), np.uint64(LANES)):
        count = np.uint64(min(LANES, len(places) - int(np.int64(first))))
        for n in range(count):
            lanes[n] = places[first + n] & NODE
            lanes[_I + n], lanes[_J + n], lanes[_K + n] = three_indices(places[first + n])
        _tally(lanes, first, count, 0, tallies, positions)
        for step in range(steps):
            draw_bits(streams)
            # One short loop for each stage, so that a slot has arrived by the time it is read.
            for n in range(count):
                row = rows[np.uint32(lanes[n])]
                spots[n] = bits[n] * (row & _LOW_HALF) + (row & ~_LOW_HALF)
                prefetch(slots, (spots[n] >> _HALF) * _SLOT)
            for n in range(count):
                slot = (spots[n] >> _HALF) * _SLOT
                lanes[n] = slots[slot + _ONE + np.uint64(np.uint32(spots[n]) >= slots[slot])]
            _take_third(lanes, is_flat, third_bit, least_k)
            for n in range(np.uint64(LANES)):
                outcome = np.uint32(lanes[n])
                lanes[n] = outcome & (1 << first_bit) - 1
                lanes[_I + n] += ((outcome & (1 << second_bit) - 1) >> first_bit) + least_i
                lanes[_J + n] += (outcome >> second_bit) + least_j
            _tally(lanes, first, count, step + 1, tallies, positions)
        for n in range(count):
            i, j, k = np.int64(lanes[_I + n]), np.int64(lanes[_J + n]), np.int64(lanes[_K + n])
            places[first + n] = pack(np.int64(lanes[n]), i, j, k)


@inlined
def _take_third(lanes: np.ndarray, is_flat: bool, bit: int, least: int) -> None:
    for n in range(np.uint64(0 if is_flat else LANES)):
        lanes[_K + n] += (np.uint32(lanes[n]) >> bit) + least
        lanes[n] &= (1 << bit) - 1


@inlined
def _tally(
    lanes: np.ndarray, first: int, count: np.uint64, step: int, tallies: Tallies, positions: Floats
) -> None:
    anchors, shifts, weights, sums = tallies
    for axis in range(len(anchors)):
        a, b, c = shifts[axis, 0], shifts[axis, 1], shifts[axis, 2]
        for n in range(count):
            positions[n] = anchors[axis, np.uint32(lanes[n])]
        for n in range(np.uint64(LANES)):
            positions[n] += a * lanes[_I + n] + b * lanes[_J + n] + c * lanes[_K + n]
        for profile in range(len(sums)):
            weight = weights[step, profile]
            for n in range(count):
                sums[profile, axis, first + n] += weight * positions[n]
