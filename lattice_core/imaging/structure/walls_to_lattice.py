"""From fitted walls to the solids of a lattice."""

import itertools
from collections.abc import Callable

import numpy as np
import shapely
from scipy import ndimage

from ...checks import Floats
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from ...geometry.planar.tiling import parallelogram
from ...geometry.shapes import Disk, Polygon, Shape, polygon_of
from ..synthesis import pixel_fractions
from .walls import Circle, Wall


def lattice_of(
    walls: list[Wall],
    picture: Callable[[], Floats],
    primitive: Floats,
    cell: Floats,
    name: str = "",
) -> Lattice:
    """Fill `cell` with walls that are given in the cell `primitive`, scaled to unit area.

    `picture` gives the rough share of fluid there, which tells an endless wall's sides apart.
    """
    size = cell_size(primitive)
    unit, inverted = primitive / size, False
    if all(wall.is_closed for wall in walls) and (len({wall.area > 0 for wall in walls}) == 1):
        inverted = walls[0].area > 0
        shapes = [_shape(wall, unit, size) for wall in walls]
    else:
        shapes = _solid_faces(walls, unit, _deepest_solid(picture()) @ unit, size)
    copies = itertools.product(_translations(primitive, cell), shapes)
    return Lattice(cell, [shape.moved(shift) for shift, shape in copies], inverted, name)


def _shape(wall: Wall, cell: Floats, size: float) -> Shape:
    """A closed wall as a shape in µm, with its middle in the cell."""
    points = wall.values[None, :2] if isinstance(wall, Circle) else wall.points[:-1]
    points = size * (points - np.floor(points.mean(axis=0) @ np.linalg.inv(cell)) @ cell)
    return Disk(points[0], size * wall.values[2]) if isinstance(wall, Circle) else Polygon(points)


def _solid_faces(walls: list[Wall], cell: Floats, in_solid: Floats, size: float) -> list[Shape]:
    """The solid within the cell, for walls that nest or run on for ever, as those of slabs do."""
    lines = shapely.multilinestrings([line for wall in walls for line in copies_near(wall, cell)])
    frame = parallelogram(cell)
    edges = shapely.union_all([lines, frame.boundary], grid_size=1e-12)
    solids: list[Shape] = []
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(edges))):
        inside = face.representative_point()
        crossings = shapely.intersection(shapely.LineString([in_solid, inside]), lines)
        is_solid = crossings.is_empty or shapely.get_num_geometries(crossings) % 2 == 0
        if is_solid and frame.contains(inside) and face.area > 1e-9:
            solids.append(polygon_of(shapely.transform(face, lambda points: size * points)))
    return solids


def copies_near(wall: Wall, cell: Floats) -> list[shapely.LineString]:
    """Every periodic copy of a wall that may meet the cell."""
    if isinstance(wall, Circle):
        points = np.array(Disk(wall.values[:2], wall.values[2]).outline(1e-3).exterior.coords)
    else:
        points = wall.points
    fractions = points @ np.linalg.inv(cell)
    low, high = np.floor(-fractions.max(axis=0)), np.ceil(1 - fractions.min(axis=0))
    steps = itertools.product(*map(np.arange, low, high + 1))
    return [shapely.LineString(points + step @ cell) for step in steps]


def _deepest_solid(picture: Floats) -> Floats:
    blurred = ndimage.gaussian_filter(picture, np.array(picture.shape) / 25, mode="wrap")
    return pixel_fractions(picture.shape).reshape(-1, 2)[(blurred + picture).argmin()]


def _translations(primitive: Floats, cell: Floats) -> Floats:
    """The points of the primitive lattice within `cell`."""
    count = round((cell_size(cell) / cell_size(primitive)) ** 2)
    steps = np.rint(primitive @ np.linalg.inv(cell) * count)
    multiples = np.mgrid[:count, :count].reshape(2, -1).T
    return np.unique(multiples @ steps % count, axis=0) / count @ cell
