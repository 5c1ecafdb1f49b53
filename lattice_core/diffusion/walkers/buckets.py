"""A periodic grid that lists the triangles or wall segments near any point."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...checks import Floats, Integers
from ...kernels import kernel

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
    inverse = np.linalg.inv(cell).astype(float)
    counts = np.ceil(np.hypot(*cell.T) / width).astype(np.int64)
    places, slack = corners @ inverse, margin * np.hypot(*inverse)
    low = np.floor((places.min(axis=1) - slack) * counts).astype(np.int64)
    spans = np.floor((places.max(axis=1) + slack) * counts).astype(np.int64) - low + 1
    sizes = spans.prod(axis=1)
    items = np.repeat(np.arange(len(corners)), sizes)
    within = np.arange(len(items)) - (np.cumsum(sizes) - sizes)[items]
    cells, spots = np.divmod(
        low[items] + np.column_stack(np.divmod(within, spans[items, 1])), counts
    )
    buckets = spots[:, 0] * counts[1] + spots[:, 1]
    order = np.argsort(buckets, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(buckets, minlength=counts.prod())))
    return Buckets(
        cell, inverse, counts, starts, items[order].astype(np.int32), -cells[order].astype(np.int8)
    )


@njit(inline="always")
def bucket_at(inverse: Floats, counts: Integers, x: float, y: float) -> tuple[int, float, float]:
    """The bucket of a point anywhere in the plane, and the indices of its cell."""
    u, v = x * inverse[0, 0] + y * inverse[1, 0], x * inverse[0, 1] + y * inverse[1, 1]
    i, j = np.floor(u), np.floor(v)
    row, column = int((u - i) * _BELOW_ONE * counts[0]), int((v - j) * _BELOW_ONE * counts[1])
    return row * counts[1] + column, i, j


@njit(inline="always")
def find_triangle(
    grid: Buckets, edges: Floats, x: float, y: float
) -> tuple[int, float, float, float]:
    """The triangle that a point lies deepest in, the indices of its cell, and that depth.

    The depth is negative in a solid. `edges` is (M, 9): three inward lines (nx, ny, offset).
    """
    cell, inverse, counts, starts, items, cells = grid
    bucket, i, j = bucket_at(inverse, counts, x, y)
    best, best_i, best_j, deepest = 0, i, j, -np.inf
    for entry in range(starts[bucket], starts[bucket + 1]):
        t, a, b = items[entry], i + cells[entry, 0], j + cells[entry, 1]
        u, v = x - a * cell[0, 0] - b * cell[1, 0], y - a * cell[0, 1] - b * cell[1, 1]
        depth = np.inf
        for k in range(0, 9, 3):
            depth = min(depth, u * edges[t, k] + v * edges[t, k + 1] + edges[t, k + 2])
        if depth > deepest:
            best, best_i, best_j, deepest = t, a, b, depth
            if depth >= 0:
                break
    return best, best_i, best_j, deepest


@kernel()
def find_triangles(
    grid: Buckets,
    edges: Floats,
    points: Floats,
    triangles: Integers,
    cells: Integers,
    depths: Floats,
) -> None:
    for n in range(len(points)):
        triangles[n], cells[n, 0], cells[n, 1], depths[n] = find_triangle(
            grid, edges, points[n, 0], points[n, 1]
        )
