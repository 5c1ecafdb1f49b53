"""The straight bits of wall within a mesh's pieces, and what lies behind each."""

from functools import cached_property

import numpy as np
import shapely

from ....checks import Floats, Integers
from .pieces import Outlines, gauss
from .shape_functions import ShapeFunctions
from .triangulation import Triangulation

SOLID = -1
_BEHIND = 5e-9  # in squares of the first mesh: more than rounding, and less than any gap


class Walls:
    """Each has the fluid of its piece, the `owner`, on its left. A membrane is listed from both
    sides. `ends` are in the triangle's local coordinates, and `edges` number them in the outlines.
    """

    def __init__(self, mesh: Triangulation, outlines: Outlines, frames: Floats) -> None:
        self._mesh, self._rings = mesh, outlines.ring
        self.edges: Integers = np.flatnonzero(outlines.side < 0)
        self.owner, self.ends = outlines.owner[self.edges], outlines.ends[self.edges]
        self._steps = self.ends[:, 1] - self.ends[:, 0]
        self.vectors: Floats = np.einsum("ni,nij->nj", self._steps, frames[self.owner])
        self.lengths: Floats = np.hypot(*self.vectors.T) + 1e-300

    @cached_property
    def behind(self) -> Integers:
        """The piece across a membrane, which lies in the same triangle, or else `SOLID`."""
        mesh, behind = self._mesh, np.full(len(self.owner), SOLID)
        if not mesh.compartments.any():
            return behind
        axes = mesh.axes[self.owner]
        middles = mesh.corners[self.owner, 0] + np.einsum("ni,nij->nj", self.ends.mean(1), axes)
        right = np.einsum("ni,nij->nj", self._steps, axes)[:, ::-1] * (1, -1)
        probes = middles + _BEHIND * right / (np.hypot(*right.T)[:, None] + 1e-300)
        piece, wall = shapely.STRtree(shapely.points(probes)).query(mesh.pieces, "intersects")
        owner = self.owner[wall]
        is_twin = (mesh.corners[piece] == mesh.corners[owner]).all(axis=(1, 2))
        is_twin &= mesh.compartments[piece] != mesh.compartments[owner]
        behind[wall[is_twin]] = piece[is_twin]
        return behind

    @cached_property
    def turns(self) -> Floats:
        """(2, walls): the angle to the left by which a wall turns at its start, and at its end."""
        rings, edges, turns = self._rings, self.edges, np.zeros((2, len(self.edges)))
        last = np.searchsorted(rings, rings[edges], "right") - 1
        following = np.where(edges == last, np.searchsorted(rings, rings[edges]), edges + 1)
        after = np.searchsorted(edges, following).clip(max=len(edges) - 1)
        goes_on, heading = edges[after] == following, self.vectors @ np.array([1, 1j])
        turns[1, goes_on] = np.angle(heading[after] * heading.conj())[goes_on]
        turns[0, after[goes_on]] = turns[1, goes_on]
        return turns

    def products(self, shapes: ShapeFunctions, chosen: Integers) -> Floats:
        """(chosen, n, n): the integral of each two shape functions along these walls."""
        nodes, weights = gauss(shapes.degree + 1)
        values = shapes(self.ends[chosen, :1] + nodes[:, None] * self._steps[chosen, None])
        return values.swapaxes(1, 2) @ (values * (self.lengths[chosen, None] * weights)[..., None])
