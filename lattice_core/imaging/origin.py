"""Cross-correlation: the shift s that maximises Re Σ χ̃(q) χ̃′(q)* exp(i q·s) for two sets of χ̃.

S2 and S3 are blind to the origin, so images are compared after that shift.
"""

import numpy as np

from ..checks import Complexes, Floats
from ..geometry.cell import miller_indices
from .synthesis import cell_image, pixel_fractions

_GRIDS = {2: (96, 96), 3: (48, 48, 48)}


def shift_onto(q: Floats, chi: Complexes, moving: Complexes, cell: Floats) -> Floats:
    """The shift that brings a structure with the χ̃ `moving` nearest to `chi`, at the peaks `q`."""
    if not len(q):
        return np.zeros(len(cell))
    overlap, grid = chi * moving.conj(), _GRIDS[len(cell)]
    correlation = cell_image(miller_indices(q, cell), overlap, grid)
    shift = pixel_fractions(grid).reshape(-1, len(cell))[correlation.argmax()] @ cell
    for _ in range(4):  # Newton's method; slabs leave one direction free
        terms = overlap * np.exp(1j * q @ shift)
        step = np.linalg.lstsq(q.T * terms.real @ q, terms.imag @ q, rcond=1e-6)[0]
        if (terms @ np.exp(-1j * q @ step)).real > terms.real.sum():
            shift -= step
    return shift
