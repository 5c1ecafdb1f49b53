"""The optional columns of a table that give D0, T and δ. Each names its unit."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...checks import Floats
from ...messages import Message
from ...signals import Acquisition
from .units import spelt_out

TIMING_COLUMNS = {"D0": "D0_um2_per_ms", "T": "T_ms", "delta": "delta_ms"}
# While the column of D0 holds the same number as this one, that is only what the plan assumed.
PLANNED_D0 = "planned_D0_um2_per_ms"

_TIMES = {"us": 1e-3, "ms": 1.0, "s": 1e3}
_AREAS = {"um2": 1.0, "mm2": 1e6, "cm2": 1e8, "m2": 1e12}
_DIFFUSIVITIES = {
    f"{area}{time}{power}": _AREAS[area] / _TIMES[time]
    for area in _AREAS
    for time in _TIMES
    for power in ("", "1")
}
_UNITS = {"D0": _DIFFUSIVITIES, "T": _TIMES, "delta": _TIMES}
_LABEL = re.compile(r"[\W_]*(d_?0|t|delta)(?![^\W_])(.*)", re.DOTALL)
_WITH_UNIT = re.compile(r"([\d\s.,eE+−-]*)([^\W\d].*)")
_MOST_SETTINGS = 16  # a column with more values is a clock, and no setting of the experiment


def timing_column(label: str) -> tuple[str, str] | None:
    """The quantity and the unit that a header's cell names, if it is one of these columns.

    Without a unit, T may as well be a temperature. Δ and Delta are the pulses' spacing in NMR,
    and never their length.
    """
    label = unicodedata.normalize("NFKC", label).replace("δ", "delta")
    if "Delta" in label or not (match := _LABEL.fullmatch(label.lower())):
        return None
    name = {"t": "T", "delta": "delta"}.get(match[1], "D0")
    unit = _spelt_plainly(match[2])
    return (name, unit) if unit in _UNITS[name] else None


def timing_cells(acquisition: Acquisition) -> dict[str, list[float]]:
    cells = {TIMING_COLUMNS[name]: [value] for name, value in acquisition.stated.items()}
    is_assumed = acquisition.is_D0_assumed and acquisition.D0
    return cells | ({PLANNED_D0: cells[TIMING_COLUMNS["D0"]]} if is_assumed else {})


def without_unit(cell: Any, unit: str) -> Any:
    """A cell may repeat its column's unit, as in "100 ms"."""
    if isinstance(cell, str) and (match := _WITH_UNIT.fullmatch(cell[:100])):
        return match[1].strip() if _spelt_plainly(match[2]) == unit else cell
    return cell


def _spelt_plainly(unit: str) -> str:
    unit = re.sub(r"sec(ond)?s?", "s", spelt_out(unit)).replace("milli", "m").replace("micro", "u")
    return re.sub(r"^[\W_]*in[ _]|[\W_]", "", unit)


def stated_acquisition(
    columns: Mapping[str, tuple[Floats, str]],
) -> tuple[Acquisition, list[Message]]:
    """From each column's numbers and unit: what is stated once and for all, and warnings."""
    stated: dict[str, Any] = {}
    warnings = []
    for name, (numbers, unit) in columns.items():
        values = np.unique(numbers[~np.isnan(numbers)]) * _UNITS[name][unit]
        if len(values) and np.ptp(values) > 1e-3 * np.abs(values).max():
            if len(values) > _MOST_SETTINGS:
                continue
            cause = (
                f"The table's rows have several values of {name}, from {values[0]:g} to "
                f"{values[-1]:g}, and were averaged as if they had one. Make one table for each."
            )
            warnings.append(Message("several-timings", cause, least=values[0], most=values[-1]))
        elif len(values) and (values[0] > 0 or (name == "delta" and values[0] == 0)):
            stated[name] = float(np.median(values))
    return Acquisition(**stated), warnings
