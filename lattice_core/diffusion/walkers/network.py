"""Fewer, larger hops: the mesh as a network, without the nodes that walkers leave at once.

Taking a node out and linking its neighbours to each other (the star-mesh transform) gives the
same walk, watched only at the nodes that remain. It keeps the conductance of every tip and
throat, and so the long-time diffusivity.

A place is a node in some cell, packed into one integer so that a hop is one addition.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...checks import Floats, Integers
from ...kernels import kernel
from .mesh import Mesh

NODE_BITS, CELL_BITS = 24, 20
NODE = (1 << NODE_BITS) - 1

# A new link weaker than this share of the node's goes by way of its strongest neighbour.
_FAINT_LINK = 1e-7
_FAINT_HEIR = 1e-3  # a neighbour with less than this share takes none of the node's walkers


class Links(NamedTuple):
    """Weighted links from nodes in the home cell to places."""

    sources: Integers
    targets: Integers
    weights: Floats


class Network(NamedTuple):
    """What remains of a mesh. Nodes keep the numbers of their volumes."""

    links: Links
    """The conductances between remaining nodes."""
    heirs: Links
    """For each removed node, the odds of where its walkers go next."""
    areas: Floats
    """The fluid that each node stands for: in the end, or when it was removed."""
    centers: Floats
    """The centroid of that fluid."""
    lag: float
    """The mean of D0·t until a walker first meets a remaining node."""


def pack(nodes: Integers, cells: Integers) -> Integers:
    return nodes + (cells[:, 0] << NODE_BITS) + (cells[:, 1] << (NODE_BITS + CELL_BITS))


@register_jitable
def cell_of(place: Any) -> tuple[Any, Any]:
    """The indices of the cell of one place, or of an array of them."""
    second = (place + (1 << (NODE_BITS + CELL_BITS - 1))) >> (NODE_BITS + CELL_BITS)
    return (place >> NODE_BITS) - (second << CELL_BITS), second


def coarsen(mesh: Mesh, briefest: float) -> Network:
    """The network in which a walker stays at each node for at least D0·t = `briefest`."""
    count = len(mesh.areas)
    sources, targets = mesh.faces[:, 0], pack(mesh.faces[:, 1], mesh.face_cells)
    order = np.lexsort((targets, sources))
    sources, targets = sources[order], targets[order]
    firsts = np.flatnonzero(np.diff(sources, prepend=-1) | np.diff(targets, prepend=0))
    weights = np.add.reduceat(mesh.conductances[order], firsts)
    starts = np.searchsorted(sources[firsts], np.arange(count + 1))
    areas, moments = mesh.areas.copy(), np.zeros((count, 2))
    np.add.at(moments, mesh.volume_of, mesh.triangles.mean(axis=1) * mesh.triangle_areas[:, None])
    is_removed = np.zeros(count, dtype=bool)
    rows, strengths, lag = _remove_brief_nodes(
        starts, targets[firsts], weights, mesh.cell, briefest, areas, moments, is_removed
    )
    sources = np.repeat(np.arange(count), [len(row) for row in rows])
    columns = sources, np.concatenate(rows), np.concatenate(strengths)
    is_heir = is_removed[sources]
    links = Links(*(column[~is_heir] for column in columns))
    heirs = Links(*(column[is_heir] for column in columns))
    return Network(links, heirs, areas, moments / areas[:, None], lag / mesh.areas.sum())


@kernel(error_model="numpy")
def _remove_brief_nodes(
    starts: Integers,
    targets: Integers,
    weights: Floats,
    cell: Floats,
    briefest: float,
    areas: Floats,
    moments: Floats,
    is_removed: np.ndarray,
) -> tuple[list[Integers], list[Floats], float]:
    """Remove nodes, the briefest first. A removed node's row is left holding its heirs."""
    rows = [targets[starts[n] : starts[n + 1]] for n in range(len(areas))]
    strengths = [weights[starts[n] : starts[n + 1]] for n in range(len(areas))]
    lag = 0.0
    for sweep in range(60, -1, -1):
        for node in range(len(areas)):
            if is_removed[node]:
                continue
            row, strength = rows[node], strengths[node]
            outflow = 0.0
            for a in range(len(row)):
                outflow += strength[a] * (row[a] & NODE != node)
            if areas[node] >= outflow * briefest * 0.7**sweep:
                continue
            fill, heirs = _bypass(node, row, strength, outflow)
            for a in range(len(row)):
                other = row[a] & NODE
                if other == node:
                    continue
                rows[other], strengths[other] = _merge(
                    rows[other], strengths[other], node, row, fill[a], row[a]
                )
                i, j = cell_of(row[a])
                areas[other] += heirs[a] * areas[node]
                for k in range(2):
                    shift = i * cell[0, k] + j * cell[1, k]
                    moments[other, k] += heirs[a] * (moments[node, k] - areas[node] * shift)
            lag += areas[node] ** 2 / outflow
            rows[node], strengths[node] = _merge(row[:0], heirs[:0], node, row, heirs, np.int64(0))
            is_removed[node] = True
    return rows, strengths, lag


@register_jitable(error_model="numpy")
def _bypass(node: int, row: Integers, strength: Floats, outflow: float) -> tuple[Floats, Floats]:
    """The new conductance between each two of a node's neighbours, and each one's inheritance."""
    fill, heirs, odds = np.zeros((len(row), len(row))), np.empty(len(row)), np.empty(len(row))
    strongest, bequeathed = 0, 0.0
    for a in range(len(row)):
        odds[a] = strength[a] / outflow * (row[a] & NODE != node)
        strongest = a if odds[a] > odds[strongest] else strongest
        bequeathed += odds[a] * (odds[a] > _FAINT_HEIR)
    for a in range(len(row)):
        heirs[a] = odds[a] * (odds[a] > _FAINT_HEIR) / bequeathed
        detour = 0.0
        for b in range(len(row)):
            share = odds[a] * odds[b] * (a != b)
            if share > _FAINT_LINK or a == strongest or b == strongest:
                fill[a, b] += share * outflow
            else:
                detour += share * outflow
            # Links to the node's own copies carry walkers afar, so its heirs take them over.
            fill[a, b] += heirs[a] * strength[b] * (row[b] & NODE == node)
        fill[a, strongest] += detour
        fill[strongest, a] += detour
    return fill, heirs


@register_jitable
def _merge(
    row: Integers, strength: Floats, removed: int, targets: Integers, added: Floats, origin: int
) -> tuple[Integers, Floats]:
    """The sorted row of the place `origin`, without the removed node and with its new links."""
    node = origin & NODE
    room = len(row)
    for b in range(len(targets)):
        room += added[b] != 0
    merged, sums = np.empty(room, np.int64), np.empty(room)
    size = 0
    for a in range(len(row)):
        merged[size], sums[size] = row[a], strength[a]
        size += row[a] & NODE != removed
    spot = 0
    for b in range(len(targets)):
        if added[b] == 0:
            continue
        target = targets[b] + node - (removed if targets[b] & NODE == removed else origin)
        while spot > 0 and merged[spot - 1] >= target:
            spot -= 1
        while spot < size and merged[spot] < target:
            spot += 1
        if spot == size or merged[spot] != target:
            for a in range(size, spot, -1):
                merged[a], sums[a] = merged[a - 1], sums[a - 1]
            merged[spot], sums[spot], size = target, 0.0, size + 1
        sums[spot] += added[b]
    return merged[:size], sums[:size]
