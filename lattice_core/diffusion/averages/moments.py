"""The sample covariance Σ = ⟨d dᵀ⟩ − ⟨d⟩⟨d⟩ᵀ of the displacement d over T, from running sums."""

from dataclasses import dataclass

import numpy as np

from ...checks import Floats
from .phasors import blocks


@dataclass(frozen=True)
class Moments:
    """The sums of d, of d dᵀ and of the squares of its elements, for displacements d."""

    count: int
    first: Floats
    second: Floats
    fourth: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count,
            self.first + other.first,
            self.second + other.second,
            self.fourth + other.fourth,
        )

    def covariance(self) -> Floats:
        if not self.count:
            return np.full_like(self.second, np.nan)
        return (self.second - np.outer(self.first, self.first) / self.count) / max(
            self.count - 1, 1
        )

    def error(self) -> Floats:
        """The standard error of each element. The mean displacement is zero, and adds none."""
        if self.count < 2:
            return np.full_like(self.second, np.inf)
        variance = self.fourth / self.count - (self.second / self.count) ** 2
        return np.sqrt(np.maximum(variance, 0) / (self.count - 1))


def sum_moments(positions: Floats) -> Moments:
    steps = (np.ascontiguousarray((block[1] - block[0]).T) for block in blocks(positions))
    parts = (Moments(d.shape[1], d.sum(axis=1), d @ d.T, d**2 @ (d**2).T) for d in steps)
    return sum(parts, start=next(parts))
