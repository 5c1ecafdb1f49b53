"""The pieces that every tab is built from. The stylesheet gives them their look."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import panel as pn
import param
from bokeh.models import Plot
from panel.models.katex import KaTeX

from ..remedies import on_page
from ..visit import Visit
from . import plain


def box(css: str, *children: Any, **options: Any) -> pn.Column:
    """A container that the stylesheet lays out by its classes."""
    return plain.Column(*children, css=css, **options)


def text(css: str = "", html: str = "") -> pn.pane.HTML:
    """Markup. Whatever came from a user must pass through `html.escape` first."""
    return plain.Html(html, css=css)


def typeset(css: str = "", html: str = "") -> pn.pane.LaTeX:
    """Markup in which $…$ is set as mathematics."""
    # Panel leaves KaTeX's own stylesheet outside the pane's shadow root.
    fonts = [f"@import url('{url}');" for url in KaTeX.__css__]
    return plain.Latex(html, renderer="katex", css=css, stylesheets=fonts)


def heading(title: str, note: str = "") -> str:
    return f"<h2>{title}</h2><span class='note'>{note}</span>"


def card(title: Any, *children: Any, css: str = "") -> pn.Column:
    """`title` is text, a pair of text and a note beside it, or a view."""
    title = (title, "") if isinstance(title, str) else title
    top = text("heading", heading(*title)) if isinstance(title, tuple) else title
    return box(f"card {css}", top, *children)


def chart(plot: Plot, css: str = "") -> pn.Column:
    """Like `Chart.view`, for a plot of plain Bokeh."""
    return box(f"chart {css}", plain.Model(plot))


def ask(label: str, name: str, value: str = "", css: str = "") -> str:
    """A button within markup. `Browser.answer` says what it does."""
    data = f"data-ask='{name}' data-value='{escape(value)}'"
    return f"<button class='bk-btn {css}' {data}>{escape(label)}</button>"


def upload(label: str, kind: str) -> pn.pane.HTML:
    """A button that offers a file to `Transfers.expect`.

    It names no extensions, since iOS would grey out the files whose type it does not know.
    """
    chooser = f"<input type='file' onchange='uploadFrom(this, \"{kind}\")'>"
    return text("", f"<label class='upload'>{label}<span></span>{chooser}</label>")


def show_in_lessons(visit: Visit, parts: Sequence[tuple[str, Any]]) -> None:
    """Hide each of these views while a lesson's step does not name it."""

    def show() -> None:
        for name, view in parts:
            view.visible = visit.shows(name)

    show()
    visit.watch(visit, ["parts"], show)


def button(label: str, on_click: Callable[[], Any], css: str = "") -> pn.widgets.Button:
    """`css="primary"` marks the main action of a card."""
    return plain.Button(label=label, on_click=lambda _: on_click(), css=css)


def switch(label: str, on_change: Callable[[], Any], css: str = "") -> pn.widgets.Toggle:
    """An on/off button. Bokeh's own checkbox is not tied to its label."""
    widget = plain.Toggle(label=label, css=f"switch {css}")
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
    return _tied(plain.Options(options=dict(labels), css=css), model, name)


def menu(model: param.Parameterized, name: str, labels: Mapping[str, Any]) -> pn.widgets.Select:
    """Like `options`, as a labelled drop-down list."""
    widget = plain.Select(label=model.param[name].label, options=dict(labels), css="field")
    return _tied(widget, model, name)


def _tied(widget: Any, model: param.Parameterized, name: str) -> Any:
    widget.value = getattr(model, name)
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


def messages(sentences: Iterable[str], css: str = "warning", measured: bool = False) -> str:
    """Each of the core's comes with its remedy, for `measured` signals or simulated ones."""
    worded = (escape(on_page(sentence, measured)) for sentence in sentences)
    return "".join(f"<p class='message {css}'>{words}</p>" for words in worded)
