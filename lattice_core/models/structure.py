"""The sharp structure that the page and the command line show for an image."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

from ..checks import InputError
from ..fitting.fit import fit
from ..geometry.lattice import Lattice
from ..imaging.origin import shift_onto
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..signals import Estimate

_UNTIMED = (
    "The signals do not state D0, T and δ, so these walls assume narrow pulses and a long T. "
    "Add the columns D0_um2_per_ms, T_ms and delta_ms to the table for a fit with its real timing."
)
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

    def onto(self, image: Reconstruction) -> "Structure":
        """Moved to the origin of another image of the same signals."""
        own = self.lattice
        shift = shift_onto(image.q, image.chi, own.chi(image.q), image.survey.peaks.primitive_cell)
        solids = [solid.moved(shift) for solid in own.solids]
        return replace(self, lattice=Lattice(own.cell, solids, own.inverted, own.name))


_known: WeakKeyDictionary[Survey, Structure] = WeakKeyDictionary()


def remembered_structure(image: Reconstruction, **hooks: Any) -> Structure:
    """Fitted once for each survey, since its finished images differ only in their origin."""
    if (known := _known.get(image.survey)) is not None:
        return known.onto(image)
    found = _known[image.survey] = Structure.of(image, **hooks)
    return found
