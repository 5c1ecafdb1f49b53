"""Kron reduction (a Schur complement): the mesh without the nodes that walkers leave at once.

Taking out node n, whose links have the conductances g_a and their sum G, and linking each two of
its neighbours by g_a·g_b/G gives the same walk, watched only at the nodes that remain. So every
tip and throat keeps its conductance, and the network keeps the long-time diffusivity.

A wall that relaxes is one more neighbour, whose links are kept apart as `sinks`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import GOLDEN_STEP
from ....cancelling import checkpoint
from ....checks import Floats, Integers
from ....kernels import bare_kernel, helper, inlined
from ..links import Links
from ..places import NODE

# New links weaker than a share of G are pooled, and the pool is given to one of them. That keeps
# the network sparse, and is right on average. The errors cancel less as fewer nodes remain.
_FAINT_LINK = 3e-4  # that share, at most
_FAINT_PER_NODE = 1.5e-6  # times the nodes that remain and the mesh's own bias
_FAINT_EXIT = 2e-4  # a neighbour with less than this share of G takes none of the node's fluid
_SWEEP = 0.7  # each sweep removes nodes that walkers stay at this much less long than the next


class Reduction(NamedTuple):
    """Nodes keep the numbers of their volumes."""

    links: Links
    """Conductances for a node that remains. For a removed one, its exits' g_a/G."""
    sinks: Floats
    removed: Integers
    """In the order of their removal."""
    first_passage: float
    """The mean of D0·t until a walker first meets a node that remains."""


class _Rows(NamedTuple):
    """Links that can grow: node n has `sizes[n]` from `firsts[n]` on, and `rooms[n]` at most."""

    firsts: Integers
    sizes: Integers
    rooms: Integers
    targets: Integers
    weights: Floats
    end: Integers


class _Nodes(NamedTuple):
    areas: Floats
    outflows: Floats
    """G, without the sink and the links to the node's own copies. It is zero once it is removed."""
    sinks: Floats
    removed: Integers
    totals: Floats
    """How many have been removed, and their sum of area²/G."""


def reduce_network(
    faces: Links, areas: Floats, sinks: Floats, least_stay: float, bias: float
) -> Reduction:
    """Remove nodes, the briefest first, until walkers stay at each for D0·t ≥ `least_stay`.

    The diffusivity changes by a share that is small beside `bias`.
    """
    outflows = faces.row_sums(faces.weights * (faces.targets & NODE != faces.sources()))
    nodes = _Nodes(
        areas.copy(), outflows, sinks.copy(), np.empty(len(areas), np.int64), np.zeros(2)
    )
    sizes = np.diff(faces.starts)
    rows = _Rows(faces.starts[:-1], sizes, sizes, faces.targets, faces.weights, faces.starts[-1:])
    rows, spare = _repacked(rows, sizes + 4, len(areas) * 4), len(areas) * 4
    ratio = (least_stay * (outflows + sinks) / areas).max()
    for sweep in range(math.ceil(math.log(max(ratio, 1), 1 / _SWEEP)) - 1, -1, -1):
        done = 0
        while done < len(areas):
            checkpoint()
            faint = min(_FAINT_LINK, _FAINT_PER_NODE * bias * (len(areas) - nodes.totals[0]))
            done, needed = _sweep(rows, nodes, least_stay * _SWEEP**sweep, faint, done)
            if needed:
                rooms = np.where(outflows > 0, rows.rooms, rows.sizes)
                rows = _repacked(rows, rooms, spare + needed)
    rows = _repacked(rows, rows.sizes, 0)
    links = Links(np.append(rows.firsts, rows.end), rows.targets, rows.weights)
    removed = nodes.removed[: int(nodes.totals[0])]
    return Reduction(links, nodes.sinks, removed, nodes.totals[1] / areas.sum())


def _repacked(rows: _Rows, rooms: Integers, spare: int) -> _Rows:
    ends = np.cumsum(rooms)
    targets, weights = np.empty(ends[-1] + spare, np.int64), np.empty(ends[-1] + spare)
    packed = _Rows(ends - rooms, rows.sizes, rooms, targets, weights, ends[-1:].copy())
    _copy_rows(rows, packed)
    return packed


@bare_kernel
def _copy_rows(rows: _Rows, packed: _Rows) -> None:
    for node in range(len(rows.sizes)):
        for k in range(rows.sizes[node]):
            packed.targets[packed.firsts[node] + k] = rows.targets[rows.firsts[node] + k]
            packed.weights[packed.firsts[node] + k] = rows.weights[rows.firsts[node] + k]


@bare_kernel
def _sweep(
    rows: _Rows, nodes: _Nodes, least_stay: float, faint: float, begin: int
) -> tuple[int, int]:
    """Remove the brief nodes from `begin` on. Tell the next node, and the room that it lacks."""
    firsts, sizes, _, targets, _, end = rows
    for node in range(begin, len(sizes)):
        outflow = nodes.outflows[node]
        if outflow == 0 or nodes.areas[node] >= (outflow + nodes.sinks[node]) * least_stay:
            continue
        needed = 0
        for a in range(firsts[node], firsts[node] + sizes[node]):
            needed += 2 * (sizes[targets[a] & NODE] + 4 * sizes[node])
        if end[0] + needed > len(targets):
            return node, needed
        _remove(rows, nodes, node, faint)
    return len(sizes), 0


@helper
def _remove(rows: _Rows, nodes: _Nodes, node: int, faint: float) -> None:
    firsts, sizes, _, targets, weights, _ = rows
    areas, outflows, sinks, removed, totals = nodes
    first, last = firsts[node], firsts[node] + sizes[node]
    exits_end = _sort_exits(targets, weights, first, last, node)
    outflow = kept = 0.0
    for a in range(first, exits_end):
        outflow += weights[a]
        _unlink(rows, outflows, targets[a] & NODE, node)
    strong = first
    while strong < exits_end and (strong == first or weights[strong] > _FAINT_EXIT * outflow):
        kept, strong = kept + weights[strong], strong + 1
    kept *= 1 + sinks[node] / outflow
    outflow += sinks[node]
    for b in range(first + 1, exits_end):
        a = first
        while a < b and (a == first or weights[a] * weights[b] > faint * outflow**2):
            _link(rows, outflows, targets[a], targets[b], weights[a] * weights[b] / outflow)
            a += 1
        pool = 0.0
        for other in range(a, b):
            pool += weights[other]
        if pool > 0:
            left = pool * (((node + 0.37 * (b - first)) * GOLDEN_STEP) % 1) - weights[a]
            while left > 0 and a < b - 1:
                a += 1
                left -= weights[a]
            _link(rows, outflows, targets[a], targets[b], pool * weights[b] / outflow)
    for a in range(first, strong):
        weights[a] /= kept
        other = targets[a] & NODE
        areas[other] += weights[a] * areas[node]
        sinks[other] += weights[a] * sinks[node]
        # Links to the node's own copies carry walkers afar, so they go along with its fluid.
        for b in range(exits_end, last):
            _add(rows, outflows, other, targets[b] - node + other, weights[a] * weights[b])
    removed[int(totals[0])], sizes[node], outflows[node] = node, strong - first, 0.0
    totals[0], totals[1] = totals[0] + 1, totals[1] + areas[node] ** 2 / outflow


@inlined
def _sort_exits(targets: Integers, weights: Floats, first: int, last: int, node: int) -> int:
    """Put the links to other nodes in front, the strongest first, and tell where they end."""
    end = first
    for a in range(first, last):
        target, weight = targets[a], weights[a]
        if target & NODE != node:
            spot, targets[a], weights[a] = end, targets[end], weights[end]
            while spot > first and weights[spot - 1] < weight:
                targets[spot], weights[spot] = targets[spot - 1], weights[spot - 1]
                spot -= 1
            targets[spot], weights[spot], end = target, weight, end + 1
    return end


@inlined
def _unlink(rows: _Rows, outflows: Floats, node: int, removed: int) -> None:
    """Drop the links to a removed node. G is summed anew, as a difference could be all rounding."""
    end, outflow = np.uint64(rows.firsts[node]), 0.0
    for a in range(end, np.uint64(rows.firsts[node] + rows.sizes[node])):
        target, weight = rows.targets[a], rows.weights[a]
        rows.targets[end], rows.weights[end] = target, weight
        end += np.uint64(target & NODE != removed)
        outflow += weight * ((target & NODE != removed) & (target & NODE != node))
    rows.sizes[node], outflows[node] = np.int64(end) - rows.firsts[node], outflow


@inlined
def _link(rows: _Rows, outflows: Floats, one: int, other: int, weight: float) -> None:
    _add(rows, outflows, one & NODE, other - (one & ~NODE), weight)
    _add(rows, outflows, other & NODE, one - (other & ~NODE), weight)


@inlined
def _add(rows: _Rows, outflows: Floats, node: int, target: int, weight: float) -> None:
    firsts, sizes, rooms, targets, weights, end = rows
    outflows[node] += weight * (target & NODE != node)
    spot = last = firsts[node] + sizes[node]
    for a in range(np.uint64(firsts[node]), np.uint64(last)):  # to the end, which SIMD can do
        spot += (targets[a] == target) * (np.int64(a) - last)
    if spot == last:
        if sizes[node] == rooms[node]:
            for k in range(sizes[node]):
                targets[end[0] + k] = targets[firsts[node] + k]
                weights[end[0] + k] = weights[firsts[node] + k]
            firsts[node], rooms[node] = end[0], 2 * rooms[node]
            spot, end[0] = end[0] + sizes[node], end[0] + rooms[node]
        targets[spot], weights[spot] = target, 0.0
        sizes[node] += 1
    weights[spot] += weight
