"""The "Show as Python" tab."""

from html import escape

import panel as pn

from ..plots.window import half_width
from ..script import python_script
from ..visit import Visit
from . import kit

_NOTE = "The same signals, triplets and image as on the page"


def build(visit: Visit) -> pn.viewable.Viewable:
    experiment, listing = visit.experiment, kit.text("fill")

    def script() -> str:
        shown = experiment.outcome.signals if experiment.outcome else experiment.lattice
        return python_script(experiment, half_width(shown.cell))

    def refresh() -> None:
        listing.object = (
            "<div class='scroll' tabindex='0' role='group' aria-label='Python script'>"
            f"<pre>{escape(script())}</pre></div>"
        )

    def save() -> None:
        visit.browser.save_file("lattice_scene.py", script().encode())

    copy = pn.widgets.Button(label="Copy", margin=0)
    copy.js_on_click(args={"listing": listing}, code="page.copyText(listing)")
    visit.watch(visit, ["phased"], refresh, tab="python")
    buttons = kit.box("row", kit.button("Download the script", save, "primary"), copy)
    return kit.card(kit.text("heading", kit.heading("Show as Python", _NOTE)), listing, buttons)
