"""The film of the walkers, which the browser plays by itself."""

from typing import Any

import numpy as np
from bokeh.models import Button, CustomJS, CustomJSTickFormatter, Slider

from lattice_core.plots.space import walkers_figure
from lattice_core.studies.film import CELL_GROUPS, FRAMES, PATHS, STEPS_PER_FRAME, Film

from ...plots.frame import empty_source
from ...plots.rendering import Rendering
from ...views.chart import Chart, offer_print
from ...visit import Visit

_FRAME_MS = 80  # on the screen
_PATHS = ("Points.PathHeads", *(f"Curve.WalkerPath{n}" for n in range(PATHS)))
_CLOUDS = ("Points.WalkerCloud", *(f"Points.CellCloud{n}" for n in range(CELL_GROUPS)))

_DRAW = """
const {x: [x], y: [y], unit: [unit], cx: [cx], cy: [cy]} = film.data
const {tail: [tail], groups: [groups]} = film.data
const frame = printStates[name] = Math.round(slider.value), count = x.length / (slider.end + 1)
const put = (source, x, y) => source.setv({data: {...source.data, x, y}}, {sync: false})
const cut = (all, center, n) => Float64Array.from(
    all.slice(frame * count + groups[n], frame * count + groups[n + 1]), (v) => center + unit * v)
const [heads, ...paths] = moving
clouds.forEach((cloud, n) => put(cloud, cut(x, cx, n), cut(y, cy, n)))
const end = frame * stepsPerFrame + 1
const soFar = (path) => path.slice(Math.max(end - tail, 0), end)
const xs = whole.data.xs.map(soFar), ys = whole.data.ys.map(soFar)
paths.forEach((path, n) => put(path, xs[n], ys[n]))
put(heads, xs.map((path) => path.at(-1)), ys.map((path) => path.at(-1)))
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
    if (slider.value < slider.end && Bokeh.index.find_one(slider)) return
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


def still(film: Film, frame: int = FRAMES) -> Any:
    return walkers_figure(film.lattice, film.half_width, *film.still(frame))


class FilmPlayer:
    """The `chart`, with its `button` and `slider`. Using them sends nothing to the server."""

    def __init__(self, visit: Visit, name: str) -> None:
        self.chart = Chart(visit, name, "Walkers that spread from one cell", "square snug")
        self._shown: Film | None = None
        self._film = empty_source(
            "x", "y", "unit", "cx", "cy", "frame_ms", "tail", "groups", syncable=False
        )
        self._whole = empty_source("xs", "ys", syncable=False)
        self.button = Button(
            label="Play", syncable=False, css_classes=["primary", "play"], margin=0
        )
        clock = CustomJSTickFormatter(args={"film": self._film}, code=_CLOCK)
        self.slider = Slider(
            title="Time", start=0, end=FRAMES, value=FRAMES, syncable=False, margin=0,
            css_classes=["scrub"], format=clock,
        )  # fmt: skip
        controls = {"button": self.button, "slider": self.slider}
        self._draw = CustomJS(code="", args={
            "name": name, "slider": self.slider, "stepsPerFrame": STEPS_PER_FRAME,
            "film": self._film, "whole": self._whole,
        })  # fmt: skip
        self.slider.js_on_change("value", self._draw)
        self.button.js_on_click(CustomJS(args=controls | {"frameMs": _FRAME_MS}, code=_PLAY))
        self._film.js_on_change("data", CustomJS(args=controls, code=_TO_THE_END))
        offer_print(visit, name, self._printed)

    def show(self, film: Film, last_frame: Any) -> None:
        """Load a film, and stop at its `last_frame`, which is from `still`."""
        if film is self._shown and self.chart.figure is not None:
            return
        self._shown = film
        self.chart.show(last_frame, self._thread)
        xs, ys = (list(part) for part in np.ascontiguousarray(film.paths.T, dtype=np.float32))
        self._whole.data = {"xs": xs, "ys": ys}
        self._film.data = {
            "x": [film.cloud[..., 0].ravel()],
            "y": [film.cloud[..., 1].ravel()],
            "unit": [film.unit],
            "cx": [film.center[0]],
            "cy": [film.center[1]],
            "frame_ms": [film.duration / FRAMES],
            "tail": [film.tail],
            "groups": [list(film.groups)],
        }

    def _thread(self, rendering: Rendering) -> None:
        moving = [rendering.sources[key] for key in _PATHS]
        clouds = [rendering.sources[key] for key in _CLOUDS if key in rendering.sources]
        self._draw.update(args=self._draw.args | {"moving": moving, "clouds": clouds}, code=_DRAW)

    def _printed(self, frame: int | None) -> Any:
        return self._shown and still(self._shown, FRAMES if frame is None else frame)
