"""The q1 and q2 that a caller gives for S3, checked."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, vectors


def paired(q1: ArrayLike, q2: ArrayLike) -> tuple[Floats, Floats]:
    """Checked q1 and q2, broadcast to one shape."""
    first, second = vectors("q1", q1, "rad/µm"), vectors("q2", q2, "rad/µm")
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise InputError(
            f"q1 has the shape {first.shape} and q2 {second.shape}; give one q2 for each q1."
        ) from None
    return first, second


def listed(q1: ArrayLike, q2: ArrayLike) -> tuple[Floats, Floats]:
    """Checked q1 and q2, each as a list of vectors."""
    return vectors("q1", q1, "rad/µm").reshape(-1, 2), vectors("q2", q2, "rad/µm").reshape(-1, 2)
