"""Draws the gallery's 3-D pictures. Run this file to store them in `assets/thumbnails`."""

import numpy as np
from PIL import Image, ImageColor

from lattice_core.checks import Floats
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import SPATIAL_PRESETS
from lattice_core.geometry.spatial.level_set import levels_at
from lattice_core.plots.palette import FLUID, SOLID
from lattice_dashboard.resources import ASSETS

_PIXELS, _DEPTHS = 96, 160
_VIEW = np.array([(0.852, 0.523, 0), (-0.227, 0.371, 0.9), (0.471, -0.767, 0.435)])
_LIGHT, _LIT = (-0.45, 0.55, 0.7), (150, 175, 215)


def solid_thumbnail(lattice: Lattice) -> Image.Image:
    """One cell of a 3-D lattice, lit from above."""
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


if __name__ == "__main__":
    for name, preset in SPATIAL_PRESETS.items():
        solid_thumbnail(preset.build()).save(ASSETS / "thumbnails" / f"{name}.png", optimize=True)
