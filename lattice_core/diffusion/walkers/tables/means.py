"""A walker's mean position over one stride, given only the nodes at its two ends.

The mean is (w(start) + w(end))/2 + r. The `anchors` w are the nodes' positions, smoothed just so
that the rest r is uncorrelated with either end, and so with everything in other strides. Drawing r
from a Gaussian of its own covariance makes every second moment exact, however long the stride is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....cancelling import checkpoint
from ....checks import Floats
from ....kernels import bare_kernel
from ..links import Links
from ..places import NODE, shift_of
from .strides import Strides

_ITERATIONS = 10  # each divides the anchors' error by three
_MOST_SAMPLES = 32  # of the hops within a stride, for the covariance


class StrideMeans(NamedTuple):
    anchors: Floats
    scatter: Floats
    """The covariance of r near each node, as (xx, xy, yy)."""


def stride_means(strides: Strides, centers: Floats, cell: Floats, blur: float) -> StrideMeans:
    """`centers` are means over as much fluid as a walker spreads over in `blur` hops."""
    hop, stride, length = _folded(strides.hop), _folded(strides.stride), strides.length
    shifts = [strides.hop.weights * shift for shift in shift_of(strides.hop.targets, cell)]
    crossing = np.column_stack([strides.hop.row_sums(shift) for shift in shifts])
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
    length, scatter = strides.length, np.zeros((len(positions), 3))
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
        mean_x = mean_y = 0.0
        for a in range(hop.starts[node], hop.starts[node + 1]):
            x, y = shift_of(hop.targets[a], cell)
            other, odds = hop.targets[a] & NODE, hop.weights[a]
            x, y = x + values[other, 0] - values[node, 0], y + values[other, 1] - values[node, 1]
            mean_x, mean_y = mean_x + odds * x, mean_y + odds * y
            scatter[node, 0] += odds * x * x
            scatter[node, 1] += odds * x * y
            scatter[node, 2] += odds * y * y
        scatter[node, 0] -= mean_x * mean_x
        scatter[node, 1] -= mean_x * mean_y
        scatter[node, 2] -= mean_y * mean_y


def _folded(links: Links) -> sparse.csr_array:
    """The odds between nodes, whatever their cells."""
    shape = links.node_count, links.node_count
    return sparse.csr_array((links.weights, links.targets & NODE, links.starts), shape=shape)
