"""Half-plane and circle tests, in round zones that hold at most three walls each.

A point p lies outside a line if p·n > c, and outside the circle about o if |p − o|² > r².
"""

from typing import NamedTuple

import numpy as np
import shapely

from ....checks import Booleans, Floats, Integers
from ....geometry.cell import cell_size, reduced
from ....geometry.lattice import Lattice
from ....geometry.planar.fourier import region_edges
from ..meshing.fluid_outline import nearby_shapes

_ZONES_ACROSS = 96
_WIDEST = 0.5  # a zone's radius, as a share of the cell's size
_FARTHEST = 29_000  # in ticks: the radius that 16 bits hold, with room for one more step
_LONGEST_NORMAL = 32_766


class Zones(NamedTuple):
    """One zone about the middle of each tile of a grid over the reduced cell.

    A row of `walls` holds integers: three tests (normal, shift, level), the squared radius, and a
    flag. A point p, in ticks from the centre, passes if p·normal + (p·p >> shift) > level. It is
    outside the shapes if it passes all three tests or, where the flag marks a convex corner, if
    it passes the third but not both of the others. Rounding only ever enlarges the solid.
    """

    counts: Integers
    centers: Floats
    walls: np.ndarray


class _Pieces(NamedTuple):
    """Circles and edges alike: the points at `radii` from the segments, and whose they are."""

    starts: Floats
    edges: Floats
    radii: Floats
    owners: Integers


def find_zones(lattice: Lattice, tick: float) -> Zones:
    """The zones, with lengths within them in multiples of `tick` µm."""
    cell, size = reduced(lattice.cell), cell_size(lattice.cell)
    counts = np.ceil(np.hypot(*cell.T) * _ZONES_ACROSS / size).astype(np.int64)
    centers = (np.mgrid[: counts[0], : counts[1]].reshape(2, -1).T + 0.5) / counts @ cell
    widest = min(_WIDEST * size, _FARTHEST * tick)
    disks, polygons = nearby_shapes(lattice, widest)
    parts = shapely.get_parts(polygons)
    pieces = _pieces(disks, parts)
    chosen, radii = _nearest_three(
        pieces, centers, min(widest, 5 * size / len(pieces.radii) ** 0.5)
    )
    is_convex = _is_convex(pieces, chosen, centers)
    tests = _tests(pieces, chosen, centers, radii / tick, tick, lattice.inverted)
    tests[is_convex, :2] *= (-1, -1, 1, -1)
    tests[chosen < 0] = (0, 0, 31, -1)
    tests[_is_covered(disks, parts, centers, pieces.owners[chosen]), 2] = (0, 0, 31, 1)
    tests[..., 1] = tests[..., 0] & 0xFFFF | tests[..., 1] << 16
    squares = (np.maximum(radii / tick - 1, 0) ** 2).astype(np.int64)
    walls = np.column_stack([tests[..., 1:].reshape(-1, 9), squares, is_convex])
    return Zones(counts, centers, walls.astype(np.int32))


def _pieces(disks: Floats, parts: np.ndarray) -> _Pieces:
    """The last piece is a dummy that belongs to no shape, for the index −1."""
    rows = [np.column_stack([disks[:, :2], 0 * disks[:, :2], disks[:, 2], np.arange(len(disks))])]
    for owner, (start, end) in enumerate(map(region_edges, parts), start=len(disks)):
        rows.append(np.column_stack([start, end - start, np.full((len(start), 2), (0, owner))]))
    table = np.vstack([*rows, (0, 0, 1, 0, 0, -1)])
    table = table[table[:, 2:5].any(axis=1)]
    return _Pieces(table[:, :2], table[:, 2:4], table[:, 4], table[:, 5].astype(np.int64))


def _foot(pieces: _Pieces, which: Integers, points: Floats, inset: float = 0.0) -> Floats:
    """The point of each segment that is nearest to a point, `inset` away from its ends."""
    start, edge = pieces.starts[which], pieces.edges[which]
    along = np.vecdot(points - start, edge) / np.maximum(np.vecdot(edge, edge), 1e-300)
    return start + np.clip(along, inset, 1 - inset)[..., None] * edge


def _nearest_three(pieces: _Pieces, centers: Floats, widest: float) -> tuple[Integers, Floats]:
    """Each zone's pieces, two of one polygon first and −1 for none, and its radius."""
    ends = np.stack([pieces.starts, pieces.starts + pieces.edges])[:, :-1]
    reach = pieces.radii[:-1, None] + widest
    boxes = shapely.box(*(ends.min(axis=0) - reach).T, *(ends.max(axis=0) + reach).T)
    piece, zone = shapely.STRtree(shapely.points(centers)).query(boxes)
    offsets = _foot(pieces, piece, centers[zone]) - centers[zone]
    distance = np.minimum(np.abs(np.hypot(*offsets.T) - pieces.radii[piece]), widest)
    order = np.argsort(zone + distance / (2 * widest))
    piece, zone, distance = piece[order], zone[order], distance[order]
    rank = np.arange(len(zone)) - np.searchsorted(zone, zone)
    nearest, distances = np.full((len(centers), 4), -1), np.full((len(centers), 4), widest)
    spots = zone[rank < 4], rank[rank < 4]
    nearest[spots], distances[spots] = piece[rank < 4], distance[rank < 4]
    first, second, third = pieces.owners[nearest[:, :3]].T
    is_one_polygon = (first == second) & (second == third)
    radii = np.where(is_one_polygon, distances[:, 2], distances[:, 3]) * (1 - 1e-5)
    nearest[distances >= radii[:, None]] = -1
    orders = np.select(
        [(first == second)[:, None], (first == third)[:, None]], [(0, 1, 2), (0, 2, 1)], (1, 2, 0)
    )
    return np.take_along_axis(nearest, orders, axis=1), radii


def _is_convex(pieces: _Pieces, chosen: Integers, centers: Floats) -> Booleans:
    """Whether the first two pieces are edges of one polygon that lies between them."""
    first, second, _ = chosen.T
    on_first = _foot(pieces, first, centers, inset=1e-7)
    is_behind = np.vecdot(on_first - pieces.starts[second], _outward(pieces.edges[second])) < 0
    return is_behind & (pieces.owners[first] == pieces.owners[second]) & (first >= 0)


def _outward(edges: Floats) -> Floats:
    return edges[..., ::-1] * (1, -1)


def _tests(
    pieces: _Pieces, chosen: Integers, centers: Floats, reach: Floats, tick: float, inverted: bool
) -> Integers:
    """(normal x, normal y, shift, level) for each piece, which points outside it pass."""
    origins, radii = (pieces.starts[chosen] - centers[:, None]) / tick, pieces.radii[chosen] / tick
    is_circle = radii > 0
    # A circle's test is |p − origin|² > radius², halved until its normal fits in 16 bits.
    normals = np.where(is_circle[..., None], -2 * origins, _outward(pieces.edges[chosen]))
    normals[~normals.any(axis=-1)] = 1e-9
    lengths = np.linalg.norm(normals, axis=-1)
    shifts = np.where(is_circle, np.ceil(np.log2(lengths / _LONGEST_NORMAL)).clip(0), np.inf)
    scales = np.where(is_circle, 2**-shifts, _LONGEST_NORMAL / lengths)
    exact = normals * scales[..., None]
    rounded = np.rint(exact)
    # The level is right at the wall's nearest point, and the margin covers the rest of it.
    directions = normals / lengths[..., None]
    feet = directions * (np.vecdot(origins, directions) + radii)[..., None]
    levels = np.vecdot(feet, rounded) + np.vecdot(feet, feet) * 2**-shifts
    spans = np.where(is_circle, 2 * np.minimum(radii, reach[:, None]), reach[:, None])
    slopes = scales * np.where(is_circle, 2 * radii + 1, lengths)
    margins = np.linalg.norm(exact - rounded, axis=-1) * spans + 0.75 * slopes + 2
    levels = np.clip(levels + (-margins if inverted else margins), -(2**31) + 1, 2**31 - 1)
    return np.dstack([rounded, np.minimum(shifts, 31), np.rint(levels)]).astype(np.int64)


def _is_covered(disks: Floats, parts: np.ndarray, centers: Floats, owners: Integers) -> Booleans:
    """Whether each zone lies wholly in a shape, as it does in one that lends it no wall."""
    tree = shapely.STRtree(shapely.points(centers))
    in_disks = tree.query(shapely.points(disks[:, :2]), "dwithin", disks[:, 2])
    in_parts = tree.query(parts, "contains")
    in_parts[0] += len(disks)
    shape, zone = np.hstack([in_disks, in_parts])
    return np.isin(np.arange(len(centers)), zone[(owners[zone] != shape[:, None]).all(axis=1)])
