"""Legs by table: a walker climbs from its volume to the network, hops, and comes down again.

Every move has the same odds backwards as forwards, weighted by area. So walkers stay uniform in
the fluid, and nothing in the tables is random: all noise is each walker's own.
"""

import math

import numpy as np

from ...checks import Floats, Integers
from ...kernels import kernel
from .choices import Choices, choose, random_bits, random_key, tabulate
from .mesh import Mesh
from .network import NODE, Links, Network, cell_of, coarsen, pack

HOPS = 256  # per leg; the errors of hopping fall as its inverse
_STRIDE = 8  # hops between two samples of the mean over a pulse
_LANES = 64  # walkers in flight together, so that their look-ups overlap


class HopLeg:
    """Diffusion for a time t, given as `spread` = D0·t in µm²."""

    def __init__(self, mesh: Mesh, spread: float) -> None:
        self._mesh = mesh
        network = coarsen(mesh, spread / HOPS)
        self._up, self._down = _ladders(mesh, network)
        self._centers = network.centers
        # Climbing and coming down each diffuse a little, as does spreading over a volume.
        self._lag = (network.lag + mesh.areas @ mesh.areas / mesh.areas.sum() / 24) / spread
        rates = np.bincount(network.links.sources, network.links.weights, len(mesh.areas))
        rates = rates * spread * (1 - 2 * self._lag) / network.areas
        # With some odds of resting, walkers cannot swing between two sets of nodes for ever.
        needed = max(1.02 * rates.max(), HOPS if rates.any() else 1)
        self._hops = _STRIDE * math.ceil(needed / _STRIDE)
        self._table = _hop_table(network, rates / self._hops)

    def advance(self, points: Floats, rng: np.random.Generator) -> Floats:
        places = self._climb(points, rng)
        _hop(self._table, places, self._hops, random_key(rng))
        return self._come_down(places, rng)

    def average(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        places, total = self._climb(points, rng), np.zeros_like(points)
        strides = self._hops // _STRIDE
        for stride in range(strides + 1):  # the trapezoid rule
            if stride:
                _hop(self._table, places, _STRIDE, random_key(rng))
            weight = (1 if 0 < stride < strides else 0.5) / strides
            _add_centers(self._centers, self._mesh.cell, places, weight, total)
        end = self._come_down(places, rng)
        return end, (1 - 2 * self._lag) * total + self._lag * (points + end)

    def _climb(self, points: Floats, rng: np.random.Generator) -> Integers:
        volumes, cells, _ = self._mesh.locate(points)
        places = pack(volumes, cells)
        _follow(self._up, places, rng)
        return places

    def _come_down(self, places: Integers, rng: np.random.Generator) -> Floats:
        _follow(self._down, places, rng)
        triangles = (places & NODE) - len(self._mesh.areas)
        shifts = np.column_stack(cell_of(places)).astype(float) @ self._mesh.cell
        return self._mesh.scatter(triangles, rng) + shifts


def _table(links: Links, row_count: int) -> Choices:
    """Outcomes are differences of places, ready to be added."""
    return tabulate(links.sources, links.targets - links.sources, links.weights, row_count)


def _ladders(mesh: Mesh, network: Network) -> tuple[Choices, Choices]:
    """The tables from a volume up to the network, and from there down to a triangle."""
    removed, heirs, odds = network.heirs
    triangles = len(mesh.areas) + np.arange(len(mesh.triangles))
    down = Links(
        np.append(heirs & NODE, mesh.volume_of),
        np.append(removed - (heirs & ~NODE), triangles),
        np.append(odds * network.areas[removed], mesh.triangle_areas),
    )
    return _table(network.heirs, len(mesh.areas)), _table(down, triangles[-1] + 1)


def _hop_table(network: Network, leaving: Floats) -> Choices:
    sources, targets, weights = network.links
    nodes = np.setdiff1d(np.arange(len(leaving)), network.heirs.sources)
    odds = weights * leaving[sources] / np.bincount(sources, weights, len(leaving))[sources]
    moves = Links(
        np.append(sources, nodes), np.append(targets, nodes), np.append(odds, 1 - leaving[nodes])
    )
    return _table(moves, len(leaving))


@kernel()
def _hop(table: Choices, places: Integers, hops: int, key: np.uint64) -> None:
    """Make an even number of hops, in place."""
    bits = np.empty(_LANES, np.uint64)
    for first in range(0, len(places), _LANES):
        lanes = places[first : first + _LANES]
        for pair in range(hops // 2):
            for lane in range(_LANES):
                bits[lane] = random_bits(key, first * hops + pair * _LANES + lane)
            for lane in range(len(lanes)):
                lanes[lane] += choose(table, lanes[lane] & NODE, bits[lane])
            for lane in range(len(lanes)):
                lanes[lane] += choose(table, lanes[lane] & NODE, bits[lane] >> np.uint64(32))


def _follow(table: Choices, places: Integers, rng: np.random.Generator) -> None:
    """Follow a table, in place, until each walker meets an empty row."""
    moving = np.arange(len(places))
    while len(moving):
        moving = moving[: _follow_once(table, places, moving, random_key(rng))]


@kernel()
def _follow_once(table: Choices, places: Integers, moving: Integers, key: np.uint64) -> int:
    """Bring the walkers that can still move to the front of `moving`, move them and count them."""
    count = 0
    for k in range(len(moving)):
        node, moving[count] = places[moving[k]] & NODE, moving[k]
        count += table.starts[node + 1] > table.starts[node]
    for k in range(count):
        places[moving[k]] += choose(table, places[moving[k]] & NODE, random_bits(key, k))
    return count


@kernel()
def _add_centers(
    centers: Floats, cell: Floats, places: Integers, weight: float, total: Floats
) -> None:
    for n in range(len(places)):
        i, j = cell_of(places[n])
        for k in range(2):
            total[n, k] += weight * (centers[places[n] & NODE, k] + i * cell[0, k] + j * cell[1, k])
