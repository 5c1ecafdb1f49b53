"""The unit cell: a 2×2 array whose rows are the lattice vectors, in µm."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, Integers, quote, vectors

# Longer or flatter cells than this are mistakes, and no grid could cover them.
MAX_ELONGATION = 1000
SHORTEST_VECTOR, LONGEST_VECTOR = 1e-9, 1e12


def as_cell(cell: ArrayLike) -> Floats:
    """A checked, read-only copy of `cell`."""
    array = np.array(vectors("cell", cell, "µm"))
    if array.shape != (2, 2):
        raise InputError(
            f"cell is {quote(array)}; give two lattice vectors in µm, such as [[10, 0], [0, 10]]."
        )
    lengths = np.hypot(*array.T)
    if lengths.min() < SHORTEST_VECTOR or lengths.max() > LONGEST_VECTOR:
        raise InputError(
            f"cell {quote(array)} µm is degenerate: each vector's length must lie between "
            f"{SHORTEST_VECTOR:g} and {LONGEST_VECTOR:g} µm."
        )
    if abs(np.linalg.det(array)) * MAX_ELONGATION < lengths.max() ** 2:
        raise InputError(
            f"cell {quote(array)} µm is degenerate: its vectors are parallel, or it is more than "
            f"{MAX_ELONGATION} times as long as it is wide. Give two vectors that span an area."
        )
    array.flags.writeable = False
    return array


def reciprocal(cell: ArrayLike) -> Floats:
    """The reciprocal vectors as rows, in rad/µm: peak (h, k) lies at `(h, k) @ reciprocal`."""
    return 2 * np.pi * np.linalg.inv(np.asarray(cell, dtype=float)).T


def cell_size(cell: ArrayLike) -> float:
    """The side of a square with the cell's area: the length that tolerances scale with."""
    return math.sqrt(abs(np.linalg.det(np.asarray(cell, dtype=float))))


def reduced(cell: ArrayLike) -> Floats:
    """The two shortest vectors that span the same lattice. A cell that has them is kept."""
    basis = np.array(cell, dtype=float)
    while True:
        short, long = np.argsort(np.hypot(*basis.T), kind="stable")
        overlap = basis[short] @ basis[long] / (basis[short] @ basis[short])
        if abs(overlap) <= 0.5 + 1e-6:
            return basis
        basis[long] -= round(overlap) * basis[short]


def wrap(points: Floats, cell: Floats) -> Floats:
    """`points` moved by lattice vectors into the cell."""
    return points - np.floor(points @ np.linalg.inv(cell)) @ cell


def default_q_max(cell: ArrayLike) -> float:
    """The half-width of the map, about five orders: π rad/µm for the paper's cells."""
    return 10 * math.pi / math.sqrt(np.hypot(*reduced(cell).T).prod())


def peak_indices(cell: ArrayLike, q_max: float) -> Integers:
    """Every (h, k) with 0 < |q| ≤ q_max, as (M, 2), nearest to the origin first."""
    cell = np.asarray(cell, dtype=float)
    h, k = (np.hypot(*cell.T) * q_max / (2 * np.pi) + 1e-6).astype(int)
    indices = np.mgrid[-h : h + 1, -k : k + 1].reshape(2, -1).T
    # Rounded, so that peaks of one ring come in the same order on every machine.
    reach = np.round(np.hypot(*(indices @ reciprocal(cell)).T) / q_max, 9)
    order = np.argsort(reach, kind="stable")
    return indices[order[(reach[order] > 0) & (reach[order] <= 1)]]
