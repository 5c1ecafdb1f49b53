"""The Scanner tab's four figures."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from lattice_core.arrays import midpoints
from lattice_core.checks import Floats, percent
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.window import half_width
from lattice_core.models.scan import Forecast, Preview
from lattice_core.plots.palette import ORANGE, RED, SHARP
from lattice_core.plots.scan_plan import plan_figure, spreads_figure
from lattice_core.plots.space import image_figure
from lattice_core.studies.truth import Comparison, compare_sharp, outline

from ...views import kit
from ...views.chart import Chart
from ...visit import Visit

_TITLES = {
    "list": "What to measure",
    "expected": "The image to expect",
    "spreads": "Planned against even spread",
    "pulses": "What long pulses do",
}
_SHAPES = {"list": "square snug", "spreads": ""}
_ZOOM = 1.5  # two cells across, since these images are small
_PIXELS = 200
_FITTING = "Fitting its walls…"
_NO_PLAN = "There is no plan until the scanner can do the experiment."
_NO_LATTICE = "This needs a lattice; a table has only its own pulses."


@dataclass(frozen=True, eq=False)
class ForecastFigures:
    forecast: Forecast
    lattice: Lattice | None
    figures: dict[str, Any]


@dataclass(frozen=True, eq=False)
class FitFigure:
    figure: Any
    note: str


def draw(forecast: Forecast, lattice: Lattice | None) -> ForecastFigures:
    """The slow part of showing a forecast. Every image is moved onto the lattice's own origin."""
    reach = half_width(forecast.plan.cell) / _ZOOM
    walls = outline(lattice, reach) if lattice else []
    figures = {"list": plan_figure(forecast.plan)}
    if forecast.spreads:
        figures["spreads"] = spreads_figure(forecast.spreads)
    if forecast.expected:
        figures["expected"] = image_figure(_pixels(forecast.expected, reach), reach, walls, [])
    if forecast.narrow and forecast.long:
        is_left = np.arange(_PIXELS) < _PIXELS / 2
        halves = np.where(is_left, _pixels(forecast.narrow, reach), _pixels(forecast.long, reach))
        figures["pulses"] = image_figure(halves, reach, walls, halved=True)
    return ForecastFigures(forecast, lattice, figures)


def draw_fit(drawing: ForecastFigures) -> FitFigure:
    """The walls fitted to the simulated scan, which take a few seconds longer than the rest."""
    expected, lattice = drawing.forecast.expected, drawing.lattice
    assert expected is not None
    reach, found = half_width(drawing.forecast.plan.cell) / _ZOOM, drawing.forecast.fit()
    shift = expected.comparison.shift if expected.comparison else np.zeros(2)
    walls = outline(lattice, reach) if lattice else [], outline(found.lattice, reach, -shift)
    note = f"porosity <b>{found.lattice.porosity:.2f}</b>"
    if lattice:
        note = _rightly(compare_sharp(found.lattice, lattice))
    own = kit.messages(found.warnings_beyond(expected.result), measured=True)
    return FitFigure(
        image_figure(_pixels(expected, reach), reach, *walls),
        _about_expected(drawing.forecast, kit.key(SHARP, f"Fitted walls: {note}") + own),
    )


class ForecastCards:
    def __init__(self, visit: Visit) -> None:
        self._charts = {
            key: Chart(visit, f"scan-{key}", title, _SHAPES.get(key, "square"))
            for key, title in _TITLES.items()
        }
        self._notes = {key: kit.text(f"note about scan-{key}") for key in _TITLES}
        self.views = [kit.card(_TITLES[k], self._charts[k].view, self._notes[k]) for k in _TITLES]
        self.clear()

    def clear(self) -> None:
        for key, chart in self._charts.items():
            chart.say("There is no plan yet.")
            self._notes[key].object = ""
        self.dim(False)

    def dim(self, is_stale: bool = True) -> None:
        for card, chart in zip(self.views, self._charts.values(), strict=True):
            card.css_classes = ["card", "stale"] if is_stale and chart.rendering else ["card"]

    def show(self, drawing: ForecastFigures) -> None:
        abouts = _about_list, _about_expected, _about_spreads, _about_pulses
        for (key, chart), about in zip(self._charts.items(), abouts, strict=True):
            if key in drawing.figures:
                chart.show(drawing.figures[key])
                self._notes[key].object = about(drawing.forecast)
            else:
                chart.say(_NO_LATTICE if key == "pulses" else _NO_PLAN)
                self._notes[key].object = ""
        self.dim(False)

    def show_fit(self, drawing: FitFigure) -> None:
        self._charts["expected"].show(drawing.figure)
        self._notes["expected"].object = drawing.note

    def say_of_fit(self, refusal: str) -> None:
        note = self._notes["expected"]
        note.object = note.object.replace(_FITTING, escape(refusal))


def _pixels(picture: Preview, reach: float) -> Floats:
    axis = midpoints(_PIXELS, -reach, reach)
    x, y = picture.comparison.shift if picture.comparison else (0, 0)
    return picture.result.window(axis + x, axis + y)


def _rightly(comparison: Comparison | None) -> str:
    return f"<b>{percent(1 - comparison.wrong, 1)}</b>" if comparison else ""


def _about_list(forecast: Forecast) -> str:
    plan = forecast.plan
    reach = kit.key(ORANGE, f"q within reach <b>{plan.q_reach:.3g}</b>")
    needed = kit.key(RED, f"needed <b>{plan.q_needed:.3g}</b>", dashed=True)
    return f"{reach}{needed}rad/µm<br>A disk's area is the time spent on its peak."


def _about_expected(forecast: Forecast, walls: str = _FITTING) -> str:
    share = _rightly(forecast.expected.comparison if forecast.expected else None)
    verdict = f"labels {share} rightly" if share else "with its noise"
    return f"One simulated scan {verdict}.<br>{walls}"


def _about_spreads(forecast: Forecast) -> str:
    assert forecast.spreads is not None
    planned, even = forecast.spreads.planned.mean(), forecast.spreads.even.mean()
    return (
        f"Noise <b>{percent(planned, 1)}</b> as planned, and <b>{percent(even, 1)}</b> with the "
        f"same time spread over all {len(forecast.plan.targets.pulses)} signals in reach."
    )


def _about_pulses(forecast: Forecast) -> str:
    narrow, long = (
        _rightly(each.comparison if each else None) for each in (forecast.narrow, forecast.long)
    )
    return (
        f"Labelled rightly, without noise: {narrow} for narrow pulses (left), and {long} for "
        f"δ = {forecast.plan.scanner.delta:g} ms."
    )
