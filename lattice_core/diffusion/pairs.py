"""The q1 and q2 that a caller gives for S3, checked."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, vectors


def paired(q1: ArrayLike, q2: ArrayLike, dimensions: int) -> tuple[Floats, Floats]:
    """Checked q1 and q2, broadcast to one shape."""
    first, second = vectors("q1", q1, "rad/µm", dimensions), vectors("q2", q2, "rad/µm", dimensions)
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise InputError(
            f"q1 has the shape {first.shape} and q2 {second.shape}; give one q2 for each q1."
        ) from None
    return first, second


def listed(q1: ArrayLike, q2: ArrayLike, dimensions: int) -> tuple[Floats, Floats]:
    """Checked q1 and q2, each as a list of vectors."""
    first, second = vectors("q1", q1, "rad/µm", dimensions), vectors("q2", q2, "rad/µm", dimensions)
    return first.reshape(-1, dimensions), second.reshape(-1, dimensions)
