"""The sharp structure that the page and the command line show for an image."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from ..checks import InputError
from ..fitting.fit import fit
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..signals import WALL_WARNINGS, Estimate
from ..studies.truth import best_shift

_ADD_TIMING = (
    "Add the columns D0_um2_per_ms, T_ms and delta_ms to the table for a fit with its real timing."
)
_UNTIMED = (
    "The signals do not state D0, T and δ, so these walls assume narrow pulses and a long T. "
    + _ADD_TIMING
)
_PLANAR_FIT = "These walls assume narrow pulses and a long T: the fit with real timing is 2-D only."
_UNFITTED = "These walls assume narrow pulses and a long T, since the fit refused the signals: {}"


@dataclass(frozen=True)
class Structure:
    """Walls at the image's origin, with the reduced χ² of the signals."""

    lattice: Lattice
    chi_square: float
    warnings: list[str]
    values: dict[str, Estimate] = field(default_factory=dict)

    @classmethod
    def of(cls, image: Reconstruction, unknown: Iterable[str] = (), **hooks: Any) -> "Structure":
        """`fit` with its hooks, or `to_lattice` and a warning where that cannot be had."""
        if len(image.cell) == 3 and not unknown:
            return cls._ideal(image, _PLANAR_FIT)
        if image.survey.acquisition.missing and not unknown:
            return cls._ideal(image, _UNTIMED)
        try:
            fitted = fit(image, unknown=unknown, **hooks)
        except InputError as refusal:
            if unknown:
                raise
            return cls._ideal(image, _UNFITTED.format(refusal))
        return cls(fitted.lattice, fitted.chi_square, fitted.warnings, fitted.values)

    @classmethod
    def _ideal(cls, image: Reconstruction, reason: str) -> "Structure":
        lattice = image.to_lattice()
        return cls(lattice, image.agreement(lattice).chi_square, [reason, *image.warnings])

    def warnings_beyond(self, image: Reconstruction) -> list[str]:
        return [warning for warning in self.warnings if warning not in image.warnings]

    def onto(self, image: Reconstruction) -> "Structure":
        """Moved to the origin of another image of the same signals."""
        if not self.lattice.shapes:
            return self
        shift = best_shift(image.q, image.chi, self.lattice, image.survey.peaks.primitive_cell)
        return replace(self, lattice=self.lattice.moved(shift))


def stated_walls(survey: Survey) -> str:
    """The unknown that the source's own warnings point to, or "" for walls that reflect."""
    named = (name for name, text in WALL_WARNINGS.items() if text in survey.source_warnings)
    return next(named, "")


_known: WeakKeyDictionary[Survey, dict[str, Structure]] = WeakKeyDictionary()


def remembered_structure(
    image: Reconstruction, walls: str | None = None, **hooks: Any
) -> Structure:
    """Fitted once for each survey, since its finished images differ only in their origin.

    `walls` is as `stated_walls` gives it, which is the default.
    """
    walls = stated_walls(image.survey) if walls is None else walls
    known = _known.setdefault(image.survey, {})
    if walls in known:
        return known[walls].onto(image)
    if walls and image.survey.acquisition.missing:
        raise InputError(f"Such walls can only be fitted with the timing. {_ADD_TIMING}")
    known[walls] = Structure.of(image, [walls] if walls else [], **hooks)
    return known[walls]
