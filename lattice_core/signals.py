"""The waist of the design: what a walk, the solver and a measurement all offer to imaging.

S = ⟨exp(−i Σ qₖ·xₖ)⟩, with pulses at 0, T and 2T and q in rad/µm. S2(q) has the pulses
(q, −q) and S3(q1, q2) has (q1, q2, −q1 − q2), so S3(q, 0) is S2(q) over 2T.

A source may offer more than `Signals` asks for:

- `warnings`: why its image cannot be trusted, as messages or as plain text.
- `s3_matrix(q1, q2)`: S3 for every pair of M and K reciprocal-lattice points, as (M, K).
- `s2_map(q_max, size)`: real S2 on the square grid of `map_axis`, indexed [qy, qx]. In 3-D
  it also takes a `layer`.
- `measured_q`: as rows, the only q at which it has S2.
- `seconds_to_survey(q)`: about how long S2 at these peaks and S3 among them would take.
- `survival`: an `Estimate` of the signal at q = 0 after T, by which S2 has been divided.
- `D0`, `T`, `delta`: its timing, as in `Acquisition`.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats
from .messages import Message

MAP_SIZE = 200

# The warnings of walls that do more than reflect, by their codes, and the unknown of such walls.
WALL_UNKNOWNS = {
    "relaxing-walls": "relaxivity",
    "membranes": "permeability",
    "mixed-walls": "permeability",
}
MIXED_WALLS = Message(
    "mixed-walls",
    "The lattice has both solids and membranes, so the image is not the lattice. Such mixed walls "
    "cannot be fitted either: a fit takes all walls for solids, or all for membranes.",
)


@dataclass(frozen=True)
class Estimate:
    """A signal and the standard error of its real part.

    Both are scalars for one q, and arrays for many. Where a source has no data, the value is
    NaN and the error is infinite.
    """

    value: Any
    error: Any


@dataclass(frozen=True)
class Acquisition:
    """D0 in µm²/ms, and pulses `delta` ms long that start `T` ms apart. None is unknown."""

    D0: float | None = None
    T: float | None = None
    delta: float | None = None

    @classmethod
    def of(cls, signals: object) -> "Acquisition":
        """What a source says of itself."""
        return cls(*(getattr(signals, name, None) for name in ("D0", "T", "delta")))

    @property
    def missing(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is None]

    @property
    def travel(self) -> float:
        """√(2 D0 T) in µm: how far free spins move along one axis. NaN if unknown."""
        return math.sqrt(2 * self.D0 * self.T) if self.D0 and self.T else math.nan

    def pulse_share(self, q: Floats) -> Floats:
        """About the share of χ̃(q) that the pulses' length adds to it; zero if unknown.

        To first order, they raise χ̃ by the factor 1 + q² D0 δ / 3.
        """
        rise = np.sum(q**2, axis=-1) * (self.D0 or 0) * (self.delta or 0) / 3
        return rise / (1 + rise)


class Signals(Protocol):
    """Anything that can be imaged."""

    @property
    def cell(self) -> Floats:
        """The lattice vectors as rows, in µm."""

    def s2(self, q: ArrayLike) -> Estimate:
        """The two-pulse signal at q, which is one vector or an array of them."""

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """The three-pulse signal, with q3 = −q1 − q2."""


def map_axis(q_max: float, size: int = MAP_SIZE) -> Floats:
    """The q of each pixel along one side of a map. Pixel `size // 2` is q = 0."""
    return (np.arange(size, dtype=float) - size // 2) * (2 * q_max / size)
