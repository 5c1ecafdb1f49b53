"""The Laplace approximation: near the best fit, the unknowns have the covariance (JᵀJ + K⁻¹)⁻¹.

J is the Jacobian of the residuals, and K the prior. The unknowns are the conditions, the walls' own
few numbers, and bumps on the walls that those do not describe. The bumps are a Gaussian process
(Matérn 3/2), whose height is unknown too. Each height counts by its evidence, so signals that
would have shown bumps, and do not, leave only the walls' own numbers in doubt. That evidence is
worth less where the walls' numbers were chosen among many to suit few signals, and where quite
other walls explain the signals too.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from ..checks import Floats
from ..imaging.structure.walls import transform
from .conditions import COUNT
from .trial import Trial, parts
from .trial_walls import TrialWalls

# In cells.
_PLAY = 0.05  # of each of the walls' own numbers
_BEND = 0.05  # the bumps' length
_HEIGHTS = np.array([0, 0.003, 0.006, 0.012, 0.025, 0.05])
_CHANCES = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])  # of each height, before the signals are seen
# Walls with many numbers can match few signals by chance. So bumps stay in doubt whatever the
# evidence: the highest ones, times _CHOICE · (numbers − _FEW_NUMBERS) / signals.
_FEW_NUMBERS, _CHOICE = 6, 2.8
_CHOICE_IF_POOR = 6.0  # likewise, for every number, if the first image had few phases
# Noise alone makes free walls differ from simple ones in about this share of the cell. What they
# differ by beyond it, times the second number, adds in quadrature to the share that may be wrong.
_USUALLY_APART, _RIVAL_WEIGHT = 0.02, 1.5
_UNLIKELY = 0.16  # below a sixth, so that some height is always left
_DRAWS, _CONFIDENCE = 300, 0.9


class Uncertainty:
    """The `rival` walls are those that were free to bend, before they were made simple.
    Slabs give the `wave` of their first peak. With no peak beside it, they stay straight.
    From an image that `is_poor`, the descent may have missed quite another structure.

    `own_moves` is (points, numbers): how each of the walls' own numbers moves each wall point.
    """

    def __init__(
        self, trial: Trial, rival: TrialWalls, wave: Floats | None = None, is_poor: bool = False
    ) -> None:
        self._rivalry = _RIVAL_WEIGHT * max(trial.outline.share_apart(rival) - _USUALLY_APART, 0)
        self._response = response = trial.solved.response
        root, (q, moves) = np.sqrt(response.lengths)[:, None], trial.moves
        slopes = transform(trial.outline.walls, q, trial.outline.background)[1]
        self.own_moves: Floats = moves @ parts(slopes) / root
        bumps, is_free = _bumps(response.points, trial.outline.cell, wave), trial.prior.is_free
        every = np.hstack([_PLAY * self.own_moves, bumps])
        # Each unknown's effect on the walls' points, and then on the conditions.
        self._effects = linalg.block_diag(every, np.eye(COUNT)[:, is_free])
        # A χ² above 1 widens the errors, unless noise alone would often give it.
        excess = max(trial.chi_square - math.sqrt(2 / trial.seen.clear_count), 1)
        jacobian = np.hstack([trial.jacobian @ (every * root), trial.conditions_jacobian])
        # A strain that was only held at the plan's is as uncertain as its prior says.
        measured = slice(len(jacobian) - len(trial.unseen_strains))
        jacobian, residuals = jacobian[measured], trial.residuals[measured]
        normal, pull = jacobian.T @ jacobian / excess, residuals @ jacobian / excess
        is_wall = np.arange(len(normal)) < every.shape[1]
        self._is_free, self._normal_of_conditions = is_free, normal[np.ix_(~is_wall, ~is_wall)]
        is_bump = is_wall & (np.arange(len(normal)) >= self.own_moves.shape[1])
        evidence, self._means, self._roots = [], [], []
        for height in _HEIGHTS:
            scale = np.where(is_bump, height, 1)
            factor = np.linalg.cholesky(normal * np.outer(scale, scale) + np.diag(is_wall + 1e-9))
            inverse = linalg.solve_triangular(factor, np.diag(scale), lower=True).T
            whitened = pull @ inverse
            evidence.append(whitened @ whitened / 2 - np.log(factor.diagonal()).sum())
            self._roots.append(self._effects @ inverse)
            self._means.append(-self._roots[-1] @ whitened)
        weights = _CHANCES * np.exp(evidence - np.max(evidence))
        self._weights = weights / weights.sum()
        numbers = self.own_moves.shape[1]
        chosen = _CHOICE_IF_POOR * numbers if is_poor else _CHOICE * (numbers - _FEW_NUMBERS)
        unseen = self._roots[-1] * np.clip(chosen / trial.seen.clear_count, 0, 1)
        self._roots = [np.hstack([root, unseen]) for root in self._roots]

    def error(self, by_move: Floats | None = None, by_condition: Floats | None = None) -> float:
        """Of a quantity with these slopes: as each wall point moves, and with the conditions."""
        slopes = np.r_[
            np.zeros(len(self._response.lengths)) if by_move is None else by_move,
            np.zeros(COUNT) if by_condition is None else by_condition,
        ]
        return float(np.sqrt(slopes @ self._moments @ slopes))

    @property
    def conditions(self) -> Floats:
        """Their covariance."""
        return self._moments[-COUNT:, -COUNT:]

    @cached_property
    def across_walls(self) -> Floats:
        """The standard error of each wall point, along its normal."""
        own = self._moments[:-COUNT, :-COUNT]
        return np.sqrt(np.maximum(self._unshifted(self._unshifted(own).T).diagonal(), 0))

    @cached_property
    def wrong(self) -> float:
        """The share of the cell that is labelled wrongly, at most, with the usual confidence."""
        random = np.random.default_rng(0)
        counts = np.diff(np.rint(_DRAWS * np.cumsum(self._weights)), prepend=0).astype(int)
        draws = [
            mean[:, None] + root @ random.normal(size=(root.shape[1], count))
            for mean, root, count in zip(self._means, self._roots, counts, strict=True)
        ]
        shares = self._response.lengths @ np.abs(self._unshifted(np.hstack(draws)[:-COUNT]))
        near = float(np.quantile(shares, _CONFIDENCE))
        # A rival cannot outweigh signals that pin the walls down: it may simply have stopped early.
        return min(math.hypot(near, min(self._rivalry, near)), 1.0)

    def owed_to(self, condition: int) -> float:
        """The share of the cell that changes its label as this condition moves by its error."""
        column = self._moments[:, condition - COUNT]
        move = self._unshifted(column[:-COUNT, None]) / np.sqrt(column[condition - COUNT] + 1e-300)
        return float(self._response.lengths @ np.abs(move[:, 0]))

    def entanglement(self, condition: int) -> float:
        """How many times its error grows, because the walls can make up for this condition."""
        own = self._normal_of_conditions
        place = np.count_nonzero(self._is_free[:condition])
        return float(
            np.sqrt(self.conditions[condition, condition] / np.linalg.pinv(own)[place, place])
        )

    @cached_property
    def _moments(self) -> Floats:
        """The mean products of the errors, about the fit's own result. Unlikely heights are left
        out: two errors are to cover the truth 19 times in 20, and not always."""
        weights = self._weights * (self._weights > _UNLIKELY)
        each = zip(weights / weights.sum(), self._means, self._roots, strict=True)
        return np.sum(
            [w * (root @ root.T + np.outer(mean, mean)) for w, mean, root in each], axis=0
        )

    def _unshifted(self, moves: Floats) -> Floats:
        """A shift of the whole structure labels nothing wrongly."""
        root, shifts = np.sqrt(self._response.lengths)[:, None], self._response.normals
        return moves - shifts @ np.linalg.lstsq(shifts * root, moves * root, rcond=1e-3)[0]


def _bumps(points: Floats, cell: Floats, wave: Floats | None) -> Floats:
    """(points, n): independent bumps, which together have the height 1."""
    apart = (points[:, None] - points) @ np.linalg.inv(cell)
    distances = np.linalg.norm((apart - np.rint(apart)) @ cell, axis=-1)
    if wave is not None:
        turns = np.angle(np.exp(1j * (points[:, None] - points) @ wave))
        distances = np.abs(turns) / np.linalg.norm(wave)
    sizes, axes = np.linalg.eigh((1 + distances / _BEND) * np.exp(-distances / _BEND))
    is_kept = sizes > 1e-3 * sizes[-1]
    return axes[:, is_kept] * np.sqrt(sizes[is_kept])
