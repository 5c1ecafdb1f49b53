"""What callers pass to either engine, checked. `Settings` checks the timing."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, positive, quote, vectors, whole
from ..geometry.cell import default_q_max
from ..geometry.lattice import Lattice

MAX_MAP_SIZE = 2048


def checked_lattice(lattice: object) -> Lattice:
    if not isinstance(lattice, Lattice):
        raise InputError(
            f"lattice is {quote(lattice)}; give a Lattice, such as hexagonal_cylinders()."
        )
    return lattice


def checked_map(cell: Floats, q_max: float | None, size: int) -> tuple[float, int]:
    q_max = default_q_max(cell) if q_max is None else positive("q_max", q_max, "rad/µm")
    return q_max, whole("size", size, 2, MAX_MAP_SIZE)


def checked_ray(
    q1: ArrayLike, q2: ArrayLike, scales: ArrayLike, dimensions: int
) -> tuple[Floats, Floats]:
    """One triplet as rows, and its scales."""
    pulses, factors = triplets(q1, q2, dimensions), np.asarray(scales)
    if pulses.ndim != 2 or factors.dtype.kind not in "iuf" or not np.isfinite(factors).all():
        raise InputError(
            f"q1 is {quote(q1)}, q2 is {quote(q2)} and scales is {quote(scales)}; "
            "give one vector each in rad/µm, and finite numbers as scales."
        )
    return pulses, factors.astype(float)


def triplets(q1: ArrayLike, q2: ArrayLike, dimensions: int) -> Floats:
    """q1, q2 and −q1 − q2, broadcast to one shape and stacked along a new first axis."""
    first, second = vectors("q1", q1, "rad/µm", dimensions), vectors("q2", q2, "rad/µm", dimensions)
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise InputError(
            f"q1 has the shape {first.shape} and q2 {second.shape}; give one q2 for each q1."
        ) from None
    return np.stack([first, second, -first - second])
