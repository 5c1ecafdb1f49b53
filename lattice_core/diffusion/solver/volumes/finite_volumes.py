"""Finite volumes on the cut cells of a 3-D lattice, with the matrices that `Elements` has in 2-D.

A face of the conductance g, between centroids d apart, holds the energy
g |(u′ − u) − i (k·d) (u′ + u) / 2|² of the magnetisation exp(−i k·x) u.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ....checks import Floats
from ....geometry.cell import cell_size
from ....geometry.spatial.cut_cells import CutCells
from ....geometry.spatial.resolution import differences
from ..elements.cut_elements import Forms
from ..medium import Medium

_BRIEFEST_STAY = 1 / 24  # of the spacing's square: a quarter of that in a whole volume
_PAIRS = np.triu_indices(3)


class Volumes(Forms):
    """One unknown for each volume. Sums are means over the fluid."""

    def __init__(self, cells: CutCells, medium: Medium) -> None:
        size, fluid = cell_size(cells.cell), cells.volumes.sum()
        self.cells, self.medium, self.size = cells, medium, len(cells)
        self.cell, self.nodes = cells.cell / size, cells.centers @ np.linalg.inv(cells.cell)
        self.blur, self.spacing = cells.blur / size**2, cells.spacing / size
        self.conductances = cells.conductances * size**2 / fluid
        self.sinks = cells.sinks(medium.relaxivity / size) * size**2 / fluid
        rises, reaches = differences(cells), cells.reaches / size
        means, flows = abs(rises) / 2, self.conductances[:, None] * reaches
        self.lossless = sparse.csr_array(rises.T @ (rises * self.conductances[:, None]))
        self.lossy = self.lossless + sparse.diags_array(self.sinks)
        # Slivers get a trace more fluid, or their rates would set the pace of every pulse.
        briefest = _BRIEFEST_STAY * self.spacing**2
        shares = np.maximum(cells.volumes / fluid, briefest * self.lossless.diagonal())
        self.mass = sparse.diags_array(shares / shares.sum(), format="csr")
        self.mean_gradients = rises.T @ flows
        mixed = (means.T @ (rises * flow[:, None]) for flow in flows.T)
        self.drift = [sparse.csr_array(part - part.T) for part in mixed]
        products = (flows[:, _PAIRS[0]] * reaches[:, _PAIRS[1]]).T
        self.spreadings = [sparse.csr_array(means.T @ (means * g[:, None])) for g in products]
        self.pores = sparse.csr_array((np.ones(self.size), (cells.pores, np.arange(self.size))))

    def modes_below(self, rate: float) -> float:
        """About how many there are, by Weyl's law."""
        return self.cells.porosity * rate**1.5 / (6 * np.pi**2)

    def squares(self, k: Floats) -> Floats:
        return (np.outer(k, k) * (2 - np.eye(3)))[_PAIRS]

    def gradient_factor(self, k: Floats) -> float:
        """A face takes a wave's k·d for 2 tan(k·d / 2). This undoes that, on average."""
        steps, weights = self._whole_faces
        squares = (steps @ k) ** 2
        return 1 - float(weights @ squares**2 / (12 * weights @ squares + 1e-300))

    @property
    def dispersion(self) -> float:
        steps, weights = self._whole_faces
        squares = (steps**2).sum(axis=1)
        return float(weights @ squares**2 / (20 * weights @ squares))

    @cached_property
    def _whole_faces(self) -> tuple[Floats, Floats]:
        """The step across each face of a volume that no wall cuts, and its conductance."""
        stencil = self.cells.stencil
        weights = np.bincount(stencil.contacts[stencil.triangles[:, 0], 0], stencil.conductances)
        return stencil.steps @ self.cells.basis / cell_size(self.cells.cell), weights.astype(float)

    @cached_property
    def free_spreading(self) -> Floats:
        sums = np.column_stack([self.pores @ part.sum(axis=1) for part in self.spreadings])
        return sums[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
