"""The card in which an uploaded picture is traced and tried out, before it is used."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import PurePath

import numpy as np
from PIL import Image

from lattice_core.checks import quote
from lattice_core.files.text import one_line
from lattice_core.geometry.bitmap import notices, own_cell, read_any, traced
from lattice_core.geometry.bitmap_decoding import DEFAULT_WIDTH, Picture
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import vertex_count
from lattice_core.models.measures import cell_from_sizes

from ..transfers import File
from ..visit import Visit
from . import kit
from .fields import NumberField
from .spatial import use_stack

_THUMBNAIL = 400  # pixels
_FIELDS = {"a": ("Width", "µm"), "b": ("Height", "µm"), "angle": ("Angle", "°")}
_BLANK = Lattice(DEFAULT_WIDTH * np.eye(2))


class PictureCard:
    """Calls `on_change` when it opens, closes or has a new `preview`."""

    def __init__(
        self, visit: Visit, on_change: Callable[[], None], on_use: Callable[[Lattice], None]
    ) -> None:
        self._visit, self._on_change, self._on_use = visit, on_change, on_use
        self.preview = _BLANK
        self._picture: Picture | None = None
        self._name = ""
        self._sizes: dict[str, float] = {}
        self._fields = {
            key: NumberField(visit, *label, 0, partial(self._resize, key))
            for key, label in _FIELDS.items()
        }
        self._original, self._outcome = kit.text("editor-original"), kit.text("note")
        self._invert = kit.switch("Invert: black is fluid", self._trace)
        self._mirror = kit.switch("Mirror, so that it tiles", self._trace)
        self._use = kit.button("Use this picture", self._accept, "primary")
        self.view = kit.card(
            "Picture of one cell",
            self._original,
            self._invert,
            self._mirror,
            kit.box("row even", *(field.view for field in self._fields.values())),
            kit.text("note", "White is fluid, unless inverted. The height follows the width."),
            self._outcome,
            kit.box("row even", self._use, kit.button("Discard", self.close)),
        )
        self.view.visible = False

    def open(self, file: File) -> None:
        name = file.name
        self._visit.complain("")
        self._visit.background.run(
            self,
            partial(_read, file.content),
            lambda read: (
                self._begin(name, *read) if read[1] else use_stack(self._visit, name, read[0])
            ),
            lambda reason: self._visit.complain(f"{quote(name)} was not opened. {reason}"),
        )

    def close(self) -> None:
        self._visit.background.cancel(self)
        for field in self._fields.values():
            field.take_back()
        self._picture, self.preview, self.view.visible = None, _BLANK, False
        self._on_change()

    def _begin(self, name: str, picture: Picture, thumbnail: str) -> None:
        height, width = picture.greys.shape
        self._invert.value = self._mirror.value = False
        self._picture, self._name = picture, one_line(PurePath(name).stem)
        scale = f" of {picture.pixel[0]:.4g} µm" if picture.pixel else ""
        self._original.object = (
            f"<img alt='The uploaded picture' src='data:image/png;base64,{thumbnail}'>"
            f"<p class='note'>{escape(quote(name))}, {width:,} × {height:,} pixels{scale}</p>"
        )
        a, b = np.diag(own_cell(picture)).tolist()
        self._sizes = {"a": a, "b": b, "angle": 90}
        self.view.visible = True
        self._trace()
        self._on_change()

    def _resize(self, key: str, value: float) -> None:
        sizes = self._sizes | {key: value}
        if key == "a":
            sizes["b"] *= value / self._sizes["a"]
        cell_from_sizes(**sizes)  # a refusal stays with its field
        self._sizes = sizes
        self._trace()

    def _trace(self) -> None:
        if self._picture is None:
            return
        for key, field in self._fields.items():
            field.show(self._sizes[key])
        self._use.disabled, self._outcome.object = True, "Tracing…"
        choices = self._invert.value, self._mirror.value
        task = partial(_traced, self._picture, self._sizes, *choices, self._name)
        self._visit.background.run(self, task, lambda found: self._show(*found), self._refuse)

    def _show(self, lattice: Lattice, doubts: list[str]) -> None:
        shapes, vertices = len(lattice.solids), sum(map(vertex_count, lattice.solids))
        self._outcome.object = (
            f"Traced: {shapes:,} shape{'s' * (shapes != 1)} with {vertices:,} vertices."
            f"{kit.messages(doubts)}"
        )
        self.preview, self._use.disabled = lattice, False
        self._on_change()

    def _refuse(self, reason: str) -> None:
        self.preview, self._outcome.object = _BLANK, kit.messages([reason], "bad")
        self._on_change()

    def _accept(self) -> None:
        if self._picture is not None and not self._use.disabled:
            self._on_use(self.preview)
            self.close()


def _read(content: bytes) -> tuple[Picture, str]:
    """The picture, and a small copy as a PNG in base64. A stack has none."""
    picture = read_any(content)
    if picture.greys.ndim == 3:
        return picture, ""
    small = Image.fromarray((255 * picture.greys).astype(np.uint8))
    small.thumbnail((_THUMBNAIL, _THUMBNAIL))
    small.save(stream := io.BytesIO(), "png")
    return picture, base64.b64encode(stream.getvalue()).decode()


def _traced(
    picture: Picture, sizes: dict[str, float], invert: bool, mirror: bool, name: str
) -> tuple[Lattice, list[str]]:
    lattice = traced(picture, cell_from_sizes(**sizes), invert, mirror)
    return Lattice(lattice.cell, lattice.solids, name=name), notices(picture, mirror)
