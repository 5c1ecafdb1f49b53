"""What a trial says of the sample, in µm and ms, and with its errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..checks import Floats
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.rotation import rotation_matrix, turn_of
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

# What the solver leaves open, however good the signals: shares of ρ or κ, of D0, of the sizes'
# variance, and of the cell's area.
_SOLVER_SHARE, _D0_SHARE, _SPREAD_SHARE, _SOLVER_AREA = 0.005, 0.003, 0.02, 1.5e-4


@dataclass(frozen=True)
class Alignment:
    """The sample against the plan. Angles are in radians.

    `turn` is anticlockwise. `strain` has the stretches along x and y and the shear between them, as
    a symmetric matrix. `tilt` is the angle between the sample's axis and z. A closed pore
    shows only that: its turn and strain are part of its shape, and NaN here.
    """

    turn: Estimate
    strain: Estimate
    tilt: Estimate

    @property
    def greatest_strain(self) -> tuple[float, float]:
        """The stretch along the direction in which it is greatest, and its error."""
        stretches, axes = np.linalg.eigh(self.strain.value)
        most = np.argmax(np.abs(stretches))
        weights = np.outer(axes[:, most], axes[:, most]) ** 2 * (2 - np.eye(2))
        return float(stretches[most]), math.sqrt(np.sum(weights * self.strain.error**2))

    def __str__(self) -> str:
        def written(value: float, error: float) -> str:
            places = 2 if error < 0.1 else 1
            return f"{value:z.{places}f} ± {error:.{places}f}"

        turn, tilt = (
            written(math.degrees(each.value), math.degrees(each.error)) + "°"
            for each in (self.turn, self.tilt)
        )
        if math.isnan(self.turn.value):
            return f"tilted by {tilt}"
        strain = written(*100 * np.array(self.greatest_strain)) + " %"
        return f"turned by {turn}, strained by {strain}, tilted by {tilt}".replace("-", "−")


class TrialFindings:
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
                found.append(
                    (size * radius, math.hypot(error, size * _SOLVER_AREA / lengths.sum()))
                )
        disks = [shape.radius for shape in self.lattice.shapes if isinstance(shape, Disk)]
        return tuple(Estimate(r, min(found, key=lambda each: abs(each[0] - r))[1]) for r in disks)

    def D0(self, doubt: Uncertainty) -> Estimate:
        is_found = self.trial.prior.unknowns.D0
        return self._estimate(self._diffusivity, doubt, _D0_SHARE * is_found)

    def values(self, asked: Unknowns, doubt: Uncertainty) -> dict[str, Estimate]:
        strength = self._estimate(self._strength, doubt, _SOLVER_SHARE)
        every = {
            "share": self._estimate(lambda conditions: conditions[SHARE], doubt),
            "D0": self.D0(doubt),
            "spread": _root(
                self._estimate(lambda conditions: conditions[VARIANCE], doubt, _SPREAD_SHARE)
            ),
        }
        return {name: every.get(name, strength) for name in asked.names}

    def alignment(self, doubt: Uncertainty) -> Alignment | None:
        tilt, is_free = _root(self.dimming(doubt)), self.trial.prior.is_free
        if not is_free[STRAIN].any():
            unknown = Estimate(np.full((2, 2), math.nan), np.full((2, 2), math.inf))
            is_shown = self.is_closed and is_free[DIMMING].any()
            return Alignment(Estimate(math.nan, math.inf), unknown, tilt) if is_shown else None
        parts = [self._estimate(partial(_stretch, place), doubt) for place in np.ndindex(2, 2)]
        values, errors = np.transpose([(p.value, p.error) for p in parts]).reshape(2, 2, 2)
        return Alignment(self._estimate(_turn, doubt), Estimate(values, errors), tilt)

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
        value, error = (
            float(quantity(self.trial.conditions)),
            doubt.error(None, self._slopes(quantity)),
        )
        return Estimate(value, math.hypot(error, least_share * value))


def _turn(conditions: Floats) -> float:
    return turn_of(strained(np.eye(2), conditions))


def _stretch(place: tuple[int, ...], conditions: Floats) -> float:
    """The cell's change is this strain, along the plan's own axes, and then the turn."""
    unturned = strained(np.eye(2), conditions) @ rotation_matrix(-_turn(conditions), 2)
    return float((unturned - np.eye(2))[place])


def _root(square: Estimate) -> Estimate:
    """Two of its errors reach as far as two of the square's do, on the wider side."""
    value, reach = max(square.value, 0), 2 * square.error
    up, down = math.sqrt(value + reach), math.sqrt(max(value - reach, 0))
    return Estimate(math.sqrt(value), max(up - math.sqrt(value), math.sqrt(value) - down) / 2)
