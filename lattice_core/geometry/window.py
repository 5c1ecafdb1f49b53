"""The solid that a rectangle of the plane holds, for drawing."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .lattice import Lattice


def solid_in_window(
    lattice: Lattice, low: ArrayLike, high: ArrayLike, tolerance: float
) -> list[shapely.Polygon]:
    """Separate polygons, within `tolerance` µm of the walls, between two opposite corners."""
    window = shapely.box(*np.ravel([low, high]))
    corners = shapely.get_coordinates(window)
    margin = np.hypot(*(corners - lattice.cell.sum(axis=0) / 2).T).max()
    outlines = np.array([shape.outline(tolerance) for shape in lattice.tiled_shapes(margin)])
    in_view = outlines[shapely.intersects(outlines, window)] if len(outlines) else []
    # On a fine grid, shapes that abut across the cell's border merge without a seam.
    shapes = shapely.union_all(in_view, grid_size=tolerance / 100)
    solid = window.difference(shapes) if lattice.inverted else window.intersection(shapes)
    return [part for part in shapely.get_parts(solid.simplify(tolerance)) if part.area]
