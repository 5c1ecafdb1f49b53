"""The fluid of a 2-D lattice: its share of the cell, its χ̃, and how it is connected."""

import itertools
from functools import cached_property

import numpy as np
import shapely

from ...arrays import lengths
from ...checks import Booleans, Complexes, Floats
from ..cell import cell_size, wrap
from ..connectivity import Connectivity, find_connectivity
from ..membranes import Compartments
from ..shapes import Disk, Shape
from .fourier import region_edges, region_transform
from .throats import true_outlines
from .tiling import DISK_TOLERANCE, Tiling, grown, parallelogram, walls_of_one_cell, without_slivers

_FEW_DISKS = 24  # up to here, testing each disk is quicker than a tree


class PlanarFluid:
    """Shapes that touch nothing have closed forms. The others are united as polygons."""

    def __init__(self, cell: Floats, solids: tuple[Shape, ...], inverted: bool) -> None:
        self._cell, self._solids, self._inverted = cell, solids, inverted

    def is_below(self, porosity: float) -> bool:
        return self._is_swallowed() or self.porosity < porosity

    @cached_property
    def region(self) -> shapely.Geometry:
        return self._fluid_given(self._union)

    @property
    def porosity(self) -> float:
        return min(self.region.area / cell_size(self._cell) ** 2, 1.0)

    @cached_property
    def connectivity(self) -> Connectivity:
        # Growing the solid a little shuts the throats of disks and corners that just touch.
        growth = DISK_TOLERANCE * cell_size(self._cell) * (-1 if self._inverted else 1)
        narrowed = self._fluid_given(grown(self._union, growth))
        return find_connectivity(self.region if narrowed.is_empty else narrowed, self._cell)

    def wall_tensors(self, compartments: Compartments) -> Floats:
        """∮ n nᵀ ds over the walls of each compartment in one cell, for the normal n."""
        # The frame's own edges then lie outside the cell, where they are not counted.
        frame = grown(parallelogram(self._cell), DISK_TOLERANCE * cell_size(self._cell))
        fluid = frame & self._union if self._inverted else frame - self._union
        tensors = np.zeros((len(compartments.D_ratios), 2, 2))
        sides = [fluid]
        if len(tensors) > 1:
            sides = [fluid - (inside := compartments.inside()), fluid & inside]
        for is_inside, side in enumerate(sides):
            edges = np.stack(region_edges(without_slivers(side, self._cell)), axis=1)
            start, end = walls_of_one_cell(edges, self._cell).swapaxes(0, 1)
            normals = (end - start)[:, ::-1] * (1, -1)
            owners = compartments.nearest((start + end) / 2) if is_inside else [0] * len(start)
            np.add.at(
                tensors, owners, normals[:, None] * (normals.T / lengths(normals)).T[..., None]
            )
        return tensors

    def contains(self, points: Floats) -> Booleans:
        x, y = wrap(points, self._cell).T
        in_shape = shapely.intersects_xy(self._polygons, x, y) | _in_disks(self._disks, x, y)
        return in_shape == self._inverted

    def chi(self, q: Floats) -> Complexes:
        q = np.vstack([q, (0, 0)])
        isolated, rest = self._fourier_parts
        shapes = sum(shape.transform(q) for shape in isolated)
        integral = region_transform(rest, q) + (shapes if self._inverted else -shapes)
        return integral[:-1] / integral[-1].real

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
        return without_slivers(cut(parallelogram(self._cell), shapes), self._cell)

    def _is_swallowed(self) -> bool:
        """Whether one disk covers everything, which would take too many copies to find out."""
        reach = np.hypot(*self._cell.T).sum() / 2
        disks = (shape for shape in self._solids if isinstance(shape, Disk))
        return not self._inverted and any(disk.radius >= reach for disk in disks)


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
