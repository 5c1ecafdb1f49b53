"""Legs by table: a walker enters the network from its volume, strides, and leaves it again.

Every move has the same odds backwards as forwards, weighted by area. So walkers stay uniform in
the fluid. The tables are fixed by the lattice alone: all noise is each walker's own.

Where walls relax, each table has one more node, which holds the walkers that are lost.
"""

import numpy as np

from ....checks import Floats, Integers
from ....kernels import bare_kernel
from ..crowd import Crowd
from ..links import Links, grouped, stacked
from ..meshing.volumes import Mesh
from ..places import NODE, shift_of
from .alias import Tallies, follow, tabulate
from .means import StrideMeans, stride_means
from .network import coarsen
from .strides import plan_strides

_FEWEST_HOPS = 256


class HopLeg:
    """Diffusion for D0·t = `spread` in µm², on nodes that hold walkers for `briefest` or more.

    Only a leg made `with_means` can average.
    """

    def __init__(self, mesh: Mesh, spread: float, briefest: float, with_means: bool) -> None:
        network = coarsen(mesh, briefest)
        # Finding a node and spreading over a volume diffuse a little, at each end of the leg.
        lag = network.arrival + mesh.spacing**2 / 24
        self.end_share = lag / spread
        # On the network, a mode of rate λ decays too slowly by (arrival + spacing²/16)·λ². Hops of
        # a fixed time τ make it decay too fast by τλ²/2, so the right τ cancels that.
        best_hop = 2 * network.arrival + mesh.spacing**2 / 8
        strides = plan_strides(
            network, spread - 2 * lag, min(best_hop, spread / _FEWEST_HOPS), with_means
        )
        self.stride_count = strides.hops // strides.length
        if with_means:
            hop = (spread - 2 * lag) / strides.hops
            # A mode that still decays too slowly gets less weight, and so the right mean square.
            blur = (lag - (best_hop - hop) / 4) / hop
            means = stride_means(strides, network.centers, mesh.cell, blur)
            self.means = StrideMeans(*(np.pad(part, [(0, 1), (0, 0)]) for part in means))
        self._relaxes, nodes = mesh.lattice.relaxes, len(network.areas)
        stride, entries = strides.stride, network.entries
        if self._relaxes:
            survival = np.repeat(strides.survival, np.diff(stride.starts))
            stride = _with_losses(stride._replace(weights=stride.weights * survival), nodes)
            stride = stacked(stride, _only_to(nodes))
        self.strides = tabulate(stride)
        del strides, stride
        self.entries = tabulate(_with_losses(entries, nodes) if self._relaxes else entries)
        fluid = np.repeat(mesh.areas, np.diff(entries.starts))
        fluid *= entries.weights
        exits = entries._replace(weights=fluid).reversed(nodes)
        self.exits = tabulate(stacked(exits, _only_to(len(mesh.areas))) if self._relaxes else exits)

    def advance(self, crowd: Crowd) -> Crowd:
        places = crowd.places.copy()
        follow(self.entries, places, crowd.rng)
        follow(self.strides, places, crowd.rng, self.stride_count)
        follow(self.exits, places, crowd.rng)
        return crowd.at_places(places, self._survivors(crowd, places))

    def average(self, crowd: Crowd) -> tuple[Crowd, Floats]:
        places, mesh, rng, count = crowd.places.copy(), crowd.mesh, crowd.rng, self.stride_count
        follow(self.entries, places, rng)
        first, anchors = places.copy(), self.means.anchors.view(complex)[:, 0]
        sums = Tallies(anchors, np.zeros(len(places), complex), np.zeros((2, len(places))))
        follow(self.strides, places, rng, count, sums)
        mean = rng.standard_normal((len(places), 2))
        _average(self.means, mesh.cell, first, places, count, sums, mean)
        mean *= 1 - 2 * self.end_share
        follow(self.exits, places, rng)
        _add_centers(mesh.centers, mesh.cell, crowd.places, self.end_share, mean)
        left = self._survivors(crowd, places)
        crowd, mean = crowd.at_places(places, left), mean if left is None else mean.take(left, 0)
        _add_centers(mesh.centers, mesh.cell, crowd.places, self.end_share, mean)
        return crowd, mean

    def _survivors(self, crowd: Crowd, places: Integers) -> Integers | None:
        return np.flatnonzero(places & NODE < len(crowd.mesh.areas)) if self._relaxes else None


def _with_losses(odds: Links, lost: int) -> Links:
    """The odds that each row lacks lead to the node `lost`."""
    rows = np.arange(odds.node_count)
    return grouped(
        np.append(odds.sources(), rows),
        np.append(odds.targets, np.full_like(rows, lost)),
        np.append(odds.weights, np.maximum(1 - odds.row_sums(odds.weights), 0)),
        odds.node_count,
    )


def _only_to(node: int) -> Links:
    return Links(np.arange(2), np.array([node]), np.ones(1))


@bare_kernel
def _add_centers(
    centers: Floats, cell: Floats, places: Integers, weight: float, total: Floats
) -> None:
    for n in range(len(places)):
        node, shift = np.uint64(places[n] & NODE), shift_of(places[n], cell)
        for k in range(2):
            total[n, k] += weight * (centers[node, k] + shift[k])


@bare_kernel
def _average(
    means: StrideMeans,
    cell: Floats,
    first: Integers,
    last: Integers,
    count: int,
    sums: Tallies,
    normals: Floats,
) -> None:
    """Turn `normals` into the means over `count` strides, from the `sums` that `follow` made."""
    anchors, scatter = means
    for n in range(len(first)):
        a, b = np.uint64(first[n] & NODE), np.uint64(last[n] & NODE)
        xx = max((scatter[a, 0] + scatter[b, 0]) / (2 * count), 1e-300)
        xy = (scatter[a, 1] + scatter[b, 1]) / (2 * count)
        yy = max((scatter[a, 2] + scatter[b, 2]) / (2 * count), 0.0)
        shared = min(max(xy / np.sqrt(xx), -np.sqrt(yy)), np.sqrt(yy))
        own = np.sqrt(max(yy - shared**2, 0.0))
        rest = np.sqrt(xx) * normals[n, 0], shared * normals[n, 0] + own * normals[n, 1]
        start, end = shift_of(first[n], cell), shift_of(last[n], cell)
        point = sums.points[n].real, sums.points[n].imag
        for k in range(2):
            total = point[k] + sums.cells[0, n] * cell[0, k] + sums.cells[1, n] * cell[1, k]
            total += (anchors[a, k] + start[k] - anchors[b, k] - end[k]) / 2  # the trapezoid rule
            normals[n, k] = start[k] + total / count + rest[k]
