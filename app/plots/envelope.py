"""The histogram of x under the Gaussian envelope model (Fig. 3e–h)."""

import numpy as np
from bokeh.models import ColumnDataSource

from lattice_core.studies.envelope import Histogram

from .style import GREY, RED, new_plot

MODEL_COLOR, GAUSSIAN_COLOR = RED, GREY
_BAR_COLOR = "#7db9e3"


class EnvelopePlot:
    def __init__(self, name: str) -> None:
        description = "Histogram of the walkers' x, under the Gaussian envelope model"
        self.plot = plot = new_plot(
            name, "x (µm)", "walkers per bin", description, x_range=(-1, 1), y_range=(0, 1),
            min_border_left=66,
        )  # fmt: skip
        plot.yaxis.ticker.desired_num_ticks = 3
        self._bins = ColumnDataSource({"left": [], "right": [], "count": []}, name=f"{name}-bins")
        self._curves = ColumnDataSource(
            {"x": [], "gaussian": [], "model": []}, name=f"{name}-model"
        )
        plot.quad("left", "right", "count", 0, source=self._bins, color=_BAR_COLOR, line_width=0.5)
        plot.line("x", "gaussian", source=self._curves, color=GAUSSIAN_COLOR, line_width=2,
                  line_dash=[5, 3])  # fmt: skip
        plot.line("x", "model", source=self._curves, color=MODEL_COLOR, line_width=1.5)

    def show(self, histogram: Histogram) -> None:
        counts, edges = histogram.counts, histogram.edges
        self._bins.data = {"left": edges[:-1], "right": edges[1:], "count": counts.astype(float)}
        self._curves.data = {
            "x": histogram.x, "gaussian": histogram.gaussian, "model": histogram.model,
        }  # fmt: skip
        # The last few walkers lie far out, and would squeeze the teeth together.
        first, last = np.searchsorted(counts.cumsum() / counts.sum(), (0.002, 0.998))
        margin = 0.04 * (edges[last + 1] - edges[first])
        self.plot.x_range.update(start=edges[first] - margin, end=edges[last + 1] + margin)
        self.plot.y_range.end = 1.06 * max(counts.max(), histogram.model.max())
