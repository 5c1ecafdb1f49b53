"""Hitting probabilities: h_a = Σ_b (g_ab / G_a) h_b, of meeting each node first from volume a.

g_ab are its conductances when Kron reduction removed it, and G_a is their sum.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import GOLDEN_STEP
from ....cancelling import checkpoint
from ....checks import Floats, Integers
from ....kernels import bare_kernel, inlined
from ..links import Links, identity
from ..meshing.mesh import Mesh
from ..places import NODE, shift_along
from .kron import Reduction, reduce_network

# A hitting probability is dropped below this times the square of the mesh's bias.
_FAINT_FACTOR, _FAINT_BOUNDS = 300, (2e-4, 1e-2)

_FAINT_IN_3D = 1e-2
_SLOT_BITS = 11
_SLOTS, _VACANT, _SCRAMBLE = 2**_SLOT_BITS, np.iinfo(np.int64).min, np.uint64(0x9E3779B97F4A7C15)


class Network(NamedTuple):
    links: Links
    """The conductances between the nodes."""
    sinks: Floats
    """Those into walls that relax."""
    entries: Links
    """For each volume, the probability that its walker lasts and meets each node first."""
    areas: Floats
    """The fluid that each node stands for by these."""
    centers: Floats
    """The centroid of that fluid."""
    first_passage: float
    """The mean of D0·t until a walker first meets a node."""


def coarsen(mesh: Mesh, least_stay: float) -> Network:
    """The network in which a walker stays at each node for about D0·t = `least_stay` or more."""
    reduction = reduce_network(mesh.faces, mesh.areas, mesh.sinks, least_stay, mesh.bias)
    is_node = np.ones(len(mesh.areas), dtype=bool)
    is_node[reduction.removed] = False
    nodes = np.flatnonzero(is_node)
    faint = float(np.clip(_FAINT_FACTOR * mesh.bias**2, *_FAINT_BOUNDS))
    # In 3-D a walker meets one of far more nodes first, and the faint ones are too many to drop.
    is_3d = len(mesh.cell) == 3
    entries = _first_nodes(reduction, nodes, _FAINT_IN_3D if is_3d else faint, is_pooled=is_3d)
    links = reduction.links.rows(nodes)
    links.targets[:] += (np.cumsum(is_node) - 1 - np.arange(len(is_node)))[links.targets & NODE]
    sums = np.zeros((len(nodes), len(mesh.cell) + 1))
    _gather(entries, mesh.areas, mesh.centers, mesh.cell, sums)
    # The last node of a pore stays however fast it relaxes. Its walkers are lost either way.
    sinks = np.minimum(reduction.sinks[nodes], sums[:, -1] / max(least_stay, 1e-200))
    return Network(
        links, sinks, entries, sums[:, -1], sums[:, :-1] / sums[:, -1:], reduction.first_passage
    )


def _first_nodes(reduction: Reduction, nodes: Integers, faint: float, is_pooled: bool) -> Links:
    """A removed node takes those of its exits, which were removed later or not at all.

    Faint ones are dropped, or pooled: then every so many of them give their sum to the last.
    """
    order = np.append(nodes, reduction.removed[::-1])
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    starts = np.minimum(np.arange(len(order) + 1), len(nodes))
    hitting, done = identity(len(nodes))._replace(starts=starts), len(nodes)
    keys, sums, used = np.full(_SLOTS, _VACANT), np.zeros(_SLOTS), np.empty(_SLOTS, np.int64)
    while done < len(order):
        checkpoint()
        room = starts[done] + 12 * (len(order) - done) + _SLOTS
        hitting = Links(
            starts, *(_with_room(column[: starts[done]], room) for column in hitting[1:])
        )
        done = _pass_on(
            reduction.links, order, ranks, faint, is_pooled, done, keys, sums, used, hitting
        )
    return hitting.rows(ranks)


def _with_room(values: np.ndarray, room: int) -> np.ndarray:
    larger = np.empty(room, values.dtype)
    larger[: len(values)] = values
    return larger


@bare_kernel
def _pass_on(
    exits: Links,
    order: Integers,
    ranks: Integers,
    faint: float,
    is_pooled: bool,
    begin: int,
    keys: Integers,
    sums: Floats,
    used: Integers,
    hitting: Links,
) -> int:
    """Fill the rows of `hitting` from `begin` on, until it is full, and tell which row is next.

    `keys` and `sums` are a hash table in which one row adds up.
    """
    for rank in range(begin, len(order)):
        end, count = hitting.starts[rank], 0
        if end + _SLOTS > len(hitting.targets):
            return rank
        for a in range(exits.starts[order[rank]], exits.starts[order[rank] + 1]):
            row, shift = ranks[exits.targets[a] & NODE], exits.targets[a] & ~NODE
            for b in range(np.uint64(hitting.starts[row]), np.uint64(hitting.starts[row + 1])):
                weight = exits.weights[a] * hitting.weights[b]
                count = _add_up(keys, sums, used, count, hitting.targets[b] + shift, weight)
        whole = 0.0
        for k in range(count):
            whole += sums[used[k]]
        least, total = whole * (faint if is_pooled else min(faint, 0.99 / max(count, 1))), 0.0
        pool = least * (rank * GOLDEN_STEP % 1)
        for k in range(count):
            weight, pool = _kept(sums[used[k]], least, pool, is_pooled)
            if weight > 0:
                hitting.targets[end], hitting.weights[end] = keys[used[k]], weight
                end, total = end + 1, total + weight
            keys[used[k]], sums[used[k]] = _VACANT, 0.0
        for b in range(hitting.starts[rank], end):
            hitting.weights[b] *= whole / total
        hitting.starts[rank + 1] = end
    return len(order)


@inlined
def _kept(weight: float, least: float, pool: float, is_pooled: bool) -> tuple[float, float]:
    """The weight that an outcome gets, and what then lies in the pool."""
    if weight > least:
        return weight, pool
    pool += weight * is_pooled
    return (least, pool - least) if pool > least else (0.0, pool)


@inlined
def _add_up(
    keys: Integers, sums: Floats, used: Integers, count: int, place: int, weight: float
) -> int:
    """Add to a place's sum, in a table of `count` places, and give the new count."""
    slot = np.uint64(place) * _SCRAMBLE >> np.uint64(64 - _SLOT_BITS)
    while keys[slot] != place and keys[slot] != _VACANT:
        slot = slot + np.uint64(1) & np.uint64(_SLOTS - 1)
    if keys[slot] == _VACANT:
        if count == _SLOTS // 2:
            return count
        keys[slot], used[count], count = place, slot, count + 1
    sums[slot] += weight
    return count


@bare_kernel
def _gather(entries: Links, areas: Floats, centers: Floats, cell: Floats, sums: Floats) -> None:
    """Add up the first moments and the area of the fluid that each node stands for."""
    for volume in range(len(areas)):
        for a in range(entries.starts[volume], entries.starts[volume + 1]):
            node, area = entries.targets[a] & NODE, entries.weights[a] * areas[volume]
            for axis in range(len(cell)):
                shift = shift_along(entries.targets[a], cell, axis)
                sums[node, axis] += area * (centers[volume, axis] - shift)
            sums[node, len(cell)] += area
