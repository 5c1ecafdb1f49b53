"""A Voronoi cell by half-plane clipping: x·d ≤ |d|² / 2, for each neighbouring site at d."""

import numpy as np

from ....checks import Floats, Integers
from ....kernels import helper, inlined
from ..places import pack
from .buckets import tiles_near
from .sites import Quadtree

MOST_SIDES = 128  # far more than any cell has
UNBOUNDED = -1  # beyond a side of the square that a cell starts from, which lies in a solid

_NODE_RADIUS = 0.96  # in widths: all of a node's sites lie this near its own point
_DEEPEST_STACK = 256


def room_for_cells() -> tuple[Floats, Integers, Integers]:
    """What `voronoi_cell` works in: corners and neighbours, each with a spare, and a stack."""
    return (
        np.empty((2, MOST_SIDES, 2)),
        np.empty((2, MOST_SIDES), np.int64),
        np.empty(_DEEPEST_STACK, np.int64),
    )


@helper
def voronoi_cell(
    tree: Quadtree,
    cell: Floats,
    inverse: Floats,
    site: int,
    widest: float,
    room: tuple[Floats, Integers, Integers],
) -> int:
    """The number of the cell's sides, within the square that holds all its fluid.

    The first layer of `room` gets its corners, anticlockwise and measured from the site, and the
    place of the site beyond the side that starts at each.
    """
    counts, points, widths, children, _, _ = tree
    corners, beyond, stack = room
    x, y, size = points[site, 0], points[site, 1], 4
    for k in range(4):
        corners[0, k, 0] = widest if k in (1, 2) else -widest
        corners[0, k, 1], beyond[0, k] = widest if k > 1 else -widest, UNBOUNDED
    searched, radius = 0.0, 1.6 * min(widths[site], widest)
    while searched < radius:
        rows = tiles_near(inverse, counts, 0, x, y, radius)
        columns = tiles_near(inverse, counts, 1, x, y, radius)
        for row in range(rows[0], rows[1]):
            for column in range(columns[0], columns[1]):
                i, j = row // counts[0], column // counts[1]
                u, v = x - i * cell[0, 0] - j * cell[1, 0], y - i * cell[0, 1] - j * cell[1, 1]
                stack[0], depth = (row - i * counts[0]) * counts[1] + column - j * counts[1], 1
                while depth:
                    depth -= 1
                    node = stack[depth]
                    dx, dy = points[node, 0] - u, points[node, 1] - v
                    square = dx * dx + dy * dy
                    if children[node] < 0:
                        if searched**2 < square <= radius**2:
                            size = _cut_off(corners, beyond, size, dx, dy, pack(node, i, j))
                    elif square < (radius + _NODE_RADIUS * widths[node]) ** 2:
                        for k in range(4):
                            stack[depth + k] = children[node] + k
                        depth += 4
        # A site can cut the cell only if it is nearer than twice the farthest corner.
        searched, radius = radius, min(2 * circumradius(corners[0], size), 2 * radius)
    return size


@inlined
def circumradius(corners: Floats, size: int) -> float:
    """How far from the site the first `size` corners reach."""
    square = 0.0
    for k in range(size):
        square = max(square, corners[k, 0] ** 2 + corners[k, 1] ** 2)
    return np.sqrt(square)


@inlined
def _cut_off(corners: Floats, beyond: Integers, size: int, dx: float, dy: float, place: int) -> int:
    """Keep what is nearer to the origin than to (dx, dy), and count its sides."""
    half, kept = (dx * dx + dy * dy) / 2, 0
    highest = -np.inf
    for k in range(size):
        highest = max(highest, corners[0, k, 0] * dx + corners[0, k, 1] * dy)
    if highest <= half or size > MOST_SIDES - 4:
        return size
    for k in range(size):
        following = k + 1 if k + 1 < size else 0
        x, y = corners[0, k, 0], corners[0, k, 1]
        next_x, next_y = corners[0, following, 0], corners[0, following, 1]
        here, there = x * dx + y * dy - half, next_x * dx + next_y * dy - half
        if here <= 0:
            corners[1, kept, 0], corners[1, kept, 1], beyond[1, kept] = x, y, beyond[0, k]
            kept += 1
        if (here <= 0) != (there <= 0):
            share = here / (here - there)
            corners[1, kept, 0] = x + share * (next_x - x)
            corners[1, kept, 1] = y + share * (next_y - y)
            beyond[1, kept] = place if here <= 0 else beyond[0, k]
            kept += 1
    for k in range(kept):
        corners[0, k, 0], corners[0, k, 1] = corners[1, k, 0], corners[1, k, 1]
        beyond[0, k] = beyond[1, k]
    return kept
