"""The Scanner tab's four figures."""

from dataclasses import dataclass

import numpy as np
from bokeh.models import Span

from lattice_core.checks import Floats
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.scan import Forecast, Picture
from lattice_core.scanner.plan import Plan
from lattice_core.studies.truth import outline

from ..plots.lattice_image import LatticeImage
from ..plots.scan_plan import ReachPlot, SpreadPlot
from ..plots.style import ORANGE, RED
from ..plots.window import half_width
from . import kit

_TITLES = {
    "list": "What to measure",
    "expected": "The image to expect",
    "spreads": "Planned against even spread",
    "pulses": "What long pulses do",
}
_ZOOM = 1.5  # two cells across, since these images are small
_PIXELS = 200
_NO_PLAN = "There is no plan until the scanner can do the experiment."


@dataclass(frozen=True, eq=False)
class Drawing:
    forecast: Forecast
    expected: Floats | None
    pulses: Floats | None
    walls: list[Floats]


def draw(forecast: Forecast, lattice: Lattice | None) -> Drawing:
    """The slow part of showing a forecast. Every image is moved onto the lattice's own origin."""
    reach = half_width(forecast.plan.cell) / _ZOOM
    expected = _pixels(forecast.expected, reach) if forecast.expected else None
    if not (lattice and forecast.narrow and forecast.long):
        return Drawing(forecast, expected, None, [])
    is_left = np.arange(_PIXELS) < _PIXELS / 2
    pulses = np.where(is_left, _pixels(forecast.narrow, reach), _pixels(forecast.long, reach))
    return Drawing(forecast, expected, pulses, outline(lattice, reach))


class ForecastCards:
    def __init__(self) -> None:
        self._reach, self._spreads = ReachPlot("scan-list"), SpreadPlot("scan-spreads")
        self._expected, self._pulses = LatticeImage("scan-expected"), LatticeImage("scan-pulses")
        divider = Span(location=0, dimension="height", line_color="white", line_width=3)
        self._pulses.plot.add_layout(divider)
        self._notes = {key: kit.text(f"note about scan-{key}") for key in _TITLES}
        plots = {
            "list": kit.square(self._reach.plot),
            "expected": kit.square(self._expected.plot),
            "spreads": kit.chart(self._spreads.plot),
            "pulses": kit.square(self._pulses.plot),
        }
        self.views = [kit.card(_TITLES[key], plots[key], self._notes[key]) for key in _TITLES]

    def show(self, drawing: Drawing) -> None:
        forecast = drawing.forecast
        self._reach.show(forecast.plan)
        self._spreads.show(forecast.spreads)
        for image, pixels in ((self._expected, drawing.expected), (self._pulses, drawing.pulses)):
            if pixels is None:
                image.clear()
            else:
                image.show(pixels, forecast.plan.cell / _ZOOM)
                image.show_truth(drawing.walls)
        notes = {
            "list": _about_list(forecast.plan),
            "expected": _about_expected(forecast),
            "spreads": _about_spreads(forecast),
            "pulses": _about_pulses(forecast),
        }
        for key, note in notes.items():
            self._notes[key].object = note


def _pixels(picture: Picture, reach: float) -> Floats:
    axis = ((np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1) * reach
    x, y = picture.comparison.shift if picture.comparison else (0, 0)
    pixels = picture.result.window(axis + x, axis + y)
    return pixels / np.percentile(pixels, 99)


def _match(picture: Picture) -> str:
    return f"<b>{100 * (1 - picture.comparison.wrong):.1f}&nbsp;%</b>" if picture.comparison else ""


def _about_list(plan: Plan) -> str:
    reach = kit.key(ORANGE, f"q within reach <b>{plan.q_reach:.3g}</b>")
    needed = kit.key(RED, f"needed <b>{plan.q_needed:.3g}</b>", dashed=True)
    return f"{reach}{needed}rad/µm<br>A disk's area is the time spent on its peak."


def _about_expected(forecast: Forecast) -> str:
    if forecast.expected is None:
        return _NO_PLAN
    match = _match(forecast.expected)
    return "One simulated scan, with its noise and pulses." + (
        f"<br>Match with the true outline: {match}." if match else ""
    )


def _about_spreads(forecast: Forecast) -> str:
    if forecast.spreads is None:
        return _NO_PLAN
    planned, even = 100 * forecast.spreads.planned.mean(), 100 * forecast.spreads.even.mean()
    return (
        f"Noise <b>{planned:.1f}&nbsp;%</b> as planned, and <b>{even:.1f}&nbsp;%</b> with the "
        f"same time spread over all {len(forecast.plan.targets.pulses)} signals in reach."
    )


def _about_pulses(forecast: Forecast) -> str:
    if forecast.narrow is None or forecast.long is None:
        return "This needs a lattice; a table has only its own pulses."
    return (
        f"Left, narrow pulses: match {_match(forecast.narrow)}.<br>"
        f"Right, δ = {forecast.plan.scanner.delta:g} ms: match {_match(forecast.long)}. No noise."
    )
