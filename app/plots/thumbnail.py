"""Small pictures of lattices, as SVG or PNG."""

import base64
from urllib.parse import quote

import numpy as np
import shapely

from lattice_core.checks import Floats
from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.planar.clipping import membranes_in_window, solid_in_window
from lattice_core.geometry.presets import PRESETS
from lattice_core.plots.palette import FLUID, MEMBRANE, SOLID

from ..resources import ASSETS


def thumbnail_address(name: str) -> str:
    """Of a preset. Those in 3-D are stored, or the first page would wait for their kernels."""
    if PRESETS[name].dimensions == 2:
        return f"data:image/svg+xml,{quote(thumbnail(PRESETS[name].build()), safe=' ,=/:')}"
    stored = (ASSETS / "thumbnails" / f"{name}.png").read_bytes()
    return f"data:image/png;base64,{base64.b64encode(stored).decode()}"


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
