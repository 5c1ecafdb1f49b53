"""A place is a node in some cell, packed into one integer so that a move is one addition.

A third index of the cell takes the upper half of the second one's bits. So any place can be read
with two indices or with three, and whatever only adds places need not know the dimension.
"""

from typing import Any

from ...checks import Integers
from ...kernels import bare_kernel, inlined

NODE_BITS, CELL_BITS, HALF_BITS = 24, 20, 10
NODE = (1 << NODE_BITS) - 1
FARTHEST_IN_3D = 1 << (HALF_BITS - 1)  # in cells

Indices = tuple[int, int, int]


@inlined
def pack(node: Any, first: Any, second: Any, third: Any = 0) -> Any:
    """The place of a node in the cell with these indices. All may be arrays."""
    return node + (first << NODE_BITS) + (second + (third << HALF_BITS) << (NODE_BITS + CELL_BITS))


@inlined
def two_indices(place: Any) -> tuple[Any, Any]:
    """The two indices of the cell of one place, or of an array of them."""
    second = (place + (1 << (NODE_BITS + CELL_BITS - 1))) >> (NODE_BITS + CELL_BITS)
    return (place >> NODE_BITS) - (second << CELL_BITS), second


@inlined
def three_indices(place: Any) -> tuple[Any, Any, Any]:
    """Likewise, its three indices."""
    first, rest = two_indices(place)
    third = (rest + FARTHEST_IN_3D) >> HALF_BITS
    return first, rest - (third << HALF_BITS), third


@inlined
def shift_along(place: Any, cell: Any, axis: int) -> Any:
    """One coordinate of the lattice vector that leads to a place's cell."""
    if len(cell) == 2:
        i, j = two_indices(place)
        return i * cell[0, axis] + j * cell[1, axis]
    i, j, k = three_indices(place)
    return i * cell[0, axis] + j * cell[1, axis] + k * cell[2, axis]


@inlined
def shift_of(place: Any, cell: Any) -> tuple[Any, Any]:
    """That whole vector, in 2-D."""
    return shift_along(place, cell, 0), shift_along(place, cell, 1)


@inlined
def backwards(source: Any, target: Any) -> Any:
    """Where the node `source` is, as seen from the node of the place `target`."""
    return source - (target & ~NODE)


@bare_kernel
def cell_range(places: Integers) -> tuple[Indices, Indices]:
    """The least and the greatest indices among the places' cells and the home cell."""
    low, high = (0, 0, 0), (0, 0, 0)
    for n in range(len(places)):
        i, j, k = three_indices(places[n])
        low = min(low[0], i), min(low[1], j), min(low[2], k)
        high = max(high[0], i), max(high[1], j), max(high[2], k)
    return low, high
