"""The numbers by which the editor shows and sets a cell and a shape, kept round."""

import math

import numpy as np
import shapely

from ..checks import Floats, InputError, positive, quote
from ..geometry.cell import as_cell, cell_size
from ..geometry.lattice import Lattice
from ..geometry.planar.tiling import parallelogram
from ..geometry.shapes import Disk, Polygon, Shape

_DIGITS = 13  # sums of steps such as 0.1 + 0.2 are rounded to these, so that files stay readable


def cell_sizes(cell: Floats) -> dict[str, float]:
    """The lengths a and b in µm, the angle from a to b, and the tilt of a, both in degrees."""
    a, b = (complex(*vector) for vector in cell)
    angle, tilt = np.angle([b / a, a], deg=True).tolist()
    return {"a": abs(a), "b": abs(b), "angle": angle, "tilt": tilt}


def cell_from_sizes(a: float, b: float, angle: float, tilt: float = 0.0) -> Floats:
    """The inverse of `cell_sizes`."""
    lengths = [[positive("The cell's side", length, "µm")] for length in (a, b)]
    if not 0 < abs(angle) < 180:
        raise InputError(f"The cell's angle is {quote(angle)}°; it must lie between 0° and 180°.")
    if not abs(tilt) <= 360:
        raise InputError(f"The cell's tilt is {quote(tilt)}°; it must lie within ±360°.")
    turns = np.radians([tilt, tilt + angle])
    return as_cell(tidy(np.column_stack([np.cos(turns), np.sin(turns)]) * lengths))


def middle(shape: Shape) -> Floats:
    """A disk's centre, or the centre of the box around a polygon."""
    if isinstance(shape, Disk):
        return np.array(shape.center)
    corners = np.array(shape.vertices)
    return tidy(np.array([corners.min(axis=0), corners.max(axis=0)])).mean(axis=0)


def size(shape: Shape) -> float:
    """A disk's radius, or a polygon's width along x."""
    return shape.radius if isinstance(shape, Disk) else float(np.ptp(shape.vertices, axis=0)[0])


def mapped(shape: Shape, matrix: Floats, shift: Floats | float = 0.0) -> Shape:
    """The shape under x → x @ matrix + shift. A disk stays round, and takes the new area."""
    if isinstance(shape, Disk):
        center = np.array(shape.center) @ matrix + shift
        x, y, radius = tidy(np.append(center, shape.radius * cell_size(matrix)))
        return Disk((x, y), radius)
    outer, *holes = (tidy(ring @ matrix + shift) for ring in (shape.vertices, *shape.holes))
    return Polygon(outer, holes)


def room(lattice: Lattice) -> tuple[Floats, float]:
    """The centre and radius, in round numbers, of a circle that touches no shape."""
    cell = parallelogram(lattice.cell)
    free = cell.difference(lattice.fluid) if lattice.inverted else lattice.sides[0]
    tolerance = cell_size(lattice.cell) / 500
    spoke = shapely.maximum_inscribed_circle(cell if free.is_empty else free, tolerance)
    radius = max(0.6 * spoke.length, tolerance)
    digits = 1 - math.floor(math.log10(radius))
    return np.round(spoke.coords[0], digits), round(radius, digits)


def tidy(values: Floats) -> Floats:
    largest = float(np.abs(values).max())
    if not 1e-100 < largest < 1e100:
        return values
    return np.round(values, _DIGITS - math.ceil(math.log10(largest))) + 0.0
