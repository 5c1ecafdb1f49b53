"""What a trial says of the sample, in µm and ms, and with its errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Floats
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk
from ..imaging.reconstruction import Reconstruction
from ..imaging.structure.walls import Circle
from ..signals import Estimate
from .conditions import COUNT, DIMMING, LOG_D0, SHARE, STRAIN, STRENGTH, VARIANCE, strained
from .starts import FirstImage
from .trial import Trial
from .uncertainty import Uncertainty
from .unknowns import Unknowns

NAME = "Fitted structure"

# What the solver leaves open, however good the signals: of ρ, κ or D0, of the sizes' variance, and
# of the cell's area.
_SOLVER_SHARE, _SPREAD_SHARE, _SOLVER_AREA = 0.005, 0.02, 2e-4


@dataclass(frozen=True)
class Alignment:
    """The sample against the plan. Angles are in radians.

    `turn` is anticlockwise. `strain` has the stretches along x and y and the shear between them, as
    a symmetric matrix. `tilt` is the angle between the sample's axis and z.
    """

    turn: Estimate
    strain: Estimate
    tilt: Estimate

    def __str__(self) -> str:
        turn, tilt = (
            f"{math.degrees(each.value):.1f} ± {math.degrees(each.error):.1f}°"
            for each in (self.turn, self.tilt)
        )
        stretches, axes = np.linalg.eigh(self.strain.value)
        most = np.argmax(np.abs(stretches))
        error = math.sqrt(axes[:, most] ** 2 @ self.strain.error**2 @ axes[:, most] ** 2 * 2)
        strain = f"{100 * stretches[most]:.1f} ± {100 * error:.1f} %"
        return f"turned by {turn}, strained by {strain}, tilted by {tilt}".replace("-", "−")


class Findings:
    """`D0` is the one that the trial's units rest on."""

    def __init__(self, trial: Trial, image: Reconstruction, picture: FirstImage, D0: float) -> None:
        self.trial, self._planned, self._D0 = trial, image, D0
        self._shift = trial.outline.shift_onto(picture.indices, picture.chi)

    @cached_property
    def image(self) -> Reconstruction:
        """The first image, in the cell that was found."""
        planned, conditions = self._planned, self.trial.conditions
        if not conditions[STRAIN].any():
            return planned
        return replace(planned, survey=planned.survey.in_cell(strained(planned.cell, conditions)))

    @cached_property
    def lattice(self) -> Lattice:
        primitive = self._primitive(self.trial.conditions)
        outline = self.trial.outline.moved(self._shift).in_cell(primitive / cell_size(primitive))
        plain = outline.filling(primitive, self.image.cell, NAME)
        return self.trial.prior.unknowns.with_strength(plain, self._strength(self.trial.conditions))

    @property
    def is_closed(self) -> bool:
        """Whether walls that reflect shut the fluid in on all sides."""
        return self.lattice.is_plain and not self.lattice.connectivity.open_directions

    def porosity(self, doubt: Uncertainty) -> Estimate:
        if self.lattice.membranes:
            return Estimate(self.lattice.porosity, 0.0)
        error = doubt.error(self.trial.solved.response.lengths)
        return Estimate(self.lattice.porosity, math.hypot(error, _SOLVER_AREA))

    def radii(self, doubt: Uncertainty) -> tuple[Estimate, ...]:
        walls, lengths = self.trial.outline.walls, self.trial.solved.response.lengths
        size, found = self._size(self.trial.conditions), []
        for wall, end in zip(walls, np.cumsum([len(wall.values) for wall in walls]), strict=True):
            if isinstance(wall, Circle):
                moves, radius = doubt.own_moves[:, end - 1], wall.values[2]
                by_move = size * moves * lengths / (moves**2 @ lengths)
                error = doubt.error(by_move, radius * self._slopes(self._size))
                found.append((size * radius, math.hypot(error, size * _SOLVER_AREA / lengths.sum())))
        disks = [shape.radius for shape in self.lattice.shapes if isinstance(shape, Disk)]
        return tuple(Estimate(r, min(found, key=lambda each: abs(each[0] - r))[1]) for r in disks)

    def D0(self, doubt: Uncertainty) -> Estimate:
        is_found = self.trial.prior.unknowns.D0
        return self._estimate(self._diffusivity, doubt, _SOLVER_SHARE * is_found)

    def values(self, asked: Unknowns, doubt: Uncertainty) -> dict[str, Estimate]:
        strength = self._estimate(self._strength, doubt, _SOLVER_SHARE)
        every = {
            "share": self._estimate(lambda conditions: conditions[SHARE], doubt),
            "D0": self.D0(doubt),
            "spread": _root(self._estimate(lambda conditions: conditions[VARIANCE], doubt, _SPREAD_SHARE)),
        }
        return {name: every.get(name, strength) for name in asked.names}

    def alignment(self, doubt: Uncertainty) -> Alignment | None:
        if not self.trial.prior.is_free[STRAIN].any():
            return None

        def stretch(i: int, j: int) -> Estimate:
            return self._estimate(lambda at: _polar(at)[1][i, j], doubt)

        parts = [[stretch(i, j) for j in range(2)] for i in range(2)]
        strain = (np.array([[vars(each)[key] for each in row] for row in parts]) for key in ("value", "error"))
        turn = self._estimate(lambda at: _polar(at)[0], doubt)
        return Alignment(turn, Estimate(*strain), _root(self.dimming(doubt)))

    def dimming(self, doubt: Uncertainty) -> Estimate:
        """The square of the tilt, in radians, that would dim the peaks as they are."""
        T = self.trial.seen.T
        return self._estimate(lambda at: 2 * at[DIMMING][0] / T / math.exp(at[LOG_D0]), doubt)

    def band(self, doubt: Uncertainty) -> Floats:
        conditions, points = self.trial.conditions, self.trial.solved.response.points + self._shift
        fractions = points @ np.linalg.inv(self.trial.outline.cell) % 1
        errors = self._size(conditions) * doubt.across_walls
        return np.column_stack([fractions @ self._primitive(conditions), errors])

    def _primitive(self, conditions: Floats) -> Floats:
        return strained(self._planned.survey.peaks.primitive_cell, conditions)

    def _size(self, conditions: Floats) -> float:
        return cell_size(self._primitive(conditions))

    def _diffusivity(self, conditions: Floats) -> float:
        return self._D0 * math.exp(conditions[LOG_D0])

    def _strength(self, conditions: Floats) -> float:
        """In µm/ms."""
        return float(conditions[STRENGTH] * self._diffusivity(conditions) / self._size(conditions))

    def _slopes(self, quantity: Callable[[Floats], float]) -> Floats:
        conditions, step = self.trial.conditions, 1e-6
        moved = [quantity(conditions + way) for way in step * np.eye(COUNT)]
        return (np.array(moved) - quantity(conditions)) / step

    def _estimate(
        self, quantity: Callable[[Floats], float], doubt: Uncertainty, least_share: float = 0.0
    ) -> Estimate:
        value, error = float(quantity(self.trial.conditions)), doubt.error(None, self._slopes(quantity))
        return Estimate(value, math.hypot(error, least_share * value))


def _polar(conditions: Floats) -> tuple[float, Floats]:
    """The cell's change as a strain, along the plan's own axes, and then a turn."""
    matrix = np.eye(2) + conditions[STRAIN].reshape(2, 2)
    turn = math.atan2(matrix[0, 1] - matrix[1, 0], matrix.trace())
    back = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    return turn, matrix @ back - np.eye(2)


def _root(square: Estimate) -> Estimate:
    """Two of its errors reach as far as two of the square's do, on the wider side."""
    value, reach = max(square.value, 0), 2 * square.error
    up, down = math.sqrt(value + reach), math.sqrt(max(value - reach, 0))
    return Estimate(math.sqrt(value), max(up - math.sqrt(value), math.sqrt(value) - down) / 2)
