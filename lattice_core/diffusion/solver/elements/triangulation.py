"""An unfitted periodic mesh: triangles that ignore the walls, refined by newest-vertex bisection.

A triangle that a wall cuts in two is listed twice, once with each piece of fluid. The pieces get
unknowns of their own, so a wall is tight however thin it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from ....checks import Booleans, Floats, Integers
from ....geometry.cell import cell_size, reduced
from ....geometry.lattice import Lattice
from ..medium import Medium

# Moves the mesh off the round coordinates on which people put their walls.
OFFSET = np.array([0.0618034, 0.0414214])
_SNAP = 2.0**-32  # on this grid, copies of the fluid meet exactly
_KEYS_PER_SQUARE = 6 * 2**20  # tells apart every node of a triangle down to `_FINEST`
_FINEST = 2.0**-16
_SLIVER = 1e-11  # a piece that fills less of its triangle than this is rounding


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Pieces of fluid, each with its triangle. Coordinates count the squares of the first mesh."""

    cell: Floats
    squares: Integers
    corners: Floats
    """(P, 3, 2), anticlockwise. The side from corner 0 to corner 1 is the next to be split."""
    pieces: np.ndarray
    compartments: Integers
    medium: Medium

    def __len__(self) -> int:
        return len(self.pieces)

    @cached_property
    def axes(self) -> Floats:
        """(P, 2, 2): the sides from corner 0, which span each triangle's local coordinates."""
        return self.corners[:, 1:] - self.corners[:, :1]

    @cached_property
    def square(self) -> Floats:
        """The sides of one square as rows, which turn mesh coordinates into lengths."""
        return self.cell / self.squares[:, None]

    @cached_property
    def sizes(self) -> Floats:
        """The longest side of each triangle."""
        sides = (self.corners - np.roll(self.corners, 1, axis=1)) @ self.square
        return np.linalg.norm(sides, axis=2).max(axis=1)

    def keys(self, points: Floats) -> Integers:
        """One integer for each node, the same for all its periodic copies."""
        period = self.squares * _KEYS_PER_SQUARE
        steps = np.rint(points * _KEYS_PER_SQUARE).astype(np.int64) % period
        return steps[..., 0] * period[1] + steps[..., 1]

    def side_keys(self) -> Integers:
        """(P, 3): the key of the side from each corner to the next."""
        return self.keys((self.corners + np.roll(self.corners, -1, axis=1)) / 2)

    def halved(self, marked: Booleans) -> "Triangulation":
        """With all three sides of the marked triangles split."""
        marked = marked & (np.abs(self.axes).max(axis=(1, 2)) > _FINEST)
        return self._split(self.side_keys()[marked].ravel())

    def no_coarser_than(self, size: float, most: int) -> "Triangulation":
        """With the triangles longer than `size` split, for as long as `most` pieces allow."""
        mesh = self
        while (large := mesh.sizes > size).any() and len(mesh) + large.sum() <= most:
            mesh = mesh._split(mesh.side_keys()[large, 0])
        return mesh

    def _split(self, wanted: Integers) -> "Triangulation":
        """Newest-vertex bisection, which leaves no node in the middle of a neighbour's side."""
        keys, sides = np.unique(self.side_keys(), return_inverse=True)
        split = np.isin(keys, wanted)
        while (lagging := split[sides].any(axis=1) & ~split[sides[:, 0]]).any():
            split[sides[lagging, 0]] = True
        mesh = self._bisected(split[sides[:, 0]])
        return mesh._bisected(np.isin(mesh.side_keys()[:, 0], keys[split]))

    def _bisected(self, marked: Booleans) -> "Triangulation":
        a, b, c = self.corners[marked].transpose(1, 0, 2)
        middle = (a + b) / 2
        children = np.concatenate([np.stack([c, a, middle], 1), np.stack([b, c, middle], 1)])
        # Each knife shares only the new side with its child, so the old sides are not cut again.
        ends = np.tile([2 * c - middle, 2 * middle - c], (1, 2, 1))
        tips = np.concatenate([2 * a - middle, 2 * b - middle])
        knives = shapely.polygons(np.stack([*ends, tips], axis=1))
        pieces, owner = _cut(children, np.tile(self.pieces[marked], 2), knives)
        inherited = np.tile(self.compartments[marked], 2)[owner]
        return replace(
            self,
            corners=np.concatenate([self.corners[~marked], children[owner]]),
            pieces=np.concatenate([self.pieces[~marked], pieces]),
            compartments=np.concatenate([self.compartments[~marked], inherited]),
        )


def first_mesh(lattice: Lattice, D0: float = 1.0) -> Triangulation:
    """The coarsest mesh: a row of near-squares across the reduced cell, two triangles in each."""
    cell = reduced(lattice.cell)
    lengths = np.hypot(*cell.T)
    squares = np.rint(lengths / lengths.min()).astype(np.int64)
    acute = [[(1, 0), (0, 1), (0, 0)], [(0, 1), (1, 0), (1, 1)]]
    obtuse = [[(1, 1), (0, 0), (1, 0)], [(0, 0), (1, 1), (0, 1)]]
    origins = np.indices(tuple(squares)).reshape(2, -1).T[:, None, None]
    corners = (origins + np.array(acute if cell[0] @ cell[1] > 0 else obtuse)).reshape(-1, 3, 2)
    sides = [
        shapely.transform(_periodic(side, lattice, cell), lambda at: (at - OFFSET) * squares)
        for side in lattice.sides
        if not side.is_empty
    ]
    is_inside = np.repeat(np.arange(len(sides)), len(corners))
    corners = np.tile(corners.astype(float), (len(sides), 1, 1))
    pieces, owner = _cut(corners, np.array(sides)[is_inside], shapely.polygons(corners))
    compartments = is_inside[owner]
    if len(held := np.flatnonzero(compartments)):
        spots = shapely.get_coordinates(shapely.point_on_surface(pieces[held]))
        compartments[held] = lattice.compartments.nearest((spots / squares + OFFSET) @ cell)
    medium = Medium.of(lattice, D0)
    return Triangulation(
        cell / cell_size(cell), squares, corners[owner], pieces, compartments, medium
    )


def _periodic(fluid: shapely.Geometry, lattice: Lattice, cell: Floats) -> shapely.Geometry:
    """Some of the lattice's fluid, repeated in and around the mesh, in cell units of `cell`."""
    inverse = np.linalg.inv(lattice.cell)
    change = np.rint(lattice.cell @ np.linalg.inv(cell))
    own = shapely.set_precision(shapely.transform(fluid, lambda at: at @ inverse), _SNAP)
    tile = shapely.transform(shapely.set_precision(own, 0), lambda at: at @ change)
    window = shapely.box(*(OFFSET - 0.01), *(OFFSET + 1.01))
    low, high = np.reshape(tile.bounds, (2, 2))
    first, last = np.ceil(OFFSET - 0.01 - high), np.floor(OFFSET + 1.01 - low)
    shifts = np.mgrid[first[0] : last[0] + 1, first[1] : last[1] + 1].reshape(2, -1).T
    copies = np.array([shapely.transform(tile, shift.__add__) for shift in shifts])
    return shapely.union_all(copies[shapely.intersects(window, copies)])


def _cut(corners: Floats, regions: np.ndarray, knives: np.ndarray) -> tuple[np.ndarray, Integers]:
    """The connected pieces of each region under its knife, each with its triangle's number."""
    pieces, owner = shapely.get_parts(shapely.intersection(regions, knives), return_index=True)
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    kept = shapely.area(pieces) > _SLIVER * areas[owner]
    return pieces[kept], owner[kept]
