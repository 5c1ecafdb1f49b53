"""One guess at the walls, and its Tikhonov model: χ²(v) ≈ |r + J v|² + μ |v|².

r are the residuals in standard errors, v is the walls' move, J the Jacobian and μ the `restraint`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Complexes, Floats
from ..diffusion.solver.sensitivity.response import Response
from ..geometry.cell import one_of_each_pair, peak_indices, reciprocal
from ..imaging.structure.walls import transform
from .observations import Observations
from .trial_walls import TrialWalls
from .unknowns import PERMEABILITY, Unknowns

_ORDERS = 10  # at least so many describe a move of the walls
_SMOOTH_ORDER = 2.0
_SLACK = 1e-3  # keeps moves that no order shows at zero
# ρ or κ, times the cell's size over D0: its bounds, and how far the linear model may take it.
WEAKEST, STRONGEST, _FALL, _RISE = 1e-3, 30.0, 0.6, 1.7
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
    """Walls of the strength `solved_at`, which only matters if it is unknown.

    `correction` is added to the quick signals, to make up for their coarse mesh. The share and the
    strength enter nearly linearly, so they take their best values for these walls.
    """

    def __init__(
        self,
        seen: Observations,
        outline: TrialWalls,
        unknowns: Unknowns,
        solved_at: float,
        correction: Complexes | float,
    ) -> None:
        self.seen, self.outline, self.unknowns = seen, outline, unknowns
        self.solved_at, self.correction = solved_at, correction
        self.lattice = unknowns.with_strength(outline.lattice, solved_at)
        self.response = Response(self.lattice, seen.peaks, seen.T, seen.delta)
        self.quick = self.response.signals(seen.rows)

    @property
    def strength(self) -> float:
        """ρ or κ, times the cell's size over D0."""
        if not self.unknowns.wall:
            return 0.0
        own = self._own(self.solved_at)
        wanted = self._wanted if self.unknowns.share else self._wanted - own
        columns = np.column_stack([own, self._opening][1 - self.unknowns.share :])
        *share, rise = np.linalg.lstsq(parts(columns), parts(wanted))[0]
        best = self.solved_at + rise / (max(share[0], 1e-3) if share else 1)
        most = min(_RISE * self.solved_at + 10 * WEAKEST, STRONGEST)
        return float(np.clip(best, max(_FALL * self.solved_at - 10 * WEAKEST, WEAKEST), most))

    @property
    def share(self) -> float:
        """The share of the signal that comes from the lattice; the rest diffuses freely."""
        if not self.unknowns.share:
            return 1.0
        own = self._own(self.strength)
        return float(np.vdot(own, self._wanted).real / np.vdot(own, own).real)

    @property
    def signals(self) -> Complexes:
        return self.seen.free + self.share * self._own(self.strength) * self.seen.errors

    @property
    def residuals(self) -> Floats:
        return parts((self.signals - self.seen.values) / self.seen.errors)

    @property
    def chi_square(self) -> float:
        return self.seen.chi_square(self.signals)

    def linear_model(self, excess: float, stride: float) -> LinearModel:
        """With χ² divided by `excess`, and restrained so that walls move about `stride` at most."""
        curvatures, axes = self._normal
        pull = self.residuals @ self.jacobian @ axes
        length = self.response.lengths.sum()
        for restraint in curvatures.max() * np.geomspace(1e-7, 10, 60):
            if np.sum((pull / (curvatures + restraint)) ** 2) < stride**2 * length:
                break
        stiffness = np.sqrt(curvatures + restraint)
        q, moves = self._moves
        integrals = transform(self.outline.walls, q, self.outline.background)[0]
        matrix = (axes * stiffness).T @ moves / np.sqrt(excess)
        return LinearModel(q, integrals, matrix, pull / stiffness / np.sqrt(excess))

    @cached_property
    def jacobian(self) -> Floats:
        """Of the residuals, for each wall point's move times the root of its length."""
        # The outline's fluid may be what the membranes enclose.
        is_turned = self.unknowns.wall == PERMEABILITY and self.outline.lattice.inverted
        slopes = self._slopes[0] / self.seen.errors[:, None] * (-1 if is_turned else 1)
        return parts(slopes) * (self.share / np.sqrt(self.response.lengths))

    @property
    def unknowns_jacobian(self) -> Floats:
        """Likewise for the share and the strength. That of a known one is zero."""
        share = self._own(self.strength) * self.unknowns.share
        return parts(np.column_stack([share, self.share * self._opening]))

    @property
    def _wanted(self) -> Complexes:
        return (self.seen.values - self.seen.free) / self.seen.errors

    def _own(self, strength: float) -> Complexes:
        """What the lattice adds to the signals of free fluid, in standard errors."""
        own = (self.quick + self.correction - self.seen.free) / self.seen.errors
        return own + (strength - self.solved_at) * self._opening

    @property
    def _opening(self) -> Complexes:
        return self._slopes[1] / self.seen.errors if self.unknowns.wall else 0 * self.quick

    @cached_property
    def _slopes(self) -> tuple[Complexes, Complexes]:
        return self.response.slopes(self.seen.rows)

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        """The eigenvalues and axes of the normal matrix."""
        normal = self.jacobian.T @ self.jacobian
        # The unknowns follow the walls at no cost, unless the strength has met a bound.
        is_free = [self.unknowns.share, WEAKEST < self.strength < STRONGEST]
        mixed = np.linalg.qr(self.unknowns_jacobian[:, is_free])[0].T @ self.jacobian
        normal -= mixed.T @ mixed
        curvatures, axes = np.linalg.eigh(normal)
        return np.maximum(curvatures, 0), axes

    @cached_property
    def _moves(self) -> tuple[Floats, Floats]:
        """The q of the integrals, and the matrix that reads the walls' move from their change."""
        cell, response = self.seen.cell, self.response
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
