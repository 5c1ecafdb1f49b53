"""Small pictures of lattices, as SVG."""

import numpy as np
import shapely

from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.window import solid_in_window
from lattice_core.plots.palette import FLUID, SOLID


def thumbnail(lattice: Lattice, cells: float = 2.0) -> str:
    """A square window `cells` cells wide, with the solid dark."""
    size = cell_size(lattice.cell)
    solids = solid_in_window(lattice, (0, 0), (cells * size,) * 2, size / 200)
    rings = shapely.get_rings(solids)
    points = (np.round(shapely.get_coordinates(ring) * 100 / (cells * size), 1) for ring in rings)
    path = "".join("M" + " ".join(f"{x:g},{100 - y:.4g}" for x, y in ring) + "Z" for ring in points)
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100">'
        f'<rect width="100" height="100" fill="{FLUID}"/>'
        f'<path fill-rule="evenodd" fill="{SOLID}" d="{path}"/></svg>'
    )
