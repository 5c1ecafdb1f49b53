"""Walkers that spread from one cell (Fig. 3a–d), frame by frame."""

from dataclasses import dataclass

import numpy as np

from ..checks import Floats
from ..diffusion.trace import trace
from ..diffusion.tracks import RELAXED
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice

FILM_WALKERS, FRAMES, PATHS = 2000, 120, 3
CELL_GROUPS = 3
STEPS_PER_FRAME = 16  # of a traced path, which would otherwise cut through the solids
_WIDEST = 12  # cells to each side; a finer lattice would blur
_LEVELS = 8000  # of an int16 coordinate, from the centre to the edge


@dataclass(frozen=True, eq=False)
class Film:
    """`cloud` is (frames, walkers, 2) in `unit` µm from the centre, and `paths` is in µm.

    Walkers are sorted by where they started: those outside all membranes, then one group for each
    of `CELL_GROUPS`, which the membranes take in turn. `groups` holds their bounds. A walker that
    has relaxed is far out of sight. Only the last `tail` points of a path are drawn.
    """

    lattice: Lattice
    half_width: float
    duration: float
    cloud: np.ndarray
    paths: Floats
    tail: int
    groups: tuple[int, ...]

    @property
    def center(self) -> Floats:
        return self.lattice.cell.sum(axis=0) / 2

    @property
    def unit(self) -> float:
        return self.half_width / _LEVELS

    def still(self, frame: int) -> tuple[list[Floats], Floats]:
        """Each group's walkers, and the paths, of one frame in µm."""
        paths = self.paths[: frame * STEPS_PER_FRAME + 1][-self.tail :]
        return np.split(self.center + self.unit * self.cloud[frame], self.groups[1:-1]), paths


def shoot(lattice: Lattice, D0: float, duration: float, seed: int) -> Film:
    tracks = trace(lattice, D0, duration, FILM_WALKERS, FRAMES, seed)
    started = tracks.compartments[0]
    group = np.where(started > 0, (started - 1) % CELL_GROUPS + 1, 0)
    order = np.argsort(group, kind="stable")
    cloud = tracks.positions[:, order] - lattice.cell.sum(axis=0) / 2
    paths = trace(lattice, D0, duration, PATHS, FRAMES * STEPS_PER_FRAME, seed + 1).positions
    whole_cell = 0.65 * np.abs(lattice.cell).sum(axis=0).max()
    reach = 1.1 * np.percentile(np.abs(cloud[-1]).max(axis=1), 98)
    half_width = float(max(min(reach, _WIDEST * cell_size(lattice.cell)), whole_cell))
    levels = np.rint(cloud * _LEVELS / half_width).clip(-4 * _LEVELS, 4 * _LEVELS).astype(np.int16)
    levels[tracks.compartments[:, order] == RELAXED] = 4 * _LEVELS
    # In a closed pore or a membrane, whole paths would paint over everything.
    is_open = lattice.connectivity.open_directions and not lattice.membranes
    tail = len(paths) if is_open else 3 * STEPS_PER_FRAME
    groups = (0, *np.cumsum(np.bincount(group)).tolist())
    return Film(lattice, half_width, duration, levels, paths, tail, groups)
