"""A 3-D lattice as it is drawn: its level on a grid of the cell, and its walls in a slice."""

import contourpy
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import lengths
from ...checks import Floats
from ..cell import cell_size
from ..lattice import Lattice
from .level_set import levels_at

_SLICE_PIXELS = 240


def voxel_shape(cell: Floats, across: int) -> tuple[int, ...]:
    """About `across`³ voxels with equal sides, indexed [k, j, i]."""
    sides = lengths(cell) / np.cbrt(lengths(cell).prod())
    return tuple(np.maximum(np.rint(across * sides), 4).astype(int)[::-1].tolist())


def sampled_levels(lattice: Lattice, cell: Floats, shape: tuple[int, ...]) -> Floats:
    """At the centres of the voxels of `cell`, in voxels."""
    fractions = (np.indices(shape).reshape(3, -1).T + 0.5) / shape
    levels = levels_at(lattice.levels, fractions[:, ::-1] @ cell).reshape(shape)
    return levels * np.cbrt(levels.size) / cell_size(cell)


def walls_in_slice(lattice: Lattice, half_width: float, center: ArrayLike) -> list[Floats]:
    """Lines of shape (n, 2), in a square of the x–y plane, counted from its `center` (x, y, z)."""
    axis = np.linspace(-half_width, half_width, _SLICE_PIXELS)
    points = np.stack(np.meshgrid(axis, axis, [0]), axis=-1).reshape(-1, 3) + np.asarray(center)
    levels = levels_at(lattice.levels, points).reshape(len(axis), len(axis))
    return [np.asarray(line) for line in contourpy.contour_generator(axis, axis, levels).lines(0)]
