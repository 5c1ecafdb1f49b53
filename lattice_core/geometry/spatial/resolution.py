"""Grid convergence: cut cells are refined until D_eff on two grids nearly agrees.

D_eff / D0 = min over periodic w of Σ g (Δx − Δw)² / V, summed over the faces of conductance g in
the fluid's volume V. Its error falls as the square of the spacing (Richardson).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...cancelling import checkpoint
from ...checks import Floats
from ..cell import cell_size
from ..lattice import Lattice
from .cut_cells import CutCells

_OPEN_VOLUMES = 4_000
_FEWEST_ACROSS, _MOST_ACROSS = 8, 110  # the shortest vector, and the cell's size
_COARSER = 1.4
_WANTED_BIAS, _LEAST_BIAS = 6e-3, 3e-3
_CROWDING_BIAS = 3e-3  # where walls are as far apart as a volume is wide
_TIGHT = 2e-3  # a D_eff below this share of D0 is resolved only as well as this one


class Resolved(NamedTuple):
    fine: CutCells
    rough: CutCells
    bias: float
    """The share by which fluid may spread too fast or too slowly on the fine grid."""


def grid_spacing(lattice: Lattice) -> float:
    """The width of the volumes, unless the walls ask for less."""
    size, shortest = cell_size(lattice.cell), np.linalg.norm(lattice.levels.cell, axis=1).min()
    even = size * np.cbrt(lattice.porosity / _OPEN_VOLUMES)
    return float(max(min(even, shortest / _FEWEST_ACROSS), size / _MOST_ACROSS))


def likely_volumes(lattice: Lattice, spacing: float) -> int:
    """A quick guess, in which each solid asks for some more."""
    even = lattice.porosity * (cell_size(lattice.cell) / spacing) ** 3
    return int(2 * even + 100 * len(lattice.solids))


def resolve(lattice: Lattice, widest: float, most_volumes: int) -> Resolved:
    """Errors fall as the square of the spacing, so two grids tell that of the finer."""
    finest = cell_size(lattice.cell) / _MOST_ACROSS
    rough = CutCells(lattice.levels, _COARSER * max(widest, finest))
    before, spacing = diffusivity(rough), max(widest, finest)
    while True:
        fine = CutCells(lattice.levels, spacing)
        values, axes = np.linalg.eigh(after := diffusivity(fine))
        change = np.abs(np.vecdot(axes.T @ before, axes.T) - values) / np.maximum(values, _TIGHT)
        crowding = fine.spacing * fine.walls.sum() / fine.volumes.sum()
        bias = change.max() / max((rough.spacing / fine.spacing) ** 2 - 1, 0.5)
        bias = float(np.clip(bias, max(_CROWDING_BIAS * crowding**2, _LEAST_BIAS), 1))
        spacing = max(
            fine.spacing / _COARSER, finest, fine.spacing * np.cbrt(len(fine) / most_volumes)
        )
        if bias <= _WANTED_BIAS or spacing > fine.spacing / 1.2:
            return Resolved(fine, rough, bias)
        rough, before = fine, after


def differences(cells: CutCells) -> sparse.csr_array:
    """(faces, volumes): takes values to their rise across each face."""
    ends = np.column_stack([cells.first, cells.second]).ravel()
    signs, starts = np.tile([-1.0, 1.0], len(cells.first)), np.arange(0, len(ends) + 1, 2)
    return sparse.csr_array((signs, ends, starts), shape=(len(cells.first), len(cells)))


def diffusivity(cells: CutCells) -> Floats:
    """D_eff / D0: the least energy of a flow with a given mean gradient."""
    rises, weights = differences(cells), cells.conductances[:, None]
    stiffness = rises.T @ (rises * weights)
    scale = sparse.diags_array(1 / np.maximum(stiffness.diagonal(), 1e-12 * cells.spacing))
    flows = cells.reaches.copy()
    for flow in flows.T:
        checkpoint()
        loads = rises.T @ (cells.conductances * flow)
        least = 1e-8 * cells.spacing**2
        corrector, _ = cg(stiffness, loads, rtol=1e-5, atol=least, M=scale, maxiter=2000)
        flow -= rises @ corrector
    return flows.T @ (weights * flows) / max(cells.volumes.sum(), 1e-300)
