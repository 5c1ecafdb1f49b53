"""Quadrature along a walker's path: ∫ g(t) x(t) dt ≈ Σ aₙ x(tₙ) + r, at evenly spaced times tₙ.

The gradient g need not keep step with those times. With k = ∫ g dt and k̄ₙ its mean from tₙ to tₙ₊₁,
the weights are aₙ = k̄ₙ − k̄ₙ₋₁. The rest r = −∫ (k − k̄) dx is drawn from a Gaussian. That is exact
in free fluid, and beside walls it has the right variance wherever k is straight between two times.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...checks import Floats

_FAINTEST_REST = 1e-6  # as a share of the strongest one's variance


@dataclass(frozen=True, eq=False)
class Profiles:
    """Functions of time g_r. Over segment j, which lasts `durations[j]`, g_r has `areas[r, j]`."""

    durations: Floats
    areas: Floats

    @classmethod
    def mean(cls, duration: float) -> "Profiles":
        """The one whose integral is the mean position."""
        return cls(np.array([duration]), np.ones((1, 1)))

    def __getitem__(self, segments: slice) -> "Profiles":
        return Profiles(self.durations[segments], self.areas[:, segments])

    @property
    def duration(self) -> float:
        return float(self.durations.sum())


class PathWeights(NamedTuple):
    """The last axis of each array runs over the profiles."""

    ends: Floats
    """For where a walker is at the very start and at the very end."""
    nodes: Floats
    """aₙ."""
    rest: Floats
    """Each row weighs an independent draw of the rest that a mean over one interval has."""
    bends: Floats
    """∫ e eᵀ dt / duration, where e is what k has beyond a straight line in each interval."""

    @property
    def totals(self) -> Floats:
        return self.ends.sum(axis=0) + self.nodes.sum(axis=0)

    def response(self, life: float) -> Floats:
        """Σ aₙ aₘᵀ exp(−|n − m| / `life`): the phase's variance from a mode that lives so long."""
        count = len(self.nodes)
        lags = np.minimum(np.arange(2 * count), np.arange(2 * count, 0, -1))
        spectrum = np.fft.rfft(self.nodes, 2 * count, axis=0)
        smoothed = np.fft.irfft(np.fft.rfft(np.exp(-lags / life))[:, None] * spectrum, axis=0)
        return self.nodes.T @ smoothed[:count]


def path_weights(profiles: Profiles, intervals: int, end_share: float = 0.0) -> PathWeights:
    """For so many equal intervals, before and after which the `end_share` of the time passes."""
    knots = np.append(0, np.cumsum(profiles.durations)) / profiles.duration
    k = np.vstack([0 * profiles.areas[:, 0], np.cumsum(profiles.areas.T, axis=0)])
    times, step = np.linspace(end_share, 1 - end_share, intervals + 1, retstep=True)
    # Between two of these cuts, k is straight.
    cuts = np.union1d(times, knots[(knots > times[0]) & (knots < times[-1])])
    widths, middles = np.diff(cuts)[:, None], (cuts[:-1] + cuts[1:])[:, None] / 2
    segment = np.searchsorted(knots[:-1], cuts[:-1], "right") - 1
    slopes = profiles.areas.T[segment] / np.maximum(np.diff(knots), 1e-300)[segment, None]
    values, rises = k[segment] + slopes * (middles - knots[segment, None]), slopes * widths
    firsts = np.searchsorted(cuts, times[:-1])
    interval = np.searchsorted(times, cuts[:-1], "right") - 1
    means = np.add.reduceat(widths * values, firsts) / step
    start, end = values[0] - rises[0] / 2, values[-1] + rises[-1] / 2

    values -= means[interval]
    squares = values.T @ (widths * values) + rises.T @ (widths * rises) / 12
    levers = middles - (times[interval, None] + step / 2)
    tilts = np.add.reduceat(widths * (values * levers + rises * widths / 12), firsts)
    variances, axes = np.linalg.eigh(squares * 12 / step)
    is_kept = variances > max(_FAINTEST_REST * variances[-1], 0)
    return PathWeights(
        np.array([start, k[-1] - end]),
        np.diff(means, axis=0, prepend=[start], append=[end]),
        (axes[:, is_kept] * np.sqrt(variances[is_kept])).T.copy(),
        squares - tilts.T @ tilts * 12 / step**3,
    )
