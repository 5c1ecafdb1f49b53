"""The fluid of one cell, cut into small volumes that exchange walkers through their faces.

A volume is a connected piece of a Voronoi cell's fluid, so a wall parts two volumes however thin
it is. A face conducts as its open length over the distance between the two seeds, which is exact
for a uniform gradient, also along a channel far narrower than the volumes.
"""

import numpy as np
import shapely
from scipy.spatial import Delaunay

from ...checks import Floats, Integers
from ...geometry.cell import cell_size, reduced
from ...geometry.lattice import Lattice
from .buckets import find_triangles, sort_into_buckets
from .choices import tabulate
from .outline import fluid_outline, only_areas
from .seeds import open_spacing, place_seeds

# As shares of the cell's size.
_PROBE = 1e-10  # how far beyond an edge to look for the volume on its other side
_FINEST_BUCKET = 1 / 1024

_FEW_VERTICES = 128
_BATCH = 10_000  # polygons at a time, since each triangle is a large object


class Mesh:
    """The volumes of a lattice's reduced cell.

    Face f leads from volume `faces[f, 0]` to the copy of `faces[f, 1]` in the cell
    `face_cells[f]`, and is listed from both sides. `walls` is (W, 2, 2), fluid on the left.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.cell = reduced(lattice.cell)
        self.size = cell_size(self.cell)
        fluid = fluid_outline(lattice)
        seeds, widths = place_seeds(self.cell, fluid, open_spacing(lattice))
        clipped = _clip(_voronoi_cells(self.cell, seeds, widths.max()), fluid)
        volumes, seed_of = shapely.get_parts(clipped, return_index=True)
        is_real = shapely.area(volumes) > (100 * _PROBE * self.size) ** 2
        volumes, seed_of = shapely.orient_polygons(volumes[is_real]), seed_of[is_real]
        self._triangulate(volumes)
        self.spacing = float(np.sqrt(np.average(widths[seed_of] ** 2, weights=self.areas)))
        width = max(np.sqrt(self.areas.mean()) / 2, _FINEST_BUCKET * self.size)
        self.grid = sort_into_buckets(self.cell, self.triangles, width, _PROBE * self.size)
        self._connect(volumes, seeds[seed_of])

    def locate(self, points: Floats) -> tuple[Integers, Integers, Floats]:
        """Each point's volume, the indices of its cell, and a depth that is negative in solids."""
        triangles, cells = np.empty(len(points), np.int64), np.empty(points.shape, np.int64)
        depths = np.empty(len(points))
        find_triangles(self.grid, self.edges, points, triangles, cells, depths)
        return self.volume_of[triangles], cells, depths

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Points that are uniform in the fluid."""
        slots = rng.integers(len(self.triangles), size=count)
        is_alias = rng.integers(2**32, size=count) >= self._by_area.thresholds[slots]
        return self.scatter(self._by_area.outcomes[2 * slots + is_alias], rng)

    def scatter(self, triangles: Integers, rng: np.random.Generator) -> Floats:
        """A uniform point in each of these triangles."""
        u, v = rng.random((2, len(triangles)))
        a, b, c = self.triangles.view(complex)[..., 0].take(triangles, axis=0).T
        points = a + np.minimum(u, v) * (b - c) + np.maximum(u, v) * (c - a)
        return points.view(float).reshape(-1, 2)

    def _triangulate(self, volumes: np.ndarray) -> None:
        batches = np.array_split(volumes, len(volumes) // _BATCH + 1)
        rings, counts = map(np.concatenate, zip(*map(_triangle_rings, batches), strict=True))
        corners, owners = rings[:, :3], np.repeat(np.arange(len(volumes)), counts)
        (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
        areas = (ax * by - ay * bx) / 2
        corners = np.where(areas[:, None, None] > 0, corners, corners[:, ::-1])
        # Largest first, so that a search ends soon. A triangle of three points in a line has none.
        order = np.argsort(-np.abs(areas), kind="stable")[: np.count_nonzero(areas)]
        self.triangles, self.volume_of = corners[order], owners[order]
        self.triangle_areas = np.abs(areas[order])
        self.areas = np.bincount(self.volume_of, self.triangle_areas, len(volumes)).astype(float)
        numbers = np.arange(len(order))
        self._by_area = tabulate(np.zeros_like(numbers), numbers, self.triangle_areas, 1)
        inward = _left_normals(np.roll(self.triangles, -1, axis=1) - self.triangles)
        self.edges = np.dstack([inward, -np.vecdot(inward, self.triangles)]).reshape(-1, 9)

    def _connect(self, volumes: np.ndarray, seeds: Floats) -> None:
        """Each edge of a volume is a face if there is fluid just beyond it, and a wall if not."""
        rings, owners = shapely.get_rings(volumes, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        is_edge = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
        start, end, here = points[:-1][is_edge], points[1:][is_edge], owners[ring[:-1][is_edge]]
        beyond = (start + end) / 2 - _PROBE * self.size * _left_normals(end - start)
        there, cells, depths = self.locate(beyond)
        distances = np.hypot(*(seeds[there] + cells @ self.cell - seeds[here]).T)
        is_face = (depths > -_PROBE * self.size / 100) & (distances > 0)
        self.walls = np.stack([start, end], axis=1)[~is_face]
        # Half from each side, so that rounding cannot break the symmetry.
        faces = np.column_stack([here, there])[is_face]
        self.faces = np.vstack([faces, faces[:, ::-1]])
        self.face_cells = np.vstack([cells[is_face], -cells[is_face]])
        self.conductances = np.tile(np.hypot(*(end - start)[is_face].T) / distances[is_face] / 2, 2)


def _triangle_rings(polygons: np.ndarray) -> tuple[Floats, Integers]:
    """The closed outlines (M, 4, 2) of the polygons' triangles, and how many each polygon has."""
    triangles = shapely.constrained_delaunay_triangles(polygons)
    rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    return rings, shapely.get_num_geometries(triangles)


def _left_normals(edges: Floats) -> Floats:
    return edges[..., ::-1] * (-1, 1) / np.linalg.norm(edges, axis=-1, keepdims=True)


def _voronoi_cells(cell: Floats, seeds: Floats, widest: float) -> np.ndarray:
    """The polygon of the points nearest to each seed, when the seeds repeat with the cell."""
    inverse = np.linalg.inv(cell)
    shifts = np.delete(np.mgrid[-1:2, -1:2].reshape(2, -1).T, 4, axis=0) @ cell
    copies = (seeds + shifts[:, None]).reshape(-1, 2)
    is_near = np.abs(copies @ inverse - 0.5) < 0.5 + 2.5 * widest * np.hypot(*inverse)
    points = np.vstack([seeds, copies[is_near.all(axis=1)]])
    triangles = Delaunay(points / cell_size(cell)).simplices
    triangles = triangles[triangles.min(axis=1) < len(seeds)]
    first, second, third = (points @ np.array([1, 1j]))[triangles].T
    b, c = second - first, third - first
    centers = first + b * c * np.conj(b - c) / (np.conj(b) * c - b * np.conj(c))
    order = np.argsort(triangles.ravel(), kind="stable")[: (triangles < len(seeds)).sum()]
    corners = centers[order // 3]
    paths = shapely.linestrings(corners.real, corners.imag, indices=triangles.ravel()[order])
    return shapely.convex_hull(paths)


def _clip(polygons: np.ndarray, fluid: shapely.Geometry) -> np.ndarray:
    """Each polygon's share of the fluid. Halving the work keeps every overlay small."""
    if len(polygons) > 16 and shapely.get_num_coordinates(fluid) > _FEW_VERTICES:
        bounds = shapely.bounds(polygons)
        axis = np.ptp(bounds[:, :2], axis=0).argmax()
        clipped = np.empty_like(polygons)
        for half in np.array_split(np.argsort(bounds[:, axis], kind="stable"), 2):
            low, high = bounds[half, :2].min(axis=0), bounds[half, 2:].max(axis=0)
            slack = 0.01 * (high - low)
            nearby = only_areas(fluid & shapely.box(*(low - slack), *(high + slack)))
            clipped[half] = _clip(polygons[half], nearby)
        return clipped
    shapely.prepare(fluid)
    is_inside = shapely.contains_properly(fluid, polygons)
    is_cut = shapely.intersects(fluid, polygons) & ~is_inside
    clipped = np.full(len(polygons), None)
    clipped[is_inside] = polygons[is_inside]
    clipped[is_cut] = shapely.intersection(polygons[is_cut], fluid)
    return clipped
