"""The peak at q = 0 under its Gaussian (Fig. 6), and the pulses that measure it (Fig. 1)."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker, Span

from lattice_core.checks import Floats
from lattice_core.studies.line_shape import Line

from .style import GREY, new_plot

_MARKERS = ("diamond", "circle", "square", "triangle")
_ROWS = {"x": 1.5, "y": -1.5}  # the height of each gradient's axis; pulses reach ±1 from it
_NARROW = 0.07  # of T: how wide a narrow pulse is drawn


class LinePlot:
    """Dots for each signal, and a curve for its model, in `colors`."""

    def __init__(self, name: str, colors: Sequence[str]) -> None:
        description = "S2 and S3 near q = 0 as dots, on the curves of the Gaussian model"
        self.plot = plot = new_plot(
            name, "q (rad/µm)", "signal (real part)", description, x_range=(-1, 1),
            y_range=(-0.05, 1.05),
        )  # fmt: skip
        self._drawn = []
        for number, (color, marker) in enumerate(zip(colors, _MARKERS, strict=True)):
            model = ColumnDataSource({"q": [], "s": []}, name=f"{name}-model-{number}")
            dots = ColumnDataSource(
                {"q": [], "s": [], "low": [], "high": []}, name=f"{name}-dots-{number}"
            )
            self._drawn.append((
                plot.line("q", "s", source=model, color=color),
                plot.segment("q", "low", "q", "high", source=dots, color=color),
                plot.scatter("q", "s", source=dots, color=color, marker=marker),
            ))  # fmt: skip

    def show(self, lines: Sequence[Line]) -> None:
        reach = 1.03 * lines[0].q[-1]
        fine = np.linspace(-reach, reach, 161)
        for line, (curve, _, dots) in zip(lines, self._drawn, strict=True):
            curve.data_source.data = {"q": fine, "s": line.model(fine)}
            # S(−q) = S(q)*, so one side of the peak gives the other.
            value, error = (
                np.append(a[:0:-1], a) for a in (line.signal.value.real, line.signal.error)
            )
            q = np.append(-line.q[:0:-1], line.q)
            dots.data_source.data = {
                "q": q,
                "s": value,
                "low": value - error,
                "high": value + error,
            }
        self.plot.x_range.update(start=-reach, end=reach)
        lowest = min(line.signal.value.real.min() for line in lines)
        self.plot.y_range.start = min(lowest, 0) - 0.05

    def highlight(self, chosen: int) -> None:
        for number, (curve, bars, dots) in enumerate(self._drawn):
            is_chosen = number == chosen
            alpha = 1 if is_chosen else 0.8
            curve.glyph.update(line_width=3 if is_chosen else 1.5, line_alpha=alpha)
            dots.glyph.update(
                size=10 if is_chosen else 8, fill_alpha=alpha * is_chosen, line_alpha=alpha
            )
            bars.glyph.line_alpha = alpha
            # Two orderings often coincide, and the chosen one must lie on top.
            curve.level = dots.level = "guide" if is_chosen else "glyph"


class PulsePlot:
    """Both components of the gradient against time. A pulse is labelled with its area, q."""

    def __init__(self, name: str) -> None:
        description = "The gradient pulses in x and y against time"
        self.plot = plot = new_plot(
            name, "t (ms)", "", description, x_range=(-0.25, 2.45), y_range=(-2.75, 2.75)
        )
        plot.grid.visible = False
        plot.xaxis.ticker = FixedTicker(ticks=[0, 1, 2])
        plot.yaxis.ticker = FixedTicker(ticks=list(_ROWS.values()))
        plot.yaxis.major_label_overrides = {height: f"G{axis}" for axis, height in _ROWS.items()}
        for height in _ROWS.values():
            plot.add_layout(Span(location=height, line_color=GREY, level="underlay"))
        columns = ("left", "right", "bottom", "top", "label_y", "q", "label", "color")
        self._pulses = ColumnDataSource({column: [] for column in columns}, name=f"{name}-pulses")
        plot.quad(
            "left", "right", "top", "bottom", source=self._pulses, color="color", line_width=2
        )
        plot.text(
            "right", "label_y", "label", source=self._pulses, x_offset=6, color="color",
            text_baseline="middle", text_font_size="14px", text_font_style="bold",
        )  # fmt: skip

    def show(self, pulses: Floats, colors: Sequence[str], T: float | None, delta: float) -> None:
        """`pulses` holds each pulse's q in rad/µm, in the order of time. T may be unknown."""
        q = pulses.T.ravel()
        heights = np.round(q / np.abs(q).max(), 6)
        left = np.tile(np.arange(len(pulses), dtype=float), 2)
        base = np.repeat(list(_ROWS.values()), len(pulses))
        width = max(delta / T, _NARROW) if T else _NARROW
        self._pulses.data = {
            "left": left,
            "right": left + width,
            "bottom": base,
            "top": base + heights,
            "label_y": base + np.where(heights < 0, -0.4, 0.4),
            "q": q,
            "label": [
                f"{v:+.3g}".replace("-", "−") if h else "0" for v, h in zip(q, heights, strict=True)
            ],
            "color": [*colors, *colors],
        }
        self.plot.x_range.end = 2.4 + width
        ticks = [f"{number * T:g}" for number in range(3)] if T else ["0", "T", "2T"]
        self.plot.xaxis.major_label_overrides = dict(enumerate(ticks))
        self.plot.xaxis.axis_label = "t (ms)" if T else "t"
