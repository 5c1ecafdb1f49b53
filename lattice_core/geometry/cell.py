"""The unit cell: a 2×2 or 3×3 array whose rows are the lattice vectors, in µm."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..checks import Floats, InputError, Integers, quote, vectors, whole

# Longer or flatter cells than this are mistakes, and no grid could cover them.
MAX_ELONGATION = 1000
SHORTEST_VECTOR, LONGEST_VECTOR = 1e-9, 1e12
MAX_LAYER = 100

_MATCHED = 0.15  # a turn of 8.6°; the fourth peaks of two such cells can no longer be paired


def as_cell(cell: ArrayLike) -> Floats:
    """A checked, read-only copy of `cell`."""
    array = np.array(vectors("cell", cell, "µm", None))
    if array.shape not in ((2, 2), (3, 3)):
        raise InputError(
            f"cell is {quote(array)}; give two lattice vectors in µm, such as [[10, 0], [0, 10]], "
            "or three of three numbers each."
        )
    sides = lengths(array)
    if sides.min() < SHORTEST_VECTOR or sides.max() > LONGEST_VECTOR:
        raise InputError(
            f"cell {quote(array)} µm is degenerate: each vector's length must lie between "
            f"{SHORTEST_VECTOR:g} and {LONGEST_VECTOR:g} µm."
        )
    if abs(np.linalg.det(array)) * MAX_ELONGATION ** (len(array) - 1) < sides.max() ** len(array):
        flat, wanted = ("are parallel", "two vectors that span an area")
        if len(array) == 3:
            flat, wanted = ("lie in one plane", "three vectors that span a volume")
        raise InputError(
            f"cell {quote(array)} µm is degenerate: its vectors {flat}, or it is more than "
            f"{MAX_ELONGATION} times as long as it is wide. Give {wanted}."
        )
    array.flags.writeable = False
    return array


def reciprocal(cell: ArrayLike) -> Floats:
    """The reciprocal vectors as rows, in rad/µm: peak (h, k) lies at `(h, k) @ reciprocal`."""
    return 2 * np.pi * np.linalg.inv(np.asarray(cell, dtype=float)).T


def fractional_indices(q: Floats, cell: Floats) -> Floats:
    """The inverse: the (h, k) of each q, which are whole at the peaks."""
    return q @ cell.T / (2 * np.pi)


def miller_indices(q: Floats, cell: Floats) -> Integers:
    return np.rint(fractional_indices(q, cell)).astype(np.int64)


def cell_size(cell: ArrayLike) -> float:
    """The side of a square or cube as large as the cell: the length that tolerances scale with."""
    rows = np.asarray(cell, dtype=float)
    return _root(abs(np.linalg.det(rows)), len(rows))


def reduced(cell: ArrayLike) -> Floats:
    """The shortest vectors that span the same lattice. A cell that has them is kept."""
    basis = np.array(cell, dtype=float)
    while _shorten_one(basis):
        pass
    return basis


def conventional(cell: Floats) -> Floats:
    """The short 2-D basis whose first vector lies nearest to +x, and whose second follows it."""
    a, b = reduced(cell)
    longest = 1.002 * max(np.hypot(*a), np.hypot(*b))
    short = [v for u in (a, b, a + b, a - b) for v in (u, -u) if np.hypot(*v) <= longest]
    angles = np.arctan2(*np.transpose(short)[::-1])
    first = np.argmin(np.abs(angles - 1e-3))
    turns = (angles - angles[first] - 1e-9) % (2 * np.pi)
    return np.array([short[first], short[np.argmin(turns)]])


def matched_cell(cell: Floats, other: Floats) -> Floats | None:
    """The lattice of `other`, in the basis nearest to `cell`, if it is only a little off that."""
    steps = np.rint(cell @ np.linalg.inv(other))
    if abs(round(np.linalg.det(steps))) != 1:
        return None
    matched = steps @ other
    return matched if mismatch(matched, cell) <= _MATCHED else None


def mismatch(cell: Floats, other: Floats) -> float:
    """The most that a point moves between two cells, as a share of its distance from the origin."""
    return float(np.linalg.norm(np.linalg.solve(cell, other) - np.eye(len(cell)), 2))


def wrap(points: Floats, cell: Floats) -> Floats:
    """`points` moved by lattice vectors into the cell."""
    return points - np.floor(points @ np.linalg.inv(cell)) @ cell


def default_q_max(cell: ArrayLike) -> float:
    """The half-width of the map, about five orders: π rad/µm for the paper's cells."""
    sides = lengths(reduced(cell))
    return 10 * math.pi / _root(sides.prod(), len(sides))


def imaged_q_max(cell: ArrayLike) -> float:
    """What imaging reads at first: eight orders in 2-D, which cover the map's corners, or five."""
    return (1.6 if len(np.asarray(cell)) == 2 else 1.01) * default_q_max(cell)


def map_plane(cell: Floats, layer: int = 0) -> Floats:
    """Rows: the directions of a map's two axes, and its middle in rad/µm.

    In 3-D, the peaks (h, k, `layer`) lie in a plane at right angles to the third cell vector. The
    axes are qx and qy if that vector points along z.
    """
    if len(cell) == 2:
        whole("The layer of a 2-D lattice", layer, 0, 0)
        return np.eye(3, 2)
    height = 2 * np.pi * whole("layer", layer, -MAX_LAYER, MAX_LAYER) / lengths(cell[2])
    normal = cell[2] / lengths(cell[2])
    first = np.eye(3)[int(abs(normal[0]) > 0.9)]
    first = first - first @ normal * normal
    first /= lengths(first)
    return np.array([first, np.cross(normal, first), height * normal])


def integer_box(reach: Integers) -> Integers:
    """All rows of whole numbers up to `reach` in size, in rising order."""
    return np.indices(tuple(2 * reach + 1)).reshape(len(reach), -1).T - reach


def integer_basis(indices: Integers) -> Integers:
    """The fewest rows whose whole multiples add up to all `indices`: Hermite's form, by Euclid."""
    size = indices.shape[1]
    basis = np.zeros((size, size), dtype=np.int64)
    for other in indices:
        for axis in range(size):
            while other[axis]:
                basis[axis], other = other, basis[axis] - basis[axis, axis] // other[axis] * other
        basis[-1] = np.abs(basis[-1])
        for axis in np.flatnonzero(basis.diagonal()).tolist():
            basis[:axis] -= np.outer(basis[:axis, axis] // basis[axis, axis], basis[axis])
    return basis[basis.any(axis=1)]


def generating_cell(cell: Floats, basis: Integers) -> Floats:
    """The compact cell whose peaks are the whole multiples of these peaks of `cell`."""
    return reduced(np.linalg.solve(basis, np.eye(len(cell))).T @ cell)


def peak_indices(cell: ArrayLike, q_max: float) -> Integers:
    """Every (h, k) or (h, k, l) with 0 < |q| ≤ q_max, as rows, nearest to the origin first."""
    cell = np.asarray(cell, dtype=float)
    indices = integer_box((lengths(cell) * q_max / (2 * np.pi) + 1e-6).astype(int))
    # Rounded, so that peaks of one ring come in the same order on every machine.
    reach = np.round(lengths(indices @ reciprocal(cell)) / q_max, 9)
    order = np.argsort(reach, kind="stable")
    return indices[order[(reach[order] > 0) & (reach[order] <= 1)]]


def peak_vectors(cell: Floats, q_max: float) -> Floats:
    """The q of each of `peak_indices`."""
    return peak_indices(cell, q_max) @ reciprocal(cell)


def peak_keys(indices: Integers) -> Integers:
    """One number for each peak, whose mirror has its negative."""
    bits = 64 // indices.shape[-1]
    most, weights = 2 ** (bits - 3), 2 ** (bits * np.arange(indices.shape[-1])[::-1])
    return np.clip(indices, -most, most).astype(np.int64) @ weights


def one_of_each_pair(indices: Integers) -> Integers:
    """Of each peak and its mirror, the one whose first index that is not zero is positive."""
    return indices[peak_keys(indices) > 0]


def _shorten_one(basis: Floats) -> bool:
    """One step of Lagrange's and Minkowski's reduction, if any is left."""
    order = np.argsort(lengths(basis), kind="stable")
    for short, long in itertools.combinations(order, 2):
        overlap = basis[short] @ basis[long] / (basis[short] @ basis[short])
        if abs(overlap) > 0.5 + 1e-6:
            basis[long] -= round(overlap) * basis[short]
            return True
    for signs in itertools.product((1, -1), repeat=2) if len(basis) == 3 else ():
        shorter = basis[order[-1]] + signs @ basis[order[:-1]]
        if lengths(shorter) < (1 - 1e-5) * lengths(basis[order[-1]]):
            basis[order[-1]] = shorter
            return True
    return False


def _root(value: float, dimensions: int) -> float:
    return math.sqrt(value) if dimensions == 2 else math.cbrt(value)
