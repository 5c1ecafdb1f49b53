"""Local feature size: how narrow the volumes must be at each corner that points into the fluid.

The width is the least w with b(w) / 2r > ε. b is how far the wall bulges from a chord of length w,
r the radius of the largest circle of fluid that touches the corner, and ε the `flatness`.
"""

import math

import numpy as np
import shapely

from ....checks import Floats, Integers
from ....geometry.cell import cell_size
from ....kernels import bare_kernel, helper
from .buckets import Buckets, sort_into_buckets, tiles_near

_FINEST = 2e-5  # as a share of the cell's size
_WIDEST_CIRCLE = 1 / 8  # likewise: a wider gap than this circle's counts as open fluid


class Corners:
    """The corners of the fluid's outline within one cell, at `points`.

    Each knows how far it bulges from a chord of each of the `widths`, as a share of the gap in
    front of it, which is the largest circle of fluid that touches it. `walls` are one cell's.
    """

    def __init__(
        self, cell: Floats, fluid: shapely.Geometry, walls: Floats, widest: float, flatness: float
    ) -> None:
        size = cell_size(cell)
        rings = shapely.get_rings(shapely.get_parts(shapely.remove_repeated_points(fluid)))
        points, ring_of = shapely.get_coordinates(rings, return_index=True)
        path = points @ np.array([1, 1j])
        ends = np.searchsorted(ring_of, np.arange(len(rings) + 1))
        chosen, normals = _convex_corners(path, ends)
        is_inside = (np.abs(points[chosen] @ np.linalg.inv(cell) - 0.5) < 0.5 + 1e-6).all(axis=1)
        chosen, normals = chosen[is_inside], normals[is_inside]
        self.points = points[chosen]
        self.widths = widest * 2 ** -np.arange(0, max(math.log2(widest / size / _FINEST), 0.5), 0.5)
        self._bulges = np.zeros((len(chosen), len(self.widths)), np.float32)
        arc = np.append(0, np.cumsum(np.abs(np.diff(path))))
        spans = np.column_stack([ends[:-1], ends[1:] - 1])[ring_of[chosen]]
        _measure_bulges(path, arc, chosen, spans, normals, self.widths, self._bulges)
        # A gap matters only if it is narrow enough to ask for finer volumes than `widest`.
        radii = np.minimum(
            self._bulges.max(axis=1).astype(float) / flatness,
            size * min(_WIDEST_CIRCLE, len(rings) ** -0.5),
        ).clip(_FINEST * size)
        width = size / math.sqrt(len(walls) + 1)
        grid = sort_into_buckets(cell, walls, width, 0.0)
        _shrink_circles(grid, walls, path[chosen], normals, width / 2, 1e-9 * size, radii)
        self._bulges /= 2 * radii[:, None]

    def wanted(self, flatness: float) -> Floats:
        """For each corner, the least width at which it bulges by more than `flatness`."""
        is_bent = self._bulges[:, ::-1] > flatness
        is_bent[:, -1] = True
        return self.widths[::-1][is_bent.argmax(axis=1)]


def _convex_corners(path: np.ndarray, ends: Integers) -> tuple[Integers, np.ndarray]:
    """Which points of closed rings, with the fluid on their left, point into it, and which way."""
    corners = np.delete(np.arange(len(path)), ends[1:] - 1)
    previous = np.arange(len(path)) - 1
    previous[ends[:-1]] = ends[1:] - 2
    after = path[corners + 1] - path[corners]
    turn = np.angle(after / (path[corners] - path[previous[corners]]))
    normals = 1j * after / np.abs(after) * np.exp(-0.5j * turn)
    return corners[turn < -1e-6], normals[turn < -1e-6]


@bare_kernel
def _measure_bulges(
    path: np.ndarray,
    arc: Floats,
    corners: Integers,
    spans: Integers,
    normals: np.ndarray,
    widths: Floats,
    bulges: np.ndarray,
) -> None:
    """Follow each corner's ring, from point `spans[n, 0]` to `spans[n, 1]`, both ways."""
    for n in range(len(corners)):
        first, last = spans[n, 0], spans[n, 1]
        length = arc[last] - arc[first]
        for way in (1, -1):
            side, goal = corners[n], arc[corners[n]]
            gone = 0.0
            for k in range(len(widths) - 1, -1, -1):
                half = min(widths[k], length) / 2
                goal, gone = goal + way * (half - gone), half
                while way * (goal - arc[side + (way > 0)]) > 0:
                    side += way
                    if not first <= side < last:
                        side, goal = side - way * (last - first), goal - way * length
                share = (goal - arc[side]) / max(arc[side + 1] - arc[side], 1e-300)
                end = path[side] + share * (path[side + 1] - path[side])
                bulges[n, k] += ((path[corners[n]] - end) * normals[n].conjugate()).real / 2


@bare_kernel
def _shrink_circles(
    grid: Buckets,
    walls: Floats,
    corners: np.ndarray,
    normals: np.ndarray,
    first_radius: float,
    rounding: float,
    radii: Floats,
) -> None:
    """Shrink the circle that touches each corner until no wall is in it. Small ones are tried
    first, since they meet few walls."""
    cell, inverse, counts, starts, items, cells = grid
    for n in range(len(corners)):
        tried = first_radius / 2
        while tried < radii[n]:
            tried = radius = min(2 * tried, radii[n])
            center = corners[n] + radius * normals[n]
            rows = tiles_near(inverse, counts, 0, center.real, center.imag, radius)
            columns = tiles_near(inverse, counts, 1, center.real, center.imag, radius)
            for row in range(rows[0], rows[1]):
                for column in range(columns[0], columns[1]):
                    bucket = row % counts[0] * counts[1] + column % counts[1]
                    for entry in range(starts[bucket], starts[bucket + 1]):
                        w = items[entry]
                        i = row // counts[0] + cells[entry, 0]
                        j = column // counts[1] + cells[entry, 1]
                        x, y = i * cell[0, 0] + j * cell[1, 0], i * cell[0, 1] + j * cell[1, 1]
                        start = complex(walls[w, 0, 0] + x, walls[w, 0, 1] + y) - corners[n]
                        end = complex(walls[w, 1, 0] + x, walls[w, 1, 1] + y) - corners[n]
                        radius = _cleared(radius, normals[n], start, end - start, rounding)
            if radius < tried:
                radii[n] = radius


@helper
def _cleared(
    radius: float, normal: complex, start: complex, edge: complex, rounding: float
) -> float:
    """About the largest circle up to `radius`, through the origin, that is clear of one wall."""
    while True:
        along = ((radius * normal - start) * edge.conjugate()).real / (edge.real**2 + edge.imag**2)
        nearest = start + min(max(along, 0.0), 1.0) * edge
        depth = (nearest * normal.conjugate()).real
        smaller = (nearest.real**2 + nearest.imag**2) / (2 * depth) if depth > rounding else radius
        if smaller > 0.9 * radius:
            return min(smaller, radius)
        radius = smaller
