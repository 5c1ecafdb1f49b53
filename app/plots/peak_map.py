"""The |S2|^½ map that is clicked, in plain Bokeh. `lattice_core.plots.marks` says what it shows."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from bokeh.core.properties import field
from bokeh.events import DoubleTap, Press, Tap
from bokeh.models import (
    Arrow,
    Circle,
    ColumnDataSource,
    Image,
    LinearColorMapper,
    NormalHead,
    Ray,
    Text,
)

from lattice_core.models.outcome import SpectrumMap
from lattice_core.models.phasing import Peak
from lattice_core.plots.marks import DIAL, Amplitudes, Point, name_columns, peak_columns, view_width
from lattice_core.plots.palette import AMPLITUDE_PALETTE, NIGHT, PULSE_COLORS

from .frame import add, add_scale, empty_source, levels, new_plot, set_window

_KEYS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowUp": (0, 1), "ArrowDown": (0, -1)}
_OFFERED, _CURSOR = "#ffe066", "white"


class PeakMap:
    """Calls `on_pick` with the q of a click, or of the keyboard's cursor at Enter.

    Other keys go to `on_key`, and each move of the cursor to `on_cursor`.
    """

    def __init__(
        self,
        name: str,
        on_pick: Callable[[Point], None],
        on_key: Callable[[str], None],
        on_cursor: Callable[[Point], None],
    ) -> None:
        self.spectrum: SpectrumMap | None = None
        self._on_pick, self._on_key, self._on_cursor = on_pick, on_key, on_cursor
        self._q_max = 1.0
        self._stops = np.empty((0, 2))
        self._cursor: list[Point] = []
        self._selection: Sequence[Point] = ()
        self._offered: Sequence[Point] = ()
        self._named: list[Point] = []
        description = "Map of the peaks. Arrow keys move between peaks, and Enter picks one."
        self.plot = plot = new_plot(
            name, "qx (rad/µm)", "qy (rad/µm)", description, x_range=(-1, 1), y_range=(-1, 1)
        )
        plot.html_attributes |= {"role": "application", "tabindex": "0", "data-keys": "map"}
        plot.background_fill_color = NIGHT
        self._scale = add_scale(plot, AMPLITUDE_PALETTE)
        self._picture = empty_source("image", "x", "y", "side", name=f"{name}-picture")
        self._arrows = empty_source("x", "y", "color", name=f"{name}-arrows")
        self._peaks = ColumnDataSource(peak_columns([], False, 0), name=f"{name}-peaks")
        self._marks = empty_source("x", "y", "color", "radius", "width", name=f"{name}-marks")
        self._names = empty_source("x", "y", "text", "anchor", name=f"{name}-names")
        self._draw()
        for click in (Tap, DoubleTap, Press):  # a quick second click, or a slow one, is no Tap
            plot.on_event(click, self._click)
        # The page's script reports each key that is pressed on the map through its tags.
        plot.on_change("tags", lambda _, __, pressed: self._press(str(pressed[0])))

    def show_map(
        self, spectrum: SpectrumMap, q_max: float | None = None, high: float | None = None
    ) -> None:
        """`q_max` and `high` hold the ends of the axes and of the colour bar fixed."""
        self.spectrum, self._q_max = spectrum, q_max or spectrum.q_max
        amplitudes = Amplitudes.of(spectrum, high)
        left, bottom, right, _ = amplitudes.bounds
        image = levels(amplitudes.values, amplitudes.high)
        self._picture.data = {"image": [image], "x": [left], "y": [bottom], "side": [right - left]}
        self._scale.high = amplitudes.high
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = spectrum.layer.axis_labels
        self._draw_marks()

    def show_peaks(self, peaks: Sequence[Peak], signs: bool, names: Mapping[str, Point]) -> None:
        self._peaks.data = peak_columns(peaks, signs, self._q_max)
        self._names.data, self._named = name_columns(names, self._q_max), list(names.values())
        self.set_stops([(peak.q[0], peak.q[1]) for peak in peaks if peak.significant])

    def set_stops(self, stops: Sequence[Point]) -> None:
        """The points that the keyboard's cursor can reach."""
        self._stops = np.reshape(stops, (-1, 2))

    def show_selection(self, points: Sequence[Point], offered: Sequence[Point] = ()) -> None:
        """Draw q1, q2 and q3, as far as they are chosen, and ring the peaks of the hint."""
        self._selection, self._offered = points, [q for q in offered if q not in points]
        x, y = np.reshape(points, (-1, 2)).T
        # The heads stop short of the peaks, so as not to hide them.
        gap = 1.2 * DIAL * self._q_max
        reach = 1 - gap / np.maximum(np.hypot(x, y), gap)
        self._arrows.data = {"x": x * reach, "y": y * reach, "color": list(PULSE_COLORS[: len(x)])}
        self._draw_marks()

    def _draw_marks(self) -> None:
        chosen = self._selection
        # A peak that is taken twice gets two rings.
        rings = [
            (*q, PULSE_COLORS[n], 1.25 + 0.3 * (q in chosen[:n]), 3.0) for n, q in enumerate(chosen)
        ]
        rings += [(*q, _OFFERED, 1.3, 1.5) for q in self._offered]
        rings += [(*q, _CURSOR, 1.8, 2) for q in self._cursor]
        x, y, color, size, width = ([ring[n] for ring in rings] for n in range(5))
        radius = DIAL * self._q_max * np.array(size)
        self._marks.data = {"x": x, "y": y, "color": color, "radius": radius, "width": width}
        in_view = [*chosen, *self._offered, *self._cursor, *self._named]
        set_window(self.plot, view_width(self._q_max, in_view))

    def _draw(self) -> None:
        plot, peaks = self.plot, self._peaks
        grey = LinearColorMapper(palette=AMPLITUDE_PALETTE, low=0, high=255)
        add(plot, self._picture, Image(dw="side", dh="side", color_mapper=grey), level="image")
        head = NormalHead(size=10, fill_color="color", line_color=None)
        plot.add_layout(
            Arrow(source=self._arrows, x_start=0, y_start=0, x_end="x", y_end="y", end=head,
                  line_color="color", line_width=3, level="underlay")
        )  # fmt: skip
        add(plot, peaks, Circle(radius="radius", fill_color="color", fill_alpha="known",
                                line_color="white", line_alpha="edge",
                                line_width="width"))  # fmt: skip
        # A hand like a clock's repeats the phase for those who cannot tell the hues apart.
        add(plot, peaks, Ray(angle="phase", length="radius", line_color=NIGHT, line_width=2,
                             line_alpha="hand"))  # fmt: skip
        bold = {"text_font_style": "bold"}
        add(plot, peaks, Text(text="sign", anchor="center", text_color=NIGHT, **bold))
        add(plot, self._marks, Circle(radius="radius", fill_color=None, line_color="color",
                                      line_width="width"))  # fmt: skip
        add(plot, self._names, Text(anchor=field("anchor"), text_color="white", padding=(1, 0),
                                    background_fill_color=NIGHT, background_fill_alpha=0.6,
                                    border_radius=3, **bold))  # fmt: skip

    def _click(self, event: Tap) -> None:
        if max(abs(event.x), abs(event.y)) <= self.plot.x_range.end:  # not on an axis or a button
            self._on_pick((event.x, event.y))

    def _press(self, key: str) -> None:
        at = self._cursor[0] if self._cursor else (0.0, 0.0)
        if key in _KEYS:
            self._move_cursor(at, np.array(_KEYS[key]))
        elif key in ("Enter", " "):
            self._on_pick(at)
        else:
            self._on_key(key.lower())

    def _move_cursor(self, start: Point, direction: np.ndarray) -> None:
        offsets = self._stops - start
        ahead = offsets @ direction
        # Sideways distance counts for more, so that the cursor keeps to its row or column.
        cost = ahead + 1.2 * np.abs(offsets @ direction[::-1])
        if (candidates := np.flatnonzero(ahead > 1e-6 * self._q_max)).size:
            self._cursor = [tuple(self._stops[candidates[cost[candidates].argmin()]])]
            self._draw_marks()
            self._on_cursor(self._cursor[0])
