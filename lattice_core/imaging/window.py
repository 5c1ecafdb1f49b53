"""The window through which a reconstruction is shown: 3×3 cells, or 2×2 of a 3-D one."""

import numpy as np

from ..arrays import midpoints
from ..checks import Floats
from ..geometry.cell import default_q_max
from .reconstruction import Reconstruction

_PIXELS = 270


def half_width(cell: Floats) -> float:
    """Half the window's side: 15 µm for the paper's lattices."""
    return (15 if len(cell) == 2 else 10) * np.pi / default_q_max(cell)


def render(result: Reconstruction, z: float = 0.0) -> Floats:
    """The image in the window, indexed [y, x]. In 3-D, at the height z."""
    axis = midpoints(_PIXELS, -1, 1) * half_width(result.cell)
    return result.window(axis, axis, z)
