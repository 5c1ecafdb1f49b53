"""A bridge: a walker's mean position over one stride, given only the nodes at its two ends.

The mean is (w(start) + w(end))/2 + r. The `anchors` w are the nodes' positions, smoothed just so
that the rest r is uncorrelated with either end, and so with everything in other strides. Drawing r
from a Gaussian of its own covariance makes every second moment exact, however long the stride is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....cancelling import checkpoint
from ....checks import Floats
from ....kernels import bare_kernel, inlined
from ..links import Links
from ..places import NODE, shift_along
from .strides import Strides

_ITERATIONS = 10  # each divides the anchors' error by three
_MOST_SAMPLES = 32  # of the hops within a stride, for the covariance


class StrideMeans(NamedTuple):
    anchors: Floats
    scatter: Floats
    """The covariance of r near each node, as (xx, xy, yy), and then (xz, yz, zz) in 3-D."""


def stride_means(strides: Strides, centers: Floats, cell: Floats, blur: float) -> StrideMeans:
    """`centers` are means over as much fluid as a walker spreads over in `blur` hops."""
    hop, stride, length = _folded(strides.hop), _folded(strides.stride), strides.length
    shifts = (shift_along(strides.hop.targets, cell, axis) for axis in range(len(cell)))
    crossing = np.column_stack([strides.hop.row_sums(strides.hop.weights * x) for x in shifts])
    positions = centers - min(blur, 1) * (hop @ centers + crossing - centers)
    drift = hop @ positions + crossing - positions
    # The expected displacement after each hop, and its sum by the trapezoid rule.
    ahead, total = np.zeros((2, *positions.shape))
    for _ in range(length):
        before, ahead = ahead, drift + hop @ ahead
        total += (before + ahead) / 2
    wanted, smoothing = 2 * total / length - ahead, np.zeros_like(positions)
    for _ in range(_ITERATIONS):
        checkpoint()
        smoothing += 2 / 3 * (wanted - smoothing - stride @ smoothing)
    anchors = positions + smoothing
    scatter = _scatter(strides, hop, crossing, positions, anchors, cell)
    return StrideMeans(anchors, stride @ scatter)


def _scatter(
    strides: Strides,
    hop: sparse.csr_array,
    crossing: Floats,
    positions: Floats,
    anchors: Floats,
    cell: Floats,
) -> Floats:
    """By the law of total variance: each hop adds the variance of what r is then expected to be."""
    length, scatter = strides.length, np.zeros((len(positions), 3 * (len(cell) - 1)))
    every = max(length // _MOST_SAMPLES, 1)
    # From the stride's end backwards. `slope` is how `expected` grows from cell to cell.
    expected, slope = positions / (2 * length) - anchors / 2, 1 / (2 * length) - 1 / 2
    for left in range(length):
        if left % every == every // 2:
            _add_variance(strides.hop, expected, slope * cell, scatter)
        expected = hop @ expected + slope * crossing + positions / length
        slope += 1 / length
    return every * scatter


@bare_kernel
def _add_variance(hop: Links, values: Floats, cell: Floats, scatter: Floats) -> None:
    for node in range(len(values)):
        mean_x = mean_y = mean_z = z = 0.0
        for a in range(hop.starts[node], hop.starts[node + 1]):
            place, other, weight = hop.targets[a], hop.targets[a] & NODE, hop.weights[a]
            x = shift_along(place, cell, 0) + values[other, 0] - values[node, 0]
            y = shift_along(place, cell, 1) + values[other, 1] - values[node, 1]
            if len(cell) == 3:
                z = shift_along(place, cell, 2) + values[other, 2] - values[node, 2]
            mean_x = mean_x + weight * x
            mean_y = mean_y + weight * y
            mean_z = mean_z + weight * z
            _add_products(scatter, node, weight, x, y, z)
        _add_products(scatter, node, -1.0, mean_x, mean_y, mean_z)


@inlined
def _add_products(scatter: Floats, node: int, weight: float, x: float, y: float, z: float) -> None:
    scatter[node, 0] += weight * x * x
    scatter[node, 1] += weight * x * y
    scatter[node, 2] += weight * y * y
    if scatter.shape[1] > 3:
        scatter[node, 3] += weight * x * z
        scatter[node, 4] += weight * y * z
        scatter[node, 5] += weight * z * z


def _folded(links: Links) -> sparse.csr_array:
    """The transition matrix between nodes, whatever their cells."""
    shape = links.node_count, links.node_count
    return sparse.csr_array((links.weights, links.targets & NODE, links.starts), shape=shape)
