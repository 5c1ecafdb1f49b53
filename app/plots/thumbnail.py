"""Small pictures of lattices, as SVG or PNG."""

import base64
from urllib.parse import quote

import numpy as np
import shapely
from PIL import Image, ImageColor

from lattice_core.checks import Floats
from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.planar.clipping import membranes_in_window, solid_in_window
from lattice_core.geometry.presets import PRESETS
from lattice_core.geometry.spatial.level_set import levels_at
from lattice_core.plots.palette import FLUID, MEMBRANE, SOLID

from ..resources import ASSETS

_PIXELS, _DEPTHS = 96, 160
_VIEW = np.array([(0.852, 0.523, 0), (-0.227, 0.371, 0.9), (0.471, -0.767, 0.435)])
_LIGHT, _LIT = (-0.45, 0.55, 0.7), (150, 175, 215)


def thumbnail_address(name: str) -> str:
    """Of a preset. Those in 3-D are stored, or the first page would wait for their kernels."""
    if PRESETS[name].dimensions == 2:
        return f"data:image/svg+xml,{quote(thumbnail(PRESETS[name].build()), safe=' ,=/:')}"
    stored = (ASSETS / "thumbnails" / f"{name}.png").read_bytes()
    return f"data:image/png;base64,{base64.b64encode(stored).decode()}"


def solid_thumbnail(lattice: Lattice) -> Image.Image:
    """One cell of a 3-D lattice, lit from above. This is what `assets/thumbnails` holds."""
    radius = np.linalg.norm(lattice.cell.sum(axis=0)) / 2
    axis, depths = (np.linspace(-radius, radius, count) for count in (_PIXELS, _DEPTHS))
    rays = np.stack(np.meshgrid(axis, -axis, -depths), axis=-1) @ _VIEW

    def level(points: Floats) -> Floats:
        beyond = (np.abs(points @ np.linalg.inv(lattice.cell)) - 0.5) * lattice.cell.diagonal()
        own = levels_at(lattice.levels, (points + lattice.cell.sum(axis=0) / 2).reshape(-1, 3))
        return np.maximum(own.reshape(points.shape[:-1]), beyond.max(axis=-1))

    is_solid = level(rays) < 0
    hits = np.take_along_axis(rays, is_solid.argmax(axis=2)[..., None, None], 2)
    rises = level(hits + 0.02 * radius * _VIEW) - level(hits - 0.02 * radius * _VIEW)
    shade = (0.5 + 0.5 * rises @ _LIGHT / (np.linalg.norm(rises, axis=2) + 1e-12))[..., None]
    colors = shade**2 * _LIT + (1 - shade**2) * ImageColor.getrgb(SOLID)
    pixels = np.where(is_solid.max(axis=2, keepdims=True), colors, ImageColor.getrgb(FLUID))
    return Image.fromarray(pixels.astype(np.uint8)).quantize(24)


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
