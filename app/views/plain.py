"""Panel's components without Panel's look, since the page's stylesheet gives them theirs."""

from typing import Any

import panel as pn

from ..internals import Locking, TextOnly, Unstyled, Untouched


class _Plain(Unstyled):
    priority = False  # so that Panel never picks one of these for an object by itself

    def __init__(self, *contents: Any, css: str = "", **options: Any) -> None:
        own = {"css_classes": css.split(), "margin": 0, "width": None}
        super().__init__(*contents, **own | options)


class Html(_Plain, TextOnly, pn.pane.HTML): ...


class Latex(_Plain, TextOnly, pn.pane.LaTeX): ...


class Model(_Plain, Untouched, pn.pane.Bokeh): ...


class Column(_Plain, pn.Column): ...


class Button(_Plain, Locking, pn.widgets.Button): ...


class Toggle(_Plain, Locking, pn.widgets.Toggle): ...


class Options(_Plain, Locking, pn.widgets.RadioButtonGroup): ...


class Select(_Plain, Locking, pn.widgets.Select): ...


class Slider(_Plain, Locking, pn.widgets.FloatSlider): ...


class TextInput(_Plain, Locking, pn.widgets.TextInput): ...
