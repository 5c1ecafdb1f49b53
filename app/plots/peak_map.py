"""The |S2|^½ map with its peaks, their phases and the triplet's arrows."""

from collections.abc import Callable, Sequence

import numpy as np
from bokeh.events import DoubleTap, Press, Tap
from bokeh.models import Arrow, ColumnDataSource, HoverTool, NormalHead

from lattice_core.models.outcome import SpectrumMap
from lattice_core.models.phasing import Peak
from lattice_core.signals import map_axis

from .style import AMPLITUDE_PALETTE, PULSE_COLORS, Picture, phase_colors, set_window, square_plot

Point = tuple[float, float]

_CENTRAL_PEAK = 0.15  # of the map's half-width; it is far brighter than the rest, and may saturate
_MARGIN = 1.06  # keeps the peaks on the map's edge whole
_DIAL = 0.048  # a known peak's radius, as a share of the map's half-width
_DARK = "#05070c"
_KEYS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowUp": (0, 1), "ArrowDown": (0, -1)}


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
        self._on_pick, self._on_key, self._on_cursor = on_pick, on_key, on_cursor
        self._q_max = 1.0
        self._stops = np.empty((0, 2))
        self._cursor_at: Point = (0.0, 0.0)
        description = "Map of the peaks. Arrow keys move between peaks, and Enter picks one."
        self.plot = plot = square_plot(name, "qx (rad/µm)", "qy (rad/µm)", description)
        plot.html_attributes |= {"role": "application", "tabindex": "0", "data-keys": "map"}
        plot.background_fill_color = _DARK
        self._picture = Picture(plot, AMPLITUDE_PALETTE)
        self._arrows = ColumnDataSource({"x": [], "y": [], "color": []})
        head = NormalHead(size=10, fill_color="color", line_color=None)
        plot.add_layout(
            Arrow(source=self._arrows, x_start=0, y_start=0, x_end="x", y_end="y", end=head,
                  line_color="color", line_width=3)
        )  # fmt: skip
        self._peaks = ColumnDataSource(_columns([], False, 0), name=f"{name}-peaks")
        self._draw_peaks()
        self._marks = ColumnDataSource({"x": [], "y": [], "color": [], "radius": []})
        plot.circle("x", "y", radius="radius", source=self._marks, fill_color=None,
                     line_color="color", line_width=3)  # fmt: skip
        self._cursor = plot.scatter(
            [], [], marker="square", size=30, fill_color=None, line_color="white", line_width=2
        ).data_source
        for click in (Tap, DoubleTap, Press):  # a quick second click, or a slow one, is no Tap
            plot.on_event(click, lambda event: on_pick((event.x, event.y)))
        # page.js reports each key that is pressed on the map through its tags.
        plot.on_change("tags", lambda _, __, pressed: self._press(str(pressed[0])))

    def show_map(self, spectrum: SpectrumMap) -> None:
        self._q_max = q_max = spectrum.q_max
        axis = map_axis(q_max, len(spectrum.s2))
        amplitude = np.sqrt(np.abs(spectrum.s2))
        outer = np.hypot.outer(axis, axis) > _CENTRAL_PEAK * q_max
        high = max(float(amplitude[outer].max()), 0.1)
        self._picture.show(amplitude, axis[0] - q_max / len(axis), 2 * q_max, high)
        set_window(self.plot, _MARGIN * q_max)

    def show_peaks(self, peaks: Sequence[Peak], signs: bool) -> None:
        shown = [peak for peak in peaks if peak.significant]
        self._peaks.data = _columns(shown, signs, _DIAL * self._q_max)
        self.set_stops([peak.q for peak in shown])

    def set_stops(self, stops: Sequence[Point]) -> None:
        """The points that the keyboard's cursor can reach."""
        self._stops = np.reshape(stops, (-1, 2))

    def show_selection(self, points: Sequence[Point]) -> None:
        """Draw q1, q2 and q3, as far as they are chosen, as arrows from the origin."""
        x, y = np.reshape(points, (-1, 2)).T
        colors, dial = list(PULSE_COLORS[: len(points)]), _DIAL * self._q_max
        # A peak that is taken twice gets two rings.
        radii = [dial * (1.4 + 0.4 * (point in points[:n])) for n, point in enumerate(points)]
        # The heads stop short of the peaks, so as not to hide them.
        reach = 1 - 1.2 * dial / np.hypot(x, y)
        self._arrows.data = {"x": x * reach, "y": y * reach, "color": colors}
        self._marks.data = {"x": x, "y": y, "color": colors, "radius": radii}
        self._keep_in_view(points)

    def _keep_in_view(self, points: Sequence[Point]) -> None:
        furthest = np.abs(points).max(initial=0)
        set_window(self.plot, max(_MARGIN * self._q_max, furthest + 0.1 * self._q_max))

    def _draw_peaks(self) -> None:
        plot, place = self.plot, {"x": "x", "y": "y", "source": self._peaks}
        rings = plot.circle(**place, radius="radius", fill_color="color", fill_alpha="known",
                             line_color="white", line_alpha="edge", line_width="width")  # fmt: skip
        # A hand like a clock's repeats the phase for those who cannot tell the hues apart.
        plot.ray(**place, angle="phase", length="radius",
                 line_color=_DARK, line_width=2, line_alpha="hand")  # fmt: skip
        plot.text(**place, text="sign", anchor="center", text_color=_DARK,
                  text_font_size="16px", text_font_style="bold")  # fmt: skip
        plot.text(**place, text="letter", anchor="bottom_left", x_offset=8, y_offset=-6,
                  text_color="white", text_font_size="14px", text_font_style="bold")  # fmt: skip
        tips = [("peak", "@name"), ("|χ̃|", "@amplitude"), ("phase", "@told")]
        plot.add_tools(HoverTool(renderers=[rings], tooltips=tips, visible=False))

    def _press(self, key: str) -> None:
        if key in _KEYS:
            self._move_cursor(np.array(_KEYS[key]))
        elif key in ("Enter", " "):
            self._on_pick(self._cursor_at)
        else:
            self._on_key(key.lower())

    def _move_cursor(self, direction: np.ndarray) -> None:
        offsets = self._stops - self._cursor_at
        ahead = offsets @ direction
        # Sideways distance counts for more, so that the cursor keeps to its row or column.
        cost = ahead + 1.2 * np.abs(offsets @ direction[::-1])
        if (candidates := np.flatnonzero(ahead > 1e-6 * self._q_max)).size:
            x, y = self._cursor_at = tuple(self._stops[candidates[cost[candidates].argmin()]])
            self._cursor.data = {"x": [x], "y": [y]}
            self._keep_in_view([(x, y)])
            self._on_cursor((x, y))


def describe_phase(peak: Peak, signs: bool) -> str:
    if peak.phase is None:
        return "unknown"
    if signs:
        return _sign(peak.phase)
    error = "(seed)" if peak.is_seed else f"± {peak.phase_error:.3f}"
    return f"{peak.phase:.3f} {error} rad".replace("-", "−")


def _sign(phase: float) -> str:
    return "+" if np.cos(phase) > 0 else "−"


def _columns(peaks: Sequence[Peak], signs: bool, dial: float) -> dict[str, object]:
    known = np.array([peak.phase is not None for peak in peaks], dtype=np.float32)
    phases = np.array([peak.phase or 0.0 for peak in peaks], dtype=np.float32)
    x, y = np.reshape([peak.q for peak in peaks], (-1, 2)).T
    return {
        "x": x,
        "y": y,
        "phase": phases,
        "known": known,
        "hand": known * (not signs),
        "radius": dial * (0.75 + 0.25 * known),
        "edge": 0.55 + 0.45 * known,
        "width": np.array([2.5 if peak.is_seed else 1 for peak in peaks], dtype=np.float32),
        "color": phase_colors(phases),
        "sign": [_sign(p.phase) if signs and p.phase is not None else "" for p in peaks],
        "letter": [peak.name if peak.name.isalpha() else "" for peak in peaks],
        "name": [peak.name for peak in peaks],
        "amplitude": [f"{peak.amplitude:.3f} ± {peak.error:.3f}" for peak in peaks],
        "told": [describe_phase(peak, signs) for peak in peaks],
    }
