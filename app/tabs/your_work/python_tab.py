"""The "Show as Python" tab."""

from functools import partial
from html import escape

import panel as pn

from lattice_core.files.lattices import write_lattice
from lattice_core.files.tables.table import write_signals

from ...scene.script import needed_file, python_script
from ...views import kit, plain
from ...views.fitted_walls import AskedFit
from ...visit import Visit

_NOTE = "The same signals, triplets, image and fit as on the page"


def build(visit: Visit) -> pn.viewable.Viewable:
    listing = kit.text("fill")

    def script() -> partial[str]:
        if fit := AskedFit.of(visit):
            return partial(python_script, visit.scene, fit.image.survey, fit.unknown)
        return partial(python_script, visit.scene)

    def show(code: str) -> None:
        listing.object = (
            "<div class='scroll' tabindex='0' role='group' aria-label='Python script'>"
            f"<pre>{escape(code)}</pre></div>"
        )

    def refresh() -> None:
        name = needed_file(visit.scene)
        beside.param.update(label=f"Download {name}", visible=bool(name))
        visit.background.run(listing, script(), show)

    def save() -> None:
        code = script()
        visit.transfers.download("lattice_scene.py", lambda stream: stream.write(code().encode()))

    def save_needed() -> None:
        scene = visit.scene
        if scene.lattice:
            visit.transfers.download(needed_file(scene), partial(write_lattice, scene.lattice))
        elif visit.is_measured:
            signals = visit.experiment.outcome.signals
            visit.transfers.download(needed_file(scene), partial(write_signals, signals))

    beside, copy = kit.button("", save_needed), plain.Button(label="Copy")
    beside.visible = False
    copy.js_on_click(args={"listing": listing}, code="copyListing(listing)")
    visit.watch(visit, ["phased", "step"], refresh, tab="python")
    visit.watch(visit.runner, ["running"], refresh, tab="python")
    buttons = kit.box("row", kit.button("Download the script", save, "primary"), beside, copy)
    return kit.card(("Show as Python", _NOTE), listing, buttons, css="listing")
