"""Brownian dynamics with specular reflection, for legs too short for the mesh.

A step of the time τ is Gaussian, of variance 2Dτ along each axis. That is exact beside a straight
wall, and keeps the walkers uniform whatever the walls are. A wall of the relaxivity or permeability
κ takes a walker with the probability p = κ √(πτ/D) to first order, and p / (1 + p̄) to second, where
p̄ is the mean of p over both sides.
"""

import math
from typing import NamedTuple

import numpy as np

from ....checks import Floats, Integers
from ....geometry.lattice import Lattice
from ....kernels import kernel
from ..ensemble import Ensemble
from ..meshing.barriers import BESIDE, extrapolation_length, normals
from ..meshing.buckets import Buckets, bucket_at, sort_into_buckets
from ..meshing.mesh import Mesh
from ..meshing.mesh_2d import PlanarMesh
from ..places import NODE
from .stepped import SteppedLeg, Visit

_STEP = 0.7  # the longest step's standard deviation, in mesh spacings
_FEWEST_STEPS = 16  # the mean over a pulse needs this many
_HIGHEST_PROBABILITY, _MOST_REFINEMENT = 0.7, 16
_SOLID = -1
_MOST_BOUNCES = 10_000
_ROUNDING = 1e-11  # as a share of the cell's size


def reflected_steps(lattice: Lattice, D0: float, spacing: float, D0t: float) -> int:
    fastest = D0t * max(float(lattice.compartments.D_ratios.max()) / 2, 1)
    steps = max(math.ceil(2 * fastest / (_STEP * spacing) ** 2), _FEWEST_STEPS)
    # Longer steps would need a probability above one at some wall.
    wanted = (
        min(math.sqrt(math.pi * D0t) / extrapolation_length(lattice, D0), 1e6)
        / _HIGHEST_PROBABILITY
    ) ** 2
    return math.ceil(min(max(wanted, steps), _MOST_REFINEMENT * steps))


def steepness(mesh: Mesh, D0t: float) -> float:
    """Near 0 while all walls' probabilities are small, and 1 once second order fails them."""
    step = D0t / reflected_steps(mesh.lattice, mesh.D0, mesh.spacing, D0t)
    return min(math.sqrt(math.pi * step) / extrapolation_length(mesh.lattice, mesh.D0), 1.0) ** 2


class _Walls(NamedTuple):
    lines: Floats
    """Rows (x, y, tangent x, tangent y, length), with the fluid on the left."""
    probabilities: Floats
    """That a walker that meets the wall is not reflected."""
    sides: Integers
    """The compartments in front and behind. A solid faces them all, and has `_SOLID` for both."""


class SpecularLeg(SteppedLeg):
    def __init__(self, mesh: PlanarMesh, D0t: float, steps: int) -> None:
        super().__init__(D0t, steps)
        self._speeds = np.sqrt(mesh.lattice.compartments.D_ratios)
        self._reach = min(2 * self._sigma * self._speeds.max(), mesh.spacing)
        self._rounding = _ROUNDING * mesh.size
        width = max(mesh.spacing / 2, mesh.size / 1024)
        walls = np.vstack([mesh.walls, mesh.membranes, mesh.membranes[:, ::-1]])
        self._grid = sort_into_buckets(mesh.cell, walls, width, self._reach + self._rounding)
        start, edge = walls[:, 0], walls[:, 1] - walls[:, 0]
        length = np.hypot(*edge.T)[:, None]
        self._walls = _Walls(np.hstack([start, edge / length, length]), *self._passages(mesh))

    def _walk(self, ensemble: Ensemble, visit: Visit) -> tuple[Floats, Integers | None]:
        end, lattice = ensemble.points.copy(), ensemble.mesh.lattice
        walkers = end, ensemble.compartments, np.ones(len(end))
        for step in range(1, self._steps + 1):
            moves = self._sigma * ensemble.rng.standard_normal(end.shape)
            if not lattice.is_plain:
                ensemble.rng.random(out=walkers[2])
            _move(
                self._grid, self._walls, self._speeds, self._reach, self._rounding, walkers, moves
            )
            visit(step, end, walkers[1])
        return end, np.flatnonzero(walkers[1] != _SOLID) if lattice.relaxes else None

    def _passages(self, mesh: PlanarMesh) -> tuple[Floats, Integers]:
        """The probability and the sides of each wall."""
        lattice, solid = mesh.lattice, np.full((len(mesh.walls), 2), _SOLID)
        if lattice.is_plain:
            return np.zeros(len(solid)), solid

        def compartments(walls: Floats) -> Integers:
            spots = walls.mean(axis=1) + BESIDE * mesh.size * normals(walls)
            return mesh.compartments[mesh.locate(spots) & NODE]

        first_order = self._sigma * math.sqrt(math.pi / 2) / mesh.D0
        lost = min(lattice.relaxivity * first_order, 1e9) / self._speeds[compartments(mesh.walls)]
        inside = compartments(mesh.membranes)
        entering = np.minimum(lattice.compartments.permeabilities[inside] * first_order, 1e9)
        leaving = entering / self._speeds[inside]
        # Both ways alike, or walkers would gather on one side.
        scale = np.maximum(1 + (entering + leaving) / 2, np.maximum(entering, leaving))
        probabilities = [np.minimum(lost / (1 + lost / 2), 1), leaving / scale, entering / scale]
        sides = [solid, np.outer(inside, (1, 0)), np.outer(inside, (0, 1))]
        return np.concatenate(probabilities), np.vstack(sides)


@kernel(error_model="numpy")
def _move(
    grid: Buckets,
    barriers: _Walls,
    speeds: Floats,
    reach: float,
    rounding: float,
    walkers: tuple[Floats, Integers, Floats],
    moves: Floats,
) -> None:
    """Move each walker in place, by its move times the √D_ratio of its compartment.

    A walker is its point, its compartment, and a random number. That is uniform in [0, 1), and is
    stretched out again after each wall that it decides.
    """
    (cell, inverse, counts, starts, items, cells), (walls, probabilities, sides) = grid, barriers
    points, compartments, uniforms = walkers
    for n in range(len(points)):
        x, y, side = points[n, 0], points[n, 1], compartments[n]
        left = math.sqrt(moves[n, 0] ** 2 + moves[n, 1] ** 2) + 1e-300  # never 0/0 below
        dx, dy = moves[n, 0] / left, moves[n, 1] / left
        left *= speeds[np.uint64(max(side, 0))] * (side != _SOLID)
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
                    faces_it = sides[w, 0] == _SOLID or min(sides[w, 0], 1) == min(side, 1)
                    if -rounding < along < walls[w, 4] + rounding and faces_it:
                        free, hit = way, w
            x, y, left = x + free * dx, y + free * dy, left - free
            if hit < 0:
                if left <= 0:
                    points[n, 0], points[n, 1] = x, y
                    break
            elif uniforms[n] < probabilities[hit]:
                beyond, uniforms[n] = sides[hit, 1], uniforms[n] / probabilities[hit]
                left *= (beyond != _SOLID) * speeds[beyond] / speeds[side]
                side = compartments[n] = beyond
            else:
                uniforms[n] = (uniforms[n] - probabilities[hit]) / (1 - probabilities[hit])
                twice = 2 * (dx * walls[hit, 2] + dy * walls[hit, 3])
                dx, dy = twice * walls[hit, 2] - dx, twice * walls[hit, 3] - dy
