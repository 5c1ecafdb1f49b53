"""Editing a lattice by hand: its cell, its shapes and their vertices, with undo."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import param
import shapely
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, positive, quote, vectors, whole
from ..files.text import one_line
from ..geometry.cell import as_cell, cell_size
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk, Polygon, Shape, vertex_count
from ..geometry.tiling import parallelogram

MAX_UNDO = 50
_DIGITS = 13  # sums of steps such as 0.1 + 0.2 are rounded to these, so that files stay readable


@dataclass(frozen=True)
class Draft:
    """A lattice, and what is selected in it. Vertices count on through a polygon's holes."""

    lattice: Lattice
    index: int | None = None
    vertex: int | None = None

    @property
    def shape(self) -> Shape | None:
        return None if self.index is None else self.lattice.solids[self.index]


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

    def set_cell(self, stretch: bool = False, **sizes: float) -> None:
        """Change some of the `cell_sizes`. With `stretch`, the shapes follow the cell."""
        old = self.lattice.cell
        cell = cell_from_sizes(**(cell_sizes(old) | sizes))
        solids = self.lattice.solids
        if stretch:
            matrix = np.linalg.solve(old, cell).astype(float)
            solids = tuple(_mapped(shape, matrix) for shape in solids)
        self._change(cell=cell, solids=solids)

    def scale(self, factor: float) -> None:
        """Enlarge the cell and everything in it."""
        matrix = positive("The scale", factor) * np.eye(2)
        cell = as_cell(_tidy(self.lattice.cell @ matrix))
        self._change(cell=cell, solids=[_mapped(shape, matrix) for shape in self.lattice.solids])

    def select(self, index: int | None, vertex: int | None = None) -> None:
        """Select a shape, and perhaps one of its vertices. Both count from 0."""
        solids = self.lattice.solids
        if index is None:
            vertex = None
        else:
            index = whole("The shape's number", index + 1, 1, len(solids)) - 1
            if vertex is not None:
                vertex = whole("The vertex", vertex + 1, 1, vertex_count(solids[index])) - 1
        self.draft = Draft(self.lattice, index, vertex)

    def next_shape(self, step: int = 1) -> None:
        self.select(_cycled(self.draft.index, step, len(self.lattice.solids)))

    def next_vertex(self, step: int = 1) -> None:
        self.select(self.draft.index, _cycled(self.draft.vertex, step, vertex_count(self._shape())))

    def add_disk(self) -> None:
        """Add a disk where there is most room, and select it."""
        self._add(Disk(*_room(self.lattice)))

    def add_polygon(self) -> None:
        """Add a triangle where there is most room, and select it."""
        center, radius = _room(self.lattice)
        self._add(Polygon(_tidy(center + radius * np.array([[-0.8, -0.6], [0.8, -0.6], [0, 1]]))))

    def delete(self) -> None:
        self._shape()  # refuses if there is none
        solids = list(self.lattice.solids)
        del solids[self.draft.index]
        self._commit(Draft(self._with(solids=solids)))

    def move(self, shift: ArrayLike) -> None:
        self._replace(_mapped(self._shape(), np.eye(2), vectors("The shift", shift, "µm")))

    def place(self, axis: int, value: float) -> None:
        """Put the shape's `middle` at this x (axis 0) or y (axis 1)."""
        self.move(np.where(np.arange(2) == axis, value - middle(self._shape()), 0))

    def resize(self, new_size: float) -> None:
        """Give the shape this `size`, about its `middle`."""
        shape = self._shape()
        if isinstance(shape, Disk):
            return self._replace(Disk(shape.center, new_size))
        factor = positive("A polygon's width", new_size, "µm") / size(shape)
        return self._replace(_mapped(shape, factor * np.eye(2), (1 - factor) * middle(shape)))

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
        halfway = _tidy(np.add(ring[place], ring[(place + 1) % len(ring)]) / 2)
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
        solids = list(self.lattice.solids)
        solids[self.draft.index] = shape
        self._commit(Draft(self._with(solids=solids), self.draft.index, vertex))

    def _change(self, **changes: Any) -> None:
        self._commit(Draft(self._with(**changes), self.draft.index))

    def _with(self, **changes: Any) -> Lattice:
        kept = {key: getattr(self.lattice, key) for key in ("cell", "solids", "inverted", "name")}
        fields = kept | changes
        if fields["inverted"] and not fields["solids"]:
            raise InputError("No fluid is left: with the fluid inside the shapes, one is needed.")
        return Lattice(**fields)

    def _commit(self, draft: Draft) -> None:
        if draft.lattice != self.lattice or draft.lattice.name != self.lattice.name:
            self._past.append(self.draft)
            self._future.clear()
        self.draft = draft

    def _travel(self, source: deque[Draft], target: deque[Draft]) -> None:
        if source:
            target.append(self.draft)
            self.draft = source.pop()


def cell_sizes(cell: Floats) -> dict[str, float]:
    """The lengths a and b in µm, the angle from a to b, and the tilt of a, both in degrees."""
    a, b = (complex(*vector) for vector in cell)
    angle, tilt = np.angle([b / a, a], deg=True).tolist()
    return {"a": abs(a), "b": abs(b), "angle": angle, "tilt": tilt}


def cell_from_sizes(a: float, b: float, angle: float, tilt: float = 0.0) -> Floats:
    """The inverse of `cell_sizes`."""
    lengths = [[positive("The cell's side", length, "µm")] for length in (a, b)]
    if not 0 < abs(angle) < 180:
        raise InputError(f"The cell's angle is {quote(angle)}°; it must lie between 0° and 180°.")
    if not abs(tilt) <= 360:
        raise InputError(f"The cell's tilt is {quote(tilt)}°; it must lie within ±360°.")
    turns = np.radians([tilt, tilt + angle])
    return as_cell(_tidy(np.column_stack([np.cos(turns), np.sin(turns)]) * lengths))


def middle(shape: Shape) -> Floats:
    """A disk's centre, or the centre of the box around a polygon."""
    if isinstance(shape, Disk):
        return np.array(shape.center)
    corners = np.array(shape.vertices)
    return _tidy(np.array([corners.min(axis=0), corners.max(axis=0)])).mean(axis=0)


def size(shape: Shape) -> float:
    """A disk's radius, or a polygon's width along x."""
    return shape.radius if isinstance(shape, Disk) else float(np.ptp(shape.vertices, axis=0)[0])


def _mapped(shape: Shape, matrix: Floats, shift: Floats | float = 0.0) -> Shape:
    """The shape under x → x @ matrix + shift. A disk stays round, and takes the new area."""
    if isinstance(shape, Disk):
        center = np.array(shape.center) @ matrix + shift
        x, y, radius = _tidy(np.append(center, shape.radius * cell_size(matrix)))
        return Disk((x, y), radius)
    outer, *holes = (_tidy(ring @ matrix + shift) for ring in (shape.vertices, *shape.holes))
    return Polygon(outer, holes)


def _room(lattice: Lattice) -> tuple[Floats, float]:
    """The centre and radius, in round numbers, of a circle that touches no shape."""
    cell = parallelogram(lattice.cell)
    free = cell.difference(lattice.fluid) if lattice.inverted else lattice.fluid
    tolerance = cell_size(lattice.cell) / 500
    spoke = shapely.maximum_inscribed_circle(cell if free.is_empty else free, tolerance)
    radius = max(0.6 * spoke.length, tolerance)
    digits = 1 - math.floor(math.log10(radius))
    return np.round(spoke.coords[0], digits), round(radius, digits)


def _cycled(current: int | None, step: int, count: int) -> int | None:
    if not count:
        return None
    return (min(step, 0) if current is None else current + step) % count


def _tidy(values: Floats) -> Floats:
    largest = float(np.abs(values).max())
    if not 1e-100 < largest < 1e100:
        return values
    return np.round(values, _DIGITS - math.ceil(math.log10(largest))) + 0.0
