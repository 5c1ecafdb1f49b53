"""Arrays whose last axis holds a vector, in any dimension."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Integers

GOLDEN_STEP = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread most evenly


def lengths(rows: ArrayLike) -> Any:
    """The length of each vector along the last axis."""
    return np.hypot.reduce(np.asarray(rows, dtype=float), axis=-1)


def xy(points: Any) -> Floats:
    """Complex numbers x + iy as vectors."""
    return np.stack([points.real, points.imag], axis=-1)


def midpoints(count: int, low: float = 0.0, high: float = 1.0) -> Floats:
    """The centres of `count` equal pixels."""
    return low + (high - low) * (np.arange(count) + 0.5) / count


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, Integers]:
    """In rising order, and the place of each row among them. `np.unique` is far slower."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
    which = np.empty(len(rows), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], which
