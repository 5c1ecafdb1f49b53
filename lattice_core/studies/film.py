"""Walkers that spread from one cell (Fig. 3a–d), frame by frame."""

from dataclasses import dataclass

import numpy as np

from ..checks import Floats
from ..diffusion.trace import trace
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice

WALKERS, FRAMES, PATHS = 2000, 120, 3
STEPS_PER_FRAME = 16  # of a traced path, which would otherwise cut through the solids
_WIDEST = 12  # cells to each side; a finer lattice would blur
_LEVELS = 8000  # of an int16 coordinate, from the centre to the edge


@dataclass(frozen=True, eq=False)
class Film:
    """`cloud` is (frames, walkers, 2) in `unit` µm from the centre, and `paths` is in µm.

    Only the last `tail` points of a path are drawn.
    """

    lattice: Lattice
    half_width: float
    duration: float
    cloud: np.ndarray
    paths: Floats
    tail: int

    @property
    def center(self) -> Floats:
        return self.lattice.cell.sum(axis=0) / 2

    @property
    def unit(self) -> float:
        return self.half_width / _LEVELS

    def still(self, frame: int) -> tuple[Floats, Floats]:
        """The walkers and the paths of one frame, in µm."""
        paths = self.paths[: frame * STEPS_PER_FRAME + 1][-self.tail :]
        return self.center + self.unit * self.cloud[frame], paths


def shoot(lattice: Lattice, D0: float, duration: float, seed: int) -> Film:
    cloud = trace(lattice, D0, duration, WALKERS, FRAMES, seed) - lattice.cell.sum(axis=0) / 2
    paths = trace(lattice, D0, duration, PATHS, FRAMES * STEPS_PER_FRAME, seed + 1)
    whole_cell = 0.65 * np.abs(lattice.cell).sum(axis=0).max()
    reach = 1.1 * np.percentile(np.abs(cloud[-1]).max(axis=1), 98)
    half_width = float(max(min(reach, _WIDEST * cell_size(lattice.cell)), whole_cell))
    levels = np.rint(cloud * _LEVELS / half_width).clip(-4 * _LEVELS, 4 * _LEVELS).astype(np.int16)
    # In a closed pore, whole paths would paint over everything.
    tail = len(paths) if lattice.connectivity.open_directions else 3 * STEPS_PER_FRAME
    return Film(lattice, half_width, duration, levels, paths, tail)
