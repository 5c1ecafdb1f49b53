"""Small pictures of lattices, as SVG."""

import numpy as np
import shapely

from lattice_core.checks import Floats
from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.window import membranes_in_window, solid_in_window
from lattice_core.plots.palette import FLUID, MEMBRANE, SOLID


def thumbnail(lattice: Lattice, cells: float = 2.0) -> str:
    """A square window `cells` cells wide, with the solid dark."""
    size = cell_size(lattice.cell)
    solids = solid_in_window(lattice, (0, 0), (cells * size,) * 2, size / 200)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(solids)]
    membranes = membranes_in_window(lattice, (0, 0), (cells * size,) * 2)

    def path(lines: list[Floats]) -> str:
        points = (np.round(line * 100 / (cells * size), 1) for line in lines)
        return "".join("M" + " ".join(f"{x:g},{100 - y:.4g}" for x, y in line) for line in points)

    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100">'
        f'<rect width="100" height="100" fill="{FLUID}"/>'
        f'<path fill-rule="evenodd" fill="{SOLID}" d="{path(rings)}"/>'
        f'<path fill="none" stroke="{MEMBRANE}" stroke-width="3" d="{path(membranes)}"/></svg>'
    )
