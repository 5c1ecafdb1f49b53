"""Panel's components without Panel's stylesheets, since the page's own gives them their look.

Each would bring several, for the server to make and for the browser to link, on every use.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from bokeh.document import Document

from ..jobs.background import in_order

_SYNCED: dict[type, list[str]] = {}


class _Plain:
    def _process_param_change(self: Any, params: dict[str, Any]) -> dict[str, Any]:
        others = {name: value for name, value in params.items() if name != "stylesheets"}
        own = {"stylesheets": list(self.stylesheets)} if "stylesheets" in params else {}
        return super()._process_param_change(others) | own  # type: ignore[misc]

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        """All that a visitor can change."""
        linked = super()._linked_properties  # type: ignore[misc]
        return tuple(name for name in linked if name in ("value", "active"))

    @property
    def _synced_params(self) -> list[str]:
        # Panel lists them anew for each one of them.
        if type(self) not in _SYNCED:
            _SYNCED[type(self)] = super()._synced_params  # type: ignore[misc]
        return list(_SYNCED[type(self)])


class _Control(_Plain):
    """Panel answers a visitor without the document's lock, which a change to a plot needs."""

    def _change_event(self, doc: Document) -> None:
        _with_lock(doc, partial(super()._change_event, doc))  # type: ignore[misc]

    def _process_bokeh_event(self, doc: Document, event: Any) -> None:
        _with_lock(doc, partial(super()._process_bokeh_event, doc, event))  # type: ignore[misc]


def _with_lock(document: Document, answer: Callable[[], None]) -> None:
    document.add_next_tick_callback(in_order(document)(answer))


class _TextOnly(_Plain):
    """Panel sets every property anew with each text, and Bokeh then walks the whole page."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class Html(_TextOnly, pn.pane.HTML):
    priority = False


class Latex(_TextOnly, pn.pane.LaTeX):
    priority = False


class Model(_Plain, pn.pane.Bokeh):
    """A model of Bokeh's, as it is."""

    priority = False

    def _sync_properties(self) -> None:
        """Panel would copy its layout into the pane, and the pane's back."""


class Column(_Plain, pn.Column): ...


class Button(_Control, pn.widgets.Button): ...


class Toggle(_Control, pn.widgets.Toggle): ...


class Options(_Control, pn.widgets.RadioButtonGroup): ...


class Select(_Control, pn.widgets.Select): ...


class Slider(_Control, pn.widgets.FloatSlider): ...


class TextInput(_Control, pn.widgets.TextInput): ...
