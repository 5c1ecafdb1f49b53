"""The "Show as Python" tab."""

from html import escape

import panel as pn

from ...script import python_script
from ...views import kit, plain
from ...visit import Visit

_NOTE = "The same signals, triplets and image as on the page"


def build(visit: Visit) -> pn.viewable.Viewable:
    experiment, listing = visit.experiment, kit.text("fill")

    def refresh() -> None:
        listing.object = (
            "<div class='scroll' tabindex='0' role='group' aria-label='Python script'>"
            f"<pre>{escape(python_script(experiment))}</pre></div>"
        )

    def save() -> None:
        script = python_script(experiment).encode()
        visit.transfers.download("lattice_scene.py", lambda stream: stream.write(script))

    copy = plain.Button(label="Copy")
    copy.js_on_click(args={"listing": listing}, code="copyListing(listing)")
    visit.watch(visit, ["phased"], refresh, tab="python")
    buttons = kit.box("row", kit.button("Download the script", save, "primary"), copy)
    return kit.card(("Show as Python", _NOTE), listing, buttons, css="listing")
