"""The Lattice tab: draw a lattice, or bring one in as a file or a picture."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from lattice_core.checks import InputError, percent, quote
from lattice_core.files.lattices import MAX_BYTES, read_lattice
from lattice_core.files.streams import MB
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.pictures.decoding import MAX_PIXELS
from lattice_core.geometry.shapes import MAX_SOLIDS, MAX_VERTICES
from lattice_core.models.editor import Draft, Editor
from lattice_core.models.experiment import is_same
from lattice_core.plots.palette import FLUID, MEMBRANE, ORANGE, SOLID
from lattice_core.plots.space import lattice_figure

from ...plots.lattice_canvas import LatticeCanvas, scene
from ...scene.link import packed
from ...transfers import File
from ...views import fitted_walls, kit, plain
from ...views.chart import offer_print
from ...visit import Visit
from .lattice_fields import CellCard, ShapeCard
from .lattice_picture import PictureCard
from .stand_ins import TOO_LARGE, run_and_image, save_json, use_lattice

_DRAGS = ("move", "resize", "move_vertex", "add_vertex")
_LEGEND = (
    f"<i class='editor-swatch' style='background:{SOLID}'></i>solid "
    f"<i class='editor-swatch' style='background:{FLUID}'></i>fluid &ensp;"
    + kit.key(MEMBRANE, "membrane")
    + kit.key(ORANGE, "one cell")
)


def build(visit: Visit) -> pn.viewable.Viewable:
    return _LatticeTab(visit).view


class _LatticeTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._background = visit, visit.background
        self._shared = visit.experiment.lattice  # as last taken from the experiment or given to it
        self._editor = editor = Editor(self._shared)
        self._drawn: tuple[Lattice | None, bool] = None, True
        self._handled = 0  # the last of the canvas's messages to have been acted on
        self._canvas = LatticeCanvas("lattice", self._receive)
        offer_print(visit, "lattice", lambda _: self._drawn[0] and lattice_figure(self._drawn[0]))
        self._cell = CellCard(editor, self._edit, visit)
        self._shape = ShapeCard(editor, self._edit, visit)
        self._picture = PictureCard(visit, self._show, self._use_picture)
        self._shown_name = ""
        self._name = plain.TextInput(label="Name")
        self._name.param.watch(self._rename, "value")
        self._facts, self._warnings = kit.text("editor-facts"), kit.text("editor-warnings")
        self._run = kit.button(
            "Run and image it", lambda: self._background.change(self._run_now), "primary"
        )
        actions = {
            "Add disk": editor.add_disk,
            "Add polygon": editor.add_polygon,
            "Undo": editor.undo,
            "Redo": editor.redo,
            "Empty cell": editor.clear,
        }
        self._buttons = {
            label: kit.button(label, partial(self._edit, action))
            for label, action in actions.items()
        }
        self._tools = kit.box("row editor-tools", *self._buttons.values())
        self._files = self._file_card()
        self._title = kit.text("heading")
        self._flat_views = (
            kit.chart(self._canvas.plot),
            kit.box("row editor-verdict", self._facts, self._run),
        )
        drawing = kit.card(self._title, self._tools, *self._flat_views, self._picture.surface)
        self._fit = kit.text("fit-uses", fitted_walls.buttons(edit="Edit the fitted lattice"))
        self._fit.visible = False
        cards = self._cell.view, self._shape.view, self._picture.view, self._warnings, self._files
        self.view = kit.box("editor", drawing, kit.box("stack", self._fit, *cards))
        follow = partial(self._background.change, self._follow)  # after the edits under way
        visit.watch(visit.experiment, ["lattice"], follow, tab="lattice")
        visit.watch(editor, ["draft"], self._show)
        visit.watch(visit, ["phased", "step"], self._offer_fit, tab="lattice")
        visit.state.follow(editor, ["draft"])
        visit.state.give("lattice.drafts", self._drafts, self._take_drafts, private=True)
        visit.state.give(
            "lattice.picture", self._picture.state, self._picture.restore, private=True
        )

    def _drafts(self) -> list[list[Draft]] | None:
        past, future = self._editor.drafts
        return [past, future] if past[1:] or future or past[0].index is not None else None

    def _take_drafts(self, drafts: list[list[Draft]] | None) -> None:
        lattice = self._visit.experiment.lattice
        flat = lattice if lattice.dimensions == 2 else self._editor.lattice
        self._editor.restore(*drafts or ([Draft(flat)], []))
        self._shared = self._editor.lattice
        self._follow()

    def _offer_fit(self) -> None:
        is_open = self._visit.experiment.lattice.name.startswith(fitted_walls.NAME)
        self._fit.visible = not is_open and fitted_walls.AskedFit.of(self._visit) is not None

    def _file_card(self) -> pn.Column:
        visit = self._visit
        limit = visit.services.limits.max_upload_mb
        visit.transfers.expect("lattice", limit, self._open)
        visit.transfers.expect("picture", limit, self._picture.open)
        save = kit.button("Save JSON", lambda: self._background.change(self._download))
        return kit.card(
            "File",
            kit.box("row editor-name", self._name, save),
            kit.box(
                "row even",
                kit.upload("Open JSON", "lattice"),
                kit.upload("Trace picture", "picture"),
            ),
            kit.text(
                "note",
                f"Limits: {MAX_SOLIDS:,} shapes, {MAX_VERTICES:,} vertices and "
                f"{min(limit, MAX_BYTES / MB):.3g} MB of JSON; {MAX_PIXELS / 1e6:g} million pixels "
                "of PNG, JPEG, TIFF or NPY. A stack of up to 256³ voxels gives a 3-D lattice.",
            ),
        )

    def _edit(self, action: Callable[[], Any], refusal: str = "Nothing was changed.") -> None:
        """Make an edit on the pool, after all earlier ones."""
        self._visit.complain("")
        self._background.change(action, heavy=True, failed=partial(self._refuse, refusal))

    def _refuse(self, refusal: str, reason: str) -> None:
        self._show()
        self._visit.complain(f"{refusal} {reason}")

    def _follow(self) -> None:
        lattice = self._visit.experiment.lattice
        if lattice is not self._shared and lattice.dimensions == 2:
            self._shared = lattice
            if not is_same(lattice, self._editor.lattice):
                self._editor.open(lattice)
                self._picture.close()

    def _share(self) -> None:
        # A lattice that came from elsewhere and is still to be followed is the newer one.
        if self._visit.experiment.lattice is self._shared is not self._editor.lattice:
            self._visit.experiment.lattice = self._shared = self._editor.lattice

    def _receive(self, message: dict[str, Any]) -> None:
        def act() -> None:
            try:
                (_press if "key" in message else _drag)(self._editor, message)
            finally:
                self._handled = message["serial"]
                self._background.soon(self._show)

        if "key" in message or message["edit"]:
            self._edit(act)
        else:
            self._visit.withdraw_refusals()  # the fields of the last shape go
            self._background.change(act)

    def _rename(self, event: Any) -> None:
        if event.new != self._shown_name:
            self._shown_name = event.new
            self._edit(partial(self._editor.rename, event.new))

    def _open(self, file: File) -> None:
        def take() -> None:
            if (lattice := read_lattice(file.content)).dimensions == 2:
                self._editor.open(lattice)
            else:
                self._background.soon(partial(use_lattice, self._visit, lattice))

        self._edit(take, f"{quote(file.ref.name)} was not opened.")

    def _use_picture(self, lattice: Lattice) -> None:
        self._visit.complain("")
        if lattice.dimensions == 2:
            self._background.change(partial(self._editor.open, lattice))
        else:
            use_lattice(self._visit, lattice)

    def _download(self) -> None:
        save_json(self._visit, self._editor.lattice)

    def _run_now(self) -> None:
        self._share()
        run_and_image(self._visit)

    def _show(self) -> None:
        handled, draft = self._handled, self._editor.draft
        self._share()
        self._cell.show(draft.lattice)
        self._shape.show(draft)
        self._shown_name = draft.lattice.name
        self._name.value = self._shown_name
        self._buttons["Undo"].disabled = not self._editor.can_undo
        self._buttons["Redo"].disabled = not self._editor.can_redo
        editable = not self._picture.view.visible
        for part in (self._tools, self._cell.view, self._shape.view, self._files, self._run):
            part.visible = editable
        title = "Your lattice" if editable else "Preview of the picture"
        is_flat = not self._picture.surface.visible
        self._title.object = kit.heading(title, _LEGEND * is_flat)
        for part in self._flat_views:
            part.visible = is_flat
        if is_flat:
            self._draw(draft if editable else Draft(self._picture.preview), handled, editable)
        else:
            self._background.cancel(self._canvas)
            self._drawn, self._warnings.visible = (None, editable), False

    def _draw(self, draft: Draft, handled: int, editable: bool) -> None:
        lattice = draft.lattice
        mark = partial(self._canvas.mark, draft.index, draft.vertex, handled, editable)

        def show(prepared: tuple[str, tuple[str, str]]) -> None:
            packed_scene, facts = prepared
            self._drawn = lattice, editable
            self._canvas.show(packed_scene, lattice.inverted)
            mark()
            self._facts.object, self._warnings.object = facts
            self._warnings.visible = bool(self._warnings.object)

        if self._drawn[0] is lattice and self._drawn[1] == editable:
            self._background.cancel(self._canvas)
            mark()
        else:
            self._background.run(
                self._canvas, lambda: (scene(lattice), _facts(lattice, editable)), show
            )


def _drag(editor: Editor, message: dict[str, Any]) -> None:
    if message["count"] != len(editor.lattice.shapes):
        raise InputError("The lattice changed under the pointer. Try again.")
    editor.select(message["index"], message["vertex"])
    if message["edit"] in _DRAGS:
        getattr(editor, message["edit"])(message["value"])


def _press(editor: Editor, message: dict[str, Any]) -> None:
    step = -1 if message["shift"] else 1
    index, vertex = editor.draft.index, editor.draft.vertex
    remove = editor.delete if vertex is None else editor.remove_vertex
    actions: dict[str, Callable[[], None]] = {
        "d": editor.add_disk,
        "p": editor.add_polygon,
        "a": editor.add_vertex,
        "n": partial(editor.next_shape, step),
        "v": partial(editor.next_vertex, step),
        "Delete": remove,
        "Backspace": remove,
        "Escape": partial(editor.select, None if vertex is None else index),
        "Ctrl+z": editor.redo if message["shift"] else editor.undo,
        "Ctrl+y": editor.redo,
    }
    actions[message["key"]]()


def _facts(lattice: Lattice, is_in_use: bool) -> tuple[str, str]:
    """The porosity with the connectivity, and the warnings."""
    connectivity = lattice.connectivity
    warnings, summary = list[str](connectivity.warnings), connectivity.summary
    mood = "warning" if warnings else "good"
    if connectivity.pores > 1 and not warnings:
        summary = f"{replace(connectivity, pores=1).summary}, but for tiny pockets"
    if count := len(lattice.membranes):
        inside = lattice.sides[1].area / lattice.fluid.area
        summary = f"{percent(inside)} inside {count:,} membrane{'s' * (count > 1)}"
    if is_in_use and packed(lattice) is None:
        warnings.append(TOO_LARGE)
    figures = (
        f"<p class='figures' role='status'><span>Porosity <b>{lattice.porosity:.3f}</b></span>"
        f"<span class='message {mood}'>Fluid: {summary}</span></p>"
    )
    return figures, kit.messages(warnings)
