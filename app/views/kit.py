"""The pieces that every tab is built from. `assets/style.css` gives them their look."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import panel as pn
import param
from bokeh.models import Plot
from panel.models.katex import KaTeX

from ..typed import format_number, parse_number


class _TextOnly:
    """Panel sets a pane's stylesheets anew with each text, and Bokeh then walks the whole page."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class _Html(_TextOnly, pn.pane.HTML):
    priority = False


class _Latex(_TextOnly, pn.pane.LaTeX):
    priority = False


def box(css: str, *children: Any, **options: Any) -> pn.Column:
    """A container that the stylesheet lays out by its classes."""
    return pn.Column(*children, css_classes=css.split(), margin=0, **options)


def text(css: str = "", html: str = "") -> pn.pane.HTML:
    """Markup. Whatever came from a user must pass through `html.escape` first."""
    return _Html(html, css_classes=css.split(), margin=0)


def typeset(css: str = "", html: str = "") -> pn.pane.LaTeX:
    """Markup in which $…$ is set as mathematics."""
    # Panel leaves KaTeX's own stylesheet outside the pane's shadow root.
    fonts = [f"@import url('{url}');" for url in KaTeX.__css__]
    return _Latex(html, renderer="katex", css_classes=css.split(), margin=0, stylesheets=fonts)


def heading(title: str, note: str = "") -> str:
    return f"<h2>{title}</h2><span class='note'>{note}</span>"


def card(title: str | pn.viewable.Viewable, *children: Any, css: str = "") -> pn.Column:
    top = text("heading", heading(title)) if isinstance(title, str) else title
    return box(f"card {css}", top, *children)


def chart(plot: Plot) -> pn.Column:
    """A plot that fills what is left of its card."""
    return box("chart", pn.pane.Bokeh(plot, margin=0))


def square(plot: Plot) -> pn.Column:
    """A `square_plot`, as large as its place allows."""
    return box("chart square", pn.pane.Bokeh(plot, margin=0))


def button(label: str, on_click: Callable[[], Any], css: str = "") -> pn.widgets.Button:
    """`css="primary"` marks the main action of a card."""
    return pn.widgets.Button(
        label=label, on_click=lambda _: on_click(), css_classes=css.split(), margin=0
    )


def switch(
    label: str, on_change: Callable[[], Any], value: bool = False, css: str = ""
) -> pn.widgets.Toggle:
    """An on/off button. Bokeh's own checkbox is not tied to its label."""
    widget = pn.widgets.Toggle(
        label=label, value=value, css_classes=["switch", *css.split()], margin=0
    )
    widget.param.watch(lambda _: on_change(), "value")
    return widget


def options(
    model: param.Parameterized,
    name: str,
    labels: Mapping[str, Any] | None = None,
    css: str = "segments",
) -> pn.widgets.RadioButtonGroup:
    """Buttons for a Selector, tied to it both ways. `labels` maps each label to its value."""
    labels = labels or {str(value).capitalize(): value for value in model.param[name].objects}
    widget = pn.widgets.RadioButtonGroup(
        options=dict(labels), value=getattr(model, name), css_classes=css.split(), margin=0
    )
    widget.param.watch(lambda event: setattr(model, name, event.new), "value")
    model.param.watch(lambda event: setattr(widget, "value", event.new), name)
    return widget


def key(color: str, label: str, dashed: bool = False) -> str:
    """One entry of a legend, for a card's heading."""
    return f"<i class='key{' dashed' * dashed}' style='color:{color}'></i>{label} "


def table(header: Sequence[str], rows: Iterable[Sequence[object]], label: str) -> str:
    """An HTML table that can be scrolled by keyboard. Its cells stay text."""

    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<div class='scroll' tabindex='0' role='group' aria-label='{escape(label)}'><table>"
        f"<thead>{row(header, 'th')}</thead><tbody>{''.join(row(r, 'td') for r in rows)}</tbody>"
        "</table></div>"
    )


def messages(sentences: Iterable[str], css: str = "warning") -> str:
    return "".join(f"<p class='message {css}'>{escape(sentence)}</p>" for sentence in sentences)


class NumberField:
    """A text box for one number. A refused entry stays in it, marked, until it is mended.

    Unlike a spin box, it never rounds or clamps in silence.
    """

    def __init__(
        self,
        name: str,
        unit: str,
        value: float,
        accept: Callable[[float], Any],
        complain: Callable[[str], None],
    ) -> None:
        self.error = ""
        self._name, self._accept, self._complain = name, accept, complain
        self._shown = format_number(value)
        label = f"{name} ({unit})" if unit else name
        self.view = pn.widgets.TextInput(
            label=label, value=self._shown, margin=0, css_classes=["field"], width=None
        )
        self.view.param.watch(self._enter, "value")

    @classmethod
    def of(
        cls, model: param.Parameterized, name: str, complain: Callable[[str], None]
    ) -> "NumberField":
        """A field tied both ways to a `Quantity` or a `Count`."""
        declared = model.param[name]

        unit = getattr(declared, "unit", "")
        field = cls(
            declared.label, unit, getattr(model, name), partial(setattr, model, name), complain
        )
        model.param.watch(lambda event: field.show(event.new), name)
        return field

    def show(self, value: float) -> None:
        self._shown = format_number(value)
        self.view.value = self._shown

    def _enter(self, event: param.parameterized.Event) -> None:
        error = ""
        try:
            if event.new != self._shown:
                self._accept(parse_number(self._name, event.new))
        except ValueError as refusal:
            error = str(refusal)
        if error or self.error:
            self.error = error
            self.view.css_classes = ["field", "invalid"] if error else ["field"]
            self._complain(error)
