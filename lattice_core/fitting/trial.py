"""One guess at the walls: what the solver makes of it, and χ² for walls near it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Complexes, Floats
from ..geometry.cell import peak_indices, reciprocal
from ..imaging.peaks import one_of_each_pair
from ..imaging.walls import transform
from .observations import Observations
from .outline import Outline

_ORDERS = 10  # at least so many describe a move of the walls
_SMOOTH_ORDER = 2.0
_SLACK = 1e-3  # keeps moves that no order shows at zero
_ASYMMETRY = 3e-4  # the imaginary part that a point-symmetric wall's integrals may keep


@dataclass(frozen=True, eq=False)
class Nearby:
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

    def symmetric(self, centre: Floats) -> "Nearby":
        """With point symmetry about `centre` demanded too, where the integrals are real."""
        turn = np.exp(1j * self.q @ centre) / _ASYMMETRY
        rows = np.hstack([np.diag(turn.imag), np.diag(turn.real)])
        offset = np.r_[self.offset, (self.integrals * turn).imag]
        return replace(self, matrix=np.vstack([self.matrix, rows]), offset=offset)


class Trial:
    """`correction` is added to the quick signals, to make up for their coarse mesh."""

    def __init__(
        self, seen: Observations, outline: Outline, fits_share: bool, correction: Complexes | float
    ) -> None:
        self.seen, self.outline, self.correction = seen, outline, correction
        self.response = seen.response(outline.lattice)
        self.quick = self.response.signals(seen.rows)
        self.fits_share = fits_share

    @property
    def share(self) -> float:
        """The share of the signal that comes from the lattice; the rest diffuses freely."""
        if not self.fits_share:
            return 1.0
        own, wanted = self.own, (self.seen.values - self.seen.free) / self.seen.errors
        return float(np.vdot(own, wanted).real / np.vdot(own, own).real)

    @property
    def signals(self) -> Complexes:
        return self.seen.free + self.share * self.own * self.seen.errors

    @property
    def residuals(self) -> Floats:
        return parts((self.signals - self.seen.values) / self.seen.errors)

    @property
    def chi_square(self) -> float:
        return self.seen.chi_square(self.signals)

    def nearby(self, excess: float, stride: float) -> Nearby:
        """With χ² divided by `excess`, and restrained so that walls move about `stride` at most."""
        curvatures, axes, pull = self._spectrum
        length = self.response.lengths.sum()
        for restraint in curvatures.max() * np.geomspace(1e-7, 10, 60):
            if np.sum((pull / (curvatures + restraint)) ** 2) < stride**2 * length:
                break
        stiffness = np.sqrt(curvatures + restraint)
        q, moves = self._moves
        integrals = transform(self.outline.walls, q, self.outline.background)[0]
        matrix = (axes * stiffness).T @ moves / np.sqrt(excess)
        return Nearby(q, integrals, matrix, pull / stiffness / np.sqrt(excess))

    @property
    def own(self) -> Complexes:
        """What the lattice adds to the signals of free fluid, in standard errors."""
        return (self.quick + self.correction - self.seen.free) / self.seen.errors

    @cached_property
    def jacobian(self) -> Floats:
        """Of the residuals, for each wall point's move times the root of its length."""
        slopes = self.response.slopes(self.seen.rows) / self.seen.errors[:, None]
        return parts(slopes) * (self.share / np.sqrt(self.response.lengths))

    @property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        """The eigenvalues and axes of the normal matrix, and the residuals' pull along each."""
        curvatures, axes = self._normal
        return curvatures, axes, self.residuals @ self.jacobian @ axes

    @cached_property
    def _normal(self) -> tuple[Floats, Floats]:
        normal = self.jacobian.T @ self.jacobian
        if self.fits_share:  # the share follows the walls, at no cost
            mixed = parts(self.own) @ self.jacobian / np.linalg.norm(self.own)
            normal -= np.outer(mixed, mixed)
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
