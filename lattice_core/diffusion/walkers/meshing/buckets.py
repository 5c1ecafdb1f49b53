"""Cell lists: a periodic grid that lists the triangles or wall segments near any point."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....checks import Floats, Integers
from ....kernels import bare_kernel, inlined
from ..places import pack

_BELOW_ONE = 1 - 1e-15  # u − floor(u) rounds to 1 for a tiny negative u


class Buckets(NamedTuple):
    """Bucket b holds `items[starts[b] : starts[b + 1]]`, each moved by its row of `cells`."""

    cell: Floats
    inverse: Floats
    counts: Integers
    starts: Integers
    items: NDArray[np.int32]
    cells: NDArray[np.int8]


def sort_into_buckets(cell: Floats, corners: Floats, width: float, margin: float) -> Buckets:
    """List each item, given by its corners (M, K, 2), in the buckets within `margin` of it."""
    cell, inverse = np.array(cell), np.linalg.inv(cell).astype(float)
    counts = np.ceil(np.hypot(*cell.T) / width).astype(np.int64)
    corners, slack = np.ascontiguousarray(corners), margin * np.hypot(*inverse)
    starts = np.zeros(counts.prod() + 1, np.int64)
    grid = Buckets(cell, inverse, counts, starts, np.empty(0, np.int32), np.empty((0, 2), np.int8))
    _enter(grid, corners, slack, 1)
    total = np.cumsum(starts, out=starts)[-1]
    grid = grid._replace(items=np.empty(total, np.int32), cells=np.empty((total, 2), np.int8))
    _enter(grid, corners, slack, -1)
    return grid


@bare_kernel
def _enter(grid: Buckets, corners: Floats, slack: Floats, step: int) -> None:
    """A counting sort: a `step` of 1 counts each bucket's items, and −1 fills it from its end."""
    _, inverse, counts, starts, items, cells = grid
    for item in range(len(corners)):
        rows = _tiles_under(corners[item], inverse, counts, slack, 0)
        columns = _tiles_under(corners[item], inverse, counts, slack, 1)
        for row in range(rows[0], rows[1]):
            for column in range(columns[0], columns[1]):
                bucket = row % counts[0] * counts[1] + column % counts[1]
                starts[bucket] += step
                if step < 0:
                    entry = starts[bucket]
                    items[entry] = item
                    cells[entry, 0], cells[entry, 1] = -(row // counts[0]), -(column // counts[1])


@inlined
def _tiles_under(
    corners: Floats, inverse: Floats, counts: Integers, slack: Floats, axis: int
) -> tuple[int, int]:
    least, most = np.inf, -np.inf
    for k in range(len(corners)):
        u = corners[k, 0] * inverse[0, axis] + corners[k, 1] * inverse[1, axis]
        least, most = min(least, u - slack[axis]), max(most, u + slack[axis])
    return int(np.floor(least * counts[axis])), int(np.floor(most * counts[axis])) + 1


@inlined
def bucket_at(inverse: Floats, counts: Integers, x: float, y: float) -> tuple[int, float, float]:
    """The bucket of a point anywhere in the plane, and the indices of its cell."""
    u, v = x * inverse[0, 0] + y * inverse[1, 0], x * inverse[0, 1] + y * inverse[1, 1]
    i, j = np.floor(u), np.floor(v)
    row, column = int((u - i) * _BELOW_ONE * counts[0]), int((v - j) * _BELOW_ONE * counts[1])
    return row * counts[1] + column, i, j


@inlined
def tiles_near(
    inverse: Floats, counts: Integers, axis: int, x: float, y: float, radius: float
) -> tuple[int, int]:
    """The range of a grid's rows (axis 0) or columns (1) that a circle meets, unwrapped."""
    u = x * inverse[0, axis] + y * inverse[1, axis]
    slack = radius * np.sqrt(inverse[0, axis] ** 2 + inverse[1, axis] ** 2)
    return int(np.floor((u - slack) * counts[axis])), int(np.floor((u + slack) * counts[axis])) + 1


@inlined
def find_triangle(
    grid: Buckets, triangles: Floats, x: float, y: float
) -> tuple[int, float, float, bool]:
    """The triangle that holds a point, the indices of its cell, and whether there is one.

    If not, it is the one that comes nearest. The triangles run anticlockwise.
    """
    cell, inverse, counts, starts, items, cells = grid
    bucket, i, j = bucket_at(inverse, counts, x, y)
    best, best_i, best_j, deepest = 0, i, j, -np.inf
    for entry in range(starts[bucket], starts[bucket + 1]):
        t, a, b = items[entry], i + cells[entry, 0], j + cells[entry, 1]
        u, v = x - a * cell[0, 0] - b * cell[1, 0], y - a * cell[0, 1] - b * cell[1, 1]
        ax, ay = triangles[t, 0, 0] - u, triangles[t, 0, 1] - v
        bx, by = triangles[t, 1, 0] - u, triangles[t, 1, 1] - v
        cx, cy = triangles[t, 2, 0] - u, triangles[t, 2, 1] - v
        depth = min(ax * by - ay * bx, bx * cy - by * cx, cx * ay - cy * ax)
        if depth > deepest:
            best, best_i, best_j, deepest = t, a, b, depth
            if depth >= 0:
                break
    return best, best_i, best_j, deepest >= 0


@bare_kernel
def find_places(
    grid: Buckets, triangles: Floats, volume_of: np.ndarray, points: Floats, places: Integers
) -> None:
    for n in range(len(points)):
        triangle, i, j, _ = find_triangle(grid, triangles, points[n, 0], points[n, 1])
        places[n] = pack(np.int64(volume_of[triangle]), int(i), int(j))
