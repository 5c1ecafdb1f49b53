"""How far the reconstructed phases, and those of S1, lie from the exact ones (Table I)."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker, Span

from lattice_core.signals import Estimate
from lattice_core.studies.phases import PhaseTable

from .style import BLUE, GREY, ORANGE, new_plot

DIFFUSION_COLOR, S1_COLOR = BLUE, ORANGE
_PEAKS_SHOWN = 7
_APART = 0.12  # of the distance between two peaks


class PhasePlot:
    def __init__(self, name: str) -> None:
        description = "Each peak's reconstructed phase and S1 phase, less the exact one"
        self.plot = plot = new_plot(
            name, "peak", "phase − exact (rad)", description, x_range=(-0.5, 1), y_range=(-1, 1)
        )
        plot.xgrid.visible = False
        plot.xaxis.ticker = FixedTicker(ticks=[])
        plot.xaxis.major_label_text_font_size = "12px"
        plot.yaxis.ticker.desired_num_ticks = 4
        plot.yaxis.formatter.use_scientific = False
        plot.add_layout(Span(location=0, line_color=GREY, level="underlay"))
        self._reconstructed = self._dots(f"{name}-reconstructed", DIFFUSION_COLOR, "circle")
        self._s1 = self._dots(f"{name}-s1", S1_COLOR, "square")

    def show(self, names: Sequence[str], table: PhaseTable) -> None:
        names, exact = names[:_PEAKS_SHOWN], table.exact[:_PEAKS_SHOWN]
        reach = 1e-3
        for source, phases, offset in (
            (self._reconstructed, table.reconstructed, -_APART),
            (self._s1, table.s1 or Estimate(exact + np.nan, exact + np.nan), _APART),
        ):
            gap, error = phases.value[: len(names)] - exact, phases.error[: len(names)]
            x = np.arange(len(names)) + offset
            source.data = {"x": x, "gap": gap, "low": gap - error, "high": gap + error}
            reach = np.nanmax(np.abs(gap) + error, initial=reach)
        self.plot.x_range.end = max(len(names), 1) - 0.5
        self.plot.y_range.update(start=-1.2 * reach, end=1.2 * reach)
        self.plot.xaxis.ticker.ticks = list(range(len(names)))
        self.plot.xaxis.major_label_overrides = {
            number: name.strip("()").replace(" ", "") for number, name in enumerate(names)
        }

    def _dots(self, name: str, color: str, marker: str) -> ColumnDataSource:
        source = ColumnDataSource({"x": [], "gap": [], "low": [], "high": []}, name=name)
        self.plot.segment("x", "low", "x", "high", source=source, color=color, line_width=2)
        self.plot.scatter("x", "gap", source=source, color=color, marker=marker, size=8)
        return source
