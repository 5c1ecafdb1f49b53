"""Voronoi finite volumes, with the two-point flux J = g (m − m′), g = l / d.

A volume is a connected piece of a Voronoi cell's fluid, so a wall parts two volumes however thin
it is. m and m′ are two volumes' values, l is the open length between them, and d the distance of
their sites. That is exact for a uniform gradient, also along a channel far narrower than they are.
"""

import numpy as np
import shapely

from ....cancelling import checkpoint
from ....checks import Floats, Integers
from ....geometry.cell import cell_size, reduced
from ....geometry.lattice import Lattice
from ....geometry.planar.fourier import region_edges
from ....geometry.planar.tiling import walls_of_one_cell
from ....kernels import bare_kernel
from ...simd import prefetch
from ..alias import follow, tabulate
from ..links import Links, both_ways, grouped, stacked
from ..places import NODE, backwards, shift_along
from .barriers import BESIDE, Barriers, normals, samples, wall_width
from .buckets import Buckets, find_places, sort_into_buckets
from .cutting import CutPieces, cut_cells
from .fluid_outline import fluid_outline, sides_of
from .mesh import Mesh
from .sites import Lining, Quadtree, narrowest_affordable, place_sites

_FINEST_BUCKET = 1 / 1024  # as a share of the cell's size
_LEAST_CONDUCTANCE = 1e-10  # less is rounding


class PlanarMesh(Mesh):
    """The volumes of a lattice's reduced cell, none much wider than `widest`.

    `walls` is (W, 2, 2), with the fluid on the left, and `membranes` likewise with the inside on
    the left.
    """

    def __init__(self, lattice: Lattice, widest: float, D0: float = 1.0) -> None:
        self.lattice, self.D0, self.cell = lattice, D0, reduced(lattice.cell)
        self.size = cell_size(self.cell)
        self._grid: Buckets | None = None
        fluid = fluid_outline(lattice, 1.6 * widest)
        checkpoint()
        sides = sides_of(lattice, fluid, 1.6 * widest)
        walls = [_edges(side, widest) for side in sides]
        own = [walls_of_one_cell(edges, self.cell) for edges in walls]
        self.walls, self.membranes = own[0], np.empty((0, 2, 2))
        if lattice.membranes:
            self.walls = walls_of_one_cell(_edges(fluid, widest), self.cell)
            beyond = own[1].mean(axis=1) - BESIDE * self.size * normals(own[1])
            self.membranes = own[1][shapely.contains_xy(fluid, beyond)]
        lining = self._lining(widest)
        self.wall_width = lining.width
        parts = list(zip(sides, own, strict=True))
        tree, self.grade = place_sites(lattice, fluid, parts, widest, lining)
        site_of = self._cut(tree, sides, walls, widest)
        self.spacing = float(np.sqrt(np.average(tree.widths[site_of] ** 2, weights=self.areas)))
        self.sinks, self.bias = np.zeros(len(site_of)), self.grade.bias
        # The polygon round a disk takes some fluid away.
        self.lost_share = abs(1 - float(self.areas.sum()) / lattice.fluid.area)
        if not lattice.is_plain:
            self._open_walls(tree.points[site_of])

    @property
    def grid(self) -> Buckets:
        """The triangles near any point. Walkers that only hop never need it."""
        if self._grid is None:
            width = max(np.sqrt(self.areas.mean()) / 2, _FINEST_BUCKET * self.size)
            self._grid = sort_into_buckets(self.cell, self.triangles, width, 1e-10 * self.size)
        return self._grid

    def locate(self, points: Floats) -> Integers:
        """The place of each point's volume."""
        places = np.empty(len(points), np.int64)
        find_places(self.grid, self.triangles, self.volume_of, points, places)
        return places

    def scatter(self, places: Integers, rng: np.random.Generator) -> Floats:
        """A uniform point in the volume of each place."""
        triangles, points = places.copy(), rng.random((len(places), 2))
        follow(self._any_triangle, triangles, rng)
        _scatter(self.triangles, self.cell, triangles, points)
        return points

    def _lining(self, widest: float) -> Lining:
        width = wall_width(self.lattice, self.D0, widest, narrowest_affordable(self.lattice))
        walls = np.vstack([self.walls, self.membranes]) if self.lattice.relaxes else self.membranes
        return Lining(samples(walls, width)[0] if width < widest else np.empty((0, 2)), width)

    def _cut(
        self, tree: Quadtree, sides: list[shapely.Geometry], walls: list[Floats], widest: float
    ) -> np.ndarray:
        """Make the volumes, those outside the membranes first, and give their sites."""
        parts = []
        for side, edges in zip(sides, walls, strict=True):
            if len(sides) > 1:
                tree = tree._replace(is_fluid=shapely.contains_xy(side, tree.points))
            pieces = cut_cells(self.cell, tree, edges, widest)
            faces = _faces(pieces, len(tree.points))
            parts.append((pieces.site_of, pieces.triangles, pieces.volume_of, faces))
        site_of, self.triangles, self.volume_of, self.faces = parts[0]
        outside = len(site_of)
        for sites, triangles, volume_of, faces in parts[1:]:
            site_of = np.append(site_of, sites)
            self.triangles = np.vstack([self.triangles, triangles])
            self.volume_of = np.append(self.volume_of, volume_of + np.int32(outside))
            self.faces = stacked(self.faces, faces._replace(targets=faces.targets + outside))
        self._measure(len(site_of))
        self.compartments = np.zeros(len(site_of), np.int64)
        if len(parts) > 1:
            spots = self.triangles[np.unique(self.volume_of, return_index=True)[1][outside:]]
            self.compartments[outside:] = self.lattice.compartments.nearest(spots.mean(axis=1))
        return site_of

    def _open_walls(self, sites: Floats) -> None:
        lattice, faces, compartments = self.lattice, self.faces, self.compartments
        barriers = Barriers(
            lattice, self.D0, self.cell, sites, compartments, self.wall_width, self.locate
        )
        if lattice.relaxes:
            self.sinks = barriers.sinks(self.walls)
        if lattice.membranes:
            across = both_ways(*barriers.passages(self.membranes), len(sites))
            weights = faces.weights * lattice.compartments.D_ratios[compartments[faces.sources()]]
            self.faces = grouped(
                np.append(faces.sources(), across.sources()),
                np.append(faces.targets, across.targets),
                np.append(weights, across.weights),
                len(sites),
            )

    def _measure(self, count: int) -> None:
        """Each volume's area and centroid, and the tables that draw by area."""
        areas, moments = np.empty(len(self.triangles)), np.zeros((count, 2))
        _add_moments(self.triangles, self.volume_of, areas, moments)
        parts = grouped(self.volume_of.astype(np.int64), np.arange(len(areas)), areas, count)
        self.areas = parts.row_sums(parts.weights)
        self.centers = moments / self.areas[:, None]
        self._any_triangle = tabulate(parts)
        self._tabulate_volumes()


def _edges(region: shapely.Geometry, widest: float) -> Floats:
    return np.stack(region_edges(shapely.segmentize(region, 2 * widest)), axis=1)


def _faces(pieces: CutPieces, site_count: int) -> Links:
    """Two volumes share a face as far as their openings towards each other overlap."""
    sites = pieces.site_of[pieces.openings[:, 0]]
    firsts = np.flatnonzero(np.diff(sites, prepend=-1))
    spans = np.zeros((site_count, 2), np.int64)
    spans[sites[firsts]] = np.column_stack([firsts, np.append(firsts[1:], len(sites))])
    room = len(sites)  # each overlap ends an opening on one of its two sides
    ends, lengths = np.empty((2, room), np.int64), np.empty(room)
    count = _overlap(pieces, sites, spans, ends, lengths)
    return both_ways(ends[0, :count], ends[1, :count], lengths[:count], len(pieces.site_of))


@bare_kernel
def _overlap(
    pieces: CutPieces, sites: np.ndarray, spans: Integers, ends: Integers, lengths: Floats
) -> int:
    """List each overlap once, and count them."""
    openings, extents, count = pieces.openings, pieces.extents, 0
    for a in range(len(openings)):
        beyond = openings[a, 1]
        back = backwards(np.int64(sites[a]), beyond)
        if beyond > back:
            for b in range(spans[beyond & NODE, 0], spans[beyond & NODE, 1]):
                if openings[b, 1] == back:
                    length = min(extents[a, 1], -extents[b, 0]) - max(extents[a, 0], -extents[b, 1])
                    if length > _LEAST_CONDUCTANCE and count < len(lengths):
                        ends[0, count], lengths[count] = openings[a, 0], length
                        ends[1, count], count = (beyond & ~NODE) + openings[b, 0], count + 1
    return count


@bare_kernel
def _add_moments(triangles: Floats, volume_of: np.ndarray, areas: Floats, moments: Floats) -> None:
    for t in range(len(triangles)):
        x, y = triangles[t, 0, 0], triangles[t, 0, 1]
        ax, ay = triangles[t, 1, 0] - x, triangles[t, 1, 1] - y
        bx, by = triangles[t, 2, 0] - x, triangles[t, 2, 1] - y
        areas[t] = max(ax * by - ay * bx, 1e-300) / 2
        moments[volume_of[t], 0] += areas[t] * (x + (ax + bx) / 3)
        moments[volume_of[t], 1] += areas[t] * (y + (ay + by) / 3)


@bare_kernel
def _scatter(triangles: Floats, cell: Floats, places: Integers, points: Floats) -> None:
    """Map points of the unit square evenly into the triangles at `places`."""
    for n in range(len(places)):
        prefetch(triangles, 6 * (places[min(n + 16, len(places) - 1)] & NODE) + 3)
        u, v, t = points[n, 0], points[n, 1], np.uint64(places[n] & NODE)
        u, v = (u + v - abs(u - v)) / 2, (u + v + abs(u - v)) / 2
        for k in range(2):
            a, b, c = triangles[t, 0, k], triangles[t, 1, k], triangles[t, 2, k]
            points[n, k] = a + u * (b - c) + v * (c - a) + shift_along(places[n], cell, k)
