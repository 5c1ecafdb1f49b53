"""Voronoi cells cut along the walls into volumes, each a list of triangles and of openings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....cancelling import checkpoint
from ....checks import Floats, Integers
from ....geometry.cell import cell_size
from ....kernels import bare_kernel, helper, inlined
from ..places import NODE, shift_of
from .buckets import Buckets, sort_into_buckets, tiles_near
from .sites import Quadtree
from .trapezoids import (
    FLUID,
    LOWER,
    STATE,
    TRAPEZOIDS_PER_EDGE,
    UPPER,
    Trapezoids,
    height,
    piece_of,
    room_for_sweeps,
    sweep_edges,
)
from .voronoi import MOST_SIDES, UNBOUNDED, circumradius, room_for_cells, voronoi_cell

_ODD_TURN = np.array([[np.cos(0.2971), np.sin(0.2971)], [-np.sin(0.2971), np.cos(0.2971)]])
_BATCH = 2**15  # triangles at a time
# As shares of the cell's size.
_ROUNDING = 1e-11
_SMALLEST_VOLUME = 1e-6
_SLIVER = 1e-14  # a triangle thinner than this share of its coordinates is rounding

_VOLUMES, _TRIANGLES, _OPENINGS = range(3)


class CutPieces(NamedTuple):
    """Volumes, in the order of their sites' leaves."""

    site_of: NDArray[np.int32]
    triangles: Floats
    volume_of: NDArray[np.int32]
    """For each triangle."""
    openings: Integers
    """Rows (volume, place of the site beyond): stretches of a cell's sides that lie in fluid."""
    extents: Floats
    """From where to where each opening runs, in units of the distance between the two sites, and
    measured from the line that joins them."""


class _Scratch(NamedTuple):
    """What the cutting of one cell works in."""

    polygon: tuple[Floats, Integers, Integers]
    sweep: Trapezoids
    edges: Floats
    """The cell's sides, and then the walls within it."""
    across: Floats
    """For each side, its direction over the distance between the two sites."""
    seen: Integers
    """For each wall, the cell that last looked at it."""
    volumes: Integers
    areas: Floats

    @classmethod
    def for_walls(cls, count: int) -> "_Scratch":
        sweep = room_for_sweeps(count + MOST_SIDES)
        edges, across = np.empty((count + MOST_SIDES, 4)), np.empty((MOST_SIDES, 2))
        volumes, areas = np.empty(len(sweep.spans), np.int64), np.empty(len(sweep.spans))
        return cls(
            room_for_cells(), sweep, edges, across, np.zeros(count, np.int64), volumes, areas
        )


def cut_cells(cell: Floats, tree: Quadtree, walls: Floats, widest: float) -> CutPieces:
    """`walls` (W, 2, 2) have the fluid on their left, and reach 1.5 `widest` beyond the cell."""
    columns = [list(column) for column in zip(*_batches(cell, tree, walls, widest), strict=True)]
    # One column at a time, to hold the peak of memory down.
    return CutPieces(*(np.concatenate(columns.pop(0)) for _ in CutPieces._fields))


def _batches(cell: Floats, tree: Quadtree, walls: Floats, widest: float) -> Iterator[CutPieces]:
    size = cell_size(cell)
    cell, walls = cell @ _ODD_TURN, walls @ _ODD_TURN
    tree = tree._replace(points=tree.points @ _ODD_TURN)
    # The walls around the cell are all there, so the grid's own period is larger.
    frame = cell * (1 + 5 * widest * np.hypot(*np.linalg.inv(cell)))[:, None]
    grid = sort_into_buckets(frame, walls, size / np.sqrt(len(walls) + 1), 0.0)
    scratch, inverse = _Scratch.for_walls(len(walls)), np.linalg.inv(cell)
    done, volumes, room = 0, 0, _BATCH
    while done < len(tree.leaves):
        checkpoint()
        out = CutPieces(
            np.empty(room, np.int32),
            np.empty((room, 3, 2)),
            np.empty(room, np.int32),
            np.empty((room, 2), np.int64),
            np.empty((room, 2)),
        )
        made, first, scratch.seen[:] = np.zeros(3, np.int64), done, 0
        done = cut_sites(tree, cell, inverse, grid, walls, widest, size, first, scratch, out, made)
        room *= 1 if done > first else 2
        triangles = out.triangles[: made[_TRIANGLES]].reshape(-1, 2) @ _ODD_TURN.T
        yield CutPieces(
            out.site_of[: made[_VOLUMES]].copy(),
            triangles.reshape(-1, 3, 2),
            out.volume_of[: made[_TRIANGLES]] + np.int32(volumes),
            out.openings[: made[_OPENINGS]] + np.array([volumes, 0]),
            out.extents[: made[_OPENINGS]].copy(),
        )
        volumes += made[_VOLUMES]


@bare_kernel
def cut_sites(
    tree: Quadtree,
    cell: Floats,
    inverse: Floats,
    grid: Buckets,
    walls: Floats,
    widest: float,
    size: float,
    first: int,
    scratch: _Scratch,
    out: CutPieces,
    made: Integers,
) -> int:
    """Cut the cells from leaf `first` on until `out` is full, and tell which leaf is next."""
    room, sweep, edges, across, seen, volumes, areas = scratch
    (corners, beyond, _), points = room, tree.points
    for leaf in range(first, len(tree.leaves)):
        site = tree.leaves[leaf]
        x, y = points[site, 0], points[site, 1]
        sides = voronoi_cell(tree, cell, inverse, site, widest, room)
        for k in range(sides):
            following = k + 1 if k + 1 < sides else 0
            edges[k, 0], edges[k, 1] = corners[0, k, 0], corners[0, k, 1]
            edges[k, 2], edges[k, 3] = corners[0, following, 0], corners[0, following, 1]
            if beyond[0, k] != UNBOUNDED:
                dx, dy = shift_of(beyond[0, k], cell)
                other = beyond[0, k] & NODE
                dx, dy = dx + points[other, 0] - x, dy + points[other, 1] - y
                across[k, 0], across[k, 1] = -dy / (dx * dx + dy * dy), dx / (dx * dx + dy * dy)
        count = _add_walls(grid, walls, x, y, seen, leaf + 1, edges, sides)
        most = 2 * TRAPEZOIDS_PER_EDGE * count  # triangles, or openings
        if max(made[_TRIANGLES], made[_OPENINGS]) + most > len(out.site_of):
            return leaf
        if count > sides:
            trapezoids = sweep_edges(edges, sides, count, _ROUNDING * size, sweep)
            least = (_SMALLEST_VOLUME * size) ** 2
            found = _number_pieces(edges, sweep, trapezoids, least, made[_VOLUMES], areas, volumes)
            _add_trapezoids(
                edges, sides, sweep, trapezoids, volumes, x, y, across, beyond, out, made
            )
        else:
            found = int(tree.is_fluid[site])
            for k in range(sides * found):
                ax, ay, bx, by = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
                _add_opening(across, beyond, k, ax, ay, bx, by, made[_VOLUMES], out, made)
                if 0 < k < sides - 1:
                    fan = edges[0, 0], edges[0, 1], ax, ay, bx, by
                    _add_triangle(fan, x, y, made[_VOLUMES], out, made)
        for _ in range(found):
            out.site_of[made[_VOLUMES]] = site
            made[_VOLUMES] += 1
    return len(tree.leaves)


@helper
def _add_walls(
    grid: Buckets,
    walls: Floats,
    x: float,
    y: float,
    seen: Integers,
    stamp: int,
    edges: Floats,
    sides: int,
) -> int:
    """Append to a cell's sides the parts of walls within them, and count all its edges."""
    _, inverse, counts, starts, items, _ = grid
    count, radius = sides, circumradius(edges, sides)
    rows = tiles_near(inverse, counts, 0, x, y, radius)
    columns = tiles_near(inverse, counts, 1, x, y, radius)
    for row in range(rows[0], rows[1]):
        for column in range(columns[0], columns[1]):
            bucket = row % counts[0] * counts[1] + column % counts[1]
            for entry in range(starts[bucket], starts[bucket + 1]):
                w = items[entry]
                if seen[w] != stamp:
                    seen[w] = stamp
                    count += _clip(walls, w, x, y, edges, sides, count)
    return count


@inlined
def _clip(walls: Floats, w: int, x: float, y: float, edges: Floats, sides: int, row: int) -> bool:
    """Whether some of wall w is within the cell of the site (x, y). That part goes into `row`."""
    ax, ay, bx, by = walls[w, 0, 0] - x, walls[w, 0, 1] - y, walls[w, 1, 0] - x, walls[w, 1, 1] - y
    enters, leaves = 0.0, 1.0
    for k in range(sides):
        dx, dy = edges[k, 2] - edges[k, 0], edges[k, 3] - edges[k, 1]
        start = dx * (ay - edges[k, 1]) - dy * (ax - edges[k, 0])
        end = dx * (by - edges[k, 1]) - dy * (bx - edges[k, 0])
        if start < 0 and end < 0:
            return False
        if start < 0:
            enters = max(enters, start / (start - end))
        elif end < 0:
            leaves = min(leaves, start / (start - end))
    # An end within the cell stays exactly where the next wall starts.
    edges[row, 0], edges[row, 1] = ax + enters * (bx - ax), ay + enters * (by - ay)
    edges[row, 2], edges[row, 3] = bx + (1 - leaves) * (ax - bx), by + (1 - leaves) * (ay - by)
    return enters < leaves


@helper
def _number_pieces(
    edges: Floats,
    sweep: Trapezoids,
    count: int,
    least: float,
    first: int,
    areas: Floats,
    volumes: Integers,
) -> int:
    """Give each trapezoid its volume, or −1 if it has none, and count the volumes."""
    spans, facts, found = sweep.spans, sweep.facts, 0
    for t in range(count):
        middle, areas[t] = (spans[t, 0] + spans[t, 1]) / 2, 0.0
        tall = height(edges, facts[t, UPPER], middle) - height(edges, facts[t, LOWER], middle)
        areas[piece_of(facts, t)] += (facts[t, STATE] == FLUID) * tall * (spans[t, 1] - spans[t, 0])
    for t in range(count):
        piece = piece_of(facts, t)
        volumes[t] = volumes[piece] if piece < t else first + found if areas[t] > least else -1
        found += piece == t and areas[t] > least
    return found


@helper
def _add_trapezoids(
    edges: Floats,
    sides: int,
    sweep: Trapezoids,
    count: int,
    volumes: Integers,
    x: float,
    y: float,
    across: Floats,
    beyond: Integers,
    out: CutPieces,
    made: Integers,
) -> None:
    spans, facts = sweep.spans, sweep.facts
    for t in range(count):
        if volumes[t] < 0:
            continue
        left, right, lower, upper = spans[t, 0], spans[t, 1], facts[t, LOWER], facts[t, UPPER]
        a, b = height(edges, lower, left), height(edges, lower, right)
        c, d = height(edges, upper, right), height(edges, upper, left)
        _add_triangle((left, a, right, b, right, c), x, y, volumes[t], out, made)
        _add_triangle((left, a, right, c, left, d), x, y, volumes[t], out, made)
        if lower < sides:
            _add_opening(across, beyond, lower, left, a, right, b, volumes[t], out, made)
        if upper < sides:
            _add_opening(across, beyond, upper, right, c, left, d, volumes[t], out, made)


@helper
def _add_triangle(
    corners: tuple[float, ...], x: float, y: float, volume: int, out: CutPieces, made: Integers
) -> None:
    ax, ay, bx, by, cx, cy = corners
    doubled = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    length = abs(bx - ax) + abs(by - ay) + abs(cx - ax) + abs(cy - ay)
    if doubled > _SLIVER * length * (abs(x) + abs(y) + length):
        n = made[_TRIANGLES]
        for k in range(3):
            out.triangles[n, k, 0] = corners[2 * k] + x
            out.triangles[n, k, 1] = corners[2 * k + 1] + y
        out.volume_of[n], made[_TRIANGLES] = volume, n + 1


@helper
def _add_opening(
    across: Floats,
    beyond: Integers,
    side: int,
    ax: float,
    ay: float,
    bx: float,
    by: float,
    volume: int,
    out: CutPieces,
    made: Integers,
) -> None:
    if beyond[0, side] != UNBOUNDED:
        n = made[_OPENINGS]
        out.openings[n, 0], out.openings[n, 1] = volume, beyond[0, side]
        out.extents[n, 0] = ax * across[side, 0] + ay * across[side, 1]
        out.extents[n, 1] = bx * across[side, 0] + by * across[side, 1]
        made[_OPENINGS] += 1
