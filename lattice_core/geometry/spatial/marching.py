"""Marching tetrahedra: the fluid within one Voronoi cell, where the level φ is positive.

The root of φ is found on each edge of the stencil, and the wall is flat within each tetrahedron.
Points are in one piece of fluid if edges that meet no wall join them, however thin walls are.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats, Integers
from ...kernels import helper, inlined
from .level_set import LevelSet, level_at
from .stencil import Stencil
from .triples import Triple, along, dot, minus, plus, row_of

# The columns of a piece's sums. Its first moments come before them.
VOLUME, WALL, DEPTH = 3, 4, 5
SUMS = 6

_ROOT_STEPS, _ROOT_TOLERANCE = 10, 2e-4  # of an edge
_FIRST_STRIDE, _STRIDE_GROWTH = 1e-3, 1.5


class Scratch(NamedTuple):
    """What is known of the cell in hand."""

    values: Floats
    """The level at each point."""
    shares: Floats
    """For each edge that meets the wall, the share of it that lies in the fluid."""
    parents: Integers
    order: Integers

    @classmethod
    def of(cls, stencil: Stencil) -> "Scratch":
        count = len(stencil.points)
        parents, order = np.empty((2, count), np.int64)
        return cls(np.empty(count), np.empty(len(stencil.edges)), parents, order)


@helper
def find_pieces(
    levels: LevelSet, stencil: Stencil, site: Triple, scratch: Scratch, labels: np.ndarray
) -> int:
    """Give each point the number of its piece, or −1 in the solid, and count the pieces."""
    points, edges = stencil.points, stencil.edges
    values, shares, parents, _ = scratch
    for p in range(len(points)):
        parents[p] = p
    for is_second_look in range(2):
        for e in range(len(edges)):
            a, b = edges[e, 0], edges[e, 1]
            a, b = (a, b) if values[a] > values[b] else (b, a)
            if values[a] <= 0:
                continue
            start = plus(site, row_of(points, a))
            way = minus(row_of(points, b), row_of(points, a))
            if values[b] <= 0:
                if is_second_look:
                    shares[e] = _crossing(levels, start, way, values[a], values[b])
            elif _root(parents, a) != _root(parents, b) and (
                (values[a] + values[b]) ** 2 > dot(way, way)
                or (is_second_look and _is_open(levels, start, way, values[a], values[b]))
            ):
                parents[_root(parents, a)] = _root(parents, b)
    return _numbered(values, parents, labels)


@helper
def measure_pieces(stencil: Stencil, scratch: Scratch, labels: np.ndarray, sums: Floats) -> None:
    """Add up each piece's moments, volume, wall area, and that times the site's depth in fluid."""
    for t in range(len(stencil.tetrahedra)):
        wet = _fluid_first(scratch, stencil.tetrahedra, t)
        if wet:
            parts = _tetrahedron(stencil, scratch, wet, stencil.volumes[t])
            for corner in range(wet):
                for column in range(SUMS):
                    sums[labels[scratch.order[corner]], column] += parts[column] / wet


@helper
def measure_faces(stencil: Stencil, scratch: Scratch, openings: np.ndarray) -> None:
    """Share the open part of each triangle's conductance among its corners in the fluid."""
    values, shares, contacts = scratch.values, scratch.shares, stencil.contacts
    for t in range(len(stencil.triangles)):
        wet, share = 0, 1.0
        for corner in range(3):
            wet += values[contacts[stencil.triangles[t, corner], 1]] > 0
        for corner in range(3):
            a = contacts[stencil.triangles[t, corner], 1]
            b = contacts[stencil.triangles[t, (corner + 1) % 3], 1]
            if (values[a] > 0) != (values[b] > 0):
                in_fluid = shares[stencil.edge_of[a, b]]
                share *= in_fluid if wet == 1 else 1 - in_fluid
        for corner in range(3):
            if values[contacts[stencil.triangles[t, corner], 1]] > 0:
                part = (1 - share if wet == 2 else share) / wet
                openings[stencil.triangles[t, corner]] += part * stencil.conductances[t]


@helper
def _crossing(levels: LevelSet, start: Triple, way: Triple, inside: float, outside: float) -> float:
    """How far along `way` the wall is, by the Illinois rule."""
    near, far, share, last = 0.0, 1.0, -1.0, 0
    for _ in range(_ROOT_STEPS):
        share, before = (near * outside - far * inside) / (outside - inside), share
        if abs(share - before) < _ROOT_TOLERANCE and 0.01 < share < 0.99:
            break
        share = min(max(share, 0.98 * near + 0.02 * far), 0.02 * near + 0.98 * far)
        level = _level_along(levels, start, way, share)
        if level > 0:
            near, inside, outside, last = share, level, outside / (1 + (last > 0)), 1
        else:
            far, outside, inside, last = share, level, inside / (1 + (last < 0)), -1
    return share


@helper
def _is_open(levels: LevelSet, start: Triple, way: Triple, level: float, last: float) -> bool:
    """By sphere tracing: each stride is as long as no wall can be in it, and a little more."""
    length, gone, more = math.sqrt(dot(way, way)), 0.0, _FIRST_STRIDE
    while level > 0:
        gone, more = gone + level / length + more, more * _STRIDE_GROWTH
        if gone + last / length >= 1:
            return True
        level = _level_along(levels, start, way, gone)
    return False


@helper
def _level_along(levels: LevelSet, start: Triple, way: Triple, share: float) -> float:
    x, y, z = along(start, way, share)
    return level_at(levels, x, y, z)


@inlined
def _root(parents: Integers, point: int) -> int:
    while parents[point] != point:
        parents[point] = parents[parents[point]]
        point = parents[point]
    return point


@inlined
def _numbered(values: Floats, parents: Integers, labels: np.ndarray) -> int:
    count = 0
    for p in range(len(values)):
        if values[p] > 0 and parents[p] == p:
            labels[p], count = count, count + 1
    for p in range(len(values)):
        labels[p] = labels[_root(parents, p)] if values[p] > 0 else -1
    return count


@inlined
def _fluid_first(scratch: Scratch, tetrahedra: Integers, t: int) -> int:
    wet, dry = 0, 3
    for corner in range(4):
        point = tetrahedra[t, corner]
        if scratch.values[point] > 0:
            scratch.order[wet], wet = point, wet + 1
        else:
            scratch.order[dry], dry = point, dry - 1
    return wet


@inlined
def _tetrahedron(stencil: Stencil, scratch: Scratch, wet: int, volume: float) -> Any:
    """The sums of one whose first `wet` corners lie in the fluid."""
    points, order = stencil.points, scratch.order
    a, b = row_of(points, order[0]), row_of(points, order[1])
    c, d = row_of(points, order[2]), row_of(points, order[3])
    if wet == 4:
        x, y, z = plus(plus(a, b), plus(c, d))
        return volume * x / 4, volume * y / 4, volume * z / 4, volume, 0.0, 0.0
    ad = _on_wall(stencil, scratch, 0, 3)
    if wet == 1:
        return _cone(a, _on_wall(stencil, scratch, 0, 1), _on_wall(stencil, scratch, 0, 2), ad, 1.0)
    bd = _on_wall(stencil, scratch, 1, 3)
    if wet == 2:
        ac, bc = _on_wall(stencil, scratch, 0, 2), _on_wall(stencil, scratch, 1, 2)
        parts = _cone(a, ac, ad, bd, 1.0), _cone(a, ac, bc, bd, 1.0), _cone(a, b, bc, bd, 0.0)
    else:
        cd = _on_wall(stencil, scratch, 2, 3)
        parts = _cone(a, ad, bd, cd, 1.0), _cone(a, b, bd, cd, 0.0), _cone(a, b, c, cd, 0.0)
    p, q, r = parts
    x, y, z = plus(plus(p[:3], q[:3]), r[:3])
    return x, y, z, p[3] + q[3] + r[3], p[4] + q[4] + r[4], p[5] + q[5] + r[5]


@helper
def _cone(tip: Triple, a: Triple, b: Triple, c: Triple, is_wall: float) -> Any:
    """The sums of the tetrahedron on the base (a, b, c), which may be a part of the wall."""
    u, v = minus(b, a), minus(c, a)
    normal = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    height = dot(normal, minus(tip, a))
    volume, (x, y, z) = abs(height) / 6, plus(plus(tip, a), plus(b, c))
    area = is_wall * math.sqrt(dot(normal, normal)) / 2
    depth = -is_wall * math.copysign(0.5, height) * dot(normal, a)
    return volume * x / 4, volume * y / 4, volume * z / 4, volume, area, depth


@helper
def _on_wall(stencil: Stencil, scratch: Scratch, wet: int, dry: int) -> Triple:
    wet, dry = scratch.order[wet], scratch.order[dry]
    share, start = scratch.shares[stencil.edge_of[wet, dry]], row_of(stencil.points, wet)
    return along(start, minus(row_of(stencil.points, dry), start), share)
