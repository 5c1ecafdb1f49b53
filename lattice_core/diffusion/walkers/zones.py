"""Round zones in which three lines or circles are all the walls that there are.

A wall is a quadric a·r² + b·x + c·y + d about the zone's centre, negative on the solid's side.
"""

from typing import NamedTuple

import numpy as np
import shapely

from ...checks import Floats, Integers
from ...geometry.cell import cell_size, reduced
from ...geometry.fourier import region_edges
from ...geometry.lattice import Lattice
from .outline import nearby_shapes

_ZONES_ACROSS = 96
_WIDEST = 0.5  # a zone's radius, as a share of the cell's size
_ROUNDING = 1e-6  # walls move this share of the radius into the fluid, to outweigh float32


class Zones(NamedTuple):
    """One zone about the middle of each tile of a grid over the reduced cell.

    A row of `walls` holds three quadrics, the squared radius, and a sign. Where the sign is
    negative, either of the first two quadrics makes a point solid; else it takes both.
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


def find_zones(lattice: Lattice, unit: float) -> Zones:
    """The zones, with lengths within them in multiples of `unit` µm."""
    cell, size = reduced(lattice.cell), cell_size(lattice.cell)
    counts = np.ceil(np.hypot(*cell.T) * _ZONES_ACROSS / size).astype(np.int64)
    centers = (np.mgrid[: counts[0], : counts[1]].reshape(2, -1).T + 0.5) / counts @ cell
    disks, polygons = nearby_shapes(lattice, _WIDEST * size)
    parts = shapely.get_parts(polygons)
    pieces = _pieces(disks, parts)
    widest = size * min(_WIDEST, 5 / np.sqrt(len(pieces.radii)))
    chosen, radii = _nearest_three(pieces, centers, widest)
    quadrics, takes_both = _quadrics(pieces, chosen, centers)
    quadrics[chosen < 0] = (0, 0, 0, size)
    quadrics[_is_covered(disks, parts, centers, pieces.owners[chosen]), 2] = (0, 0, 0, -size)
    # So far the quadrics are negative inside the shapes, which may be the fluid.
    side = -1 if lattice.inverted else 1
    quadrics = side * quadrics - _ROUNDING * radii[:, None, None] * (0, 0, 0, 1)
    quadrics *= (unit, 1, 1, 1 / unit)
    signs = side * np.where(takes_both, 1, -1)
    walls = np.column_stack([quadrics.reshape(-1, 12), (radii / unit) ** 2, signs])
    return Zones(counts, centers, walls.astype(np.float32))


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


def _quadrics(pieces: _Pieces, chosen: Integers, centers: Floats) -> tuple[Floats, np.ndarray]:
    """The pieces' quadrics, and whether the first two bound a convex part of one polygon."""
    origins, edges = pieces.starts[chosen] - centers[:, None], pieces.edges[chosen]
    is_circle = pieces.radii[chosen] > 0
    scales = np.where(is_circle, 2 * pieces.radii[chosen], np.linalg.norm(edges, axis=-1))
    outward = edges[..., ::-1] * (1, -1)
    lines = np.dstack([0 * scales, outward, -np.vecdot(outward, origins)])
    circles = np.dstack([is_circle, -2 * origins, np.vecdot(origins, origins) - scales**2 / 4])
    on_first = _foot(pieces, chosen[:, 0], centers, inset=1e-7) - centers
    is_convex = np.vecdot(on_first - origins[:, 1], outward[:, 1]) < 0
    first, second, _ = pieces.owners[chosen].T
    quadrics = np.where(is_circle[..., None], circles, lines) / scales[..., None]
    return quadrics, is_convex & (first == second) & (first >= 0)


def _is_covered(disks: Floats, parts: np.ndarray, centers: Floats, owners: Integers) -> np.ndarray:
    """Whether each zone lies wholly in a shape, as it does in one that lends it no wall."""
    tree = shapely.STRtree(shapely.points(centers))
    in_disks = tree.query(shapely.points(disks[:, :2]), "dwithin", disks[:, 2])
    shape, zone = np.hstack([in_disks, tree.query(parts, "contains") + [[len(disks)], [0]]])
    return np.isin(np.arange(len(centers)), zone[(owners[zone] != shape[:, None]).all(axis=1)])
