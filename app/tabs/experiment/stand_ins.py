"""What stands in for a tab that works in 2-D only, while the lattice or the signals are 3-D."""

from functools import partial

import panel as pn

from lattice_core.files.exports import safe_file_name
from lattice_core.files.lattices import read_lattice, write_lattice
from lattice_core.geometry.lattice import Lattice

from ...navigation import SPATIAL_LATTICE, TABS
from ...plots.surface import Surface
from ...scene.link import packed
from ...transfers import File
from ...views import kit
from ...views.status import describe_cell
from ...visit import Visit
from .lattice_picture import PictureCard

TOO_LARGE = "Too large for the page's address: save this lattice as JSON to share it."
_FLAT_PRESET = "hexagonal-cylinders"
_NO_EDITOR = (
    "<p><b>The editor works in 2-D only.</b> A 3-D lattice comes from the gallery, where its sizes "
    "can be changed, from a JSON file, or from a TIFF stack or NPY array of one cell. A flat "
    "picture gives a 2-D lattice.</p>"
)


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
    return _LatticeTab(visit).view


def use_lattice(visit: Visit, lattice: Lattice) -> None:
    visit.shelf.set_drawing_aside()
    visit.experiment.lattice = lattice


def run_and_image(visit: Visit) -> None:
    visit.complain("")
    visit.run()
    if not visit.notice:
        visit.tab = "image"


def save_json(visit: Visit, lattice: Lattice) -> None:
    name = safe_file_name(lattice.name, ".json")
    visit.transfers.download(name, partial(write_lattice, lattice))


class _LatticeTab:
    """A 3-D lattice to look at, save and replace."""

    def __init__(self, visit: Visit) -> None:
        self._visit, self._experiment = visit, visit.experiment
        self._solid, self._facts = kit.text("surface fill"), kit.text()
        self._stack = PictureCard(visit, self._arrange, partial(use_lattice, visit))
        opener = kit.upload("Open JSON or stack", "spatial")
        self._about = kit.card(
            "A 3-D lattice",
            kit.text("", _NO_EDITOR),
            self._facts,
            kit.box(
                "row",
                kit.button("Run and image it", partial(run_and_image, visit), "primary"),
                _to_2d(visit),
            ),
            kit.box(
                "row",
                kit.button("Save JSON", lambda: save_json(visit, visit.experiment.lattice)),
                opener,
            ),
        )
        picture = kit.card("One cell of the solid", self._solid, self._stack.surface)
        self.view = kit.box(
            "editor spatial", picture, kit.box("stack", self._about, self._stack.view)
        )
        visit.transfers.expect("spatial", visit.services.limits.max_upload_mb, self._open)
        visit.watch(self._experiment, ["lattice"], self._follow, tab=SPATIAL_LATTICE)
        self._experiment.param.watch(lambda _: self._stack.close(), "lattice")
        visit.state.give("lattice.3d-picture", self._stack.state, self._stack.restore, private=True)

    def _follow(self) -> None:
        def show(found: tuple[str, str]) -> None:
            self._solid.object, self._facts.object = found

        if (lattice := self._experiment.lattice).dimensions == 3:
            self._visit.background.run(self, partial(_described, lattice), show)

    def _arrange(self) -> None:
        self._about.visible = not self._stack.view.visible
        self._solid.visible = not self._stack.surface.visible

    def _open(self, file: File) -> None:
        visit = self._visit
        if file.ref.name.lower().endswith(".json"):
            visit.complain("")
            read = partial(read_lattice, file.content)
            visit.background.run(
                self._stack, read, partial(use_lattice, visit), visit.refusal_of(file.ref.name)
            )
        else:
            self._stack.open(file)


def _to_2d(visit: Visit) -> pn.widgets.Button:
    def choose() -> None:
        if visit.experiment.lattice.dimensions == 3:
            visit.choose(_FLAT_PRESET)
        else:
            visit.run()

    return kit.button("Take a 2-D lattice", choose)


def _described(lattice: Lattice) -> tuple[str, str]:
    connectivity, warnings = lattice.connectivity, list[str](lattice.connectivity.warnings)
    if packed(lattice) is None:
        warnings.append(TOO_LARGE)
    facts = (
        f"<p role='status'>{describe_cell(lattice.cell)} Porosity <b>{lattice.porosity:.3f}</b>. "
        f"Fluid: {connectivity.summary}.</p>{kit.messages(warnings)}"
    )
    return Surface.of_lattice(lattice).markup("One cell of the solid"), facts
