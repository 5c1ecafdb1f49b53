"""What every Bokeh plot of the page shares. The stylesheet sets their colours and type sizes."""

from typing import Any

import numpy as np
from bokeh.models import (
    BasicTicker,
    BasicTickFormatter,
    ColorBar,
    ColumnDataSource,
    Div,
    LinearColorMapper,
    Plot,
)
from bokeh.models import GlyphRenderer as Renderer
from bokeh.plotting import figure

_SAVE = "".join(
    f"<button class='bk-btn' data-print='{kind}' title='Save this figure for print'>"
    f"{kind.upper()}</button>"
    for kind in ("png", "svg")
)


def dress(plot: Plot, name: str, description: str) -> None:
    """Fit a plot for the page. It saves as `name`, and screen readers get `description`."""
    plot.update(
        name=name,
        sizing_mode="stretch_both",
        # Bokeh's own toolbar would cover peaks, and cannot be reached by keyboard or touch.
        toolbar_location=None,
        margin=0,
        title=None,
        output_backend="canvas",
        background_fill_color=None,
        border_fill_color=None,
        html_attributes={"role": "group", "aria-label": description, "data-plot": name},
        elements=[Div(text=_SAVE, css_classes=["save-plot"], margin=0)],
    )
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            minor_tick_line_color=None,
            major_tick_in=0,
            major_tick_out=4,
            axis_label_standoff=4,
            axis_label_text_font_style="normal",
        )
        if isinstance(axis.ticker, BasicTicker):
            axis.ticker.desired_num_ticks = 5
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.power_limit_low = -5  # or a faint S3 reads 2.000e-3


def new_plot(name: str, x_label: str, y_label: str, description: str, **options: Any) -> Plot:
    """A plot of plain Bokeh, for what must answer the pointer at once."""
    plot = figure(x_axis_label=x_label, y_axis_label=y_label, tools=[], **options)
    plot.center = []  # the grid
    dress(plot, name, description)
    return plot


def empty_source(*columns: str, **options: Any) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, **options)


def add(plot: Plot, source: ColumnDataSource, glyph: Any, **options: Any) -> None:
    """Draw a glyph, without the three variants that `figure`'s methods make for selections."""
    plain = {"selection_glyph": None, "nonselection_glyph": None, "muted_glyph": None}
    plot.renderers.append(Renderer(data_source=source, glyph=glyph, **plain, **options))


def levels(values: np.ndarray, high: float) -> np.ndarray:
    """From 0 to `high` in one byte a pixel, which is an eighth as much to send."""
    return (np.clip(np.nan_to_num(values) / high, 0, 1) * 255).astype(np.uint8)


def add_scale(plot: Plot, palette: list[str]) -> LinearColorMapper:
    """A colour bar, whose `high` says what the last of the `levels` stands for."""
    scale = LinearColorMapper(palette=palette, low=0, high=1)
    bar = ColorBar(
        color_mapper=scale, width=10, padding=0, margin=8, background_fill_color=None,
        major_tick_in=0, title=None,
    )  # fmt: skip
    plot.right = [bar]
    return scale


def set_window(plot: Plot, half_width: float) -> None:
    for axis in (plot.x_range, plot.y_range):
        axis.update(start=-half_width, end=half_width)
