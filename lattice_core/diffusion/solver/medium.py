"""What the walls and the fluid do, in the solver's units."""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Floats
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice

# A wall that lets more through is as good as absent, or absorbs all, and would only add rounding.
_FASTEST = 3e4


@dataclass(frozen=True, eq=False)
class Medium:
    """ρ and each κ are times the cell's size over D0. The arrays are indexed by compartment."""

    relaxivity: float
    permeabilities: Floats
    diffusivities: Floats

    @classmethod
    def of(cls, lattice: Lattice, D0: float) -> "Medium":
        scale, compartments = cell_size(lattice.cell) / D0, lattice.compartments
        return cls(
            min(lattice.relaxivity * lattice.relaxes * scale, _FASTEST),
            np.minimum(compartments.permeabilities * scale, _FASTEST),
            compartments.D_ratios,
        )

    @property
    def is_sealed(self) -> bool:
        return not (self.relaxivity or self.permeabilities.any())

    def sealed(self) -> "Medium":
        """With walls that only reflect."""
        return replace(self, relaxivity=0.0, permeabilities=0 * self.permeabilities)

    @property
    def slowest(self) -> float:
        return float(self.diffusivities.min())

    @property
    def fastest(self) -> float:
        return float(self.diffusivities.max())
