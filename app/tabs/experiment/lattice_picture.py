"""The card in which an uploaded picture or stack is traced and tried out, before it is used."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import PurePath
from typing import Any

import numpy as np
from PIL import Image

from lattice_core.checks import Floats, positive, quote
from lattice_core.files.text import one_line
from lattice_core.geometry.cell import as_cell
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.pictures.bitmap import notices, own_cell, read_any, traced
from lattice_core.geometry.pictures.decoding import DEFAULT_WIDTH, Picture
from lattice_core.geometry.shapes import vertex_count
from lattice_core.models.measures import cell_from_sizes

from ...plots.surface import Surface
from ...scene.value import FileRef
from ...transfers import File
from ...views import kit
from ...views.fields import NumberField
from ...visit import Visit

_THUMBNAIL = 400  # pixels
_FIELDS = {
    "a": ("Width", "µm"),
    "b": ("Height", "µm"),
    "c": ("Depth", "µm"),
    "angle": ("Angle", "°"),
}
_ADVICE = {
    2: "White is fluid, unless inverted. The height follows the width.",
    3: "White is fluid, so invert a CT scan. The other sides follow the width.",
}
_BLANK = Lattice(DEFAULT_WIDTH * np.eye(2))


class PictureCard:
    """Calls `on_change` when it opens, closes or has a new `preview`.

    While it holds a stack, `surface` is visible and shows the preview. Its tab gives the scene
    its `state` and `restore`.
    """

    def __init__(
        self, visit: Visit, on_change: Callable[[], None], on_use: Callable[[Lattice], None]
    ) -> None:
        self._visit, self._on_change, self._on_use = visit, on_change, on_use
        self.preview = _BLANK
        self._picture: Picture | None = None
        self._file: FileRef | None = None
        self._awaited: dict[str, Any] | None = None  # the state whose file the browser is sending
        self._is_wanted = False  # whether it is to be used as soon as it is traced
        self._sizes: dict[str, float] = {}
        self._fields = {
            key: NumberField(visit, *label, 0, partial(self._resize, key))
            for key, label in _FIELDS.items()
        }
        self._original, self._outcome = kit.text("editor-original"), kit.text("note")
        self.surface, self._advice = kit.text("surface fill"), kit.text("note")
        self._invert = kit.switch("Invert: black is fluid", self._trace)
        self._mirror = kit.switch("Mirror, so that it tiles", self._trace)
        self._use = kit.button("Use this picture", self._accept, "primary")
        self.view = kit.card(
            "Picture of one cell",
            self._original,
            self._invert,
            self._mirror,
            kit.box("row even", *(field.view for field in self._fields.values())),
            self._advice,
            self._outcome,
            kit.box("row even", self._use, kit.button("Discard", self.close)),
        )
        self.view.visible = self.surface.visible = False
        visit.state.follow(self._invert, ["value"])
        visit.state.follow(self._mirror, ["value"])

    def open(self, file: File) -> None:
        self._visit.complain("")
        self._read(file.ref, {}, file.content)

    def state(self) -> dict[str, Any] | None:
        if self._awaited or self._file is None:
            return self._awaited
        switches = {"invert": self._invert.value, "mirror": self._mirror.value}
        return {"file": self._file, "sizes": self._sizes, **switches}

    def restore(self, state: dict[str, Any] | None) -> None:
        if state == self.state():
            return
        self.close()
        if state:
            visit, file, self._awaited = self._visit, state["file"], state

            def read(contents: dict[str, bytes]) -> None:
                if self._awaited is state:
                    self._read(file, state, contents[file.id])

            def fail(reason: str) -> None:
                self.close()
                visit.refusal_of(file.name)(reason)

            limit = visit.services.limits.max_upload_mb
            visit.transfers.fetch(f"picture-{file.id}", [file.id], limit, read, fail)

    def close(self) -> None:
        self._visit.background.cancel(self)
        for field in self._fields.values():
            field.take_back()
        self._picture, self.preview, self.view.visible = None, _BLANK, False
        self._file = self._awaited = None
        self._visit.state.on_change()
        self.surface.param.update(object="", visible=False)
        self._on_change()

    def _read(self, file: FileRef, state: dict[str, Any], content: bytes) -> None:
        def refuse(reason: str) -> None:
            self._awaited = None
            self._visit.refusal_of(file.name)(reason)

        read = partial(_read, content)
        self._visit.background.run(self, read, lambda got: self._begin(file, state, *got), refuse)

    def _begin(
        self, file: FileRef, state: dict[str, Any], picture: Picture, thumbnail: str
    ) -> None:
        is_stack, counts, name = picture.greys.ndim == 3, picture.greys.shape[::-1], file.name
        self._picture = self._awaited = None
        self._invert.value, self._mirror.value = (bool(state.get(k)) for k in ("invert", "mirror"))
        self._picture, self._file, self._is_wanted = picture, file, False
        size = " × ".join(f"{count:,}" for count in counts) + (" voxels" if is_stack else " pixels")
        size += f" of {picture.pixel[0]:.4g} µm" if picture.pixel else ""
        self._original.object = (
            f"<img alt='The uploaded picture' src='data:image/png;base64,{thumbnail}'><p "
            f"class='note'>{escape(quote(name))}, {size}{'. Its middle slice.' * is_stack}</p>"
        )
        sides = dict(zip("abc", np.diag(own_cell(picture)).tolist(), strict=False))
        self._sizes = sides if is_stack else sides | {"angle": 90}
        self._sizes |= state.get("sizes", {})
        for key, field in self._fields.items():
            field.take_back()
            field.view.visible = key in self._sizes
        self._advice.object = _ADVICE[len(counts)]
        self.surface.param.update(object="", visible=is_stack)
        self.preview, self.view.visible = _BLANK, True
        self._trace()
        self._on_change()

    def _resize(self, key: str, value: float) -> None:
        sizes = self._sizes | {key: value}
        for side in sizes.keys() & {"b", "c"} if key == "a" else ():
            sizes[side] *= value / self._sizes["a"]
        _cell(sizes)  # a refusal stays with its field
        self._sizes = sizes
        self._trace()

    def _trace(self) -> None:
        if self._picture is None or self._file is None:
            return
        self._visit.state.on_change()
        for key, size in self._sizes.items():
            self._fields[key].show(size)
        self._use.disabled, self._outcome.object = False, "Tracing…"
        choices = self._invert.value, self._mirror.value
        task = partial(_traced, self._picture, self._sizes, *choices, self._file.name)
        self._visit.background.run(self, task, lambda found: self._show(*found), self._refuse)

    def _show(self, lattice: Lattice, outcome: str, surface: str) -> None:
        self._outcome.object, self.surface.object = outcome, surface
        self.preview = lattice
        self._on_change()
        if self._is_wanted:
            self._accept()

    def _refuse(self, reason: str) -> None:
        self.preview, self._outcome.object = _BLANK, kit.messages([reason], "bad")
        self.surface.object, self._use.disabled, self._is_wanted = "", True, False
        self._on_change()

    def _accept(self) -> None:
        # A click that ends typing comes while the picture is traced again with what was typed.
        self._is_wanted = self._visit.background.is_busy(self)
        if self._picture is not None and not (self._is_wanted or self._use.disabled):
            self._on_use(self.preview)
            self.close()


def _read(content: bytes) -> tuple[Picture, str]:
    """The picture, and a small copy of it or of its middle slice, as a PNG in base64."""
    picture = read_any(content)
    greys = picture.greys if picture.greys.ndim == 2 else picture.greys[len(picture.greys) // 2]
    small = Image.fromarray((255 * greys).astype(np.uint8))
    small.thumbnail((_THUMBNAIL, _THUMBNAIL))
    small.save(stream := io.BytesIO(), "png")
    return picture, base64.b64encode(stream.getvalue()).decode()


def _cell(sizes: dict[str, float]) -> Floats:
    if "angle" in sizes:
        return cell_from_sizes(**sizes)
    return as_cell(np.diag([positive("The cell's side", side, "µm") for side in sizes.values()]))


def _traced(
    picture: Picture, sizes: dict[str, float], invert: bool, mirror: bool, name: str
) -> tuple[Lattice, str, str]:
    """The lattice, what there is to say of it, and in 3-D its surface."""
    name = one_line(PurePath(name).stem)
    lattice = Lattice(*traced(picture, _cell(sizes), invert, mirror)).replace(name=name)
    doubts = notices(picture, mirror)
    if lattice.dimensions == 3:
        facts = f"Porosity {lattice.porosity:.3f}. Fluid: {lattice.connectivity.summary}."
        surface = Surface.of_lattice(lattice).markup("The solid of the stack")
        return lattice, facts + kit.messages([*doubts, *lattice.connectivity.warnings]), surface
    shapes, vertices = len(lattice.solids), sum(map(vertex_count, lattice.solids))
    facts = f"Traced: {shapes:,} shape{'s' * (shapes != 1)} with {vertices:,} vertices."
    return lattice, facts + kit.messages(doubts), ""
