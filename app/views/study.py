"""What the tabs on the paper's theory share: their frame, and numbers with errors."""

import math
from typing import Any

import panel as pn

from ..visit import Visit
from . import kit

NO_VALUE = "–"


def frame(css: str, lead: str, *cards: Any) -> pn.Column:
    """A grid of cards under the `lead`, which tells a student what to look for."""
    return kit.box(f"study {css}", kit.text("lead", f"<p>{lead}</p>"), *cards)


def awaited(visit: Visit) -> str:
    """What to say while there are no signals."""
    return "The run is under way." if visit.is_working else "Press Run to start."


def signed(value: float, form: str) -> str:
    """A number with a true minus sign, and none on a zero."""
    return format(value, "z" + form).replace("-", "−") if math.isfinite(value) else NO_VALUE


def with_error(value: float, error: float) -> str:
    """A value rounded as its error suggests, such as 91.06 ± 0.13 or 0.455 ± 0.004."""
    if not 0 < error < math.inf:
        return signed(value, "#.4g").rstrip(".") if value else "0"
    places = -math.floor(math.log10(error / 2))
    if not -3 <= places <= 6:
        return f"{signed(value, '.4g')} ± {signed(error, '.1g')}"
    form = f",.{max(places, 0)}f"
    return f"{signed(round(value, places), form)} ± {round(error, places):{form}}"
