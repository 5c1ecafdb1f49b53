"""The peak at q = 0 beside the Gaussian envelope model (Eqs. 20 and 36, Fig. 6 and Table II).

With the pulses q v1, q v2 and q v3, and the displacement's covariance Σ,
ln S3 = −q² ((v2 + v3)ᵀ Σ (v2 + v3) + v3ᵀ Σ v3) / 2.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, quote, vectors, whole
from ..geometry.cell import reciprocal
from ..geometry.presets import hexagonal_cylinders, square_triangles
from ..signals import Estimate, Signals
from .paper import FIG_4, FIG_5

# Each pulse takes its turn in the middle. Reversing a sequence changes nothing.
ORDERINGS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
_WIDTHS_SHOWN = 3.2

_ROOT_3 = math.sqrt(3)
# Table II as printed: the factors of σ²xx, σ²yy and σ²xy.
PRINTED_FACTORS = {
    "4b": (3 / 4, 5 / 4, _ROOT_3 / 2),
    "4c": (5 / 4, 1 / 12, 1 / (2 * _ROOT_3)),
    "4d": (5 / 4, 0, 0),
    "4e": (13 / 9, 1 / 27, 2 / (3 * _ROOT_3)),
    "5b": (5 / 4, 0, 0),
    "5c": (0, 5 / 4, 0),
    "5d": (2, 1, -2),
    "5e": (5 / 4, 5 / 4, -5 / 2),
}


@dataclass(frozen=True)
class LineProfile:
    """A signal along the pulses q·v1, q·v2, q·v3. For S2, v2 is −v1 and v3 is zero."""

    directions: Floats
    """v1, v2 and v3 as rows, in the order of time."""
    variance: float
    """In µm²: the model is exp(−q² · variance / 2)."""
    q: Floats
    signal: Estimate

    def model(self, q: ArrayLike) -> Floats:
        """Eq. 20 near q = 0 for two pulses, and Eq. 36 with its sign corrected for three."""
        return np.exp(-0.5 * self.variance * np.square(q))

    @property
    def half_width(self) -> float:
        """The q in rad/µm at which the model has fallen to a half."""
        return math.sqrt(2 * math.log(2) / self.variance)

    @property
    def largest_gap(self) -> float:
        return float(np.abs(self.signal.value.real - self.model(self.q)).max())


@dataclass(frozen=True)
class LineShapes:
    """S2 along the triplet's q3, and S3 for each of `ORDERINGS`, all over the same q."""

    s2: LineProfile
    s3: tuple[LineProfile, ...]


def line_shapes(
    signals: Signals, covariance: ArrayLike, q1: ArrayLike, q2: ArrayLike, points: int = 21
) -> LineShapes:
    """The lines of the triplet (q1, q2, −q1 − q2), at `points` values of q from 0 outwards."""
    v = directions(q1, q2)
    sequences = [np.array([v[2], -v[2], (0, 0)]), *(v[list(order)] for order in ORDERINGS)]
    variances = [line_variance(sequence, covariance) for sequence in sequences]
    if min(variances) <= 0:
        raise InputError(f"The covariance is {quote(covariance)} µm²; it must be positive.")
    q = np.linspace(0, _WIDTHS_SHOWN / math.sqrt(min(variances)), whole("points", points, 2))
    s2, *s3 = (
        LineProfile(sequence, variance, q, signals.s3_ray(sequence[0], sequence[1], q))
        for sequence, variance in zip(sequences, variances, strict=True)
    )
    return LineShapes(s2, tuple(s3))


def directions(q1: ArrayLike, q2: ArrayLike) -> Floats:
    """v1, v2 and v3 as rows, scaled as in Table II: the larger component of v3 is ±1."""
    first, second = vectors("q1", q1, "rad/µm"), vectors("q2", q2, "rad/µm")
    if first.shape != (2,) or second.shape != (2,) or not (first + second).any():
        raise InputError(
            f"q1 is {quote(q1)} and q2 is {quote(q2)} rad/µm; give two vectors that do not cancel."
        )
    return np.array([first, second, -first - second]) / np.abs(first + second).max()


def variance_factors(v: Floats) -> Floats:
    """The factors of σ²xx, σ²yy and σ²xy in (v2 + v3)ᵀ Σ (v2 + v3) + v3ᵀ Σ v3."""
    (xx, xy), (_, yy) = np.outer(v[0], v[0]) + np.outer(v[2], v[2])
    return np.array([xx, yy, 2 * xy])


def line_variance(v: Floats, covariance: ArrayLike) -> float:
    """The last column of Table II, in µm²."""
    (xx, xy), (_, yy) = np.asarray(covariance, dtype=float)
    return float(variance_factors(v) @ (xx, yy, xy))


def table_ii() -> dict[str, Floats]:
    """The `directions` of each of the paper's triplets, by its panel, from "4b" to "5e"."""
    rows = {}
    for figure, lattice in ((FIG_4, hexagonal_cylinders()), (FIG_5, square_triangles())):
        for panel, triplet in zip(figure.panels, figure.triplets, strict=True):
            rows[figure.name[-1] + panel] = directions(*triplet[:2] @ reciprocal(lattice.cell))
    return rows
