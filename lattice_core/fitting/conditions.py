"""All that a fit finds beside the walls' places, as one vector with its prior.

Lengths are in sizes of the planned cell, and diffusivities in the stated D0.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import Booleans, Floats
from ..geometry.cell import cell_size
from .observations import Observations
from .unknowns import Unknowns

# The places in the vector.
SHARE = 0  # of the signal that comes from the lattice; the rest diffuses freely
STRENGTH = 1  # ρ or κ, times the cell's size over D0
VARIANCE = 2  # of the pores' relative sizes
LOG_D0 = 3
STRAIN = slice(4, 8)  # the true cell is the planned one times 1 plus this matrix
# As `symmetric_parts`, times T: free diffusion along a tilted axis, D0 t tᵀ. Without flanks, it
# also stands for a turn or a strain, which dim the peaks in the same way.
DIMMING = slice(8, 11)
# D_eff as `symmetric_parts`, from the peaks' widths, which show it before the walls are known.
SPREADING = slice(11, 14)
GAINS = slice(14, 16)  # what the noise of the references adds to all S2, and to all S3
COUNT = 16

WEAKEST, STRONGEST = 1e-3, 30.0
NARROWEST_SPREAD, WIDEST_SPREAD = 0.03, 0.25  # that are solved for

_FIRST_SPREAD = 0.07
_D0_DOUBT = 0.8  # in its logarithm
_MISALIGNMENT, _TILT = 0.04, math.radians(2.5)
_MOST_DIMMING = 0.02  # which leaves less than half of the first peak
_FALL, _RISE = 0.6, 1.7  # how far the linear model may take the strength
_SETTLED = 0.25  # a strength that changes by a larger share is solved again


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian. What has no width is known."""

    centre: Floats
    width: Floats
    unknowns: Unknowns

    @classmethod
    def of(cls, seen: Observations, unknowns: Unknowns) -> "Prior":
        centre, width = np.zeros(COUNT), np.zeros(COUNT)
        centre[SHARE], width[SHARE] = 1, unknowns.share
        width[STRENGTH] = STRONGEST * bool(unknowns.wall)
        centre[VARIANCE], width[VARIANCE] = (
            _FIRST_SPREAD**2 * unknowns.spread,
            0.1 * unknowns.spread,
        )
        width[LOG_D0] = _D0_DOUBT * unknowns.D0
        centre[SPREADING.start] = seen.spreading or 0.5
        if seen.gain_errors is not None:
            width[GAINS] = seen.gain_errors
            width[DIMMING] = min(_TILT**2 * seen.T, _MOST_DIMMING)
            width[STRAIN] = _MISALIGNMENT * seen.has_flanks
            width[SPREADING] = 10.0 * seen.is_beside_peaks
        return cls(centre, width, unknowns)

    @property
    def is_free(self) -> Booleans:
        return self.width > 0

    def with_strength(self, strength: float) -> Floats:
        """A first guess."""
        return np.where(np.arange(COUNT) == STRENGTH, strength, self.centre)


def strained(cell: Floats, conditions: Floats) -> Floats:
    return cell + cell @ conditions[STRAIN].reshape(2, 2)


def rate_of(seen: Observations, conditions: Floats) -> float:
    """D0 over the true cell's area."""
    return math.exp(conditions[LOG_D0]) / cell_size(strained(seen.cell, conditions)) ** 2


def solvable(conditions: Floats) -> Floats:
    """The nearest conditions that a trial can be solved at. With less spread, its slope is lost."""
    solved = conditions.copy()
    solved[VARIANCE] = conditions[VARIANCE] and max(conditions[VARIANCE], NARROWEST_SPREAD**2)
    return solved


def trust_region(solved_at: Floats) -> tuple[Floats, Floats]:
    """The bounds within which signals count as linear in the conditions that were solved for."""
    step = np.full(COUNT, np.inf)
    step[LOG_D0], step[STRAIN] = 0.5, 0.06
    low, high = solved_at - step, solved_at + step
    low[STRENGTH] = max(_FALL * solved_at[STRENGTH] - 10 * WEAKEST, WEAKEST)
    high[STRENGTH] = min(_RISE * solved_at[STRENGTH] + 10 * WEAKEST, STRONGEST)
    low[VARIANCE], high[VARIANCE] = 1e-8, min(3 * solved_at[VARIANCE], WIDEST_SPREAD**2)
    low[LOG_D0], high[LOG_D0] = max(low[LOG_D0], -3.0), min(high[LOG_D0], 3.0)
    low[STRAIN], high[STRAIN] = np.maximum(low[STRAIN], -0.2), np.minimum(high[STRAIN], 0.2)
    return low, high


def is_settled(solved_at: Floats, best: Floats, precision: float = 1.0) -> bool:
    """Whether the best conditions are so near to those solved for that no new solve is needed."""
    allowed = np.full(COUNT, np.inf)
    allowed[STRENGTH] = _SETTLED * solved_at[STRENGTH] + 10 * WEAKEST
    allowed[VARIANCE], allowed[LOG_D0], allowed[STRAIN] = 0.5 * solved_at[VARIANCE], 0.2, 0.015
    return bool((np.abs(solvable(best) - solved_at) <= precision * allowed).all())
