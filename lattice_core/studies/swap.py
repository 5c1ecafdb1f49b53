"""The classic demonstration that phases hold the picture: two lattices swap theirs."""

import numpy as np

from ..checks import Floats
from ..geometry.cell import peak_indices, reciprocal
from ..geometry.lattice import Lattice
from ..imaging.synthesis import cell_image

_ORDERS, _PIXELS = 10, (96, 96)


def hybrid_image(amplitudes_of: Lattice, phases_of: Lattice) -> Floats:
    """One cell, from one lattice's exact amplitudes and the other's phases at the same (h, k)."""
    indices = peak_indices(np.eye(2), 2 * np.pi * _ORDERS)
    amplitudes, phases = (
        lattice.chi(indices @ reciprocal(lattice.cell)) for lattice in (amplitudes_of, phases_of)
    )
    return cell_image(indices, np.abs(amplitudes) * np.exp(1j * np.angle(phases)), _PIXELS)
