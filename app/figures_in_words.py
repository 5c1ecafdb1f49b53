"""Numbers with their errors, and what a fit found, as the page and the commands write them."""

import math

import numpy as np

from lattice_core.checks import percent
from lattice_core.fitting.fit import Fit
from lattice_core.imaging.cell_search import described_cell
from lattice_core.signals import Estimate

NO_VALUE = "–"

# Each unknown's label, its unit, and what turns its value into that.
UNKNOWNS = {
    "share": ("The lattice's share", "", 1),
    "relaxivity": ("ρ", " µm/ms", 1),
    "permeability": ("κ", " µm/ms", 1),
    "D0": ("D0", " µm²/ms", 1),
    "spread": ("Spread of sizes", " %", 100),
}
_MOST_RADII = 3


def signed(value: float, form: str) -> str:
    """A number with a true minus sign, and none on a zero."""
    return format(value, "z" + form).replace("-", "−") if math.isfinite(value) else NO_VALUE


def with_error(value: float, error: float) -> str:
    """A value rounded as its error suggests, such as 91.06 ± 0.13 or 0.455 ± 0.004."""
    if not 0 < error < math.inf:
        return signed(value, "#.4g").rstrip(".") if value else "0"
    places = -math.floor(math.log10(error / 2))
    if not -3 <= places <= 6:
        return f"{signed(value, '.4g')} ± {signed(error, '.1g')}"
    form = f",.{max(places, 0)}f"
    return f"{signed(round(value, places), form)} ± {round(error, places):{form}}"


def unknown_in_words(name: str, found: Estimate) -> tuple[str, str]:
    label, unit, factor = UNKNOWNS[name]
    return label, with_error(factor * found.value, factor * found.error) + unit


def findings_of(fit: Fit) -> list[tuple[str, str]]:
    """Each with its label."""
    rows = [] if fit.lattice.membranes else [("Porosity", with_error(**vars(fit.porosity)))]
    radii = list(dict.fromkeys(with_error(**vars(radius)) for radius in fit.radii))
    rows += [("Radius", f"{radius} µm") for radius in radii[:_MOST_RADII]]
    values = fit.values | ({"D0": fit.D0} if 0 < fit.D0.error < math.inf else {})
    rows += [unknown_in_words(name, found) for name, found in values.items()]
    if (alignment := fit.alignment) and not math.isnan(alignment.turn.value):
        rows += [("Cell", described_cell(fit.lattice.cell)), ("Turn", _in_degrees(alignment.turn))]
        rows.append(("Strain", f"{with_error(*100 * np.array(alignment.greatest_strain))} %"))
    rows += [("Tilt", _in_degrees(alignment.tilt))] if alignment else []
    return [*rows, ("Labelled wrongly", f"under {percent(fit.wrong, 1)} of the cell")]


def _in_degrees(angle: Estimate) -> str:
    return f"{with_error(math.degrees(angle.value), math.degrees(angle.error))}°"
