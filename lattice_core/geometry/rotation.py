"""Rotations, as matrices that act on rows: a point x goes to `x @ matrix`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, quote, unwrapped


def rotation_matrix(angle: ArrayLike, dimensions: int) -> Floats:
    """Anticlockwise, in radians: by an angle in 2-D, and about a rotation vector in 3-D."""
    try:
        given = np.asarray(unwrapped("angle", angle, "rad"))
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        given = np.empty(0)  # rows of unequal length
    shape = () if dimensions == 2 else (3,)
    if given.dtype.kind not in "iuf" or given.shape != shape or not np.isfinite(given).all():
        wanted = (
            "one number" if dimensions == 2 else "a vector along the axis, as long as the angle"
        )
        raise InputError(
            f"angle is {quote(angle)}; for a {dimensions}-D lattice give {wanted}, in radians."
        )
    if dimensions == 2:
        return np.array([[np.cos(given), np.sin(given)], [-np.sin(given), np.cos(given)]])
    return _rotations().from_rotvec(given.astype(float)).as_matrix().T


def turn_of(matrix: Floats) -> float:
    """The angle of the rotation that is left of a 2-D map once its strain is taken out."""
    return math.atan2(matrix[0, 1] - matrix[1, 0], matrix.trace())


def rotation_vector(matrix: Floats) -> Floats:
    """The inverse of `rotation_matrix` in 3-D. It is at most π long."""
    return _rotations().from_matrix(matrix.T).as_rotvec()


def _rotations() -> Any:
    from scipy.spatial.transform import Rotation  # slow to import

    return Rotation
