"""Panel's components without Panel's stylesheets, since the page's own gives them their look.

Each would bring several, for the server to make and for the browser to link, on every use.
"""

from typing import Any

import panel as pn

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


class Button(_Plain, pn.widgets.Button): ...


class Toggle(_Plain, pn.widgets.Toggle): ...


class Options(_Plain, pn.widgets.RadioButtonGroup): ...


class Select(_Plain, pn.widgets.Select): ...


class Slider(_Plain, pn.widgets.FloatSlider): ...


class TextInput(_Plain, pn.widgets.TextInput): ...
