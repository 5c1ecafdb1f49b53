"""Where the volumes of the mesh lie: evenly in open fluid, densely at tips and throats."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...checks import Booleans, Floats
from ...geometry.cell import cell_size, reduced
from ...geometry.fourier import region_edges
from ...geometry.lattice import Lattice
from ...geometry.shapes import vertex_count
from .outline import MARGIN

MOST_SEEDS = 300_000

_OPEN_VOLUMES = 900  # how many volumes the fluid has before any refinement
_SPACINGS = 0.25 * 2.0 ** -np.arange(0, 14, 0.5)  # as shares of the cell's size
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class _Grade(NamedTuple):
    """How finely to mesh."""

    flatness: float
    """Within one volume, a wall may bulge by this share of the gap in front of it."""
    reach: float
    """A wall refines the volumes within this many of their own widths."""
    most_seeds: int


def open_spacing(lattice: Lattice) -> float:
    """The width of the volumes away from tips and throats."""
    shortest = np.hypot(*reduced(lattice.cell).T).min()
    return float(min(np.sqrt(lattice.fluid.area / _OPEN_VOLUMES), shortest / 3))


def place_seeds(cell: Floats, fluid: shapely.Geometry, widest: float) -> tuple[Floats, Floats]:
    """The leaves of a quadtree over the cell: a point in each, and its width."""
    size = cell_size(cell)
    corners, bulges = _bulges(cell, fluid)
    bulges /= _gaps(corners, fluid, size)[:, None]
    walls = shapely.get_coordinates(shapely.segmentize(fluid.boundary, 2 * widest))
    points = np.vstack([corners[:, 0], walls])
    leaves, grade = None, _Grade(0.01, 3.5, MOST_SEEDS // 10)
    while leaves is None:
        finest = np.where(bulges > grade.flatness, _SPACINGS * size, widest).min(axis=1)
        wanted = np.append(np.minimum(finest, widest), np.full(len(walls), widest))
        leaves = _quadtree(cell, fluid, widest, points, wanted, grade)
        # A crowded lattice gets many more volumes, and then coarser ones.
        if grade.most_seeds < MOST_SEEDS:
            grade = _Grade(0.02, 2.5, MOST_SEEDS)
        elif grade.flatness < 0.04:
            grade = grade._replace(flatness=1.42 * grade.flatness)
        else:
            grade = _Grade(1.2 * grade.flatness, max(0.9 * grade.reach, 1.5), MOST_SEEDS)
            widest *= 1.1
    return leaves


def likely_seeds(lattice: Lattice) -> int:
    """A quick guess at the size of the mesh. Most vertices of a long outline are not sharp."""
    corners = sum(
        min(vertex_count(shape), 4) + vertex_count(shape) / 50 for shape in lattice.solids
    )
    return int(min(_OPEN_VOLUMES + 100 * len(lattice.solids) + 150 * corners, MOST_SEEDS))


def _bulges(cell: Floats, fluid: shapely.Geometry) -> tuple[Floats, Floats]:
    """The corners that point into the fluid, as (position, normal), and how far each stands out
    from a chord as long as each of the spacings."""
    size, inverse = cell_size(cell), np.linalg.inv(cell)
    slack = MARGIN / 2 * size * np.hypot(*inverse)
    corners, bulges = [np.empty((0, 2, 2))], [np.empty((0, len(_SPACINGS)))]
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(fluid))):
        z = shapely.get_coordinates(shapely.remove_repeated_points(ring)) @ np.array([1, 1j])
        arc = np.append(0, np.cumsum(np.abs(np.diff(z))))
        after = np.diff(z) / np.abs(np.diff(z))
        turn = np.angle(after / np.roll(after, 1))
        place = _pairs(z[:-1]) @ inverse
        chosen = (turn < -1e-6) & (np.abs(place - 0.5) < 0.5 + slack).all(axis=1)
        at, normal = z[:-1][chosen], (1j * after * np.exp(-0.5j * turn))[chosen]
        half = np.minimum(_SPACINGS * size, arc[-1]) / 2
        ends = [
            np.interp((arc[:-1][chosen, None] + way) % arc[-1], arc, z) for way in (half, -half)
        ]
        corners.append(np.stack([_pairs(at), _pairs(normal)], axis=1))
        bulges.append(((at[:, None] - (ends[0] + ends[1]) / 2) / normal[:, None]).real)
    return np.concatenate(corners), np.concatenate(bulges)


def _gaps(corners: Floats, fluid: shapely.Geometry, size: float) -> Floats:
    """The width of the largest circle of fluid that touches each corner, found by shrinking."""
    start, end = region_edges(fluid)
    tree = shapely.STRtree(shapely.linestrings(np.stack([start, end], axis=1)))
    outlines = shapely.get_num_geometries(fluid.boundary)
    radii = np.full(len(corners), size * min(MARGIN / 2, outlines**-0.5))
    shrinking = np.arange(len(corners))
    while len(shrinking):
        at, normal = corners[shrinking].swapaxes(0, 1)
        centers = at + radii[shrinking, None] * normal
        nearest = tree.nearest(shapely.points(centers))
        origin, edge = start[nearest], (end - start)[nearest]
        along = np.vecdot(centers - origin, edge) / np.maximum(np.vecdot(edge, edge), 1e-300)
        chord = origin + np.clip(along, 0, 1)[:, None] * edge - at
        depth = np.vecdot(chord, normal)
        is_facing = depth > 1e-9 * size
        smaller = np.vecdot(chord, chord)[is_facing] / (2 * depth[is_facing])
        shrinking = shrinking[is_facing]
        goes_on = smaller < 0.8 * radii[shrinking]
        radii[shrinking] = np.minimum(smaller, radii[shrinking])
        shrinking = shrinking[goes_on]
    return 2 * radii


def _quadtree(
    cell: Floats,
    fluid: shapely.Geometry,
    coarsest: float,
    points: Floats,
    wanted: Floats,
    grade: _Grade,
) -> tuple[Floats, Floats] | None:
    """Leaves no wider than `wanted` near `points`, nor than `coarsest` in the fluid.

    None if that takes too many.
    """
    lengths = np.hypot(*cell.T)
    root = min(lengths.min() / 3, MARGIN * cell_size(cell) / 2)
    width = min(coarsest * 2 ** max(np.floor(np.log2(root / coarsest)), 0), root)
    counts = np.ceil(lengths / width)
    sides = cell / counts[:, None]
    centers = (np.mgrid[: counts[0], : counts[1]].reshape(2, -1).T + 0.5) @ sides
    # Off the grid, no four seeds share a circle and no face lies along a wall.
    jitter = np.random.default_rng(0)
    leaves, widths, walls = [], [], KDTree(points)
    while len(centers):
        needy = KDTree(points[wanted < 0.99 * width])
        is_split = _is_near(needy, centers, grade.reach * width)
        is_fluid = shapely.contains_xy(fluid, centers)
        is_split |= is_fluid & (coarsest < 0.99 * width)
        # Deep in a solid, a seed's cell reaches no fluid.
        is_split &= is_fluid | _is_near(walls, centers, 1.2 * width + coarsest)
        kept = centers[~is_split]
        leaves.append(kept + jitter.uniform(-0.02, 0.02, kept.shape) @ sides)
        widths.append(np.full(len(kept), width))
        centers = (centers[is_split, None] + _QUARTERS @ sides).reshape(-1, 2)
        sides, width = sides / 2, width / 2
        if sum(map(len, leaves)) + len(centers) > grade.most_seeds:
            return None
    return np.concatenate(leaves), np.concatenate(widths)


def _is_near(tree: KDTree, points: Floats, distance: float) -> Booleans:
    return tree.query(points, distance_upper_bound=distance)[0] < np.inf


def _pairs(z: np.ndarray) -> Floats:
    return np.column_stack([z.real, z.imag])
