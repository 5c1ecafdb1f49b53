"""A graded quadtree of Voronoi sites: evenly spread in open fluid, dense at tips and throats."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ....cancelling import checkpoint
from ....checks import Booleans, Floats, Integers
from ....geometry.cell import cell_size, reduced
from ....geometry.lattice import Lattice
from ....geometry.shapes import vertex_count
from .grading import Corners

MOST_SITES = 300_000

_OPEN_VOLUMES = 1800  # how many volumes the fluid has before any refinement; half if crowded
_SITES_ALONG_WALLS = 12  # for each spacing of a wall's length, on both sides and at all levels
# The finest volumes hold little of the error, so they need not reach as many of their widths.
_TAPER, _LEAST_REACH = 0.6, 2.5
_LINING_REACH = 1.5
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class Grade(NamedTuple):
    """How finely to mesh."""

    flatness: float
    """Within one volume, a wall may bulge by this share of the gap in front of it."""
    reach: float
    """A wall refines the volumes within this many of their own widths."""
    most_sites: float
    """Beyond those of the open fluid."""
    bias: float
    """The share by which fluid may spread too fast on such a mesh."""


_GRADES = (
    Grade(0.002, 10, 8_000, 6e-4),
    Grade(0.003, 7, 12_000, 1e-3),
    Grade(0.01, 3.5, 30_000, 3e-3),
    # A crowded lattice gets many more volumes, and then coarser ones.
    Grade(0.02, 2.5, MOST_SITES, 1e-2),
    Grade(0.028, 2.5, MOST_SITES, 1e-2),
    *(
        Grade(0.04 * 1.2**step, max(2.5 * 0.9**step, 1.5), MOST_SITES, 0.015 * 1.2**step)
        for step in range(12)
    ),
    Grade(np.inf, 1.5, np.inf, 0.15),
)
# Both sides of a membrane are refined, which would make the finest grades too dear.
_MEMBRANE_GRADES = (_GRADES[1]._replace(most_sites=6_000), *_GRADES[2:])


class Quadtree(NamedTuple):
    """A grid of `counts` roots over the cell, and below them four nodes for each that is split."""

    counts: Integers
    points: Floats
    """Near the middle of each node. Those of the leaves are the sites."""
    widths: Floats
    children: Integers
    """The first of each node's four, or −1 for a leaf."""
    is_fluid: Booleans
    leaves: Integers
    """Depth first, so that neighbours get near numbers."""


def open_spacing(lattice: Lattice) -> float:
    """The width of the volumes away from tips and throats."""
    shortest = np.hypot(*reduced(lattice.cell).T).min()
    affordable = narrowest_affordable(lattice)
    volumes = _OPEN_VOLUMES / (2 if _likely_refinement(lattice) > MOST_SITES // 10 else 1)
    return float(min(max(np.sqrt(lattice.fluid.area / volumes), affordable), shortest / 3))


def narrowest_affordable(lattice: Lattice) -> float:
    """The least width of the volumes along all the walls."""
    return _SITES_ALONG_WALLS * sum(side.length for side in lattice.sides) / MOST_SITES


def likely_sites(lattice: Lattice, widest: float) -> int:
    """A quick guess at the size of the mesh."""
    refined = _likely_refinement(lattice)
    return int(
        lattice.fluid.area / widest**2 + max(refined, min(5 * refined, _GRADES[1].most_sites))
    )


def _likely_refinement(lattice: Lattice) -> float:
    """The sites that a crowded mesh would add. Most vertices of a long outline are not sharp."""
    corners = sum(
        min(vertex_count(shape), 4) + vertex_count(shape) / 50 for shape in lattice.shapes
    )
    return min(100 * len(lattice.shapes) + 150 * corners, MOST_SITES)


class Lining(NamedTuple):
    """Points along walls whose volumes may be no wider than `width`, whatever their shape."""

    points: Floats
    width: float


def place_sites(
    lattice: Lattice,
    fluid: shapely.Geometry,
    sides: list[tuple[shapely.Geometry, Floats]],
    widest: float,
    lining: Lining,
) -> tuple[Quadtree, Grade]:
    """The finest quadtree that is affordable.

    Each of the `sides` is a part of the fluid with one cell's walls, at most 2·`widest` long.
    """
    cell, shapes = reduced(lattice.cell), len(lattice.shapes)
    counts = np.ceil(np.hypot(*cell.T) / _root_width(cell, widest)).astype(np.int64)
    # In step with an array of like solids, the grid would make the same error at each of them.
    counts += (shapes % counts == 0) & (shapes > counts)
    corners = [Corners(cell, *side, widest, _GRADES[0].flatness) for side in sides]
    tips = np.vstack([each.points for each in corners])
    along = np.vstack([walls[:, 0] for _, walls in sides])
    points, origins = _with_copies(np.vstack([tips, along]), cell, widest)
    lining = Lining(_with_copies(lining.points, cell, widest)[0], lining.width)
    for grade in _MEMBRANE_GRADES if lattice.membranes else _GRADES:
        widths = np.concatenate([each.wanted(grade.flatness) for each in corners])
        if _fewest_sites(tips[widths < widest], widths[widths < widest]) > grade.most_sites:
            continue
        wanted = np.append(widths, np.full(len(along), widest))[origins]
        if tree := _quadtree(cell, counts, fluid, widest, points, wanted, lining, grade):
            return tree, grade
    raise AssertionError("The last grade has no limit.")


def _fewest_sites(points: Floats, widths: Floats) -> int:
    """A few for each tile, as wide as a point asks for, that holds one. This spares many a try."""
    x, y = np.floor(points.T / widths)
    return 3 * len(np.unique(x + np.pi * y + np.log(widths)))


def _with_copies(points: Floats, cell: Floats, widest: float) -> tuple[Floats, Integers]:
    """The points and their periodic copies just outside the cell, and which point each is of."""
    inverse = np.linalg.inv(cell)
    slack = max(_GRADES[0].reach * widest / 2, 2.5 * _root_width(cell, widest)) * np.hypot(*inverse)
    places, copies, origins = points @ inverse - 0.5, [], []
    for shift in np.mgrid[-1:2, -1:2].reshape(2, -1).T:
        near = np.flatnonzero((np.abs(places + shift) < 0.5 + slack).all(axis=1))
        copies.append(points[near] + shift @ cell)
        origins.append(near)
    return np.concatenate(copies), np.concatenate(origins)


def _root_width(cell: Floats, widest: float) -> float:
    most = min(np.hypot(*cell.T).min() / 3, cell_size(cell) / 8)
    return min(widest * 2 ** max(np.floor(np.log2(most / widest)), 0), most)


def _quadtree(
    cell: Floats,
    counts: Integers,
    fluid: shapely.Geometry,
    widest: float,
    points: Floats,
    wanted: Floats,
    lining: Lining,
    grade: Grade,
) -> Quadtree | None:
    """Leaves no wider than `wanted` near `points`, nor than `widest` in the fluid.

    None if that takes too many.
    """
    width, sides = _root_width(cell, widest), cell / counts[:, None]
    centers = (np.mgrid[: counts[0], : counts[1]].reshape(2, -1).T + 0.5) @ sides
    ranks, rank_step = np.arange(len(centers), dtype=float), 1.0
    # Off the grid, no four sites share a circle and no face lies along a wall.
    jitter = np.random.default_rng(0)
    levels, nodes, leaf_count, walls = [], 0, 0, _tree(points)
    open_count = fluid.area / widest**2 + _SITES_ALONG_WALLS * len(lining.points)
    while len(centers):
        checkpoint()
        sites = centers + jitter.uniform(-0.02, 0.02, centers.shape) @ sides
        is_fluid = shapely.contains_xy(fluid, sites)
        if widest < 0.99 * width:
            is_split = np.ones(len(centers), dtype=bool)
        else:
            reach = max(grade.reach * (width / widest) ** _TAPER, min(grade.reach, _LEAST_REACH))
            is_split = _is_near(_tree(points[wanted < 0.99 * width]), centers, reach * width)
            if len(lining.points) and lining.width < 0.99 * width:
                is_split |= _is_near(_tree(lining.points), centers, _LINING_REACH * width)
        # Deep in a solid, a site's cell reaches no fluid.
        buried = is_split & ~is_fluid
        is_split[buried] = _is_near(walls, centers[buried], 1.2 * width + widest)
        nodes, leaf_count = nodes + len(centers), leaf_count + int(np.sum(~is_split))
        children = np.where(is_split, nodes + 4 * (np.cumsum(is_split) - 1), -1)
        levels.append((sites, np.full(len(sites), width), children, is_fluid, ranks))
        centers = (centers[is_split, None] + _QUARTERS @ sides).reshape(-1, 2)
        sides, width, rank_step = sides / 2, width / 2, rank_step / 4
        ranks = (ranks[is_split, None] + rank_step * np.arange(4)).ravel()
        if leaf_count + len(centers) > grade.most_sites + open_count:
            return None
    sites, widths, children, is_fluid, ranks = map(np.concatenate, zip(*levels, strict=True))
    leaves = np.flatnonzero(children < 0)
    return Quadtree(counts, sites, widths, children, is_fluid, leaves[np.argsort(ranks[leaves])])


def _tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def _is_near(tree: KDTree, points: Floats, distance: float) -> Booleans:
    return tree.query(points, distance_upper_bound=distance)[0] < np.inf
