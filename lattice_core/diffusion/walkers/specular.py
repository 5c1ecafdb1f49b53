"""Legs too short for the mesh: Gaussian steps that reflect off the walls like light.

That is exact beside a straight wall and in a straight channel, and it keeps the walkers uniform
in the fluid whatever the walls are.
"""

import math

import numpy as np

from ...checks import Floats
from ...kernels import kernel
from .crowd import Crowd
from .meshing.buckets import Buckets, bucket_at, sort_into_buckets
from .meshing.volumes import Mesh

_STEP = 0.7  # the longest step's standard deviation, in mesh spacings
_FEWEST_STEPS = 16  # the mean over a pulse needs this many
_MOST_BOUNCES = 10_000
_ROUNDING = 1e-11  # as a share of the cell's size


def reflected_steps(spacing: float, spread: float) -> int:
    return max(math.ceil(2 * spread / (_STEP * spacing) ** 2), _FEWEST_STEPS)


class SpecularLeg:
    """Diffusion for a time t, given as `spread` = D0·t in µm²."""

    def __init__(self, mesh: Mesh, spread: float) -> None:
        self._steps = reflected_steps(mesh.spacing, spread)
        self._sigma = math.sqrt(2 * spread / self._steps)
        self._reach = min(2 * self._sigma, mesh.spacing)
        self._rounding = _ROUNDING * mesh.size
        width = max(mesh.spacing / 2, mesh.size / 1024)
        self._grid = sort_into_buckets(mesh.cell, mesh.walls, width, self._reach + self._rounding)
        start, edge = mesh.walls[:, 0], mesh.walls[:, 1] - mesh.walls[:, 0]
        length = np.hypot(*edge.T)[:, None]
        self._walls = np.hstack([start, edge / length, length])

    def advance(self, crowd: Crowd) -> Crowd:
        return self.average(crowd)[0]

    def average(self, crowd: Crowd) -> tuple[Crowd, Floats]:
        end, total = crowd.points.copy(), crowd.points / 2
        for _ in range(self._steps):
            moves = self._sigma * crowd.rng.standard_normal(end.shape)
            _move(self._grid, self._walls, self._reach, self._rounding, end, moves)
            total += end
        return crowd.at_points(end), (total - end / 2) / self._steps


@kernel(error_model="numpy")
def _move(
    grid: Buckets, walls: Floats, reach: float, rounding: float, points: Floats, moves: Floats
) -> None:
    """Move each point in place. A wall is (x, y, tangent x, tangent y, length)."""
    cell, inverse, counts, starts, items, cells = grid
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        left = math.sqrt(moves[n, 0] ** 2 + moves[n, 1] ** 2) + 1e-300  # never 0/0 below
        dx, dy = moves[n, 0] / left, moves[n, 1] / left
        for _ in range(_MOST_BOUNCES):
            bucket, i, j = bucket_at(inverse, counts, x, y)
            free, hit = min(left, reach), -1
            for entry in range(starts[bucket], starts[bucket + 1]):
                w, a, b = items[entry], i + cells[entry, 0], j + cells[entry, 1]
                u = x - a * cell[0, 0] - b * cell[1, 0] - walls[w, 0]
                v = y - a * cell[0, 1] - b * cell[1, 1] - walls[w, 1]
                height = v * walls[w, 2] - u * walls[w, 3]
                descent = dx * walls[w, 3] - dy * walls[w, 2]
                # Walls are one-sided, so that a walker that stands on one can leave it.
                if descent > 0 and -rounding < height < free * descent:
                    way = max(height, 0.0) / descent
                    along = (u + way * dx) * walls[w, 2] + (v + way * dy) * walls[w, 3]
                    if -rounding < along < walls[w, 4] + rounding:
                        free, hit = way, w
            x, y, left = x + free * dx, y + free * dy, left - free
            if hit >= 0:
                twice = 2 * (dx * walls[hit, 2] + dy * walls[hit, 3])
                dx, dy = twice * walls[hit, 2] - dx, twice * walls[hit, 3] - dy
            elif left <= 0:
                points[n, 0], points[n, 1] = x, y
                break
