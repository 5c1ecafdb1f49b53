"""How far a noise-free signal may be off."""

import numpy as np

from ...checks import Booleans, Complexes, Floats
from ...geometry.lattice import Lattice
from ...messages import Message
from ..cautions import mesh_warning
from .hierarchy import Hierarchy

# What both discretisations can get wrong alike, such as the polygon that stands for a disk.
_LEAST_ERROR, LEAST_SHARE = 1e-5, 1e-4
_WORTH_A_WARNING = 0.01


def mesh_warnings(meshes: Hierarchy) -> tuple[Message, ...]:
    if (shortfall := meshes.shortfall()) > _WORTH_A_WARNING:
        return (mesh_warning("coarse-solver-mesh", "solver's", shortfall),)
    return ()


def two_grid_error(
    meshes: Hierarchy, fine: Complexes, rough: Complexes, is_between: Booleans | bool = True
) -> Floats:
    """`is_between` marks the signals that depend on diffusion between the peaks."""
    error = np.abs(fine - rough) + _LEAST_ERROR + LEAST_SHARE * np.abs(fine)
    if len(meshes.cell) == 3:  # where errors of both signs may cancel in that difference
        size = np.clip(np.abs(fine), 1e-300, 1)
        error -= is_between * meshes.shortfall() * size * np.log(size)
    return error


def beyond_the_mesh(lattice: Lattice, D0: float, b: Floats, q: Floats) -> tuple[Floats, Floats]:
    """The signal of free diffusion. Its error is what walls can hold back at wavenumbers `q`."""
    ratios = lattice.compartments.D_ratios
    most, least = (np.exp(-b * D0 * ratio) for ratio in (ratios.min(), ratios.max()))
    value, near_walls = (most + least) / 2, lattice.surface_to_volume / (q + 1e-300)
    return value, np.minimum(
        near_walls + (most - least) / 2, 1
    ) + _LEAST_ERROR + LEAST_SHARE * value
