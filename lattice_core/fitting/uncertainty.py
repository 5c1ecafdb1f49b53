"""The Laplace approximation: the walls' move has the covariance (JᵀJ + K⁻¹)⁻¹.

J is the Jacobian of the residuals, and K the prior of walls that are free to bend. The fit's own
few vertices would understate the doubt, since other shapes may explain the signals too.
"""

from dataclasses import dataclass

import numpy as np

from ..checks import Floats
from .trial import STRONGEST, Trial

# The prior of a wall's move along its normal, in cells: a Gaussian process (Matérn 3/2).
_PLAY, _BEND = 0.05, 0.05
_SOLVER_SHARE = 0.005  # of ρ or κ: what the solver leaves open, however good the signals


@dataclass(frozen=True)
class Uncertainty:
    """`wrong` is the share of the cell that may be labelled wrongly."""

    wrong: float
    share_error: float
    strength_error: float

    @classmethod
    def of(cls, trial: Trial, wave: Floats | None = None) -> "Uncertainty":
        """Slabs give the `wave` of their first peak. With no peak beside it, they stay straight."""
        points, lengths = trial.response.points, trial.response.lengths
        apart = (points[:, None] - points) @ np.linalg.inv(trial.seen.cell)
        distances = np.linalg.norm((apart - np.rint(apart)) @ trial.seen.cell, axis=-1)
        if wave is not None:
            turns = np.angle(np.exp(1j * (points[:, None] - points) @ wave))
            distances = np.abs(turns) / np.linalg.norm(wave)
        sizes, axes = np.linalg.eigh((1 + distances / _BEND) * np.exp(-distances / _BEND))
        moves = _PLAY * axes * np.sqrt(np.maximum(sizes, 0))
        # The last two unknowns are the share and the strength, with priors as wide as their ranges.
        ranges = np.array([1, STRONGEST])
        slopes = np.column_stack(
            [trial.jacobian * np.sqrt(lengths) @ moves, trial.unknowns_jacobian * ranges]
        )
        normal = slopes.T @ slopes / max(trial.chi_square, 1)
        covariance = np.linalg.inv(normal + np.eye(len(normal)))
        # A shift of the whole structure labels nothing wrongly.
        root = np.sqrt(lengths)[:, None]
        shifts = trial.response.normals
        moves = moves - shifts @ np.linalg.lstsq(shifts * root, moves * root, rcond=1e-3)[0]
        spread = np.sqrt(np.sum(moves @ covariance[:-2, :-2] * moves, axis=1))
        errors = np.sqrt(covariance.diagonal()[-2:]) * ranges
        errors[1] = np.hypot(errors[1], _SOLVER_SHARE * trial.strength)
        return cls(float(np.sqrt(2 / np.pi) * lengths @ spread), *errors.tolist())
