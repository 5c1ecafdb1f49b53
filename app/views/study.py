"""What the tabs on the paper's theory share."""

from typing import Any

import panel as pn

from ..visit import Visit
from . import kit


def frame(css: str, lead: str, *cards: Any) -> pn.Column:
    """A grid of cards under the `lead`, which tells a student what to look for."""
    return kit.box(f"study {css}", kit.text("lead", f"<p>{lead}</p>"), *cards)


def awaited(visit: Visit) -> str:
    """What to say while there are no signals."""
    return "The run is under way." if visit.is_working else "Press Run to start."
