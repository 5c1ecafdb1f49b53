"""How far the signals pin fitted walls down: the Laplace approximation, with walls free to bend.

The fit's own few vertices would understate it, since other shapes may explain the signals too.
"""

from dataclasses import dataclass

import numpy as np

from .trial import Trial, parts

# The prior of a wall's move along its normal, in cells: a Gaussian process.
_PLAY, _BEND = 0.025, 0.08


@dataclass(frozen=True)
class Uncertainty:
    """`wrong` is the share of the cell that may be labelled wrongly."""

    wrong: float
    share_error: float

    @classmethod
    def of(cls, trial: Trial) -> "Uncertainty":
        points, lengths = trial.response.points, trial.response.lengths
        apart = (points[:, None] - points) @ np.linalg.inv(trial.seen.cell)
        distances = np.linalg.norm((apart - np.rint(apart)) @ trial.seen.cell, axis=-1)
        sizes, axes = np.linalg.eigh(np.exp(-distances / _BEND))
        moves = _PLAY * axes * np.sqrt(np.maximum(sizes, 0))
        # The last unknown is the share, with a prior as wide as its range.
        slopes = np.column_stack(
            [trial.jacobian * np.sqrt(lengths) @ moves, parts(trial.own) * trial.fits_share]
        )
        normal = slopes.T @ slopes / max(trial.chi_square, 1)
        covariance = np.linalg.inv(normal + np.eye(len(normal)))
        # A shift of the whole structure labels nothing wrongly.
        root = np.sqrt(lengths)[:, None]
        shifts = trial.response.normals
        moves = moves - shifts @ np.linalg.lstsq(shifts * root, moves * root, rcond=1e-3)[0]
        spread = np.sqrt(np.sum(moves @ covariance[:-1, :-1] * moves, axis=1))
        return cls(float(np.sqrt(2 / np.pi) * lengths @ spread), float(np.sqrt(covariance[-1, -1])))
