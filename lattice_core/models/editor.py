"""Editing a lattice by hand: its cell, its shapes and their vertices, with undo."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, positive, vectors, whole
from ..files.text import one_line
from ..geometry.cell import as_cell
from ..geometry.lattice import Lattice
from ..geometry.membranes import Membrane
from ..geometry.shapes import Disk, Polygon, Shape, vertex_count
from .measures import cell_from_sizes, cell_sizes, mapped, middle, room, size, tidy

MAX_UNDO = 50
_FIRST_PERMEABILITY = 0.005  # µm/ms: in a cell of 10 µm, the window is still open at 100 ms


@dataclass(frozen=True)
class Draft:
    """A lattice, and what is selected in it. Shapes count on from the solids through the
    membranes, and vertices through a polygon's holes."""

    lattice: Lattice
    index: int | None = None
    vertex: int | None = None

    @property
    def shape(self) -> Shape | None:
        return None if self.index is None else self.lattice.shapes[self.index]

    @property
    def membrane(self) -> Membrane | None:
        """The one that is selected."""
        number = -1 if self.index is None else self.index - len(self.lattice.solids)
        return self.lattice.membranes[number] if number >= 0 else None


class Editor(param.Parameterized):
    """Each edit acts on the selection. One that is refused raises, and changes nothing."""

    draft = param.ClassSelector(class_=Draft, instantiate=False, doc="Replaced by every change.")

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(draft=Draft(lattice))
        self._past: deque[Draft] = deque(maxlen=MAX_UNDO)
        self._future: deque[Draft] = deque()

    @property
    def lattice(self) -> Lattice:
        return self.draft.lattice

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    @property
    def drafts(self) -> tuple[list[Draft], list[Draft]]:
        """Those that undo goes through, up to the present one, and those that redo does."""
        return [*self._past, self.draft], list(self._future)

    def restore(self, past: list[Draft], future: list[Draft]) -> None:
        """Go on from the `drafts` of another editor."""
        self._past, self._future = deque(past[:-1], maxlen=MAX_UNDO), deque(future)
        self.draft = Draft(past[-1].lattice)
        self.select(past[-1].index, past[-1].vertex)

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def open(self, lattice: Lattice) -> None:
        """Go on with another lattice. This can be undone like any edit."""
        self._commit(Draft(lattice))

    def clear(self) -> None:
        """Start again from the empty cell."""
        self.open(Lattice(self.lattice.cell))

    def rename(self, name: str) -> None:
        self._change(name=one_line(name))

    def set_inverted(self, inverted: bool) -> None:
        self._change(inverted=inverted)

    def set_relaxivity(self, relaxivity: float) -> None:
        self._change(relaxivity=relaxivity)

    def set_membrane(self, is_membrane: bool) -> None:
        """Turn the shape into a membrane, like the last one if there is one, or into a solid."""
        shape, (solids, membranes) = self._shape(), self._others()
        if is_membrane == (self.draft.membrane is not None):
            return
        if is_membrane:
            like = membranes[-1] if membranes else Membrane(shape, _FIRST_PERMEABILITY)
            membranes.append(replace(like, shape=shape))
        else:
            solids.append(shape)
        index = len(solids) + len(membranes) * is_membrane - 1
        self._commit(Draft(self._with(solids=solids, membranes=membranes), index))

    def tune_membrane(self, **changes: float) -> None:
        """Set its `permeability` or its `D_ratio`."""
        if (membrane := self.draft.membrane) is None:
            raise InputError("No membrane is selected. Turn a shape into one first.")
        self._put(replace(membrane, **changes), self.draft.vertex)  # type: ignore[arg-type]

    def set_cell(self, stretch: bool = False, **sizes: float) -> None:
        """Change some of the `cell_sizes`. With `stretch`, the shapes follow the cell."""
        old = self.lattice.cell
        cell = cell_from_sizes(**(cell_sizes(old) | sizes))
        self._remap(cell, np.linalg.solve(old, cell).astype(float) if stretch else None)

    def scale(self, factor: float) -> None:
        """Enlarge the cell and everything in it."""
        matrix = positive("The scale", factor) * np.eye(2)
        self._remap(as_cell(tidy(self.lattice.cell @ matrix)), matrix)

    def select(self, index: int | None, vertex: int | None = None) -> None:
        """Select a shape, and perhaps one of its vertices. Both count from 0."""
        shapes = self.lattice.shapes
        if index is None:
            vertex = None
        else:
            index = whole("The shape's number", index + 1, 1, len(shapes)) - 1
            if vertex is not None:
                vertex = whole("The vertex", vertex + 1, 1, vertex_count(shapes[index])) - 1
        self.draft = Draft(self.lattice, index, vertex)

    def next_shape(self, step: int = 1) -> None:
        self.select(_cycled(self.draft.index, step, len(self.lattice.shapes)))

    def next_vertex(self, step: int = 1) -> None:
        self.select(self.draft.index, _cycled(self.draft.vertex, step, vertex_count(self._shape())))

    def add_disk(self) -> None:
        """Add a disk where there is most room, and select it."""
        self._add(Disk(*room(self.lattice)))

    def add_polygon(self) -> None:
        """Add a triangle where there is most room, and select it."""
        center, radius = room(self.lattice)
        self._add(Polygon(tidy(center + radius * np.array([[-0.8, -0.6], [0.8, -0.6], [0, 1]]))))

    def delete(self) -> None:
        self._shape()  # refuses if there is none
        solids, membranes = self._others()
        self._commit(Draft(self._with(solids=solids, membranes=membranes)))

    def move(self, shift: ArrayLike) -> None:
        self._replace(mapped(self._shape(), np.eye(2), vectors("The shift", shift, "µm")))

    def place(self, axis: int, value: float) -> None:
        """Put the shape's `middle` at this x (axis 0) or y (axis 1)."""
        self.move(np.where(np.arange(2) == axis, value - middle(self._shape()), 0))

    def resize(self, new_size: float) -> None:
        """Give the shape this `size`, about its `middle`."""
        shape = self._shape()
        if isinstance(shape, Disk):
            return self._replace(Disk(shape.center, new_size))
        factor = positive("A polygon's width", new_size, "µm") / size(shape)
        return self._replace(mapped(shape, factor * np.eye(2), (1 - factor) * middle(shape)))

    def move_vertex(self, point: ArrayLike) -> None:
        rings, ring, place = self._rings()
        ring[place] = point
        self._reshape(rings, self.draft.vertex)

    def place_vertex(self, axis: int, value: float) -> None:
        _, ring, place = self._rings()
        self.move_vertex(np.where(np.arange(2) == axis, value, ring[place]))

    def add_vertex(self, point: ArrayLike | None = None) -> None:
        """Add a vertex after the selected one: at `point`, or halfway to the next."""
        rings, ring, place = self._rings()
        halfway = tidy(np.add(ring[place], ring[(place + 1) % len(ring)]) / 2)
        ring.insert(place + 1, halfway if point is None else point)
        self._reshape(rings, (self.draft.vertex or 0) + 1)

    def remove_vertex(self) -> None:
        """Remove the selected vertex. A hole that has only three goes with it."""
        rings, ring, place = self._rings()
        if len(ring) > 3:
            del ring[place]
        elif ring is rings[0]:
            raise InputError("A polygon needs three vertices. To be rid of it, delete the shape.")
        else:
            ring.clear()
        self._reshape(rings, max((self.draft.vertex or 0) - 1, 0))

    def _shape(self) -> Shape:
        if self.draft.shape is None:
            raise InputError("No shape is selected. Click one, or add one.")
        return self.draft.shape

    def _rings(self) -> tuple[list[list[Any]], list[Any], int]:
        """The polygon's rings, the one with the selected vertex (or the first), and its place."""
        shape, place = self._shape(), self.draft.vertex or 0
        if isinstance(shape, Disk):
            raise InputError("A disk has no vertices. Select a polygon.")
        rings = [list(ring) for ring in (shape.vertices, *shape.holes)]
        for ring in rings:
            if place < len(ring):
                break
            place -= len(ring)
        return rings, ring, place

    def _reshape(self, rings: list[list[Any]], vertex: int | None) -> None:
        polygon = Polygon(rings[0], [hole for hole in rings[1:] if hole])
        self._replace(polygon, min(vertex or 0, vertex_count(polygon) - 1))

    def _add(self, shape: Shape) -> None:
        solids = self.lattice.solids
        self._commit(Draft(self._with(solids=[*solids, shape]), len(solids)))

    def _replace(self, shape: Shape, vertex: int | None = None) -> None:
        membrane = self.draft.membrane
        self._put(replace(membrane, shape=shape) if membrane else shape, vertex)

    def _put(self, item: Shape | Membrane, vertex: int | None) -> None:
        """In place of the selected solid or membrane."""
        items, count = [*self.lattice.solids, *self.lattice.membranes], len(self.lattice.solids)
        items[self.draft.index] = item
        lattice = self._with(solids=items[:count], membranes=items[count:])
        self._commit(Draft(lattice, self.draft.index, vertex))

    def _others(self) -> tuple[list[Shape], list[Membrane]]:
        """The solids and the membranes, without the one that is selected."""
        solids, membranes, index = self.lattice.solids, self.lattice.membranes, self.draft.index
        return (
            [solid for n, solid in enumerate(solids) if n != index],
            [membrane for n, membrane in enumerate(membranes, len(solids)) if n != index],
        )

    def _remap(self, cell: Floats, matrix: Floats | None) -> None:
        if matrix is None:
            return self._change(cell=cell)
        return self._change(
            cell=cell,
            solids=[mapped(shape, matrix) for shape in self.lattice.solids],
            membranes=[replace(m, shape=mapped(m.shape, matrix)) for m in self.lattice.membranes],
        )

    def _change(self, **changes: Any) -> None:
        self._commit(Draft(self._with(**changes), self.draft.index))

    def _with(self, **changes: Any) -> Lattice:
        solids = changes.get("solids", self.lattice.solids)
        if changes.get("inverted", self.lattice.inverted) and not solids:
            raise InputError("No fluid is left: with the fluid inside the shapes, one is needed.")
        return self.lattice.replace(**changes)

    def _commit(self, draft: Draft) -> None:
        if draft.lattice != self.lattice or draft.lattice.name != self.lattice.name:
            self._past.append(self.draft)
            self._future.clear()
        self.draft = draft

    def _travel(self, source: deque[Draft], target: deque[Draft]) -> None:
        if source:
            target.append(self.draft)
            self.draft = source.pop()


def _cycled(current: int | None, step: int, count: int) -> int | None:
    if not count:
        return None
    return (min(step, 0) if current is None else current + step) % count
