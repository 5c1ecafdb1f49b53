"""The look that all plots share: colours, themes, and frames that stay square."""

from typing import Any

import numpy as np
from bokeh.models import BasicTicker, Button, ColorBar, CustomJS, LinearColorMapper, Plot
from bokeh.plotting import figure
from bokeh.themes import Theme
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart for colour-blind readers and show on both themes.
BLUE, ORANGE, GREEN, PINK, RED = "#2f8fd0", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
GREY = "#8491a3"
PULSE_COLORS = ("#ff6b3d", "#12c4b4", "#b07cff")  # q1, q2, q3
SOLID, FLUID = "#1b2a44", "#eef5fc"

# From −π to π. Blue against yellow, and light against dark, survive colour blindness.
PHASE_ANCHORS = ("#f5c431", "#f6c2e0", "#4aa8f0", "#0b8060", "#f5c431")

# Around a square frame, in pixels. `.square` in style.css leaves room for the same amounts.
_BORDERS = {"left": 54, "right": 62, "top": 8, "bottom": 46}


def blend(anchors: tuple[str, ...], at: ArrayLike) -> list[str]:
    """Colours at positions from 0 to 1 along evenly spaced `anchors`."""
    channels = np.array([list(bytes.fromhex(color[1:])) for color in anchors]).T
    steps = np.linspace(0, 1, len(anchors))
    mixed = np.array([np.interp(np.asarray(at), steps, channel) for channel in channels]).T
    return ["#" + bytes(color).hex() for color in mixed.round().astype(np.uint8)]


def phase_colors(phases: ArrayLike) -> list[str]:
    return blend(PHASE_ANCHORS, np.asarray(phases) / (2 * np.pi) + 0.5)


_LEVELS = np.linspace(0, 1, 64)
AMPLITUDE_PALETTE = blend(("#05070c", "#7f8590", "#ffffff"), _LEVELS)
FLUID_PALETTE = blend((SOLID, "#6c8cb5", FLUID), _LEVELS)


def _theme(paper: str, ink: str, muted: str, line: str) -> Theme:
    font = "Helvetica, Arial, sans-serif"
    ticks = {
        "major_label_text_color": muted,
        "major_label_text_font": font,
        "major_label_text_font_size": "13px",
        "major_tick_line_color": muted,
    }
    label = {"color": ink, "font": font, "font_size": "14px", "font_style": "normal"}
    return Theme(
        json={
            "attrs": {
                "Plot": {
                    "background_fill_color": paper,
                    "border_fill_color": paper,
                    "outline_line_color": line,
                },
                "Axis": {
                    **ticks,
                    **{f"axis_label_text_{name}": value for name, value in label.items()},
                    "axis_line_color": None,
                    "minor_tick_line_color": None,
                    "major_tick_in": 0,
                    "major_tick_out": 4,
                    "axis_label_standoff": 4,
                },
                "Grid": {"grid_line_color": line, "grid_line_alpha": 0.6},
                "ColorBar": {**ticks, "background_fill_color": None, "major_tick_line_color": None},
                "Legend": {
                    "label_text_color": ink,
                    "label_text_font": font,
                    "label_text_font_size": "13px",
                    "background_fill_color": paper,
                    "background_fill_alpha": 0.8,
                    "border_line_color": None,
                    "padding": 4,
                    "margin": 4,
                    "spacing": 1,
                },
            }
        }
    )


THEMES = {
    "light": _theme(paper="#ffffff", ink="#17202e", muted="#526075", line="#d9e0ea"),
    "dark": _theme(paper="#182030", ink="#e9eef6", muted="#a3b0c3", line="#303c52"),
}


def new_plot(name: str, x_label: str, y_label: str, description: str, **options: Any) -> Plot:
    """A plot that fills its place and saves as `name`.png. Screen readers get `description`."""
    plot = figure(
        name=name,
        x_axis_label=x_label,
        y_axis_label=y_label,
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        html_attributes={"role": "group", "aria-label": description},
        **options,
    )
    # Bokeh's own toolbar would cover peaks, and cannot be reached by keyboard or touch.
    save = Button(label="PNG", css_classes=["save-plot"], margin=0)
    save.js_on_click(CustomJS(args={"name": name}, code="page.savePlot(name)"))
    plot.elements = [save]
    return plot


def square_plot(name: str, x_label: str, y_label: str, description: str) -> Plot:
    """A plot whose frame is square, with room for a colour bar. Put it in `kit.square`."""
    borders = {f"min_border_{side}": pixels for side, pixels in _BORDERS.items()}
    plot = new_plot(
        name, x_label, y_label, description, x_range=(-1, 1), y_range=(-1, 1), **borders
    )
    plot.grid.visible = False
    return plot


def set_window(plot: Plot, half_width: float, center: ArrayLike = (0, 0)) -> None:
    """Show a square around `center`."""
    for axis, middle in zip((plot.x_range, plot.y_range), np.asarray(center, float), strict=True):
        axis.update(start=middle - half_width, end=middle + half_width)


class Picture:
    """An image with a colour bar. It travels as one byte a pixel."""

    def __init__(self, plot: Plot, palette: list[str]) -> None:
        pixels = LinearColorMapper(palette=palette, low=0, high=255)
        self._source = plot.image(
            image=[], x=[], y=[], dw=[], dh=[], color_mapper=pixels, level="image"
        ).data_source
        self._scale = LinearColorMapper(palette=palette, low=0, high=1)
        ticker = BasicTicker(desired_num_ticks=4)
        bar = ColorBar(color_mapper=self._scale, width=10, padding=0, margin=8, ticker=ticker)
        plot.add_layout(bar, "right")

    def show(self, values: np.ndarray, corner: ArrayLike, side: float, high: float) -> None:
        """Draw `values`, indexed [y, x], from 0 to `high`, with the lower left at `corner`."""
        levels = (np.clip(np.nan_to_num(values) / high, 0, 1) * 255).astype(np.uint8)
        x, y = np.broadcast_to(corner, 2).tolist()
        self._source.data = {"image": [levels], "x": [x], "y": [y], "dw": [side], "dh": [side]}
        self._scale.high = high

    def clear(self) -> None:
        self._source.data = {name: [] for name in self._source.data}
