"""The sharp structure that the page and the command line show for an image."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..checks import InputError
from ..fitting.fit import MIXED_FIT, Fit, fit
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..messages import Message, as_message, codes_of
from ..signals import WALL_UNKNOWNS, Estimate
from ..studies.truth import best_shift

_IDEAL = "walls assume narrow pulses and a long T"
_UNTIMED = Message("untimed", f"The signals do not state D0, T and δ, so these {_IDEAL}.")
_PLANAR_FIT = Message("unfitted", f"These {_IDEAL}: the fit with real timing is 2-D only.")


@dataclass(frozen=True)
class Structure:
    """Sharp walls at an image's origin, with the reduced χ² of the signals.

    `fit` is what they came from, with the errors, unless they are those of `to_lattice`.
    """

    lattice: Lattice
    chi_square: float
    warnings: list[Message]
    fit: Fit | None = None

    @property
    def values(self) -> dict[str, Estimate]:
        return self.fit.values if self.fit else {}

    @classmethod
    def of(cls, image: Reconstruction, unknown: Iterable[str] = (), **hooks: Any) -> "Structure":
        """`fit` with its hooks, or `to_lattice` and a warning where that cannot be had."""
        if image.survey.has_mixed_walls:
            return cls._ideal(image, MIXED_FIT)
        if len(image.cell) == 3 and not unknown:
            return cls._ideal(image, _PLANAR_FIT)
        if image.survey.acquisition.missing and not unknown:
            return cls._ideal(image, _UNTIMED)
        try:
            fitted = fit(image, unknown=unknown, **hooks)
        except InputError as refusal:
            if unknown:
                raise
            cause = f"These {_IDEAL}, since the fit refused the signals:"
            return cls._ideal(image, Message("unfitted", cause, as_message(refusal)))
        return cls(fitted.lattice, fitted.chi_square, fitted.warnings, fitted)

    @classmethod
    def _ideal(cls, image: Reconstruction, reason: Message) -> "Structure":
        lattice = image.to_lattice()
        return cls(lattice, image.agreement(lattice).chi_square, [reason, *image.warnings])

    def warnings_beyond(self, image: Reconstruction) -> list[str]:
        return [warning for warning in self.warnings if warning not in image.warnings]

    def onto(self, image: Reconstruction) -> "Structure":
        """Moved to the origin of another image of the same signals."""
        if not self.lattice.shapes:
            return self
        image = replace(image, survey=image.survey.in_cell(self.lattice.cell))
        shift = best_shift(image.q, image.chi, self.lattice, image.survey.peaks.primitive_cell)
        lattice, fitted = self.lattice.moved(shift), self.fit
        if fitted:
            band = fitted.band + np.append(shift, 0)
            fitted = replace(fitted, lattice=lattice, image=image, band=band)
        return replace(self, lattice=lattice, fit=fitted)


def stated_walls(survey: Survey) -> str:
    """The unknown that the source's own warnings point to, or "" for walls that reflect."""
    stated = codes_of(survey.source_warnings)
    return next((wall for code, wall in WALL_UNKNOWNS.items() if code in stated), "")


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
    known[walls] = Structure.of(image, [walls] if walls else [], **hooks)
    return known[walls]
