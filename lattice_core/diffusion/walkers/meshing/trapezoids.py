"""Trapezoidal decomposition of the fluid in one convex polygon, with its connected pieces.

A line sweeps along x. Edges are rows (x0, y0, x1, y1) with the fluid, or the polygon, on their
left. None may be upright, which holds once everything is turned by an odd angle.
"""

from typing import NamedTuple

import numpy as np

from ....checks import Floats, Integers
from ....kernels import helper, inlined

LOWER, UPPER, PIECE, STATE = range(4)
SOLID, FLUID, UNKNOWN = range(3)
TRAPEZOIDS_PER_EDGE = 4  # at most


class Trapezoids(NamedTuple):
    """Trapezoid t spans `spans[t]` in x. Its row of `facts` holds the edges below and above it, an
    earlier trapezoid of the same piece or else t itself, and whether it is fluid."""

    spans: Floats
    facts: Integers
    crossed: Integers
    heights: Floats
    gaps: Integers


def room_for_sweeps(edge_count: int) -> Trapezoids:
    most = TRAPEZOIDS_PER_EDGE * edge_count
    return Trapezoids(
        np.empty((most, 2)),
        np.empty((most, 4), np.int64),
        np.empty(edge_count, np.int64),
        np.empty(edge_count),
        np.empty((2, edge_count), np.int64),
    )


@inlined
def height(edges: Floats, edge: int, x: float) -> float:
    share = (x - edges[edge, 0]) / (edges[edge, 2] - edges[edge, 0])
    return edges[edge, 1] + share * (edges[edge, 3] - edges[edge, 1])


@inlined
def piece_of(facts: Integers, trapezoid: int) -> int:
    """The first trapezoid of a piece."""
    while facts[trapezoid, PIECE] != trapezoid:
        trapezoid = facts[trapezoid, PIECE]
    return trapezoid


@helper
def sweep_edges(edges: Floats, sides: int, count: int, rounding: float, sweep: Trapezoids) -> int:
    """Split the polygon of the first `sides` edges along the others, and count the trapezoids."""
    spans, facts, crossed, heights, gaps = sweep
    x, end = np.inf, -np.inf
    for side in range(sides):
        x, end = min(x, edges[side, 0]), max(end, edges[side, 0])
    made = before = now = 0
    while x < end and made + count <= len(spans):
        following, size = _cross_section(edges, sides, count, x, end, crossed, heights)
        fresh = made
        for gap in range(size - 1):
            lower, upper, trapezoid = crossed[gap], crossed[gap + 1], made
            for k in range(before):
                old = gaps[1 - now, k]
                goes_on = facts[old, LOWER] == lower and facts[old, UPPER] == upper
                trapezoid = old if goes_on else trapezoid
            if trapezoid == made:
                is_fluid = edges[lower, 0] < edges[lower, 2] and edges[upper, 0] > edges[upper, 2]
                facts[made, LOWER], facts[made, UPPER], facts[made, PIECE] = lower, upper, made
                facts[made, STATE] = UNKNOWN if size == 2 else FLUID if is_fluid else SOLID
                spans[made, 0], made = x, made + 1
            spans[trapezoid, 1], gaps[now, gap] = following, trapezoid
        # Between two sides alone, no wall tells fluid from solid. The next stretch along does.
        if before and size == 2:
            facts[gaps[now, 0], STATE] = _main_state(edges, facts, gaps[1 - now], before, x)
        elif before and facts[0, STATE] == UNKNOWN:
            facts[:fresh, STATE] = _main_state(edges, facts, gaps[now], size - 1, x)
        for trapezoid in range(fresh, made):
            for k in range(before):
                _join(edges, facts, gaps[1 - now, k], trapezoid, x, rounding)
        x, before, now = following, size - 1, 1 - now
    return made


@inlined
def _cross_section(
    edges: Floats, sides: int, count: int, x: float, end: float, crossed: Integers, heights: Floats
) -> tuple[float, int]:
    """The next x at which an edge ends, and how many edges span the way there.

    They go into `crossed`, from the bottom up.
    """
    following = end
    for edge in range(count):
        for k in (0, 2):
            if x < edges[edge, k] < following:
                following = edges[edge, k]
    size, top = 1, 0
    for edge in range(count):
        if not min(edges[edge, 0], edges[edge, 2]) <= x < max(edges[edge, 0], edges[edge, 2]):
            continue
        if edge >= sides:
            y, spot = height(edges, edge, x) + height(edges, edge, following), size
            while spot > 1 and heights[spot - 1] > y:
                crossed[spot], heights[spot] = crossed[spot - 1], heights[spot - 1]
                spot -= 1
            crossed[spot], heights[spot], size = edge, y, size + 1
        elif edges[edge, 0] < edges[edge, 2]:
            crossed[0] = edge
        else:
            top = edge
    crossed[size] = top
    return following, size + 1


@helper
def _main_state(edges: Floats, facts: Integers, trapezoids: Integers, size: int, x: float) -> int:
    """That of the trapezoid which is tallest at x."""
    state, most = UNKNOWN, -np.inf
    for k in range(size):
        t = trapezoids[k]
        tall = height(edges, facts[t, UPPER], x) - height(edges, facts[t, LOWER], x)
        if tall > most:
            state, most = facts[t, STATE], tall
    return state


@inlined
def _join(edges: Floats, facts: Integers, old: int, new: int, x: float, rounding: float) -> None:
    """Make one piece of two trapezoids of fluid, if they share more than a point at x."""
    if facts[old, STATE] != SOLID and facts[new, STATE] != SOLID:
        top = min(height(edges, facts[old, UPPER], x), height(edges, facts[new, UPPER], x))
        bottom = max(height(edges, facts[old, LOWER], x), height(edges, facts[new, LOWER], x))
        if top - bottom > rounding:
            first, second = piece_of(facts, old), piece_of(facts, new)
            facts[max(first, second), PIECE] = facts[new, PIECE] = min(first, second)
