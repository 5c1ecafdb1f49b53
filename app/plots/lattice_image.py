"""The reconstruction over 3×3 cells, with outlines over it."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import ColumnDataSource

from lattice_core.checks import Floats

from .style import FLUID_PALETTE, ORANGE, Picture, set_window, square_plot
from .window import half_width

SHARP_COLOR = "#e0457b"


class LatticeImage:
    def __init__(self, name: str) -> None:
        description = "Reconstructed lattice: fluid is light and solid is dark"
        self.plot = square_plot(name, "x (µm)", "y (µm)", description)
        self._picture = Picture(self.plot, FLUID_PALETTE)
        self._truth = self._lines(f"{name}-truth", ORANGE)
        self._sharp = self._lines(f"{name}-sharp", SHARP_COLOR)
        set_window(self.plot, 15)

    def show(self, pixels: Floats, cell: Floats) -> None:
        reach = half_width(cell)
        self._picture.show(pixels, -reach, 2 * reach, float(np.percentile(pixels, 99)))
        set_window(self.plot, reach)

    def show_truth(self, lines: Sequence[Floats]) -> None:
        self._truth.data = _joined(lines)

    def show_sharp(self, lines: Sequence[Floats]) -> None:
        self._sharp.data = _joined(lines)

    def clear(self) -> None:
        self._picture.clear()
        self.show_truth([])
        self.show_sharp([])

    def _lines(self, name: str, color: str) -> ColumnDataSource:
        source = ColumnDataSource(_joined([]), name=name)
        self.plot.line("x", "y", source=source, color=color, line_width=2)
        return source


def _joined(lines: Sequence[Floats]) -> dict[str, np.ndarray]:
    """Many lines as one with gaps, which is far quicker to send."""
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([gap, *(part for line in lines for part in (line, gap))]).T.astype(np.float32)
    return {"x": x.copy(), "y": y.copy()}
