"""What stands in for a tab that works in 2-D only, while the lattice or the signals are 3-D."""

from functools import partial
from pathlib import PurePath

import panel as pn

from lattice_core.checks import quote
from lattice_core.files.exports import safe_file_name
from lattice_core.files.lattices import read_lattice, write_lattice
from lattice_core.files.text import one_line
from lattice_core.geometry.bitmap import notices, traced
from lattice_core.geometry.bitmap_decoding import Picture
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.spatial.stacks import read_stack

from ..link import packed
from ..plots.surface import Surface
from ..tabs import SPATIAL_LATTICE, TABS
from ..transfers import File
from ..visit import Visit
from . import kit
from .status import describe_cell

_FLAT_PRESET = "hexagonal-cylinders"


def planar_only(visit: Visit) -> pn.viewable.Viewable:
    words = kit.text()

    def refresh() -> None:
        words.object = (
            f"<p><b>The {TABS[visit.tab]} tab works in 2-D only</b>, and this "
            f"{'lattice' if visit.experiment.lattice.dimensions == 3 else 'result'} is 3-D. "
            "The Image tab shows it, and the Files tab saves it.</p>"
        )

    visit.watch(visit, ["tab", "view"], refresh)
    refresh()
    buttons = kit.box("row", kit.text("", kit.ask("To the image", "tab", "image")), _to_2d(visit))
    return kit.box("cards short", kit.card("In 2-D only", words, buttons))


def lattice_tab(visit: Visit) -> pn.viewable.Viewable:
    """A 3-D lattice to look at, save and replace."""
    experiment, picture, facts = visit.experiment, kit.text("surface fill"), kit.text()

    def show(found: tuple[str, str]) -> None:
        picture.object, facts.object = found

    def refresh() -> None:
        if experiment.lattice.dimensions == 3:
            visit.background.run(picture, partial(_described, experiment.lattice), show)

    def save() -> None:
        name = safe_file_name(experiment.lattice.name, ".json")
        visit.transfers.download(name, partial(write_lattice, experiment.lattice))

    def run() -> None:
        visit.complain("")
        visit.run()
        visit.tab = visit.tab if visit.notice else "image"

    limit = visit.services.limits.max_upload_mb
    visit.transfers.expect("spatial", limit, partial(_open, visit))
    visit.watch(experiment, ["lattice"], refresh, tab=SPATIAL_LATTICE)
    about = (
        "<p><b>The editor works in 2-D only.</b> A 3-D lattice comes from the gallery, where its "
        "sizes can be changed, from a JSON file, or from a stack of slices of one cell, in which "
        "white is fluid.</p>"
    )
    opener = kit.upload("Open JSON or stack", "spatial", ".json,.tif,.tiff,.npy")
    side = kit.card(
        "A 3-D lattice",
        kit.text("", about),
        facts,
        kit.box("row", kit.button("Run and image it", run, "primary"), _to_2d(visit)),
        kit.box("row", kit.button("Save JSON", save), opener),
    )
    return kit.box("cards", kit.card("One cell of the solid", picture), side)


def use_stack(visit: Visit, name: str, stack: Picture) -> None:
    """With the cell that its file states, or else 10 µm wide."""

    def lattice() -> Lattice:
        return traced(stack, None, False, False).replace(name=one_line(PurePath(name).stem))

    def use(found: Lattice) -> None:
        use_lattice(visit, found)
        doubts = " ".join(notices(stack, mirror=False))
        visit.complain(doubts.replace("mirror the picture", "mirror it with lc.Lattice.from_image"))

    visit.background.run(use_stack, lattice, use, partial(_refuse, visit, name))


def _open(visit: Visit, file: File) -> None:
    def read() -> Picture | Lattice:
        is_json = file.name.lower().endswith(".json")
        return (not is_json and read_stack(file.content, True)) or read_lattice(file.content)

    def use(found: Picture | Lattice) -> None:
        use_lattice(visit, found) if isinstance(found, Lattice) else use_stack(
            visit, file.name, found
        )

    visit.complain("")
    visit.background.run(use_stack, read, use, partial(_refuse, visit, file.name))


def use_lattice(visit: Visit, lattice: Lattice) -> None:
    visit.shelf.set_drawing_aside()
    visit.experiment.lattice = lattice


def _refuse(visit: Visit, name: str, reason: str) -> None:
    visit.complain(f"{quote(name)} was not opened. {reason}")


def _to_2d(visit: Visit) -> pn.widgets.Button:
    def choose() -> None:
        if visit.experiment.lattice.dimensions == 3:
            visit.choose(_FLAT_PRESET)
        else:
            visit.run()

    return kit.button("Take a 2-D lattice", choose)


def _described(lattice: Lattice) -> tuple[str, str]:
    connectivity, warnings = lattice.connectivity, list(lattice.connectivity.warnings)
    if packed(lattice) is None:
        warnings.append("Too large for the page's address: save this lattice as JSON to keep it.")
    facts = (
        f"<p role='status'>{describe_cell(lattice.cell)} Porosity <b>{lattice.porosity:.3f}</b>. "
        f"Fluid: {connectivity.summary}.</p>{kit.messages(warnings)}"
    )
    return Surface.of_lattice(lattice).markup("One cell of the solid"), facts
