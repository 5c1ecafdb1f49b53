"""Trial walls in a cell of unit area, and how they are mended when they run into each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from ..checks import Complexes, Floats, InputError, Integers
from ..geometry.cell import one_of_each_pair, peak_indices, reciprocal
from ..geometry.lattice import Lattice
from ..imaging.origin import shift_onto
from ..imaging.structure.walls import Circle, Line, Wall, traced_walls, transform
from ..imaging.structure.walls_to_lattice import copies_near, lattice_of
from ..imaging.synthesis import cell_image

_PIXELS = 96  # along a side of unit length
_ORDERS, _ALIGNING_ORDERS = 36, 4
_TOLERANCE = 0.002  # of tracing
_SPECK = 0.0015  # of the cell
_LONGEST_EDGE = 0.09
# In cells, tried in turn: how far walls draw back from a throat, and half a cut neck's thickness.
_RETREATS, _BREACHES = (0.01, 0.02, 0.04), (0.04, 0.07, 0.1, 0.13, 0.16, 0.2)


@dataclass(frozen=True, eq=False)
class TrialWalls:
    """`background` is the fluid's area less the walls' own."""

    cell: Floats
    walls: list[Wall]
    background: float

    @classmethod
    def traced(cls, picture: Floats, cell: Floats) -> "TrialWalls":
        """Where a periodic picture of the share of fluid crosses ½."""
        lines = traced_walls(picture, cell, _TOLERANCE)
        walls: list[Wall] = [
            line for line in lines if not line.is_closed or abs(line.area) > _SPECK
        ]
        if not walls:
            raise InputError("No wall is left.")
        return cls(cell, walls, round(np.mean(picture > 0.5) - sum(w.area for w in walls)))

    @cached_property
    def picture(self) -> Floats:
        """The share of fluid, slightly blurred. Where walls cross, it goes below 0 or above 1."""
        indices = one_of_each_pair(peak_indices(self.cell, 2 * np.pi * _ORDERS))
        q = np.vstack([(0, 0), indices @ reciprocal(self.cell)])
        integrals = transform(self.walls, q, self.background)[0]
        integrals *= np.exp(-2.5 * np.sum(q**2, axis=1) / (2 * np.pi * _ORDERS) ** 2)
        return cell_image(indices, 2 * integrals[1:], pixels(self.cell)) + integrals[0].real - 1

    @cached_property
    def lattice(self) -> Lattice:
        return self.filling(self.cell, self.cell)

    def filling(self, primitive: Floats, cell: Floats, name: str = "") -> Lattice:
        """At the size of the cell `primitive`, repeated through `cell`."""
        return lattice_of(self.walls, lambda: self.picture, primitive, cell, name)

    def with_walls(self, walls: list[Wall]) -> "TrialWalls":
        """Moved to `walls`, which are merged or parted wherever they cross."""
        moved = replace(self, walls=walls)
        # A wall that has passed through itself and come out turned is as wrong as a crossed one.
        is_turned = {w.area > 0 for w in walls if w.is_closed} != {
            w.area > 0 for w in self.walls if w.is_closed
        }
        has_speck = any(wall.is_closed and abs(wall.area) < _SPECK for wall in walls)
        if is_turned or has_speck or moved._is_tangled():
            return TrialWalls.traced(moved.picture, self.cell)
        return moved

    def kept_apart(self, walls: list[Wall]) -> list[Wall] | None:
        """If `walls` would shut a throat, the same ones drawn back until they leave it open."""
        if not replace(self, walls=walls)._is_tangled():
            return None
        tried = ([wall.receded(distance) for wall in walls] for distance in _RETREATS)
        return next((each for each in tried if not replace(self, walls=each)._is_tangled()), None)

    def breached(self) -> "TrialWalls":
        """With the solid cut through where it is thinnest: a morphological opening."""
        before = sorted(wall.is_closed for wall in self.walls)
        for depth in _BREACHES:
            opened = self.grown(depth).grown(-depth)
            if sorted(wall.is_closed for wall in opened.walls) != before:
                return opened
        raise InputError("The solid has no thin place.")

    def grown(self, distance: float) -> "TrialWalls":
        """With the fluid grown by `distance`, or shrunk. That opens or shuts narrow places."""
        is_fluid = np.tile(self.picture > 0.5, (3, 3))
        inside, outside = map(ndimage.distance_transform_edt, (is_fluid, ~is_fluid))
        rows, columns = self.picture.shape
        depth = ndimage.gaussian_filter(inside - outside, 1.5)[rows:-rows, columns:-columns]
        return TrialWalls.traced(0.5 + depth + distance * _PIXELS, self.cell)

    def shift_onto(self, indices: Integers, chi: Complexes) -> Floats:
        """The shift that brings the walls nearest to an image with these peaks."""
        q = indices @ reciprocal(self.cell)
        own = transform(self.walls, np.vstack([(0, 0), q]), self.background)[0][1:]
        return shift_onto(q, chi, own, self.cell)

    def share_apart(self, other: "TrialWalls") -> float:
        """The share of the cell that the two label differently, once laid on each other."""
        indices = one_of_each_pair(peak_indices(self.cell, 2 * np.pi * _ALIGNING_ORDERS))
        q = np.vstack([(0, 0), indices @ reciprocal(self.cell)])
        other = other.in_cell(self.cell)
        shift = other.shift_onto(indices, transform(self.walls, q, self.background)[0][1:])
        return float(np.mean((self.picture > 0.5) != (other.moved(shift).picture > 0.5)))

    def moved(self, shift: Floats) -> "TrialWalls":
        return replace(self, walls=[wall.moved(shift) for wall in self.walls])

    def in_cell(self, cell: Floats) -> "TrialWalls":
        """Carried along as the cell is turned and sheared into another of unit area."""
        if np.allclose(cell, self.cell, rtol=0, atol=1e-12):
            return self
        matrix = np.linalg.solve(self.cell, cell).astype(float)
        return replace(self, cell=cell, walls=[wall.mapped(matrix) for wall in self.walls])

    def pliable(self) -> list[Wall]:
        """The walls with vertices enough to bend anywhere, and none bunched up."""
        return [_subdivided(wall) for wall in self.walls]

    def _is_tangled(self) -> bool:
        if not all(wall.is_sound for wall in self.walls):
            return True
        lines = np.array([line for wall in self.walls for line in copies_near(wall, self.cell)])
        first, second = shapely.STRtree(lines).query(lines, predicate="intersects")
        shared = shapely.intersection(lines[first[first < second]], lines[second[first < second]])
        # The copies of an endless wall meet end to end.
        ends = shapely.union_all(shapely.boundary(lines))
        points = shapely.points(shapely.get_coordinates(shared))
        return not shapely.dwithin(points, ends, 1e-9).all()


def pixels(cell: Floats) -> tuple[int, int]:
    """The shape of a picture of `cell`."""
    columns, rows = np.ceil(_PIXELS * np.hypot(*cell.T) / 8).astype(int) * 8
    return int(rows), int(columns)


def _subdivided(wall: Wall) -> Line:
    if isinstance(wall, Circle):
        count = max(round(2 * np.pi * wall.values[2] / _LONGEST_EDGE), 8)
        turns = wall.side * 2 * np.pi * np.arange(count) / count
        points = wall.values[:2] + wall.values[2] * np.column_stack([np.cos(turns), np.sin(turns)])
        return Line(points.ravel(), np.zeros(2))
    line = shapely.simplify(shapely.linestrings(wall.points), _TOLERANCE / 2)
    line = shapely.segmentize(line, _LONGEST_EDGE)
    return Line(shapely.get_coordinates(line)[:-1].ravel(), wall.period)
