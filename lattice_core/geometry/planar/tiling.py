"""The periodic copies of a lattice's shapes around one cell, and the region that they cover."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from ...checks import Booleans, Floats, InputError, Integers
from ..cell import cell_size
from ..shapes import Disk, Shape

# As shares of the cell's size.
DISK_TOLERANCE = 2.5e-5  # how far the polygon that stands for a disk strays from the circle
_SEAM = 1e-9  # polygons this close are joined: the gap is rounding, not a channel
_FRAME = 0.01  # unions are true this far beyond the margin
_OFF_THE_BORDER = np.pi * 1e-7

_LONG_OUTLINE = 100  # vertices

MAX_TILED_VERTICES = 3_000_000
MAX_COPIES = 50_000


def parallelogram(cell: Floats) -> shapely.Polygon:
    return shapely.Polygon(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ cell)


def grown(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    """`region` with every edge moved outwards, corners kept sharp."""
    return region.buffer(distance, join_style="mitre", mitre_limit=1e3)


def without_slivers(region: shapely.Geometry, cell: Floats) -> shapely.Geometry:
    """Clipping leaves lines and slivers where two edges run together."""
    parts = shapely.get_parts(region)
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 1e-12 * cell_size(cell) ** 2]))


def united(polygons: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """The union of polygons and multipolygons. Those that meet no other cost next to nothing."""
    parts = shapely.get_parts(list(polygons))
    parts = parts[shapely.area(parts) > 0]
    first, second = shapely.STRtree(parts).query(parts, "intersects")
    is_alone = ~np.isin(np.arange(len(parts)), first[first != second])
    joined = shapely.get_parts(shapely.union_all(parts[~is_alone]))
    return shapely.MultiPolygon([*joined, *parts[is_alone]])


def walls_of_one_cell(walls: Floats, cell: Floats) -> Floats:
    """Of the `walls` (W, 2, 2) in and around the cell, one copy of each stretch."""
    # Off the cell's own border, along which walls often run.
    ends = walls @ np.linalg.inv(cell) + _OFF_THE_BORDER
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.sort((np.c_[[0, 1]][:, None] - ends[:, 0]) / (ends[:, 1] - ends[:, 0]), axis=0)
    shares = np.column_stack([limits[0].max(axis=1), limits[1].min(axis=1)]).clip(0, 1)
    parts = walls[:, :1] + shares[:, :, None] * (walls[:, 1:] - walls[:, :1])
    return parts[(shares[:, 0] < shares[:, 1]) & (parts[:, 0] != parts[:, 1]).any(axis=1)]


class Tiling:
    """Every copy of the shapes that comes within `margin` of the cell.

    `originals` replace the shapes' usual outlines.
    """

    def __init__(
        self,
        cell: Floats,
        shapes: Sequence[Shape],
        margin: float = 0.0,
        originals: Sequence[shapely.Polygon] = (),
    ) -> None:
        self._size = cell_size(cell)
        self._shapes = shapes
        self._originals = originals or [
            shape.outline(DISK_TOLERANCE * self._size) for shape in shapes
        ]
        margin += 10 * DISK_TOLERANCE * self._size
        self._frame = grown(parallelogram(cell), margin + _FRAME * self._size)
        owners, shifts = _candidates(cell, self._originals, margin)
        outlines = np.array([self._originals[owner] for owner in owners], dtype=object)
        offsets = np.repeat(shifts, shapely.get_num_coordinates(outlines), axis=0)
        outlines = shapely.transform(outlines, lambda points: points + offsets)
        near = shapely.dwithin(parallelogram(cell), outlines, margin)
        self._owners, self._shifts, self._outlines = owners[near], shifts[near], outlines[near]
        self._is_disk = np.array([isinstance(shapes[i], Disk) for i in self._owners], dtype=bool)

    def shapes(self) -> list[Shape]:
        pairs = zip(self._owners, self._shifts, strict=True)
        return [self._shapes[owner].moved(shift) for owner, shift in pairs]

    @property
    def copies(self) -> tuple[Integers, np.ndarray]:
        """For each copy, the number of its shape and its outline."""
        return self._owners, self._outlines

    def disks(self) -> Floats:
        """One row (x, y, radius) for each copy of a disk."""
        pairs = zip(self._owners, self._shifts, strict=True)
        rows = [
            (*(shift + disk.center), disk.radius)
            for owner, shift in pairs
            if isinstance(disk := self._shapes[owner], Disk)
        ]
        return np.array(rows).reshape(-1, 3)

    @property
    def disk_owners(self) -> Integers:
        """For each row of `disks`, the number of its shape."""
        return self._owners[self._is_disk]

    def polygons(self) -> shapely.Geometry:
        """The union of the polygons' copies."""
        return self._joined(~self._is_disk)

    def union(self, left_out: Booleans | None = None) -> shapely.Geometry:
        """The union of all copies, without those of the shapes marked in `left_out`."""
        wanted = np.ones_like(self._is_disk) if left_out is None else ~left_out[self._owners]
        disks = self._outlines[wanted & self._is_disk]
        return united([self._joined(wanted & ~self._is_disk), *disks])

    def isolated(self) -> Booleans:
        """For each shape, whether it touches neither another shape nor a copy of itself."""
        first, second = shapely.STRtree(self._outlines).query(
            self._outlines, predicate="dwithin", distance=2 * DISK_TOLERANCE * self._size
        )
        return ~np.isin(np.arange(len(self._shapes)), self._owners[first[first != second]])

    def _joined(self, wanted: Booleans) -> shapely.Geometry:
        if not wanted.any():
            return shapely.Polygon()
        seam, outlines = _SEAM * self._size, self._outlines[wanted]
        # Of a traced picture's long outlines, most of the copies lie far outside.
        is_long = shapely.get_num_coordinates(outlines) > _LONG_OUTLINE
        outlines[is_long] = shapely.intersection(outlines[is_long], self._frame)
        return grown(grown(united(outlines), seam), -seam)


def _candidates(
    cell: Floats, outlines: Sequence[shapely.Polygon], margin: float
) -> tuple[np.ndarray, Floats]:
    """The shape and the shift of each copy whose bounding box, in cell units, meets the cell."""
    inverse = np.linalg.inv(cell)
    slack = margin * np.hypot(*inverse)
    owners, steps = [np.empty(0, dtype=int)], [np.empty((0, 2))]
    copies = vertices = 0.0
    for owner, outline in enumerate(outlines):
        corners = shapely.get_coordinates(outline) @ inverse
        low = np.ceil(-slack - corners.max(axis=0))
        high = np.floor(1 + slack - corners.min(axis=0))
        count = float(high[0] - low[0] + 1) * float(high[1] - low[1] + 1)
        copies, vertices = copies + count, vertices + count * len(corners)
        if copies > MAX_COPIES or vertices > MAX_TILED_VERTICES:
            across = np.ptp(corners, axis=0).max()
            raise InputError(
                f"With solid {owner + 1}, which is {across:.3g} cells across, the periodic copies "
                f"that reach into one cell pass the limit of {MAX_COPIES:,} copies or "
                f"{MAX_TILED_VERTICES:,} vertices. Give both the cell and the solids in µm."
            )
        steps.append(np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1).T)
        owners.append(np.full(len(steps[-1]), owner))
    return np.concatenate(owners), np.concatenate(steps) @ cell
