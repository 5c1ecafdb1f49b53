"""The shapes that lattices are made of. Lengths are in µm."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import xy
from ..checks import Complexes, Floats, InputError, positive, quote, vectors
from .planar.fourier import disk_transform, region_transform

MAX_SOLIDS, MAX_VERTICES = 5_000, 100_000

Point = tuple[float, float]
Ring = tuple[Point, ...]


@dataclass(frozen=True, init=False)
class Disk:
    """The cross-section of a cylinder."""

    center: Point
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        point = vectors("A disk's center", center, "µm")
        if point.shape != (2,):
            raise InputError(f"A disk's center is {quote(point)}; give one point (x, y) in µm.")
        object.__setattr__(self, "center", tuple(point.tolist()))
        object.__setattr__(self, "radius", positive("A disk's radius", radius, "µm"))

    def moved(self, shift: ArrayLike) -> "Disk":
        return Disk(np.add(self.center, shift), self.radius)

    def mapped(self, matrix: Floats) -> "Disk":
        """Under x → `x @ matrix`. It stays round, with the area that an ellipse would have."""
        return Disk(
            self.center @ matrix, self.radius * round(abs(np.linalg.det(matrix)), 12) ** 0.5
        )

    def transform(self, q: Floats) -> Complexes:
        """∫ exp(−i q·x) dx over the disk, for q of shape (M, 2)."""
        return disk_transform(np.array(self.center), self.radius, q)

    def outline(self, tolerance: float) -> shapely.Polygon:
        """A regular polygon of the same area that stays within `tolerance` of the circle."""
        needed = math.pi * math.sqrt(self.radius / (3 * tolerance))
        sides = 12 * min(max(math.ceil(needed / 12), 4), 200)
        turn = 2 * math.pi / sides
        corners = (
            self.radius * math.sqrt(turn / math.sin(turn)) * np.exp(1j * turn * np.arange(sides))
        )
        return shapely.Polygon(xy(corners) + self.center)


@dataclass(frozen=True, init=False)
class Polygon:
    """A polygon that does not cross itself: convex or not, and in either direction."""

    vertices: Ring
    holes: tuple[Ring, ...]

    def __init__(self, vertices: ArrayLike, holes: Iterable[ArrayLike] = ()) -> None:
        object.__setattr__(self, "vertices", _ring(vertices))
        object.__setattr__(self, "holes", tuple(_ring(hole) for hole in holes))
        if not self._region.is_valid:
            raise InputError(
                f"The polygon {quote(list(self.vertices))} µm crosses or touches itself, or has "
                f"no area ({shapely.is_valid_reason(self._region)}). List its vertices in order "
                "around its edge, or split it in two."
            )

    @cached_property
    def _region(self) -> shapely.Polygon:
        return shapely.Polygon(self.vertices, self.holes)

    def moved(self, shift: ArrayLike) -> "Polygon":
        return Polygon(np.add(self.vertices, shift), [np.add(hole, shift) for hole in self.holes])

    def mapped(self, matrix: Floats) -> "Polygon":
        return Polygon(self.vertices @ matrix, [hole @ matrix for hole in self.holes])

    def transform(self, q: Floats) -> Complexes:
        """∫ exp(−i q·x) dx over the polygon, for q of shape (M, 2)."""
        return region_transform(self._region, q)

    def outline(self, tolerance: float = 0.0) -> shapely.Polygon:
        """The polygon itself, which is exact at any tolerance."""
        return self._region


Shape = Disk | Polygon


def polygon_of(region: shapely.Polygon) -> Polygon:
    return Polygon(region.exterior.coords, [hole.coords for hole in region.interiors])


def vertex_count(shape: Shape) -> int:
    return 0 if isinstance(shape, Disk) else len(shape.vertices) + sum(map(len, shape.holes))


def _ring(vertices: ArrayLike) -> Ring:
    points = vectors("A polygon's list of vertices", vertices, "µm")
    if points.size > 2 * MAX_VERTICES:
        raise InputError(
            f"A polygon has {points.size // 2:,} vertices; the limit is {MAX_VERTICES:,}. "
            "Simplify its outline."
        )
    is_list = points.ndim == 2
    # A repeated vertex, such as a closing one, would make an edge with no direction.
    distinct = points[(points != np.roll(points, -1, axis=0)).any(axis=1)] if is_list else points
    if not is_list or len(distinct) < 3:
        raise InputError(
            f"A polygon's vertices are {quote(points)} µm; give three or more different points."
        )
    return tuple((x, y) for x, y in distinct.tolist())
