"""Sphere tracing, for the steps of `specular` in 3-D: x → x + φ(x) e along the direction e.

No wall lies within the level φ. A step goes on by a little more, and bisects once it is in a solid.
"""

import math

import numpy as np

from ....checks import Floats, Integers
from ....geometry.spatial.level_set import LevelSet, level_at
from ....geometry.spatial.triples import Triple, along, dot, row_of
from ....kernels import bare_kernel, helper
from ..ensemble import Ensemble
from ..meshing.mesh_3d import SpatialMesh
from .stepped import SteppedLeg, Visit

_LEAST_STRIDE = 0.1  # of the mesh's spacing, which is less than any solid is thick
_BISECTIONS, _MOST_BOUNCES = 6, 50


class TracedLeg(SteppedLeg):
    def __init__(self, mesh: SpatialMesh, D0t: float, steps: int) -> None:
        super().__init__(D0t, steps)
        self._stride = min(_LEAST_STRIDE * mesh.spacing, self._sigma / 2)
        lost = min(mesh.lattice.relaxivity * self._sigma * math.sqrt(math.pi / 2) / mesh.D0, 1e9)
        self._probability = min(lost / (1 + lost / 2), 1.0)

    def _walk(self, ensemble: Ensemble, visit: Visit) -> tuple[Floats, Integers | None]:
        end, lattice, compartments = (
            ensemble.points.copy(),
            ensemble.mesh.lattice,
            ensemble.compartments,
        )
        clearances, bounces = np.zeros((2, len(end)))
        for step in range(1, self._steps + 1):
            moves = self._sigma * ensemble.rng.standard_normal(end.shape)
            _move(lattice.levels, self._stride, end, moves, clearances, bounces)
            visit(step, end, compartments)
        if not lattice.relaxes:
            return end, None
        return end, np.flatnonzero(
            ensemble.rng.random(len(end)) < (1 - self._probability) ** bounces
        )


@bare_kernel
def _move(
    levels: LevelSet,
    least: float,
    points: Floats,
    moves: Floats,
    clearances: Floats,
    bounces: Floats,
) -> None:
    """Move each walker in place. No wall is nearer to it than its clearance."""
    for n in range(len(points)):
        point = row_of(points, n)
        left = math.sqrt(moves[n, 0] ** 2 + moves[n, 1] ** 2 + moves[n, 2] ** 2) + 1e-300
        way = moves[n, 0] / left, moves[n, 1] / left, moves[n, 2] / left
        clearance, count = clearances[n], 0
        while left > clearance and count < _MOST_BOUNCES:
            stride = min(clearance + least, left)
            ahead = along(point, way, stride)
            level = level_at(levels, ahead[0], ahead[1], ahead[2])
            if level > 0:
                point, left, clearance = ahead, left - stride, level
            else:
                gone, normal = _wall(levels, point, way, clearance, stride, least / 100)
                into = dot(way, normal)
                point, left, clearance = along(point, way, gone), left - gone, 0.0
                # In a corner the normal may be the other wall's, and then the walker turns back.
                way = along(way, normal, -2 * into) if into < 0 else along(way, way, -2.0)
                count += 1
        if count < _MOST_BOUNCES:
            points[n, 0], points[n, 1], points[n, 2] = along(point, way, left)
            clearances[n] = clearance - left
        bounces[n] += count


@helper
def _wall(
    levels: LevelSet, point: Triple, way: Triple, near: float, far: float, step: float
) -> tuple[float, Triple]:
    """How far the walker gets while still in the fluid, and the wall's normal there."""
    for _ in range(_BISECTIONS):
        x, y, z = along(point, way, (near + far) / 2)
        is_fluid = level_at(levels, x, y, z) > 0
        near, far = ((near + far) / 2, far) if is_fluid else (near, (near + far) / 2)
    x, y, z = along(point, way, near)
    level = level_at(levels, x, y, z)
    u, v = level_at(levels, x + step, y, z) - level, level_at(levels, x, y + step, z) - level
    w = level_at(levels, x, y, z + step) - level
    length = math.sqrt(u * u + v * v + w * w) + 1e-300
    return near, (u / length, v / length, w / length)
