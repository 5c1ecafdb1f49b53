"""The solid and the membranes that a rectangle of the plane holds, for drawing."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...checks import Floats
from ..cell import cell_size
from ..lattice import Lattice

_DRAWN = 1e-3  # of the cell's size: how closely a drawn membrane follows its shape


def solid_in_window(
    lattice: Lattice, low: ArrayLike, high: ArrayLike, tolerance: float
) -> list[shapely.Polygon]:
    """Separate polygons, within `tolerance` µm of the walls, between two opposite corners."""
    window = shapely.box(*np.ravel([low, high]))
    margin = _reach(lattice, window)
    outlines = np.array([shape.outline(tolerance) for shape in lattice.tiled_shapes(margin)])
    in_view = outlines[shapely.intersects(outlines, window)] if len(outlines) else []
    # On a fine grid, shapes that abut across the cell's border merge without a seam.
    shapes = shapely.union_all(in_view, grid_size=tolerance / 100)
    solid = window.difference(shapes) if lattice.inverted else window.intersection(shapes)
    return [part for part in shapely.get_parts(solid.simplify(tolerance)) if part.area]


def membrane_lines(lattice: Lattice, margin: float) -> list[shapely.LineString]:
    """The membranes within `margin` µm of the cell, also where a solid hides them."""
    inside = lattice.compartments.tiling(lattice.cell, margin).union()
    rings = shapely.get_rings(shapely.get_parts(inside.simplify(_DRAWN * cell_size(lattice.cell))))
    return [shapely.LineString(ring) for ring in rings]


def membranes_in_window(lattice: Lattice, low: ArrayLike, high: ArrayLike) -> list[Floats]:
    """As lines of shape (n, 2), between two opposite corners."""
    window = shapely.box(*np.ravel([low, high]))
    lines = shapely.MultiLineString(membrane_lines(lattice, _reach(lattice, window)))
    parts = shapely.get_parts(shapely.clip_by_rect(lines, *window.bounds))
    return [shapely.get_coordinates(part) for part in parts]


def _reach(lattice: Lattice, window: shapely.Polygon) -> float:
    corners = shapely.get_coordinates(window)
    return float(np.hypot(*(corners - lattice.cell.sum(axis=0) / 2).T).max())
