"""Walkers that spread from one cell (Fig. 3a–d), as a film that the browser plays by itself."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from bokeh.models import Button, ColumnDataSource, CustomJS, CustomJSTickFormatter, Slider

from lattice_core.checks import Floats
from lattice_core.diffusion.trace import trace
from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice

from .medium import MediumPlot, Window, draw_medium
from .style import FLUID, RED, SOLID

WALKERS, FRAMES = 2000, 120
PATH_COLORS = ("#00875f", "#0b4fd6", "#a31fc4")
_STEPS_PER_FRAME = 16  # of a traced path, which would otherwise cut through the solids
_FRAME_MS = 80  # on the screen
_WIDEST = 12  # cells to each side; a finer lattice would blur
_LEVELS = 8000  # of an int16 coordinate, from the centre to the edge
_PALETTE = "#9aa9bf", FLUID  # paler than elsewhere, so that the walkers stand out

_DRAW = """
const {x: [x], y: [y], unit: [unit], cx: [cx], cy: [cy], tail: [tail]} = film.data
if (x === undefined) return
const frame = Math.round(slider.value), count = x.length / (slider.end + 1)
const cut = (all, center) =>
    Float64Array.from(all.slice(frame * count, (frame + 1) * count), (v) => center + unit * v)
cloud.data = {x: cut(x, cx), y: cut(y, cy)}
const end = frame * stepsPerFrame + 1
const soFar = (path) => path.slice(Math.max(end - tail, 0), end)
const xs = whole.data.xs.map(soFar), ys = whole.data.ys.map(soFar)
const head = (path) => path.at(-1)
paths.data = {xs, ys, x: xs.map(head), y: ys.map(head), color: whole.data.color}
"""
_PLAY = """
clearInterval(button.timer)
button.label = button.label === "Play" ? "Pause" : "Play"
if (button.label === "Play") return
if (slider.value >= slider.end) slider.value = 0
let last = performance.now()
button.timer = setInterval(() => {
    // A slow browser skips frames.
    const frames = Math.max(Math.round((performance.now() - last) / frameMs), 1)
    last = performance.now()
    slider.value = Math.min(Math.round(slider.value) + frames, slider.end)
    if (slider.value < slider.end) return
    clearInterval(button.timer)
    button.label = "Play"
}, frameMs)
"""
# By way of the start, since the slider writes its time anew only when it moves.
_TO_THE_END = """
clearInterval(button.timer)
button.label = "Play"
slider.value = 0
slider.value = slider.end
"""
_CLOCK = "return `${+(tick * (film.data.frame_ms[0] ?? 0)).toPrecision(3)} ms`"


@dataclass(frozen=True, eq=False)
class Film:
    """`cloud` is (frames, walkers, 2) in `unit` µm from the centre, and `paths` is in µm.

    Only the last `tail` points of a path are drawn.
    """

    medium: Window
    cell: Floats
    duration: float
    unit: float
    cloud: np.ndarray
    paths: Floats
    tail: int


@lru_cache(maxsize=8)
def shoot(lattice: Lattice, D0: float, duration: float, seed: int) -> Film:
    cloud = trace(lattice, D0, duration, WALKERS, FRAMES, seed)
    paths = trace(lattice, D0, duration, len(PATH_COLORS), FRAMES * _STEPS_PER_FRAME, seed + 1)
    center = lattice.cell.sum(axis=0) / 2
    whole_cell = 0.65 * np.abs(lattice.cell).sum(axis=0).max()
    reach = 1.1 * np.percentile(np.abs(cloud[-1] - center).max(axis=1), 98)
    half_width = float(max(min(reach, _WIDEST * cell_size(lattice.cell)), whole_cell))
    unit = half_width / _LEVELS
    levels = np.rint((cloud - center) / unit).clip(-4 * _LEVELS, 4 * _LEVELS).astype(np.int16)
    medium = draw_medium(lattice, center, half_width)
    # In a closed pore, whole paths would paint over everything.
    tail = len(paths) if lattice.connectivity.open_directions else 3 * _STEPS_PER_FRAME
    return Film(medium, lattice.cell, duration, unit, levels, paths, tail)


class WalkerFilm:
    """The plot, with its `button` and `slider`. Using them sends nothing to the server."""

    def __init__(self, name: str) -> None:
        self._medium = MediumPlot(name, "Walkers that spread from one cell", _PALETTE)
        self.plot = plot = self._medium.plot
        self._film = _source(f"{name}-film", "x", "y", "unit", "cx", "cy", "frame_ms", "tail")
        self._whole = _source(f"{name}-whole-paths", "xs", "ys", "color")
        self._cloud = _source(f"{name}-cloud", "x", "y")
        self._paths = _source(f"{name}-paths", "xs", "ys", "x", "y", "color")
        plot.scatter("x", "y", source=self._cloud, size=3.5, color=RED, line_color=None)
        plot.multi_line("xs", "ys", source=self._paths, color="color", line_width=1.2, alpha=0.85)
        self._cell = plot.line([], [], color=SOLID, line_width=2, line_dash=[6, 3]).data_source
        plot.scatter("x", "y", source=self._paths, size=11, color="color", line_color="white")

        self.button = Button(
            label="Play", syncable=False, css_classes=["primary", "play"], margin=0
        )
        clock = CustomJSTickFormatter(args={"film": self._film}, code=_CLOCK)
        self.slider = Slider(
            title="Time", start=0, end=FRAMES, value=FRAMES, syncable=False, margin=0,
            css_classes=["scrub"], format=clock,
        )  # fmt: skip
        controls = {"button": self.button, "slider": self.slider}
        sources = {
            "film": self._film,
            "whole": self._whole,
            "cloud": self._cloud,
            "paths": self._paths,
        }
        drawn = {"slider": self.slider, "stepsPerFrame": _STEPS_PER_FRAME, **sources}
        self.slider.js_on_change("value", CustomJS(args=drawn, code=_DRAW))
        self.button.js_on_click(CustomJS(args=controls | {"frameMs": _FRAME_MS}, code=_PLAY))
        self._film.js_on_change("data", CustomJS(args=controls, code=_TO_THE_END))

    def show(self, film: Film) -> None:
        """Load a film, and stop at its last frame."""
        self._medium.show(film.medium)
        x, y = (np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) @ film.cell).T.tolist()
        self._cell.data = {"x": x, "y": y}
        xs, ys = (list(part) for part in np.ascontiguousarray(film.paths.T, dtype=np.float32))
        self._whole.data = whole = {"xs": xs, "ys": ys, "color": list(PATH_COLORS)}
        x, y = film.paths[-1].T.tolist()
        xs, ys = ([path[-film.tail :] for path in part] for part in (xs, ys))
        self._paths.data = whole | {"xs": xs, "ys": ys, "x": x, "y": y}
        x, y = np.ascontiguousarray((film.medium.center + film.unit * film.cloud[-1]).T)
        self._cloud.data = {"x": x, "y": y}
        self._film.data = {
            "x": [film.cloud[..., 0].ravel()],
            "y": [film.cloud[..., 1].ravel()],
            "unit": [film.unit],
            "cx": [film.medium.center[0]],
            "cy": [film.medium.center[1]],
            "frame_ms": [film.duration / FRAMES],
            "tail": [film.tail],
        }


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)
