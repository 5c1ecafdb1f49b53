"""Periodic sparse matrices in compressed rows: weighted links from nodes to places.

The product is Gustavson's, C_a,c+R+R′ = Σ_b A_a,b+R B_b,c+R′, where R and R′ are cells.
"""

from typing import NamedTuple

import numpy as np

from ...cancelling import checkpoint
from ...checks import Floats, Integers
from ...kernels import bare_kernel
from .places import NODE, backwards, cell_range, pack, three_indices

_LINKS_AT_ONCE = 2**16

_Grid = tuple[int, int, int, int, int]
"""The nodes' count, how a place's number grows with each index of its cell, and its start."""


class Links(NamedTuple):
    """Node n of the home cell leads to `targets[starts[n] : starts[n + 1]]`."""

    starts: Integers
    targets: Integers
    weights: Floats

    @property
    def node_count(self) -> int:
        return len(self.starts) - 1

    def sources(self) -> Integers:
        return np.repeat(np.arange(self.node_count), np.diff(self.starts))

    def row_sums(self, values: Floats) -> Floats:
        """The sum over each node's links of `values`, which holds one for each link."""
        sums, is_linked = np.zeros(self.node_count), np.diff(self.starts) > 0
        sums[is_linked] = np.add.reduceat(values, self.starts[:-1][is_linked])
        return sums

    def rows(self, nodes: Integers) -> "Links":
        """The links of these nodes alone, in this order."""
        sizes = np.diff(self.starts)[nodes]
        starts = np.append(0, np.cumsum(sizes))
        chosen = np.repeat(self.starts[nodes] - starts[:-1], sizes)
        chosen += np.arange(len(chosen))
        return Links(starts, self.targets[chosen], self.weights[chosen])

    def reversed(self, node_count: int) -> "Links":
        """The same links, listed at the nodes that they lead to, of which there are so many."""
        origins = backwards(self.sources(), self.targets)
        return grouped(self.targets & NODE, origins, self.weights, node_count)


def identity(node_count: int) -> Links:
    return Links(np.arange(node_count + 1), np.arange(node_count), np.ones(node_count))


def stacked(first: Links, second: Links) -> Links:
    """The rows of `first`, and then those of `second`."""
    return Links(
        np.append(first.starts[:-1], first.starts[-1] + second.starts),
        np.append(first.targets, second.targets),
        np.append(first.weights, second.weights),
    )


def grouped(sources: Integers, targets: Integers, weights: Floats, node_count: int) -> Links:
    """Links given in any order. Those with the same ends stay apart."""
    starts = np.append(0, np.cumsum(np.bincount(sources, minlength=node_count)))
    links = Links(starts, np.empty(len(targets), np.int64), np.empty(len(targets)))
    _distribute(sources, targets, weights, starts.copy(), links)
    return links


@bare_kernel
def _distribute(
    sources: Integers, targets: Integers, weights: Floats, free: Integers, links: Links
) -> None:
    for n in range(len(sources)):
        spot = free[sources[n]]
        links.targets[spot], links.weights[spot] = targets[n], weights[n]
        free[sources[n]] += 1


def product(first: Links, second: Links, least: float = 0.0) -> Links:
    """A link of `first` and then one of `second`, without the results weaker than `least`.

    All weights must be positive.
    """
    # Each place that can result gets a number, which is the sum of one from each factor.
    (low, high), (other_low, other_high) = cell_range(first.targets), cell_range(second.targets)
    low, high = np.add(low, other_low), np.add(high, other_high)
    sizes = tuple((high - low + 1).tolist())
    shifts = pack(0, *(np.indices(sizes).reshape(3, -1) + low[:, None]))
    count = int((second.targets & NODE).max(initial=0)) + 1
    strides = count * sizes[1] * sizes[2], count * sizes[2], count
    grid = count, *strides, -int(low @ strides)
    numbers = ((second.targets & NODE) + np.dot(strides, three_indices(second.targets))).astype(
        "i4"
    )
    sums, used = np.zeros(count * len(shifts)), np.empty(count * len(shifts) + 1, np.int32)
    lengths, parts, done, room = [np.zeros(1, np.int64)], [], 0, _LINKS_AT_ONCE
    while done < first.node_count:
        checkpoint()
        starts = np.zeros(first.node_count - done + 1, np.int64)
        out = Links(starts, np.empty(room, np.int64), np.empty(room))
        rows = _multiply(first, second, numbers, grid, shifts, least, done, sums, used, out)
        lengths.append(np.diff(starts[: rows + 1]))
        parts.append((out.targets[: starts[rows]], out.weights[: starts[rows]]))
        done, room = done + rows, room * (1 if rows else 2)
    return Links(np.cumsum(np.concatenate(lengths)), *map(np.concatenate, zip(*parts, strict=True)))


def both_ways(here: Integers, there: Integers, weights: Floats, volumes: int) -> Links:
    """Links that are listed at one of their ends, with their mirrors."""
    # Times the identity, which adds up the links between the same two volumes.
    half = product(identity(volumes), grouped(here, there, weights, volumes))
    here, there = half.sources(), half.targets
    return grouped(
        np.append(here, there & NODE),
        np.append(there, backwards(here, there)),
        np.tile(half.weights, 2),
        volumes,
    )


@bare_kernel
def _multiply(
    first: Links,
    second: Links,
    numbers: np.ndarray,
    grid: _Grid,
    shifts: Integers,
    least: float,
    begin: int,
    sums: Floats,
    used: np.ndarray,
    out: Links,
) -> int:
    """Fill `out` with the rows from `begin` on, as far as they fit, and count them."""
    for row in range(len(out.starts) - 1):
        count = np.uint64(0)
        for a in range(first.starts[begin + row], first.starts[begin + row + 1]):
            middle, weight = first.targets[a] & NODE, first.weights[a]
            i, j, k = three_indices(first.targets[a])
            base = i * grid[1] + j * grid[2] + k * grid[3] + grid[4]
            for b in range(np.uint64(second.starts[middle]), np.uint64(second.starts[middle + 1])):
                number = np.uint64(base + numbers[b])
                before = sums[number]
                sums[number] = before + weight * second.weights[b]
                if before == 0:
                    used[count], count = number, count + np.uint64(1)
        end = out.starts[row]
        fits = end + np.int64(count) <= len(out.targets)
        for n in range(count):
            if fits and sums[used[n]] > least:
                out.targets[end] = shifts[used[n] // grid[0]] + used[n] % grid[0]
                out.weights[end], end = sums[used[n]], end + 1
            sums[used[n]] = 0.0
        if not fits:
            return row
        out.starts[row + 1] = end
    return len(out.starts) - 1
