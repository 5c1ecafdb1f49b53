"""A periodic medium: one cell, and the solids and membranes that repeat with it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, cast

import shapely
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, only_planar, positive, quote, vectors
from .cell import as_cell, cell_size
from .connectivity import Connectivity
from .membranes import Compartments, Membrane, checked_membranes
from .planar.fluid_area import PlanarFluid
from .planar.tiling import Tiling, without_slivers
from .rotation import rotation_matrix
from .shapes import MAX_SOLIDS, MAX_VERTICES, Shape, vertex_count
from .spatial.bodies import Body
from .spatial.fluid_volume import SpatialFluid
from .spatial.level_set import LevelSet

MIN_POROSITY = 1e-4


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lattice:
    """A periodic solid with fluid around it. It cannot be changed once made.

    `cell` holds the two or three lattice vectors as rows, in µm. The `solids` are disks and
    polygons in 2-D, and spheres, cylinders and boxes in 3-D. They may overlap each other and cross
    the cell's border. With `inverted`, the fluid is inside the shapes instead.

    The solids' walls relax spins as −D ∂m/∂n = ρ m, where ρ is the `relaxivity` in µm/ms.
    `membranes` part the fluid into compartments, in 2-D. They may meet solids but not each other.
    """

    cell: Floats
    solids: tuple[Any, ...]
    inverted: bool
    name: str
    relaxivity: float
    membranes: tuple[Membrane, ...]

    def __init__(
        self,
        cell: ArrayLike,
        solids: Iterable[Shape | Body] = (),
        inverted: bool = False,
        name: str = "",
        relaxivity: float = 0.0,
        membranes: Iterable[Membrane] = (),
    ) -> None:
        cell = as_cell(cell)
        vars(self).update(
            cell=cell,
            solids=_checked_solids(solids, len(cell)),
            membranes=checked_membranes(membranes),
            relaxivity=positive("The relaxivity", relaxivity, "µm/ms", or_zero=True),
            inverted=bool(inverted),
            name=str(name),
        )
        if self.membranes:
            only_planar(self.cell, "A membrane")
        if self.dimensions == 2:
            _check_size(self.shapes)
        if self._space.is_below(MIN_POROSITY):
            raise InputError(
                f"No fluid is left: with the shapes {quote(list(self.solids))} in the cell "
                f"{quote(self.cell)} µm, the porosity is below {MIN_POROSITY}. "
                "Make the solids smaller or the cell larger."
            )
        if self.membranes:
            self._check_compartments()

    @classmethod
    def from_image(
        cls, source: Any, cell: ArrayLike | None = None, invert: bool = False, mirror: bool = False
    ) -> "Lattice":
        """Trace a picture of one cell: a PNG, JPEG, TIFF or NPY file, or an array.

        White or true is fluid, unless `invert` is set. The top row is the top of the cell.
        `cell` defaults to the size that an ImageJ or OME file states, or else to a width of 10 µm.
        A picture that does not tile gives a `UserWarning`; `mirror` makes a cell of four copies.

        A TIFF stack, or an array of (slices, rows, columns), gives a 3-D lattice with smooth walls.
        Its slices follow each other along `cell[2]`.
        """
        from .pictures import bitmap  # slow to import

        picture = bitmap.read_any(source, cell)
        for notice in bitmap.notices(picture, mirror):
            warnings.warn(notice, bitmap.PictureWarning, stacklevel=2)
        return cls(*bitmap.traced(picture, cell, invert, mirror))

    @property
    def dimensions(self) -> int:
        return len(self.cell)

    @property
    def shapes(self) -> tuple[Shape, ...]:
        """The solids, and then the membranes' shapes."""
        return self.solids + tuple(membrane.shape for membrane in self.membranes)

    @property
    def relaxes(self) -> bool:
        """Whether spins are lost. A relaxivity does nothing where there is no solid."""
        return bool(self.relaxivity and self.solids)

    @property
    def is_plain(self) -> bool:
        """Whether all walls only reflect, as in the paper."""
        return not (self.relaxes or self.membranes)

    def replace(self, **changes: Any) -> "Lattice":
        """The lattice with some of its arguments changed, as in `replace(relaxivity=0.02)`."""
        return Lattice(**(self._arguments | changes))

    def moved(self, shift: ArrayLike) -> "Lattice":
        return self.replace(
            solids=[solid.moved(shift) for solid in self.solids],
            membranes=[membrane.moved(shift) for membrane in self.membranes],
        )

    def rotated(self, angle: ArrayLike) -> "Lattice":
        """Turned anticlockwise about the origin, with its cell, by `angle` in radians.

        In 3-D, `angle` is a rotation vector: it lies along the axis, and is as long as the angle.
        """
        return mapped_lattice(self, rotation_matrix(angle, self.dimensions))

    @cached_property
    def compartments(self) -> Compartments:
        return Compartments(self.cell, self.membranes)

    @cached_property
    def sides(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        """The `fluid` outside all membranes, and that inside one."""
        if not self.membranes:
            return self.fluid, shapely.MultiPolygon()
        enclosed = self.compartments.inside()
        outside, inside = self.fluid - enclosed, self.fluid & enclosed
        return without_slivers(outside, self.cell), without_slivers(inside, self.cell)

    @property
    def fluid(self) -> shapely.Geometry:
        """The fluid within one 2-D cell, with each disk as a fine polygon of the same area."""
        only_planar(self.cell, "The fluid's outline")
        return cast(PlanarFluid, self._space).region

    @property
    def levels(self) -> LevelSet:
        """The walls of a 3-D lattice, as an implicit surface."""
        if not isinstance(self._space, SpatialFluid):
            raise InputError("Only a 3-D lattice has an implicit surface. This one has `fluid`.")
        return self._space.levels

    @property
    def porosity(self) -> float:
        """The fluid's share of the cell."""
        return self._space.porosity

    @cached_property
    def wall_tensors(self) -> Floats:
        """For each compartment, ∮ n nᵀ dS over its walls, per volume of all the fluid, in 1/µm."""
        volume = self.porosity * cell_size(self.cell) ** self.dimensions
        return self._space.wall_tensors(self.compartments) / volume

    @property
    def surface_to_volume(self) -> float:
        """In 1/µm. A membrane has two sides, and both count."""
        return float(self.wall_tensors.sum(axis=0).trace())

    @property
    def connectivity(self) -> Connectivity:
        return self._space.connectivity

    def tiled_shapes(self, margin: float = 0.0) -> list[Shape]:
        """Every periodic copy of a 2-D shape that comes within `margin` µm of the cell."""
        only_planar(self.cell, "tiled_shapes")
        return Tiling(self.cell, self.solids, margin).shapes()

    def in_fluid(self, points: ArrayLike) -> Any:
        """Whether each point of shape (..., dimensions), in any cell, lies in the fluid."""
        given = vectors("points", points, "µm", self.dimensions)
        is_fluid = self._space.contains(given.reshape(-1, self.dimensions))
        return is_fluid.reshape(given.shape[:-1])[()]

    def chi(self, q: ArrayLike) -> Any:
        """χ̃(q), the mean of exp(−i q·x) over one cell's fluid, for q of shape (..., dimensions).

        It is meant for reciprocal-lattice points. Between them the value depends on where the
        cell is cut, unless the shapes lie within it or are closed pores.
        """
        given = vectors("q", q, "rad/µm", self.dimensions)
        return self._space.chi(given.reshape(-1, self.dimensions)).reshape(given.shape[:-1])[()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._geometry == other._geometry

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattice, tuple(self._arguments.values())

    def __repr__(self) -> str:
        more = ", inverted=True" * self.inverted
        more += f", relaxivity={self.relaxivity}" * bool(self.relaxivity)
        more += f", membranes={list(self.membranes)}" * bool(self.membranes)
        return f"Lattice(cell={self.cell.tolist()}, solids={list(self.solids)}{more})"

    def _repr_png_(self) -> bytes:
        from ..plots import preview

        return preview(self)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _space(self) -> PlanarFluid | SpatialFluid:
        kind = PlanarFluid if self.dimensions == 2 else SpatialFluid
        return kind(self.cell, self.solids, self.inverted)

    @cached_property
    def _geometry(self) -> tuple[Any, ...]:
        return tuple(self.cell.flat), self.solids, self.inverted, self.relaxivity, self.membranes

    def _check_compartments(self) -> None:
        outside, inside = (side.area / self.fluid.area for side in self.sides)
        if not inside:
            raise InputError("The membranes hold no fluid: they lie within the solid. Move them.")
        if outside < MIN_POROSITY:
            raise InputError(
                "No fluid is left outside the membranes. For flat ones, give a band that spans "
                "the cell in one direction only: each of its two long edges is a membrane."
            )


def mapped_lattice(lattice: Lattice, matrix: Floats) -> Lattice:
    """Under x → `x @ matrix`, which in 3-D must be a rotation."""
    return lattice.replace(
        cell=lattice.cell @ matrix,
        solids=[solid.mapped(matrix) for solid in lattice.solids],
        membranes=[membrane.mapped(matrix) for membrane in lattice.membranes],
    )


def _checked_solids(solids: Iterable[Shape | Body], dimensions: int) -> tuple[Any, ...]:
    kinds, names = (
        (Shape, "Disk or a Polygon") if dimensions == 2 else (Body, "Sphere, a Cylinder or a Box")
    )
    if not isinstance(solids, Iterable):
        raise InputError(f"solids is {quote(solids)}; give a list, each a {names}.")
    shapes = tuple(solids)
    for number, shape in enumerate(shapes, start=1):
        if not isinstance(shape, kinds):
            advice = " A Membrane goes into membranes." * isinstance(shape, Membrane)
            advice += f" The cell is {dimensions}-D." * isinstance(shape, Shape | Body)
            raise InputError(f"Solid {number} is {quote(shape)}; give a {names}.{advice}")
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
