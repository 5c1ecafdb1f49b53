"""Cut-cell finite volumes on a skew grid, with the two-point flux J = g (m − m′), g = A / d.

A volume is a connected piece of a grid point's Voronoi cell. m and m′ are two volumes' values,
A is the open area between them, and d the distance of their grid points. That is exact for a
uniform gradient along any wall.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...cancelling import checkpoint
from ...checks import Booleans, Floats, Integers
from ...kernels import bare_kernel
from ..cell import cell_size
from .level_set import LevelSet, level_at, levels_at
from .marching import DEPTH, SUMS, VOLUME, WALL, Scratch, find_pieces, measure_faces, measure_pieces
from .stencil import Stencil, stencil_of

SOLID, OPEN = 0, 1  # the first two rows of `labels`, which cells without a wall share

_OFFSET = np.array([0.4142, 0.2361, 0.3166])  # in steps, so that no wall lies on a face by design
_SITES_AT_ONCE = 2048
_LEAST_CONDUCTANCE = 1e-9  # of the spacing: less is rounding
_SPECK = 0.3  # of a whole volume: a pore that holds less is the tip of a crevice, cut off
_NEAR = 0.3  # of the spacing: a wall that stays further from all points misses the cell


class CutCells:
    """Volumes on a grid of about `spacing` µm in the reduced cell.

    Volume `first[n]` has the conductance `conductances[n]`, over D0, to the copy of `second[n]`
    that is `steps[n]` cells away. Each face is listed once. Site s has its pieces numbered in
    `labels[rows[s]]`, and piece p is the volume `volume_of[firsts[s] + p]`, or −1 for a speck.
    """

    def __init__(self, levels: LevelSet, spacing: float) -> None:
        self.levels, self.cell = levels, levels.cell
        self.counts = grid_counts(self.cell, spacing)
        self.basis = self.cell / self.counts[:, None]
        self.spacing, self.stencil = cell_size(self.basis), stencil_of(self.basis)
        self.origin = _OFFSET @ self.basis
        sites = np.indices(tuple(self.counts)).reshape(3, -1).T @ self.basis + self.origin
        site_of, sums, openings = self._cut(sites)
        first, second, steps, conductances = self._link(openings)
        graph = sparse.coo_array((conductances, (first, second)), shape=(len(sums),) * 2)
        pores = connected_components(graph, directed=False)[1]
        sizes = np.bincount(pores, sums[:, VOLUME])
        self.porosity = float(sizes.sum() / cell_size(self.cell) ** 3)
        is_kept = (sizes >= min(_SPECK * self.spacing**3, sizes.max(initial=0)))[pores]
        self.volume_of = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
        self.pores: Integers = np.unique(pores[is_kept], return_inverse=True)[1]
        site_of, sums, is_face = site_of[is_kept], sums[is_kept], is_kept[first]
        self.site_of, self.sites = site_of, sites[site_of]
        self.volumes: Floats = np.maximum(sums[:, VOLUME], 1e-12 * self.spacing**3)
        self.centers: Floats = self.sites + sums[:, :3] / self.volumes[:, None]
        self.walls: Floats = sums[:, WALL]
        self._depths = sums[:, DEPTH] / np.maximum(self.walls, 1e-300)
        self.first, self.second = self.volume_of[first[is_face]], self.volume_of[second[is_face]]
        self.steps, self.conductances = steps[is_face], conductances[is_face]

    def __len__(self) -> int:
        return len(self.volumes)

    @cached_property
    def reaches(self) -> Floats:
        """(faces, 3): from the first volume's centroid to the second's."""
        return self.centers[self.second] + self.steps @ self.cell - self.centers[self.first]

    @cached_property
    def blur(self) -> Floats:
        """The covariance of the points within a whole volume."""
        corners = self.stencil.points[self.stencil.tetrahedra]
        corners = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
        weights = self.stencil.volumes / (20 * self.stencil.volumes.sum())
        return np.einsum("t,tci,tcj->ij", weights, corners, corners)

    def sinks(self, relaxivity: float) -> Floats:
        """The conductances into walls whose ρ / D0 is given, from the grid points on."""
        depths = np.maximum(self._depths, -0.25 / relaxivity) if relaxivity else 0
        return self.walls * relaxivity / (1 + relaxivity * depths)

    def _cut(self, sites: Floats) -> tuple[Integers, Floats, np.ndarray]:
        """The site and the sums of each piece, and for each row of labels its faces' openings."""
        stencil, scratch = self.stencil, Scratch.of(self.stencil)
        at_sites = levels_at(self.levels, sites)
        self.rows = np.where(at_sites > 0, OPEN, SOLID)
        radius = 1.1 * np.linalg.norm(stencil.points, axis=1).max()
        self.is_near: Booleans = np.abs(at_sites) < radius
        pieces = (at_sites > 0).astype(np.int64)
        labels = [np.repeat(np.array([[-1], [0]], np.int16), len(stencil.points), axis=1)]
        whole = np.bincount(stencil.triangles.ravel(), stencil.conductances.repeat(3) / 3)
        openings, sums = [np.outer((0, 1), whole).astype(np.float32)], [np.empty((0, SUMS))]
        near = np.flatnonzero(self.is_near)
        for some in np.split(near, range(_SITES_AT_ONCE, len(near), _SITES_AT_ONCE)):
            checkpoint()
            own = np.empty((len(some), len(stencil.points)), np.int16)
            opened = np.zeros((len(some), len(whole)), np.float32)
            summed, found = np.zeros((own.size, SUMS)), np.empty(len(some), np.int64)
            margin = _NEAR * self.spacing
            _cut_sites(
                self.levels, stencil, sites[some], margin, scratch, own, opened, summed, found
            )
            is_cut = found > 0
            self.is_near[some], pieces[some] = is_cut, np.abs(found)
            self.rows[some] = np.where(found, OPEN, SOLID)
            self.rows[some[is_cut]] = sum(map(len, labels)) + np.arange(is_cut.sum())
            labels.append(own[is_cut])
            openings.append(opened[is_cut])
            sums.append(summed[: found[is_cut].sum()].copy())
        self.labels, self.firsts = np.vstack(labels), np.append(0, np.cumsum(pieces))
        site_of, every = np.arange(len(sites)).repeat(pieces), np.zeros((pieces.sum(), SUMS))
        every[:, VOLUME] = self.spacing**3
        every[self.is_near[site_of]] = np.vstack(sums)
        return site_of, every, np.vstack(openings)

    def _link(self, openings: np.ndarray) -> tuple[Integers, Integers, Integers, Floats]:
        """The faces between pieces."""
        sites, contacts = np.flatnonzero(self.rows != SOLID), self.stencil.contacts
        indices, parts = np.column_stack(np.unravel_index(sites, tuple(self.counts))), []
        for face, step in enumerate(self.stencil.steps):
            checkpoint()
            cells, beyond = np.divmod(indices + step, self.counts)
            others = np.ravel_multi_index(tuple(beyond.T), tuple(self.counts))
            own = np.flatnonzero(contacts[:, 0] == face)
            # Two whole cells share the whole face, so only its sum is needed.
            is_whole = (self.rows[sites] == OPEN) & (self.rows[others] == OPEN)
            whole, cut = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
            here = self.labels[self.rows[sites[cut]][:, None], contacts[own, 1]]
            there = self.labels[self.rows[others[cut]][:, None], contacts[own, 2]]
            weights = openings[self.rows[sites[cut]][:, None], own]
            which, column = np.nonzero((here >= 0) & (there >= 0))
            keys = cut[which] << 32 | here[which, column].astype(np.int64) << 16
            keys, group = np.unique(keys | there[which, column], return_inverse=True)
            weights = np.bincount(group, weights[which, column], len(keys))
            keys = np.append(whole << 32, keys)
            weights = np.append(np.full(len(whole), openings[OPEN, own].sum(dtype=float)), weights)
            is_open = weights > _LEAST_CONDUCTANCE * self.spacing
            keys, at = keys[is_open], keys[is_open] >> 32
            first = self.firsts[sites[at]] + (keys >> 16 & 0xFFFF)
            parts.append(
                (first, self.firsts[others[at]] + (keys & 0xFFFF), cells[at], weights[is_open])
            )
        first, second, steps, conductances = map(np.concatenate, zip(*parts, strict=True))
        return first, second, steps, conductances


def grid_counts(cell: Floats, spacing: float) -> Integers:
    """The grid points along each of the cell's vectors, so that each has about spacing³."""
    lengths = np.linalg.norm(cell, axis=1)
    counts = lengths / np.cbrt(lengths.prod()) * cell_size(cell) / spacing
    return np.maximum(np.rint(counts), 3).astype(np.int64)


@bare_kernel
def _cut_sites(
    levels: LevelSet,
    stencil: Stencil,
    sites: Floats,
    margin: float,
    scratch: Scratch,
    labels: np.ndarray,
    openings: np.ndarray,
    sums: Floats,
    pieces: Integers,
) -> None:
    """Count each site's pieces. A cell that turns out to be all fluid gets −1."""
    points, done = stencil.points, 0
    for n in range(len(sites)):
        x, y, z = sites[n, 0], sites[n, 1], sites[n, 2]
        least, most = np.inf, -np.inf
        for p in range(len(points)):
            level = level_at(levels, x + points[p, 0], y + points[p, 1], z + points[p, 2])
            scratch.values[p], least, most = level, min(least, level), max(most, level)
        if most <= 0 or least > margin:
            pieces[n] = -(most > 0)
            continue
        pieces[n] = find_pieces(levels, stencil, (x, y, z), scratch, labels[n])
        measure_pieces(stencil, scratch, labels[n], sums[done:])
        measure_faces(stencil, scratch, openings[n])
        done += pieces[n]
