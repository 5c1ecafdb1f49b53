"""A periodic medium: one cell, and the solids and membranes that repeat with it."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..checks import Booleans, Floats, InputError, positive, quote, vectors
from .cell import as_cell, cell_size, wrap
from .connectivity import Connectivity, find_connectivity
from .fourier import region_transform
from .membranes import Compartments, Membrane, checked_membranes
from .shapes import MAX_VERTICES, Disk, Polygon, Shape, vertex_count
from .throats import true_outlines
from .tiling import DISK_TOLERANCE, Tiling, grown, parallelogram

MAX_SOLIDS = 5_000
MIN_POROSITY = 1e-4
_FEW_DISKS = 24  # up to here, testing each disk is quicker than a tree


class Lattice:
    """A 2-D periodic solid with fluid around it. It cannot be changed once made.

    `cell` holds the two lattice vectors as rows, in µm. The `solids` may overlap each other and
    cross the cell's border. With `inverted`, the fluid is inside the shapes instead.

    The solids' walls relax spins as −D ∂m/∂n = ρ m, where ρ is the `relaxivity` in µm/ms.
    `membranes` part the fluid into compartments. They may meet solids, but not each other.
    """

    def __init__(
        self,
        cell: ArrayLike,
        solids: Iterable[Shape] = (),
        inverted: bool = False,
        name: str = "",
        relaxivity: float = 0.0,
        membranes: Iterable[Membrane] = (),
    ) -> None:
        self._cell = as_cell(cell)
        self._solids, self._membranes = _checked_solids(solids), checked_membranes(membranes)
        _check_size(self.shapes)
        self._relaxivity = positive("The relaxivity", relaxivity, "µm/ms", or_zero=True)
        self._inverted = bool(inverted)
        self._name = str(name)
        if self._is_swallowed() or self.porosity < MIN_POROSITY:
            raise InputError(
                f"No fluid is left: with the shapes {quote(list(self._solids))} in the cell "
                f"{quote(self._cell)} µm, the porosity is below {MIN_POROSITY}. "
                "Make the solids smaller or the cell larger."
            )
        if self._membranes:
            self._check_compartments()

    @classmethod
    def from_image(
        cls, source: Any, cell: ArrayLike | None = None, invert: bool = False, mirror: bool = False
    ) -> "Lattice":
        """Trace a picture of one cell: a PNG, JPEG, TIFF or NPY file, or an array.

        White or true is fluid, unless `invert` is set. The top row is the top of the cell.
        `cell` defaults to the size that an ImageJ or OME file states, or else to a width of 10 µm.
        A picture that does not tile gives a `UserWarning`; `mirror` makes a cell of four copies.
        """
        from .bitmap import lattice_from_image

        return lattice_from_image(source, cell, invert, mirror)

    @property
    def cell(self) -> Floats:
        return self._cell

    @property
    def solids(self) -> tuple[Shape, ...]:
        return self._solids

    @property
    def inverted(self) -> bool:
        return self._inverted

    @property
    def name(self) -> str:
        return self._name

    @property
    def relaxivity(self) -> float:
        return self._relaxivity

    @property
    def membranes(self) -> tuple[Membrane, ...]:
        return self._membranes

    @property
    def shapes(self) -> tuple[Shape, ...]:
        """The solids, and then the membranes' shapes."""
        return self._solids + tuple(membrane.shape for membrane in self._membranes)

    @property
    def relaxes(self) -> bool:
        """Whether spins are lost. A relaxivity does nothing where there is no solid."""
        return bool(self._relaxivity and self._solids)

    @property
    def is_plain(self) -> bool:
        """Whether all walls only reflect, as in the paper."""
        return not (self.relaxes or self._membranes)

    def replace(self, **changes: Any) -> "Lattice":
        """The lattice with some of its arguments changed, as in `replace(relaxivity=0.02)`."""
        return Lattice(**(self._arguments | changes))

    def moved(self, shift: ArrayLike) -> "Lattice":
        return self.replace(
            solids=[solid.moved(shift) for solid in self._solids],
            membranes=[membrane.moved(shift) for membrane in self._membranes],
        )

    @cached_property
    def compartments(self) -> Compartments:
        return Compartments(self._cell, self._membranes)

    @cached_property
    def sides(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        """The `fluid` outside all membranes, and that inside one."""
        if not self._membranes:
            return self.fluid, shapely.MultiPolygon()
        enclosed = self.compartments.inside()
        outside, inside = self.fluid - enclosed, self.fluid & enclosed
        return self._without_slivers(outside), self._without_slivers(inside)

    @cached_property
    def fluid(self) -> shapely.Geometry:
        """The fluid within one cell, with each disk as a fine polygon of the same area."""
        return self._fluid_given(self._union)

    @property
    def porosity(self) -> float:
        """The fluid's share of the cell."""
        return min(self.fluid.area / cell_size(self._cell) ** 2, 1.0)

    @cached_property
    def connectivity(self) -> Connectivity:
        # Growing the solid a little shuts the throats of disks and corners that just touch.
        growth = DISK_TOLERANCE * cell_size(self._cell) * (-1 if self._inverted else 1)
        narrowed = self._fluid_given(grown(self._union, growth))
        return find_connectivity(self.fluid if narrowed.is_empty else narrowed, self._cell)

    def tiled_shapes(self, margin: float = 0.0) -> list[Shape]:
        """Every periodic copy of a shape that comes within `margin` µm of the cell."""
        return Tiling(self._cell, self._solids, margin).shapes()

    def in_fluid(self, points: ArrayLike) -> Any:
        """Whether each point of shape (..., 2), anywhere in the plane, lies in the fluid."""
        given = vectors("points", points, "µm")
        x, y = wrap(given.reshape(-1, 2), self._cell).T
        in_shape = shapely.intersects_xy(self._polygons, x, y) | _in_disks(self._disks, x, y)
        return (in_shape == self._inverted).reshape(given.shape[:-1])[()]

    def chi(self, q: ArrayLike) -> Any:
        """χ̃(q), the mean of exp(−i q·x) over the fluid of one cell, for q of shape (..., 2).

        It is meant for reciprocal-lattice points. Between them the value depends on where the
        cell is cut, unless the shapes lie within it or are closed pores.
        """
        given = vectors("q", q, "rad/µm")
        flat = np.vstack([given.reshape(-1, 2), (0, 0)])
        isolated, rest = self._fourier_parts
        shapes = sum(shape.transform(flat) for shape in isolated)
        integral = region_transform(rest, flat) + (shapes if self._inverted else -shapes)
        return (integral[:-1] / integral[-1].real).reshape(given.shape[:-1])[()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._geometry == other._geometry

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattice, tuple(self._arguments.values())

    def __repr__(self) -> str:
        more = ", inverted=True" * self._inverted
        more += f", relaxivity={self._relaxivity}" * bool(self._relaxivity)
        more += f", membranes={list(self._membranes)}" * bool(self._membranes)
        return f"Lattice(cell={self._cell.tolist()}, solids={list(self._solids)}{more})"

    def _repr_png_(self) -> bytes:
        from ..plots import preview

        return preview(self)

    @property
    def _arguments(self) -> dict[str, Any]:
        names = "cell", "solids", "inverted", "name", "relaxivity", "membranes"
        return {name: getattr(self, name) for name in names}

    @cached_property
    def _geometry(self) -> tuple[Any, ...]:
        walls = self._relaxivity, self._membranes
        return tuple(self._cell.flat), self._solids, self._inverted, *walls

    @cached_property
    def _tiling(self) -> Tiling:
        outlines = true_outlines(self._cell, self._solids, self._inverted)
        return Tiling(self._cell, self._solids, originals=outlines)

    @cached_property
    def _union(self) -> shapely.Geometry:
        return self._tiling.union()

    @cached_property
    def _disks(self) -> Floats:
        return self._tiling.disks()

    @property
    def _polygons(self) -> shapely.Geometry:
        # A prepared geometry builds its index while it is read, so threads cannot share one.
        return shapely.from_wkb(self._polygons_wkb)

    @cached_property
    def _polygons_wkb(self) -> bytes:
        return shapely.to_wkb(self._tiling.polygons())

    @cached_property
    def _fourier_parts(self) -> tuple[list[Shape], shapely.Geometry]:
        """The shapes that touch nothing, which have closed forms, and the fluid without them."""
        isolated = self._tiling.isolated()
        rest = self._fluid_given(self._tiling.union(left_out=isolated))
        return list(itertools.compress(self._solids, isolated)), rest

    def _fluid_given(self, shapes: shapely.Geometry) -> shapely.Geometry:
        cut = shapely.intersection if self._inverted else shapely.difference
        return self._without_slivers(cut(parallelogram(self._cell), shapes))

    def _without_slivers(self, region: shapely.Geometry) -> shapely.Geometry:
        parts = shapely.get_parts(region)
        # Rounding leaves lines and slivers where an edge runs along the cell's border.
        return shapely.MultiPolygon(
            list(parts[shapely.area(parts) > 1e-12 * cell_size(self._cell) ** 2])
        )

    def _check_compartments(self) -> None:
        outside, inside = (side.area / self.fluid.area for side in self.sides)
        if not inside:
            raise InputError("The membranes hold no fluid: they lie within the solid. Move them.")
        if outside < MIN_POROSITY:
            raise InputError(
                "No fluid is left outside the membranes. For flat ones, give a band that spans "
                "the cell in one direction only: each of its two long edges is a membrane."
            )

    def _is_swallowed(self) -> bool:
        """Whether one disk covers everything, which would take too many copies to find out."""
        reach = np.hypot(*self._cell.T).sum() / 2
        disks = (shape for shape in self._solids if isinstance(shape, Disk))
        return not self._inverted and any(disk.radius >= reach for disk in disks)


def _checked_solids(solids: Iterable[Shape]) -> tuple[Shape, ...]:
    if not isinstance(solids, Iterable):
        raise InputError(f"solids is {quote(solids)}; give a list of Disk and Polygon objects.")
    shapes = tuple(solids)
    for number, shape in enumerate(shapes, start=1):
        if not isinstance(shape, Disk | Polygon):
            advice = " A Membrane goes into membranes." * isinstance(shape, Membrane)
            raise InputError(f"Solid {number} is {quote(shape)}; give a Disk or a Polygon.{advice}")
    return shapes


def _check_size(shapes: tuple[Shape, ...]) -> None:
    if len(shapes) > MAX_SOLIDS:
        raise InputError(
            f"The lattice has {len(shapes):,} solids and membranes; the limit is {MAX_SOLIDS:,}. "
            "Use a smaller cell."
        )
    vertices = sum(map(vertex_count, shapes))
    if vertices > MAX_VERTICES:
        raise InputError(
            f"The lattice has {vertices:,} vertices; the limit is {MAX_VERTICES:,}. "
            "Simplify its outlines."
        )


def _in_disks(disks: Floats, x: Floats, y: Floats) -> Booleans:
    if len(disks) <= _FEW_DISKS:
        inside = np.zeros(len(x), dtype=bool)
        for center_x, center_y, radius in disks:
            inside |= (x - center_x) ** 2 + (y - center_y) ** 2 < radius**2
        return inside
    from scipy.spatial import KDTree

    # Lifted off the plane, every disk is the section of a sphere of one common radius.
    largest = disks[:, 2].max()
    centers = np.column_stack([disks[:, :2], np.sqrt(largest**2 - disks[:, 2] ** 2)])
    points = np.column_stack([x, y, np.zeros_like(x)])
    return KDTree(centers).query(points, distance_upper_bound=largest)[0] < largest
