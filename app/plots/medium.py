"""A lattice as the ground on which walkers or slip planes are drawn."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bokeh.models import Plot
from PIL import Image

from lattice_core.checks import Floats
from lattice_core.geometry.lattice import Lattice

from .style import blend, set_window, square_plot

_PIXELS = 480


@dataclass(frozen=True, eq=False)
class Window:
    """A square of the plane. `levels` run from 0 for solid to 255 for fluid, indexed [y, x]."""

    levels: np.ndarray
    center: Floats
    half_width: float


def draw_medium(lattice: Lattice, center: Floats, half_width: float) -> Window:
    """Pixels cost the same however many solids are in view. Four samples smooth each one."""
    axis = half_width * ((np.arange(2 * _PIXELS) + 0.5) / _PIXELS - 1)
    fluid = lattice.in_fluid(np.stack(np.meshgrid(axis, axis), axis=-1) + center)
    share = fluid.reshape(_PIXELS, 2, _PIXELS, 2).mean(axis=(1, 3))
    return Window((255 * share).astype(np.uint8), center, half_width)


class MediumPlot:
    """A square plot without a colour bar, for `study.snug`. `palette` starts at the solid."""

    def __init__(self, name: str, description: str, palette: Sequence[str]) -> None:
        self.plot: Plot = square_plot(name, "x (µm)", "y (µm)", description)
        self.plot.min_border_right = 8
        self.plot.xaxis.ticker.desired_num_ticks = self.plot.yaxis.ticker.desired_num_ticks = 4
        colors = blend(tuple(palette), np.linspace(0, 1, 256))
        self._palette = bytes.fromhex("".join(colors).replace("#", ""))
        self._source = self.plot.image_url(
            url=[], x=[], y=[], w=[], h=[], anchor="center", level="image"
        ).data_source

    def show(self, window: Window) -> None:
        # A browser scales a PNG smoothly. Bokeh's own images get jagged walls.
        picture = Image.fromarray(window.levels[::-1])
        picture.putpalette(self._palette)
        picture.save(png := io.BytesIO(), "png", compress_level=1)
        url = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        (x, y), side = window.center.tolist(), 2 * window.half_width
        self._source.data = {"url": [url], "x": [x], "y": [y], "w": [side], "h": [side]}
        set_window(self.plot, window.half_width, window.center)
