"""What Laun and Kuder print in "NMR-Based Diffusion Lattice Imaging".

Peaks are (h, k) in the cells of the presets `hexagonal_cylinders` and `square_triangles`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import Lattice
from ..geometry.presets import square_triangles
from ..geometry.shapes import Disk
from ..imaging.peaks import Index
from ..signals import Estimate

_HEXAGONAL_CELL = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])


@dataclass(frozen=True)
class Figure:
    """The phasing of Fig. 4 or 5, and Σ at 100 ms in µm² as printed (Eq. 25 or 26).

    `panels` holds each panel's triplet by the letters of its peaks, the new peak last.
    """

    name: str
    letters: Mapping[str, Index]
    seed_phases: Mapping[str, float]
    panels: Mapping[str, tuple[str, str, str]]
    covariance: tuple[tuple[float, float], tuple[float, float]]

    def peak(self, name: str) -> Index:
        """The (h, k) of a letter such as "F", or of its mirror "−F"."""
        h, k = self.letters[name.lstrip("−")]
        return (-h, -k) if name.startswith("−") else (h, k)

    @property
    def names(self) -> dict[Index, str]:
        """One name for each lettered peak and its mirror: A, where a caption may write −B."""
        mirrors = [f"−{letter}" for letter in self.letters]
        return {self.peak(name): name for name in [*mirrors, *self.letters]}

    @property
    def seeds(self) -> dict[Index, float]:
        return {self.peak(name): phase for name, phase in self.seed_phases.items()}

    @property
    def triplets(self) -> list[tuple[Index, Index, Index]]:
        return [(self.peak(a), self.peak(b), self.peak(c)) for a, b, c in self.panels.values()]


FIG_4 = Figure(
    name="Fig. 4",
    letters={
        "A": (-1, 0), "B": (-1, -1), "C": (1, 0), "D": (1, 1),
        "E": (0, 1), "F": (2, 1), "G": (3, 2), "H": (4, 2),
    },
    seed_phases={"A": math.pi, "B": math.pi},
    panels={
        "b": ("B", "C", "E"), "c": ("B", "A", "F"), "d": ("−F", "−F", "H"), "e": ("−F", "B", "G"),
    },
    covariance=((81.6, -0.2), (-0.2, 83.8)),
)  # fmt: skip

FIG_5 = Figure(
    name="Fig. 5",
    letters={
        "A": (-1, 0), "B": (1, 0), "C": (2, 0), "D": (0, -1),
        "E": (1, -1), "F": (0, -2), "G": (2, -2),
    },
    seed_phases={"B": 0.0, "D": 0.0},
    panels={
        "b": ("−B", "−B", "C"), "c": ("−D", "−D", "F"),
        "d": ("−B", "−D", "E"), "e": ("−E", "−E", "G"),
    },
    covariance=((75.5, 21.4), (21.4, 75.7)),
)  # fmt: skip


@dataclass(frozen=True)
class TableRow:
    """One peak's phases in Table I, in rad, from ten sets of 2.5 million walkers."""

    s1_initial: Estimate
    s1_100_ms: Estimate
    s1_300_ms: Estimate
    s3: Estimate
    iteration: Estimate
    analytic: float


def _row(analytic: float, *columns: tuple[float, float]) -> TableRow:
    initial, early, late, s3, iteration = (Estimate(*column) for column in columns)
    return TableRow(initial, early, late, s3, iteration, analytic)


# As printed: G's first phase repeats its second, where it must equal the analytic one.
TABLE_I = {
    "C": _row(1.571, (1.5705, 7e-4), (1.5418, 5e-4), (1.5402, 6e-4),
              (1.597, 0.007), (1.597, 0.007)),
    "E": _row(-1.807, (-1.8074, 3e-4), (-1.7874, 5e-4), (-1.7867, 3e-4),
              (-1.777, 0.004), (-1.777, 0.004)),
    "F": _row(1.571, (1.5707, 6e-4), (1.542, 5e-4), (1.5407, 7e-4),
              (1.614, 0.007), (1.614, 0.007)),
    "G": _row(1.099, (1.1387, 5e-4), (1.1387, 5e-4), (1.1396, 7e-4),
              (-1.560, 0.007), (1.169, 0.011)),
}  # fmt: skip


def figure_for(lattice: Lattice) -> Figure | None:
    """The figure that shows this lattice, whatever its sizes, or None if it is not the paper's."""
    if lattice.dimensions != 2 or len(lattice.solids) != 1 or lattice.inverted or lattice.membranes:
        return None
    solid, side = lattice.solids[0], lattice.cell[0, 0]
    if isinstance(solid, Disk):
        is_hexagonal = np.allclose(lattice.cell, side * _HEXAGONAL_CELL, atol=1e-6 * abs(side))
        return FIG_4 if is_hexagonal else None
    gap = solid.vertices[0][0]
    return (
        FIG_5
        if 0 <= gap < side / 2 and lattice.replace(relaxivity=0) == square_triangles(side, gap)
        else None
    )
