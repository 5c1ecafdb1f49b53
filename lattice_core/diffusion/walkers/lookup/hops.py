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
from ..path_weights import PathWeights, Profiles, path_weights
from ..places import HALF_BITS, NODE, shift_along
from ..random_bits import coarse_normals
from .means import StrideMeans, stride_means
from .network import Network, coarsen
from .strides import plan_strides

_FEWEST_HOPS = {2: 256, 3: 64}  # by the dimension


class HopLeg:
    """Diffusion for D0·t = `D0t` in µm², on nodes that hold walkers for `least_stay` or more.

    Only a leg made `with_means` can integrate. It may ask for a `count` of strides.
    """

    def __init__(
        self, mesh: Mesh, D0t: float, least_stay: float, with_means: bool, count: int
    ) -> None:
        network = coarsen(mesh, least_stay)
        # Finding a node and spreading over a volume diffuse a little, at each end of the leg.
        end_time = network.first_passage + mesh.spacing**2 / 24
        self.end_share = end_time / D0t
        # On the network, a mode of rate λ decays too slowly by (first_passage + spacing²/16)·λ².
        # Hops of a fixed time τ make it decay too fast by τλ²/2, so the right τ cancels that.
        best_hop = 2 * network.first_passage + mesh.spacing**2 / 8
        longest_hop = min(best_hop, D0t / _FEWEST_HOPS[len(mesh.cell)])
        strides = plan_strides(network, D0t - 2 * end_time, longest_hop, with_means, count)
        self.stride_count = strides.hops // strides.length
        if with_means:
            hop = (D0t - 2 * end_time) / strides.hops
            # A mode that still decays too slowly gets less weight, and so the right mean square.
            blur = (end_time - (best_hop - hop) / 4) / hop
            means = stride_means(strides, network.centers, mesh.cell, blur)
            self.means = StrideMeans(*(np.pad(part, [(0, 1), (0, 0)]) for part in means))
            self._anchors = np.vstack(
                [self.means.anchors.T, np.append(_D_ratios(mesh, network), 0)]
            )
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

    def weigh(self, profiles: Profiles) -> PathWeights:
        return path_weights(profiles, self.stride_count, self.end_share)

    def integrate(
        self, ensemble: Ensemble, weights: PathWeights, coordinates: int
    ) -> tuple[Ensemble, Floats]:
        mesh, rng, places = ensemble.mesh, ensemble.rng, ensemble.places.copy()
        sums = np.zeros((weights.nodes.shape[1], coordinates, len(places)))
        _add_volumes(ensemble, weights.ends[0], sums)
        follow(self.entries, places, rng)
        first = places.copy()
        tallies = Tallies(self._anchors[:coordinates], _shifts(mesh.cell), weights.nodes, sums)
        follow(self.strides, places, rng, self.stride_count, tallies)
        normals = coarse_normals(rng, (len(weights.rest), len(mesh.cell), len(places)))
        _add_rest(self.means.scatter, first, places, normals, weights.rest, sums)
        follow(self.exits, places, rng)
        left = self._survivors(ensemble, places)
        ensemble, sums = (
            ensemble.at_places(places, left),
            sums if left is None else sums.take(left, 2),
        )
        _add_volumes(ensemble, weights.ends[1], sums)
        return ensemble, sums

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


def _D_ratios(mesh: Mesh, network: Network) -> Floats:
    """The mean over the fluid that each node stands for."""
    entries, ratios = network.entries, mesh.lattice.compartments.D_ratios[mesh.compartments]
    weights = entries.weights * np.repeat(mesh.areas * ratios, np.diff(entries.starts))
    return np.bincount(entries.targets & NODE, weights, len(network.areas)) / network.areas


def _shifts(cell: Floats) -> Floats:
    """The `Tallies.shifts` of a cell. In 2-D, a place's third index is the top of its second."""
    shifts = np.zeros((len(cell) + 1, 3))
    shifts[:-1] = (cell if len(cell) == 3 else np.vstack([cell, 2**HALF_BITS * cell[1]])).T
    return shifts


def _add_volumes(ensemble: Ensemble, weights: Floats, sums: Floats) -> None:
    mesh = ensemble.mesh
    _add_centers(mesh.centers, mesh.cell, ensemble.places, weights, sums)
    if sums.shape[1] > len(mesh.cell):
        sums[:, -1] += np.outer(weights, mesh.lattice.compartments.D_ratios[ensemble.compartments])


@bare_kernel
def _add_centers(
    centers: Floats, cell: Floats, places: Integers, weights: Floats, sums: Floats
) -> None:
    for n in range(len(places)):
        node = np.uint64(places[n] & NODE)
        for k in range(3):
            if k < len(cell):
                center = centers[node, k] + shift_along(places[n], cell, k)
                for profile in range(len(sums)):
                    sums[profile, k, n] += weights[profile] * center


@bare_kernel
def _add_rest(
    scatter: Floats, first: Integers, last: Integers, normals: Floats, weights: Floats, sums: Floats
) -> None:
    """Give the `normals` (draws, dimensions, walkers) the mean scatter of each walker's first and
    last node as their covariance, and add them with the `weights` (draws, profiles)."""
    for n in range(len(first)):
        a, b = np.uint64(first[n] & NODE), np.uint64(last[n] & NODE)
        x, yx, y, zx, zy, z = _cholesky(scatter, a, b)
        for draw in range(len(normals)):
            u, v = normals[draw, 0, n], normals[draw, 1, n]
            normals[draw, 0, n], normals[draw, 1, n] = x * u, yx * u + y * v
            if normals.shape[1] == 3:
                normals[draw, 2, n] = zx * u + zy * v + z * normals[draw, 2, n]
    for draw in range(len(normals)):
        for profile in range(len(sums)):
            for k in range(normals.shape[1]):
                for n in range(len(first)):
                    sums[profile, k, n] += weights[draw, profile] * normals[draw, k, n]


@inlined
def _cholesky(scatter: Floats, a: np.uint64, b: np.uint64) -> tuple[float, ...]:
    """The factor of two nodes' mean scatter, row by row."""
    x = np.sqrt(max((scatter[a, 0] + scatter[b, 0]) / 2, 1e-300))
    yx, y = _split((scatter[a, 1] + scatter[b, 1]) / 2 / x, (scatter[a, 2] + scatter[b, 2]) / 2)
    zx = zy = z = 0.0
    if scatter.shape[1] > 3:
        zx, z = _split((scatter[a, 3] + scatter[b, 3]) / 2 / x, (scatter[a, 5] + scatter[b, 5]) / 2)
        zy, z = _split(((scatter[a, 4] + scatter[b, 4]) / 2 - zx * yx) / max(y, 1e-150), z * z)
    return x, yx, y, zx, zy, z


@inlined
def _split(shared: float, variance: float) -> tuple[float, float]:
    """As much of `shared` as the variance allows, and the root of what is left of that."""
    variance = max(variance, 0.0)
    shared = min(max(shared, -np.sqrt(variance)), np.sqrt(variance))
    return shared, np.sqrt(max(variance - shared**2, 0.0))
