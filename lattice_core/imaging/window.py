"""The window of 3×3 cells through which a reconstruction is shown."""

import numpy as np

from ..checks import Floats
from ..geometry.cell import default_q_max
from .reconstruction import Reconstruction

_PIXELS = 270


def half_width(cell: Floats) -> float:
    """Half the window's side: 15 µm for the paper's lattices."""
    return 15 * np.pi / default_q_max(cell)


def render(result: Reconstruction) -> Floats:
    """The image in the window, indexed [y, x]."""
    axis = ((np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1) * half_width(result.cell)
    return result.window(axis, axis)
