"""Rejection sampling, as in the paper's Methods: x′ = x + √3 dr u, drawn until it is in the fluid.

Each part of u is uniform within ±1, and dr = √(2 D0 τ) for the time step τ.
"""

import math

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

from ....checks import Floats
from ....geometry.cell import cell_size
from ....geometry.lattice import Lattice
from ....geometry.shapes import vertex_count
from ....kernels import kernel
from ..ensemble import Ensemble
from ..meshing.buckets import Buckets, bucket_at, find_triangle
from ..meshing.mesh_2d import PlanarMesh
from ..path_weights import PathWeights, Profiles, path_weights
from . import lanes
from .lanes import BUDGET, DRAW, LANES, POSITION, RADIUS, SUM_X, TICKS, unpacked
from .zones import Zones, find_zones

STEP_TIME = 0.002  # ms
# A cell far from the paper's scale gets a step within these shares of its size instead.
_SHORTEST_STEP, _LONGEST_STEP = 1 / 1000, 1 / 30

_ATTEMPTS = 48  # between two visits to the lanes that wait
_LARGEST_BUDGET = 2**16  # steps between two visits to any lane, so that its sums fit in 32 bits
_FARTHEST = 2**15 - 1 - TICKS


def step_length(lattice: Lattice, D0: float) -> float:
    """dr = √(2 D0 τ), unless the lattice is far from the paper's scale."""
    size = cell_size(lattice.cell)
    # In pores much narrower than a step, hardly any draw would end in the fluid.
    longest = min(_LONGEST_STEP * size, 2 * lattice.fluid.area / lattice.fluid.length)
    return min(max(math.sqrt(2 * D0 * STEP_TIME), _SHORTEST_STEP * size), longest)


def step_count(lattice: Lattice, D0: float, duration: float) -> float:
    return max(round(2 * D0 * duration / step_length(lattice, D0) ** 2, 0), 1)


def crowded_share(lattice: Lattice, D0: float) -> float:
    """Roughly the share of steps with too many walls nearby for the lanes to judge."""
    step, corners = step_length(lattice, D0), sum(map(vertex_count, lattice.solids))
    near = min(2 * step**2 * (corners + len(lattice.solids)), step * lattice.fluid.length)
    return min(near / lattice.fluid.area, 1)


class PaperLeg:
    """Diffusion for `duration` ms in steps of up to √3·dr along each axis."""

    def __init__(self, lattice: Lattice, mesh: PlanarMesh, D0: float, duration: float) -> None:
        self._mesh, self._inverted = mesh, lattice.inverted
        self._steps = int(step_count(lattice, D0, duration))
        self._tick = math.sqrt(3 * 2 * D0 * duration / self._steps) / TICKS
        self._zones = find_zones(lattice, self._tick)

    def advance(self, ensemble: Ensemble) -> Ensemble:
        return ensemble.at_points(self._walk(ensemble.points, ensemble.rng, averages=False)[0])

    def weigh(self, profiles: Profiles) -> PathWeights:
        assert len(profiles.durations) == 1, "The lanes weigh all steps alike."
        return path_weights(profiles, 1)

    def integrate(
        self, ensemble: Ensemble, weights: PathWeights, coordinates: int
    ) -> tuple[Ensemble, Floats]:
        end, total = self._walk(ensemble.points, ensemble.rng, averages=True)
        mean = (total + (ensemble.points - end) / 2) / self._steps
        return ensemble.at_points(end), weights.totals[:, None, None] * mean.T

    def _walk(
        self, points: Floats, rng: np.random.Generator, averages: bool
    ) -> tuple[Floats, Floats]:
        state = lanes.new_state(rng)
        end, total = points.copy(), np.zeros_like(points)
        _walk(
            self._mesh.grid, self._mesh.triangles, self._zones, self._inverted, self._tick,
            self._steps, averages, state, state[BUDGET].view(np.float32), end, total,
        )  # fmt: skip
        return end, total


@kernel(error_model="numpy")
def _walk(
    grid: Buckets,
    triangles: Floats,
    zones: Zones,
    inverted: bool,
    tick: float,
    steps: int,
    averages: bool,
    state: np.ndarray,
    budgets: np.ndarray,
    points: Floats,
    totals: Floats,
) -> None:
    """Take every walker through its steps in place, and add its positions to `totals`.

    The lanes do nearly all of it. This loop serves those that wait or have used up their budget.
    """
    cell, inverse = grid.cell, grid.inverse
    counts, centers, walls = zones
    walkers, steps_left = np.full(LANES, -1), np.full(LANES, 0)
    origins = np.zeros((LANES, 2))
    started, busy, redraws, due = 0, 2**LANES - 1, -1, -1
    while busy:
        due &= busy
        while due:
            lane = trailing_zeros(due)
            due &= due - 1
            n, left = walkers[lane], steps_left[lane]
            u, v = unpacked(state[POSITION, lane])
            x, y = origins[lane, 0] + tick * u, origins[lane, 1] + tick * v
            taken = min(left, _LARGEST_BUDGET) - int(budgets[lane])
            left -= taken
            for k in range(2 * (averages and n >= 0)):
                totals[n, k] += taken * origins[lane, k] + tick * state[SUM_X + k, lane]
                state[SUM_X + k, lane] = 0
            if left == 0:
                if n >= 0:
                    points[n, 0], points[n, 1] = x, y
                n, left, redraws = started, steps, redraws | 1 << lane
                walkers[lane], started = n, started + 1
                if n >= len(points):
                    busy, budgets[lane], state[RADIUS, lane] = busy ^ 1 << lane, np.inf, 0
                    continue
                x, y = points[n, 0], points[n, 1]
            # A waiting lane gets the zone of the point that it wants to step to.
            is_waiting = not redraws >> lane & 1
            du, dv = unpacked(state[DRAW, lane] * is_waiting)
            zone, i, j = bucket_at(inverse, counts, x + tick * du, y + tick * dv)
            u = round((x - centers[zone, 0] - i * cell[0, 0] - j * cell[1, 0]) / tick)
            v = round((y - centers[zone, 1] - i * cell[0, 1] - j * cell[1, 1]) / tick)
            if is_waiting and float(u + du) ** 2 + float(v + dv) ** 2 >= walls[zone, RADIUS]:
                # Even that zone is too small, among crowded walls. The mesh decides instead.
                redraws |= 1 << lane
                if find_triangle(grid, triangles, x + tick * du, y + tick * dv)[3]:
                    x, y, u, v, left = x + tick * du, y + tick * dv, u + du, v + dv, left - 1
                    totals[n, 0], totals[n, 1] = totals[n, 0] + x, totals[n, 1] + y
            u, v = _enter_zone(state, lane, walls, zone, u, v)
            origins[lane, 0], origins[lane, 1] = x - tick * u, y - tick * v
            steps_left[lane], budgets[lane] = left, min(left, _LARGEST_BUDGET)
        redraws, spent = lanes.attempt_steps(state, _ATTEMPTS, redraws, inverted, averages)
        due = ~redraws | spent


@njit(inline="always")
def _enter_zone(
    state: np.ndarray, lane: int, walls: np.ndarray, zone: int, u: int, v: int
) -> tuple[int, int]:
    """Put a lane at (u, v) in a zone or, if 16 bits cannot hold that, at (0, 0) in an empty one."""
    for k in range(POSITION):
        state[k, lane] = walls[zone, k]
    fits = int(float(u) ** 2 + float(v) ** 2 < _FARTHEST**2)
    state[RADIUS, lane] *= fits
    state[POSITION, lane] = fits * (u & 0xFFFF | v << 16)
    return fits * u, fits * v
