"""The Lattice tab's exact numbers: those of the cell, and those of the selected shape."""

from collections.abc import Callable
from functools import partial
from typing import Any

from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.models.editor import Draft, Editor
from lattice_core.models.measures import cell_sizes, middle, size

from ...views import kit
from ...views.fields import NumberField
from ...visit import Visit

Edit = Callable[[Callable[[], Any]], None]

_CELL_FIELDS = {"a": ("a", "µm"), "b": ("b", "µm"), "angle": ("Angle", "°"), "tilt": ("Tilt", "°")}
_TUNINGS = {"permeability": ("κ", "µm/ms"), "D_ratio": ("Inner D/D0", "")}
_HINTS = {
    type(None): "<p>Click a shape to select it, or add one. Drag the background to pan, and scroll "
    "or pinch to zoom.</p>"
    "<p class='editor-keys'>Keys: <kbd>D</kbd> disk, <kbd>P</kbd> polygon, <kbd>N</kbd> "
    "next shape, <kbd>V</kbd> next vertex, <kbd>A</kbd> add vertex, arrows move, <kbd>+</kbd> "
    "<kbd>−</kbd> resize, <kbd>Delete</kbd>, <kbd>Ctrl+Z</kbd> undo.</p>",
    Disk: "Drag the disk to move it, and its □ to resize it. Every copy follows.",
    Polygon: "Drag ○ to move a vertex, ✚ to add one, □ to resize.",
}


class _Card:
    def __init__(self, edit: Edit, visit: Visit) -> None:
        self._edit, self._visit = edit, visit

    def _field(self, name: str, unit: str, action: Callable[[Any], None]) -> NumberField:
        def accept(value: float) -> None:
            self._edit(partial(action, value))

        return NumberField(self._visit, name, unit, 0, accept)

    def _button(self, label: str, action: Callable[[], None]) -> Any:
        return kit.button(label, partial(self._edit, action))


class CellCard(_Card):
    def __init__(self, editor: Editor, edit: Edit, visit: Visit) -> None:
        super().__init__(edit, visit)
        self._editor, self._is_inverted = editor, False
        self._fields = {
            key: self._field(*label, partial(self._resize, key))
            for key, label in _CELL_FIELDS.items()
        }
        self._scale = self._field("Scale", "×", editor.scale)
        self._relaxivity = self._field("ρ", "µm/ms", editor.set_relaxivity)
        self._stretch = kit.switch("Stretch shapes too", lambda: None)
        visit.state.tie("lattice.stretch", self._stretch, private=True)
        self._inverted = kit.switch("Fluid inside shapes", self._invert)
        switches = kit.box("editor-switches", self._stretch, self._inverted)
        a, b, angle, tilt = (field.view for field in self._fields.values())
        self.view = kit.card(
            ("Cell", "repeats along a and b; ρ: relaxivity"),
            kit.box("row even", a, b, angle, tilt),
            kit.box("row editor-options", switches, self._scale.view, self._relaxivity.view),
        )

    def show(self, lattice: Lattice) -> None:
        for key, value in cell_sizes(lattice.cell).items():
            self._fields[key].show(_brief(value))
        self._scale.show(1)
        self._relaxivity.show(lattice.relaxivity)
        self._is_inverted = lattice.inverted
        self._inverted.value = lattice.inverted

    def _resize(self, key: str, value: float) -> None:
        self._editor.set_cell(self._stretch.value, **{key: value})

    def _invert(self) -> None:
        if self._inverted.value != self._is_inverted:
            self._is_inverted = self._inverted.value
            self._edit(partial(self._editor.set_inverted, self._is_inverted))


class ShapeCard(_Card):
    def __init__(self, editor: Editor, edit: Edit, visit: Visit) -> None:
        super().__init__(edit, visit)
        self._title, self._hint = kit.text("heading"), kit.text("note")
        self._place = [
            self._field(name, "µm", partial(editor.place, axis)) for axis, name in enumerate("xy")
        ]
        self._radius = self._field("Radius", "µm", editor.resize)
        self._width = self._field("Width", "µm", editor.resize)
        self._vertex = self._field("Vertex", "", lambda n: editor.select(editor.draft.index, n - 1))
        self._corner = [
            self._field(f"Vertex {name}", "µm", partial(editor.place_vertex, axis))
            for axis, name in enumerate("xy")
        ]
        self._editor, self._was_membrane = editor, False
        self._is_membrane = kit.switch("Membrane", self._convert)
        self._tunings = {
            name: self._field(*label, partial(self._tune, name)) for name, label in _TUNINGS.items()
        }
        tunings = (field.view for field in self._tunings.values())
        self._wall = kit.box("row editor-options editor-wall", self._is_membrane, *tunings)
        self._next = self._button("Next", editor.next_shape)
        self._delete = self._button("Delete", editor.delete)
        self._numbers = kit.box(
            "row even", *(field.view for field in (*self._place, self._radius, self._width))
        )
        self._vertices = kit.box(
            "stack",
            kit.box("row even", *(field.view for field in (self._vertex, *self._corner))),
            kit.box(
                "row even",
                self._button("Add vertex", editor.add_vertex),
                self._button("Remove vertex", editor.remove_vertex),
            ),
        )
        top = kit.box(
            "row editor-bar", self._title, kit.box("row editor-tools", self._next, self._delete)
        )
        rows = self._numbers, self._wall, self._vertices, self._hint
        self.view = kit.card(top, *rows, css="editor-shape")

    def show(self, draft: Draft) -> None:
        shape, count = draft.shape, len(draft.lattice.shapes)
        self._show_wall(draft)
        for field in (*self._place, self._radius, self._width, self._vertex, *self._corner):
            field.take_back()
        self._hint.object = _HINTS[type(shape)]
        self._next.disabled, self._delete.disabled = not count, shape is None
        self._numbers.visible = shape is not None
        self._radius.view.visible = isinstance(shape, Disk)
        self._width.view.visible = self._vertices.visible = isinstance(shape, Polygon)
        if shape is None or draft.index is None:
            self._title.object = kit.heading(f"{count:,} shape{'s' * (count != 1)}")
            return
        self._title.object = kit.heading(f"Shape {draft.index + 1:,} of {count:,}")
        for field, value in zip(self._place, middle(shape), strict=True):
            field.show(_brief(value))
        (self._radius if isinstance(shape, Disk) else self._width).show(_brief(size(shape)))
        if isinstance(shape, Polygon):
            vertex = draft.vertex or 0
            points = [point for ring in (shape.vertices, *shape.holes) for point in ring]
            self._vertex.show(vertex + 1)
            for field, value in zip(self._corner, points[vertex], strict=True):
                field.show(_brief(value))

    def _show_wall(self, draft: Draft) -> None:
        self._wall.visible = draft.shape is not None
        self._was_membrane = draft.membrane is not None
        self._is_membrane.value = self._was_membrane
        for name, field in self._tunings.items():
            field.view.visible = self._was_membrane
            field.show(getattr(draft.membrane, name, 0))

    def _convert(self) -> None:
        if self._is_membrane.value != self._was_membrane:
            self._was_membrane = self._is_membrane.value
            self._edit(partial(self._editor.set_membrane, self._was_membrane))

    def _tune(self, name: str, value: float) -> None:
        self._editor.tune_membrane(**{name: value})


def _brief(value: float) -> float:
    """As many digits as a field has room for. The lattice keeps them all."""
    return float(f"{value:.6g}")
