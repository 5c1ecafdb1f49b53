"""Uniformisation and repeated squaring: exp(t Q) ≈ Pⁿ, where P = 1 + Q t / n is one hop.

Q_ab = g_ab / A_a is the rate from node a, of area A_a, through the conductance g_ab. P is squared
into a stride of 2, 4, 8, … hops for as long as that saves the walkers more than it costs.
"""

import math
from typing import NamedTuple

import numpy as np

from ....checks import Floats
from ..links import Links, grouped, product
from ..places import NODE, cell_range
from .network import Network

FEWEST_STRIDES, _STRIDES_PER_CELL, _STRIDES_OF_LONG_PULSE = 16, 100, 96
_LONGEST_STRIDE = 1024  # in hops

# An outcome is dropped if less probable, both over a whole leg and against an average outcome.
_FAINTEST = {2: 1e-5, 3: 1e-4}  # by the dimension
# Squaring is worth this many multiplications for each look-up that it saves every walker.
_PRODUCTS_PER_LOOK_UP = 1.2e6
_COST_OF_MEANS = 2.2  # three pulses to two pauses, and more work in each stride
_MOST_PRODUCTS, _MOST_LINKS = 2e8, 1e6
_MOST_CELLS = 1000  # that a table to be squared may reach
_PATIENCE = {2: 1, 3: 5}  # 3-D images need far more walkers, who repay more squaring


class Strides(NamedTuple):
    """A leg is `hops` hops, in strides of `length`.

    Both tables hold the probabilities for a walker that does not relax. `survival` is that of
    not relaxing in a stride from each node.
    """

    hop: Links
    stride: Links
    length: int
    hops: int
    survival: Floats


def plan_strides(
    network: Network, D0t: float, best_hop: float, with_means: bool, count: int = 0
) -> Strides:
    """Strides that add up to D0·t = `D0t`, from hops that last `best_hop` if they can.

    With a `count`, there are just so many, or a multiple of that where squaring does not pay.
    """
    links, areas, dimensions = network.links, network.areas, network.centers.shape[1]
    rates = (links.row_sums(links.weights) + network.sinks) / areas
    # If they may also rest, walkers cannot swing between two sets of nodes for ever.
    needed, fewest = (
        max(1.02 * rates.max() * D0t, D0t / best_hop if rates.any() else 1),
        FEWEST_STRIDES,
    )
    if count:
        # To three binary digits: an odd number of hops at first, which is then doubled.
        unit = 2 ** max(int(math.log2(max(needed / count, 1))) - 2, 0)
        needed = count * unit * math.ceil(needed / count / unit)
        longest = min(needed // count, _LONGEST_STRIDE)
    else:
        if with_means:
            # Within a stride the mean is taken for a Gaussian, which it is not if walls intervene.
            wanted = _STRIDES_PER_CELL * D0t / areas.sum() ** (2 / dimensions)
            fewest = int(np.clip(wanted, fewest, _STRIDES_OF_LONG_PULSE))
        longest = min(2 ** int(math.log2(max(needed / fewest, 1))), _LONGEST_STRIDE)
    hops = longest * math.ceil(needed / longest)
    nodes, sources, roots = np.arange(len(areas)), links.sources(), np.sqrt(areas)
    # Scaled to be symmetric, so that links are dropped in both directions or in neither.
    moves = links.weights * (D0t / hops) / (roots[sources] * roots[links.targets & NODE])
    hop = stride = grouped(
        np.append(nodes, sources),
        np.append(nodes, links.targets),
        np.append(1 - rates * D0t / hops, moves),
        len(areas),
    )
    lasting = 1 - network.sinks / areas * D0t / hops
    length, survival, cost = 1, lasting, _COST_OF_MEANS if with_means else 1.0
    while length < longest:
        if length < longest // math.gcd(longest, _LONGEST_STRIDE):
            first, first_survival, length = hop, lasting, length + 1
        elif _is_worth_squaring(stride, cost * hops / length, dimensions):
            first, first_survival, length = stride, survival, 2 * length
        else:
            break
        if network.sinks.any():  # not from the sums of the rows, which drop their faintest links
            step = _stochastic(first, roots)
            survival = first_survival * step.row_sums(step.weights * survival[step.targets & NODE])
        least = _FAINTEST[dimensions] * min(length / hops, len(areas) / len(stride.targets))
        stride = product(first, stride, least)
    return Strides(_stochastic(hop, roots), _stochastic(stride, roots), length, hops, survival)


def _is_worth_squaring(stride: Links, count: float, dimensions: int) -> bool:
    products = np.square(np.diff(stride.starts)).sum()
    low, high = cell_range(stride.targets)
    patience = _PATIENCE[dimensions]
    return bool(
        products < patience * min(patience * _PRODUCTS_PER_LOOK_UP * count / 2, _MOST_PRODUCTS)
        and len(stride.targets) < _MOST_LINKS
        and np.prod(np.subtract(high, low) + 1) < patience * _MOST_CELLS
    )


def _stochastic(symmetric: Links, roots: np.ndarray) -> Links:
    weights = symmetric.weights * roots[symmetric.targets & NODE]
    weights /= np.repeat(symmetric.row_sums(weights), np.diff(symmetric.starts))
    return symmetric._replace(weights=weights)
