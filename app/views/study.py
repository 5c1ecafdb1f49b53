"""What the tabs on the paper's theory share: their frame, and numbers with errors."""

import math
from typing import Any

import panel as pn
from bokeh.models import Plot

from ..visit import Visit
from . import kit

NO_VALUE = "–"


def frame(css: str, lead: str, *cards: Any) -> pn.Column:
    """A grid of cards under the `lead`, which tells a student what to look for."""
    return kit.box(f"study {css}", kit.text("lead", f"<p>{lead}</p>"), *cards)


def snug(plot: Plot) -> pn.Column:
    """Like `kit.square`, for a plot that has no colour bar."""
    return kit.box("chart square snug", pn.pane.Bokeh(plot, margin=0))


def awaited(visit: Visit) -> str:
    """What to say while there are no signals."""
    return "The run is under way." if visit.is_working else "Press Run to start."


def signed(value: float, form: str) -> str:
    """A number with a true minus sign, and none on a zero."""
    return format(value, "z" + form).replace("-", "−") if math.isfinite(value) else NO_VALUE


def rounded(value: float) -> str:
    """Three significant digits, written out up to a million."""
    return f"{float(f'{value:.3g}'):g}"


def with_error(value: float, error: float) -> str:
    """A value rounded as its error suggests, such as 91.06 ± 0.13 or 0.455 ± 0.004."""
    if not 0 < error < math.inf:
        return signed(value, "#.4g").rstrip(".") if value else "0"
    places = -math.floor(math.log10(error / 2))
    if not -3 <= places <= 6:
        return f"{signed(value, '.4g')} ± {signed(error, '.1g')}"
    form = f",.{max(places, 0)}f"
    return f"{signed(round(value, places), form)} ± {round(error, places):{form}}"


class Cover:
    """A place for a plot, which a sentence can cover while there is nothing to show."""

    def __init__(self, chart: pn.Column) -> None:
        self._sentence = kit.text("cover")
        self.view = kit.box("covered fill", chart, self._sentence)
        self.lift()

    def say(self, sentence: str) -> None:
        self._sentence.param.update(object=kit.messages([sentence], "note"), visible=True)

    def lift(self) -> None:
        self._sentence.visible = False
