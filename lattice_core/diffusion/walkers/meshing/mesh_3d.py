"""The cut cells of a 3-D lattice, as the volumes that walkers hop between."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....checks import Floats, Integers
from ....geometry.cell import integer_box
from ....geometry.lattice import Lattice
from ....geometry.spatial.level_set import LevelSet, level_at
from ....geometry.spatial.resolution import resolve
from ....geometry.spatial.triples import Triple, combined, minus, row_of
from ....kernels import bare_kernel, helper, inlined
from ..links import both_ways
from ..places import NODE, pack, three_indices
from .mesh import Mesh

MOST_VOLUMES = 60_000

_PARTS = 24  # of a step
_MOST_TRIES = 200  # for a point in a sliver, which then gets one of the stencil's
_CLEAR, _NEAR_WALL, _SHARED = 0, 1, 2  # how much a volume has to test its points


class _Grid(NamedTuple):
    """As in `CutCells`. By `owners`, a Voronoi cell is a fine staircase, and these still tile."""

    cell: Floats
    basis: Floats
    inverse: Floats
    origin: Floats
    counts: Integers
    owners: NDArray[np.int8]
    steps: Integers
    points: Floats
    rows: Integers
    labels: NDArray[np.int16]
    firsts: Integers
    volume_of: Integers


class _Volumes(NamedTuple):
    sites: Floats
    kinds: NDArray[np.int8]
    site_of: Integers


class SpatialMesh(Mesh):
    """What a `PlanarMesh` is in 2-D. Its `areas` are volumes, in µm³."""

    def __init__(self, lattice: Lattice, widest: float, D0: float = 1.0) -> None:
        cells, _, self.bias = resolve(lattice, widest, MOST_VOLUMES)
        self.lattice, self.D0, self.cell, self.spacing = lattice, D0, cells.cell, cells.spacing
        self.areas, self.centers = cells.volumes, cells.centers
        self.lost_share = abs(1 - cells.porosity / lattice.porosity)
        self.sinks = cells.sinks(lattice.relaxivity / D0)
        self.compartments = np.zeros(len(cells), np.int64)
        beyond = pack(cells.second, *cells.steps.T)
        self.faces = both_ways(cells.first, beyond, cells.conductances, len(cells))
        steps, inverse = cells.stencil.steps, np.linalg.inv(cells.basis).astype(float)
        frame = cells.cell, cells.basis, inverse, cells.origin, cells.counts
        pieces = cells.rows, cells.labels, cells.firsts, cells.volume_of
        self._grid = _Grid(*frame, _owners(cells.basis), steps, cells.stencil.points, *pieces)
        kinds = cells.is_near.astype(np.int8) + (np.diff(cells.firsts) > 1)
        self._volumes = _Volumes(cells.sites, kinds[cells.site_of], cells.site_of)
        self._tabulate_volumes()

    def locate(self, points: Floats) -> Integers:
        """The place of each point's volume."""
        places = np.empty(len(points), np.int64)
        _locate(self._grid, points, places)
        return places

    def scatter(self, places: Integers, rng: np.random.Generator) -> Floats:
        """A uniform point in the volume of each place, by rejection from its Voronoi cell."""
        points, seed = np.empty((len(places), 3)), np.uint64(rng.bit_generator.random_raw())
        waiting = np.arange(len(places))
        _scatter(self._grid, self._volumes, self.lattice.levels, places, seed, waiting, points)
        return points


@bare_kernel
def _scatter(
    grid: _Grid,
    volumes: _Volumes,
    levels: LevelSet,
    places: Integers,
    seed: np.uint64,
    waiting: Integers,
    points: Floats,
) -> None:
    """In rounds over all who are `waiting`, so that no branch hangs on a single point's luck."""
    (sites, kinds, site_of), count = volumes, len(places)
    for _ in range(_MOST_TRIES):
        doubtful = 0
        for at in range(count):
            n = np.uint64(waiting[at])
            v = np.uint64(places[n] & NODE)
            seed, (a, b, c) = _three_uniforms(seed)
            _put(points, n, sites, v, _folded(grid, a, b, c)[0])
            waiting[doubtful], doubtful = n, doubtful + (kinds[v] != _CLEAR)
        count = 0
        for at in range(doubtful):
            n = np.uint64(waiting[at])
            v = np.uint64(places[n] & NODE)
            is_wrong = level_at(levels, points[n, 0], points[n, 1], points[n, 2]) <= 0
            if kinds[v] == _SHARED:
                x, y, z = minus(row_of(points, n), row_of(sites, v))
                is_wrong |= _nearest(grid, site_of[v], x, y, z, -1)[1] != places[n] & NODE
            waiting[count], count = n, count + is_wrong
    for at in range(count):
        own = places[waiting[at]] & NODE
        _put(points, waiting[at], sites, own, _nearest(grid, site_of[own], 0.0, 0.0, 0.0, own)[0])
    for walker in range(len(places)):
        i, j, k = three_indices(places[walker])
        _put(points, walker, points, walker, combined(grid.cell, i, j, k))


@inlined
def _put(points: Floats, n: Any, origins: Floats, origin: Any, offset: Triple) -> None:
    points[n, 0], points[n, 1] = origins[origin, 0] + offset[0], origins[origin, 1] + offset[1]
    points[n, 2] = origins[origin, 2] + offset[2]


@bare_kernel
def _locate(grid: _Grid, points: Floats, places: Integers) -> None:
    """A point in a crevice that has no volume gets a neighbour's, or failing that the first."""
    origin, counts, steps = grid.origin, grid.counts, grid.steps
    for n in range(len(points)):
        x, y, z = points[n, 0] - origin[0], points[n, 1] - origin[1], points[n, 2] - origin[2]
        u, v, w = combined(grid.inverse, x, y, z)
        a, b, c = np.floor(u + 0.5), np.floor(v + 0.5), np.floor(w + 0.5)
        (x, y, z), (da, db, dc) = _folded(grid, u - a, v - b, w - c)
        for attempt in range(2 * len(steps) + 1):
            face, sign = (attempt - 1) // 2, min(attempt, 1) * (attempt % 2 * 2 - 1)
            i, row = divmod(int(a) + da + sign * steps[face, 0], counts[0])
            j, column = divmod(int(b) + db + sign * steps[face, 1], counts[1])
            k, layer = divmod(int(c) + dc + sign * steps[face, 2], counts[2])
            site = (row * counts[1] + column) * counts[2] + layer
            pieces, volume = grid.firsts[site + 1] - grid.firsts[site], -1
            if pieces:
                volume = grid.volume_of[grid.firsts[site]]
                volume = volume if pieces == 1 else _nearest(grid, site, x, y, z, -1)[1]
            places[n] = pack(max(volume, 0), i, j, k)
            if volume >= 0:
                break


@inlined
def _three_uniforms(state: np.uint64) -> tuple[np.uint64, Triple]:
    """Steele, Lea and Flood's SplitMix64, cut into three numbers within ±½."""
    state = bits = state + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    word, mask = np.int64(bits ^ bits >> np.uint64(31)), 2**21 - 1
    a, b, c = word & mask, word >> 21 & mask, word >> 42 & mask
    return state, ((a + 0.5) / 2**21 - 0.5, (b + 0.5) / 2**21 - 0.5, (c + 0.5) / 2**21 - 0.5)


@inlined
def _folded(grid: _Grid, a: float, b: float, c: float) -> tuple[Triple, tuple[int, int, int]]:
    """A point within ±½ step of a grid point, as seen from its own, and the steps to that."""
    scale = _PARTS * (1 - 1e-12)
    part = (int((a + 0.5) * scale) * _PARTS + int((b + 0.5) * scale)) * _PARTS
    at = np.uint64(part + int((c + 0.5) * scale))
    i, j, k = grid.owners[at, 0], grid.owners[at, 1], grid.owners[at, 2]
    return combined(grid.basis, a - i, b - j, c - k), (int(i), int(j), int(k))


def _owners(basis: Floats) -> NDArray[np.int8]:
    """The steps to the nearest grid point, from each small part of a step around one."""
    parts = (np.indices((_PARTS,) * 3).reshape(3, -1).T + 0.5) / _PARTS - 0.5
    steps = integer_box(np.ones(3, int))
    distances = np.linalg.norm((parts[:, None] - steps) @ basis, axis=2)
    return steps[distances.argmin(axis=1)].astype(np.int8)


@helper
def _nearest(grid: _Grid, site: int, x: float, y: float, z: float, only: int) -> tuple[Triple, int]:
    """The stencil's nearest point in the fluid, or in the volume `only`, and its volume."""
    points, least, best, found = grid.points, np.inf, 0, -1
    for p in range(len(points)):
        label = grid.labels[grid.rows[site], p]
        if label >= 0:
            volume = grid.volume_of[grid.firsts[site] + label]
            distance = (points[p, 0] - x) ** 2 + (points[p, 1] - y) ** 2 + (points[p, 2] - z) ** 2
            if distance < least and (only < 0 or volume == only):
                least, best, found = distance, p, volume
    return row_of(points, best), found
