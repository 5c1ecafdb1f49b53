"""The rule of the paper's Methods: uniform steps, drawn again until they end in the fluid."""

import math

import numpy as np
from numba import njit

from ...checks import Floats
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from . import lanes
from .buckets import Buckets, bucket_at, find_triangle
from .lanes import IS_MOVING, LANES, LAST_DRAW, RANDOM, STEPS_LEFT, SUM_X, SUM_Y, UNIT_DRAW, X, Y
from .mesh import Mesh
from .zones import Zones, find_zones

STEP_TIME = 0.002  # ms
# A cell far from the paper's scale gets a step within these shares of its size instead.
_SHORTEST_STEP, _LONGEST_STEP = 1 / 1000, 1 / 30


def step_count(lattice: Lattice, D0: float, duration: float) -> float:
    size = cell_size(lattice.cell)
    step = min(max(math.sqrt(2 * D0 * STEP_TIME), _SHORTEST_STEP * size), _LONGEST_STEP * size)
    return max(round(2 * D0 * duration / step**2, 0), 1)


class PaperLeg:
    """Diffusion for `duration` ms in steps of up to √3·dr along each axis."""

    def __init__(self, lattice: Lattice, mesh: Mesh, D0: float, duration: float) -> None:
        self._mesh, self._inverted = mesh, lattice.inverted
        self._steps = int(step_count(lattice, D0, duration))
        self._unit = math.sqrt(3 * 2 * D0 * duration / self._steps)
        self._zones = find_zones(lattice, self._unit)

    def advance(self, points: Floats, rng: np.random.Generator) -> Floats:
        return self._walk(points, rng, averages=False)[0]

    def average(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        end, total = self._walk(points, rng, averages=True)
        return end, (total + (points - end) / 2) / self._steps

    def _walk(
        self, points: Floats, rng: np.random.Generator, averages: bool
    ) -> tuple[Floats, Floats]:
        room = np.zeros(lanes.ROWS * LANES + 16, np.int32)
        aligned = room[-room.ctypes.data % 64 // 4 :]  # so that no vector spans two cache lines
        state = aligned[: lanes.ROWS * LANES].reshape(-1, LANES)
        state[RANDOM : RANDOM + 4] = rng.integers(-(2**31), 2**31, (4, LANES))
        end, total = points.copy(), np.zeros_like(points)
        _walk(
            self._mesh.grid, self._mesh.edges, self._zones, self._inverted, self._unit,
            self._steps, averages, state, state.view(np.float32), end, total,
        )  # fmt: skip
        return end, total


@njit(nogil=True, cache=True)
def _walk(
    grid: Buckets,
    edges: Floats,
    zones: Zones,
    inverted: bool,
    unit: float,
    steps: int,
    averages: bool,
    words: np.ndarray,
    floats: np.ndarray,
    points: Floats,
    totals: Floats,
) -> None:
    """Take every walker through its steps in place, and add its positions to `totals`.

    The lanes do nearly all of it. This loop serves those that have stopped: it gives them their
    next walker, or judges the step that left their zone, and gives them a new zone.
    """
    walkers, left_before = np.full(LANES, -1), np.full(LANES, 0)
    origins = np.zeros((LANES, 2))
    started = finished = 0
    while finished < len(points):
        for lane in range(LANES):
            if words[IS_MOVING, lane]:
                continue
            n, left = walkers[lane], words[STEPS_LEFT, lane]
            if n >= 0:
                taken = left_before[lane] - left
                for k in range(2):
                    if taken:  # else the walker's own position is the more precise
                        points[n, k] = origins[lane, k] + unit * floats[X + k, lane]
                    totals[n, k] += taken * origins[lane, k] + unit * floats[SUM_X + k, lane]
            if left:
                draw = words[LAST_DRAW, lane]
                swapped = np.int32((draw << 16) | (draw >> 16) & 0xFFFF)
                x = points[n, 0] + unit * UNIT_DRAW * draw
                y = points[n, 1] + unit * UNIT_DRAW * swapped
                if find_triangle(grid, edges, x, y)[3] >= 0:
                    points[n, 0], points[n, 1], left = x, y, left - 1
                    totals[n, 0], totals[n, 1] = totals[n, 0] + x, totals[n, 1] + y
            else:
                finished += n >= 0
                n, left = (started, steps) if started < len(points) else (-1, 0)
                walkers[lane], started = n, started + 1
            words[STEPS_LEFT, lane] = left_before[lane] = left
            if n >= 0:
                _enter_zone(grid, zones, unit, points[n, 0], points[n, 1], lane, origins, floats)
                words[IS_MOVING, lane] = 1
        lanes.attempt_steps(words, inverted, averages)


@njit(inline="always")
def _enter_zone(
    grid: Buckets,
    zones: Zones,
    unit: float,
    x: float,
    y: float,
    lane: int,
    origins: Floats,
    floats: np.ndarray,
) -> None:
    zone, i, j = bucket_at(grid.inverse, zones.counts, x, y)
    for k in range(2):
        origins[lane, k] = zones.centers[zone, k] + i * grid.cell[0, k] + j * grid.cell[1, k]
    for k in range(X):
        floats[k, lane] = zones.walls[zone, k]
    floats[X, lane], floats[Y, lane] = (x - origins[lane, 0]) / unit, (y - origins[lane, 1]) / unit
    floats[SUM_X, lane] = floats[SUM_Y, lane] = 0
