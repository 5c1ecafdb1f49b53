"""One guess at the walls, and its Tikhonov model: χ²(v) ≈ |r + J v|² + μ |v|².

r are the residuals in standard errors, v is the walls' move, J the Jacobian and μ the damping. The
conditions take their best values for any walls (variable projection).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Complexes, Floats
from ..geometry.cell import one_of_each_pair, peak_indices, reciprocal
from ..imaging.structure.walls import Line, Wall, transform
from .conditions import (
    COUNT,
    DIMMING,
    GAINS,
    LOG_D0,
    SHARE,
    SPREADING,
    STRAIN,
    STRENGTH,
    STRONGEST,
    WEAKEST,
    strained,
    trust_region,
)
from .solved_walls import SolvedWalls

_ORDERS = 10  # at least so many describe a move of the walls
_SMOOTH_ORDER = 2.0
_SLACK = 1e-3  # keeps moves that no order shows at zero
# How far the peaks' widths may depart from the walls' D_eff, as a share of it. A throat that is a
# little off changes D_eff a lot, so only walls that have been found are held to it closely.
_LOOSELY, _CLOSELY, _IF_LOSSY = 0.1, 0.002, 0.2
_HELD = 0.005  # the prior's width for a strain across channels, which no signal shows
_ASYMMETRY = 3e-4  # the imaginary part that a point-symmetric wall's integrals may keep


@dataclass(frozen=True, eq=False)
class LinearModel:
    """χ² of walls near a trial's, as |matrix · change + offset|².

    The change is that of the fluid's Fourier integrals, so it does not matter how either set of
    walls is drawn: with few vertices, with many, or as circles.
    """

    q: Floats
    integrals: Complexes
    matrix: Floats
    offset: Floats

    def linearised(self, integrals: Complexes, slopes: Complexes) -> tuple[Floats, Floats]:
        change = integrals - self.integrals
        return self.matrix @ parts(change) + self.offset, self.matrix @ parts(slopes)

    def symmetric(self, centre: Floats) -> "LinearModel":
        """With point symmetry about `centre` demanded too, where the integrals are real."""
        turn = np.exp(1j * self.q @ centre) / _ASYMMETRY
        rows = np.hstack([np.diag(turn.imag), np.diag(turn.real)])
        offset = np.r_[self.offset, (self.integrals * turn).imag]
        return replace(self, matrix=np.vstack([self.matrix, rows]), offset=offset)


class Trial:
    """Solved walls under the conditions that suit them best.

    `correction` is added to the quick amplitudes, to make up for their coarse mesh. `walls` may
    lie a little off those that were solved, and then count by the linear model. With
    `trusts_widths`, their D_eff is taken to be exact, so that the peaks' widths give D0.
    """

    def __init__(
        self,
        solved: SolvedWalls,
        correction: Complexes | float,
        walls: list[Wall] | None = None,
        trusts_widths: bool = False,
    ) -> None:
        self.solved, self.seen, self.prior = solved, solved.seen, solved.prior
        self._trusts_widths = trusts_widths
        self.outline, self._lengths = solved.outline, solved.response.lengths
        self._amplitudes, self._diffusivity = solved.amplitudes + correction, solved.diffusivity
        if walls is not None:
            q, moves = self.moves
            change = np.subtract(
                *(self._integrals(each, q) for each in (walls, self.outline.walls))
            )
            move = moves @ parts(change) / np.sqrt(self._lengths)
            self.outline = replace(self.outline, walls=walls)
            self._amplitudes = self._amplitudes + solved.by_move @ move
            self._diffusivity = self._diffusivity + solved.diffusivity_by_move @ move
        self.conditions, self._excess = solved.conditions, 1.0
        self.conditions_jacobian = np.zeros((len(self._residuals(self.conditions)), 0))
        if self.prior.is_free.any():
            self._adapt()
        self.residuals = self._residuals(self.conditions)
        # Each condition that the signals decide takes up one of their degrees of freedom.
        leverage = np.sum(np.linalg.qr(self.conditions_jacobian)[0] ** 2, axis=1)
        spent = leverage[: 2 * len(self.seen.rows)] @ np.tile(self.seen.is_clear, 2)
        self.chi_square = self.seen.chi_square(self._signals(self.conditions), spent)

    @property
    def width_misfit(self) -> float:
        """By how many of its errors the peaks' D_eff exceeds that of the walls with this D0."""
        return float(self.residuals[2 * len(self.seen.rows)])

    @property
    def shortfall(self) -> float:
        """How far the walls' D_eff falls short of the peaks', in the worst direction and as a share
        of the mean. A throat that is wrongly shut does that."""
        if not self.prior.is_free[SPREADING].any():
            return 0.0
        mean, *uneven = self._width_misfits(self.conditions)
        return float((mean + math.hypot(*uneven)) / self.prior.centre[SPREADING.start])

    def linear_model(self, excess: float, stride: float) -> LinearModel:
        """With χ² divided by `excess`, and damped so that walls move about `stride` at most."""
        curvatures, axes = self._normal
        pull = self.residuals @ self.jacobian @ axes
        length = self._lengths.sum()
        for damping in curvatures.max() * np.geomspace(1e-7, 10, 60):
            if np.sum((pull / (curvatures + damping)) ** 2) < stride**2 * length:
                break
        stiffness = np.sqrt(curvatures + damping)
        q, moves = self.moves
        integrals = self._integrals(self.outline.walls, q)
        matrix = (axes * stiffness).T @ moves / np.sqrt(excess)
        return LinearModel(q, integrals, matrix, pull / stiffness / np.sqrt(excess))

    @cached_property
    def jacobian(self) -> Floats:
        """Of the residuals, for each wall point's move times the root of its length."""
        slopes = self.solved.by_move * (self._kept(self.conditions) / self.seen.errors)[:, None]
        widths = self.solved.diffusivity_by_move * self._width_weights[:, None]
        rows = parts(slopes), -math.exp(self.conditions[LOG_D0]) * widths
        priors = np.zeros((self.prior.is_free.sum() + len(self.unseen_strains), len(self._lengths)))
        return np.vstack([*rows, priors]) / np.sqrt(self._lengths)

    def _adapt(self) -> None:
        """While the walls are far off, the signals count less against the prior."""
        from scipy.optimize import least_squares

        is_free, start = self.prior.is_free, self.solved.conditions
        scale, (low, high) = np.minimum(self.prior.width[is_free], 1), trust_region(start)
        bounds = (low - start)[is_free] / scale, (high - start)[is_free] / scale

        def conditions(steps: Floats) -> Floats:
            return start + np.eye(COUNT)[:, is_free] @ (steps * scale)

        steps = np.clip(0, *bounds)
        for attempt in range(3):
            excess = max(self.seen.chi_square(self._signals(conditions(steps))), 1)
            if attempt and excess > self._excess / 1.5:  # the prior's weight has settled
                break
            self._excess = excess
            best = least_squares(
                lambda at: self._residuals(conditions(at)),
                steps,
                bounds=bounds,
                method="dogbox",
                ftol=1e-5,
                max_nfev=25,
            )
            steps = best.x
            self.conditions, self.conditions_jacobian = conditions(steps), best.jac / scale

    def _residuals(self, conditions: Floats) -> Floats:
        """Of the signals, of the peaks' widths against the walls' D_eff, and of the priors."""
        prior, seen = self.prior, self.seen
        departures = (conditions - prior.centre)[prior.is_free] / prior.width[prior.is_free]
        return np.r_[
            parts((self._signals(conditions) - seen.values) / seen.errors),
            self._width_misfits(conditions) * self._width_weights,
            departures * math.sqrt(self._excess),
            self.unseen_strains @ conditions[STRAIN] * (math.sqrt(self._excess) / _HELD),
        ]

    @cached_property
    def unseen_strains(self) -> Floats:
        """(strains, 4): the stretch across channels and the shear along them. No spin passes
        between channels, so no signal shows these, and the last residuals hold them at the plan's.
        """
        periods = [wall.period for wall in self.outline.walls if isinstance(wall, Line)]
        endless = [period for period in periods if period.any()]
        if not (endless and self.prior.is_free[STRAIN].any()):
            return np.zeros((0, 4))
        along = endless[0] @ np.linalg.solve(self.outline.cell, self.seen.cell)
        along /= np.linalg.norm(along)
        across = along[::-1] * (1, -1)
        shear = np.outer(along, across) + np.outer(across, along)
        return np.reshape([np.outer(across, across), shear], (2, 4))

    def _width_misfits(self, conditions: Floats) -> Floats:
        return conditions[SPREADING] - math.exp(conditions[LOG_D0]) * self._diffusivity

    @property
    def _width_weights(self) -> Floats:
        unknowns = self.prior.unknowns
        shares = np.full(3, _CLOSELY if self._trusts_widths else _LOOSELY)
        shares[0] = shares[0] if unknowns.D0 else _LOOSELY  # a stated D0 is seldom better
        shares = np.maximum(shares, _IF_LOSSY * bool(unknowns.wall))
        return self.prior.is_free[SPREADING] / (shares * self.prior.centre[SPREADING.start])

    def _signals(self, conditions: Floats) -> Complexes:
        own = self._amplitudes
        if (steps := conditions - self.solved.conditions).any():
            own = own + self.solved.by_condition @ steps
        free = np.exp(-math.exp(conditions[LOG_D0]) * self.seen.b_matrices[:, 0])
        return own * self._kept(conditions) + (1 - conditions[SHARE]) * free

    def _kept(self, conditions: Floats) -> Floats:
        """The share of each amplitude that shows in its signal."""
        seen = self.seen
        exponent = seen.b_matrices @ conditions[DIMMING] / seen.T
        if self.prior.is_free[SPREADING].any():
            offsets = seen.q - seen.peaks @ reciprocal(strained(seen.cell, conditions))
            exponent += seen.b_between(offsets) @ conditions[SPREADING]
        gain = 1 + conditions[GAINS][1 - seen.is_pair]
        return conditions[SHARE] * gain * np.exp(-np.maximum(exponent, -5))

    def _integrals(self, walls: list[Wall], q: Floats) -> Complexes:
        return transform(walls, q, self.outline.background)[0]

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        """The eigenvalues and axes of the normal matrix."""
        normal = self.jacobian.T @ self.jacobian
        # The conditions follow the walls at no cost, unless the strength has met a bound.
        follows = np.arange(COUNT) != STRENGTH
        follows |= 1.001 * WEAKEST < self.conditions[STRENGTH] < 0.999 * STRONGEST
        columns = self.conditions_jacobian[:, follows[self.prior.is_free]]
        mixed = np.linalg.qr(columns)[0].T @ self.jacobian
        normal -= mixed.T @ mixed
        curvatures, axes = np.linalg.eigh(normal)
        return np.maximum(curvatures, 0), axes

    @cached_property
    def moves(self) -> tuple[Floats, Floats]:
        """The q of the integrals, and the matrix that reads the walls' move from their change."""
        cell, response = self.outline.cell, self.solved.response
        reach = max(_ORDERS * 2 * np.pi, np.hypot(*(self.seen.peaks @ reciprocal(cell)).T).max())
        q = np.vstack([(0, 0), one_of_each_pair(peak_indices(cell, reach)) @ reciprocal(cell)])
        waves = parts(np.exp(-1j * (q @ response.points.T))) * np.sqrt(response.lengths)
        # Low orders count most, since they stay linear in the move for longest.
        weights = np.tile((1 + np.sum(q**2, axis=1) / (2 * np.pi * _SMOOTH_ORDER) ** 2) ** -2, 2)
        weighted = waves.T * weights
        return q, np.linalg.solve(weighted @ waves + _SLACK * np.eye(len(weighted)), weighted)


def parts(values: Complexes) -> Floats:
    """The real parts, then the imaginary ones."""
    return np.concatenate([values.real, values.imag])
