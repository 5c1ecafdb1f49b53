"""A place is a node in some cell, packed into one integer so that a move is one addition."""

from typing import Any

from ...checks import Integers
from ...kernels import bare_kernel, inlined

NODE_BITS, CELL_BITS = 24, 20
NODE = (1 << NODE_BITS) - 1


@inlined
def pack(node: Any, first: Any, second: Any) -> Any:
    """The place of a node in the cell with these indices. All may be arrays."""
    return node + (first << NODE_BITS) + (second << (NODE_BITS + CELL_BITS))


@inlined
def cell_of(place: Any) -> tuple[Any, Any]:
    """The indices of the cell of one place, or of an array of them."""
    second = (place + (1 << (NODE_BITS + CELL_BITS - 1))) >> (NODE_BITS + CELL_BITS)
    return (place >> NODE_BITS) - (second << CELL_BITS), second


@inlined
def shift_of(place: Any, cell: Any) -> tuple[Any, Any]:
    """The lattice vector (x, y) that leads to a place's cell."""
    i, j = cell_of(place)
    return i * cell[0, 0] + j * cell[1, 0], i * cell[0, 1] + j * cell[1, 1]


@inlined
def backwards(source: Any, target: Any) -> Any:
    """Where the node `source` is, as seen from the node of the place `target`."""
    return source - (target & ~NODE)


@bare_kernel
def cell_range(places: Integers) -> tuple[tuple[int, int], tuple[int, int]]:
    """The least and the greatest indices among the places' cells and the home cell."""
    low, high = (0, 0), (0, 0)
    for n in range(len(places)):
        i, j = cell_of(places[n])
        low, high = (min(low[0], i), min(low[1], j)), (max(high[0], i), max(high[1], j))
    return low, high
