"""A leg as a product of transition matrices: E Pⁿ X, each drawn from an alias table.

E takes a walker from its volume to a node, P is one hop, and X leads back to a volume. All keep
detailed balance with the areas, so walkers stay uniform, and all noise is each walker's own.
Where walls relax, each table has one more node, which holds the walkers that are lost.
"""

import numpy as np

from ....checks import Floats, Integers
from ....kernels import bare_kernel, inlined
from ..alias import Tallies, follow, tabulate
from ..ensemble import Ensemble
from ..links import Links, grouped, stacked
from ..meshing.mesh import Mesh
from ..places import HALF_BITS, NODE, shift_along
from .means import StrideMeans, stride_means
from .network import coarsen
from .strides import plan_strides

_FEWEST_HOPS = {2: 256, 3: 64}  # by the dimension


class HopLeg:
    """Diffusion for D0·t = `D0t` in µm², on nodes that hold walkers for `least_stay` or more.

    Only a leg made `with_means` can average.
    """

    def __init__(self, mesh: Mesh, D0t: float, least_stay: float, with_means: bool) -> None:
        network = coarsen(mesh, least_stay)
        # Finding a node and spreading over a volume diffuse a little, at each end of the leg.
        end_time = network.first_passage + mesh.spacing**2 / 24
        self.end_share = end_time / D0t
        # On the network, a mode of rate λ decays too slowly by (first_passage + spacing²/16)·λ².
        # Hops of a fixed time τ make it decay too fast by τλ²/2, so the right τ cancels that.
        best_hop = 2 * network.first_passage + mesh.spacing**2 / 8
        longest_hop = min(best_hop, D0t / _FEWEST_HOPS[len(mesh.cell)])
        strides = plan_strides(network, D0t - 2 * end_time, longest_hop, with_means)
        self.stride_count = strides.hops // strides.length
        if with_means:
            hop = (D0t - 2 * end_time) / strides.hops
            # A mode that still decays too slowly gets less weight, and so the right mean square.
            blur = (end_time - (best_hop - hop) / 4) / hop
            means = stride_means(strides, network.centers, mesh.cell, blur)
            self.means = StrideMeans(*(np.pad(part, [(0, 1), (0, 0)]) for part in means))
            paired = np.pad(self.means.anchors, [(0, 0), (0, len(mesh.cell) % 2)])
            self._anchors = np.array(paired.view(complex).T, order="C")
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

    def advance(self, ensemble: Ensemble) -> Ensemble:
        places = ensemble.places.copy()
        follow(self.entries, places, ensemble.rng)
        follow(self.strides, places, ensemble.rng, self.stride_count)
        follow(self.exits, places, ensemble.rng)
        return ensemble.at_places(places, self._survivors(ensemble, places))

    def average(self, ensemble: Ensemble) -> tuple[Ensemble, Floats]:
        mesh, rng, count = ensemble.mesh, ensemble.rng, self.stride_count
        places = ensemble.places.copy()
        follow(self.entries, places, rng)
        first, anchors = places.copy(), self._anchors
        points = np.zeros((len(anchors), len(places)), complex)
        sums = Tallies(anchors, points, np.zeros((3, len(places))))
        follow(self.strides, places, rng, count, sums)
        if len(mesh.cell) == 2 and not self.strides.is_flat:
            sums.cells[1] += 2**HALF_BITS * sums.cells[2]
        mean = rng.standard_normal((len(places), len(mesh.cell)))
        _average(self.means, mesh.cell, first, places, count, sums, mean)
        mean *= 1 - 2 * self.end_share
        follow(self.exits, places, rng)
        _add_centers(mesh.centers, mesh.cell, ensemble.places, self.end_share, mean)
        left = self._survivors(ensemble, places)
        ensemble = ensemble.at_places(places, left)
        mean = mean if left is None else mean.take(left, 0)
        _add_centers(mesh.centers, mesh.cell, ensemble.places, self.end_share, mean)
        return ensemble, mean

    def _survivors(self, ensemble: Ensemble, places: Integers) -> Integers | None:
        return np.flatnonzero(places & NODE < len(ensemble.mesh.areas)) if self._relaxes else None


def _with_losses(table: Links, lost: int) -> Links:
    """The probability that each row lacks leads to the node `lost`."""
    rows = np.arange(table.node_count)
    return grouped(
        np.append(table.sources(), rows),
        np.append(table.targets, np.full_like(rows, lost)),
        np.append(table.weights, np.maximum(1 - table.row_sums(table.weights), 0)),
        table.node_count,
    )


def _only_to(node: int) -> Links:
    return Links(np.arange(2), np.array([node]), np.ones(1))


@bare_kernel
def _add_centers(
    centers: Floats, cell: Floats, places: Integers, weight: float, total: Floats
) -> None:
    for n in range(len(places)):
        node = np.uint64(places[n] & NODE)
        for k in range(3):
            if k < len(cell):
                total[n, k] += weight * (centers[node, k] + shift_along(places[n], cell, k))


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
        rest = _correlated(scatter, a, b, 2 * count, normals, n)
        for k in range(3):
            if k < len(cell):
                start, end = shift_along(first[n], cell, k), shift_along(last[n], cell, k)
                total = sums.points[k // 2, n].imag if k % 2 else sums.points[k // 2, n].real
                total = total + sums.cells[0, n] * cell[0, k] + sums.cells[1, n] * cell[1, k]
                total += sums.cells[2, n] * cell[2, k] if len(cell) == 3 else 0.0
                total += (anchors[a, k] + start - anchors[b, k] - end) / 2  # the trapezoid rule
                normals[n, k] = start + total / count + rest[k]


@inlined
def _correlated(
    scatter: Floats, a: np.uint64, b: np.uint64, parts: int, normals: Floats, n: int
) -> tuple[float, float, float]:
    """Row n of `normals` times the Cholesky factor of two nodes' scatter over `parts`."""
    x = np.sqrt(max((scatter[a, 0] + scatter[b, 0]) / parts, 1e-300))
    yx, y = _split(
        (scatter[a, 1] + scatter[b, 1]) / parts / x, (scatter[a, 2] + scatter[b, 2]) / parts
    )
    height = 0.0
    if normals.shape[1] == 3:
        zx, z = _split(
            (scatter[a, 3] + scatter[b, 3]) / parts / x, (scatter[a, 5] + scatter[b, 5]) / parts
        )
        zy, z = _split(((scatter[a, 4] + scatter[b, 4]) / parts - zx * yx) / max(y, 1e-150), z * z)
        height = zx * normals[n, 0] + zy * normals[n, 1] + z * normals[n, 2]
    return x * normals[n, 0], yx * normals[n, 0] + y * normals[n, 1], height


@inlined
def _split(shared: float, variance: float) -> tuple[float, float]:
    """As much of `shared` as the variance allows, and the root of what is left of that."""
    variance = max(variance, 0.0)
    shared = min(max(shared, -np.sqrt(variance)), np.sqrt(variance))
    return shared, np.sqrt(max(variance - shared**2, 0.0))
