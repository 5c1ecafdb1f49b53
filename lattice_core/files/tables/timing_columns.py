"""A table's optional columns for D0, T, δ and a bipolar pair's gap. Each names its unit."""

import re
import unicodedata
from typing import Any

from ...signals import Acquisition
from .units import spelt_out

TIMING_COLUMNS = {"D0": "D0_um2_per_ms", "T": "T_ms", "delta": "delta_ms", "gap": "bipolar_gap_ms"}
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
UNITS = {"D0": _DIFFUSIVITIES, "T": _TIMES, "delta": _TIMES, "gap": _TIMES}
_LABEL = re.compile(r"[\W_]*(d_?0|t|delta|bipolar[\W_]*gap)(?![^\W_])(.*)", re.DOTALL)
_WITH_UNIT = re.compile(r"([\d\s.,eE+−-]*)([^\W\d].*)")
_ANY_DELTA = re.compile(r"[\W_]*((big|large|small|little)[\W_]*)?delta(.*)", re.DOTALL)


def timing_column(label: str) -> tuple[str, str] | None:
    """The quantity and the unit that a header's cell names, if it is one of these columns.

    Without a unit, T may as well be a temperature. Δ and Delta are the pulses' spacing in NMR,
    and never their length.
    """
    if "Delta" in label or not (named := _named(label)):
        return None
    return named if named[1] in UNITS[named[0]] else None


def may_mean(label: str) -> list[str]:
    """The quantities that a header's cell may stand for, though `timing_column` passes it over."""
    spelt = unicodedata.normalize("NFKC", label).replace("∆", "δ").lower().replace("δ", "delta")
    if (match := _ANY_DELTA.fullmatch(spelt)) and _spelt_plainly(match[3]) in ("", *_TIMES):
        is_plain = "Delta" not in label and not {"Δ", "∆"} & set(label) and not match[1]
        return ["delta"] if is_plain else ["T", "delta"]
    # A T without a unit of time may be a temperature, and a delta any difference.
    name, _ = _named(label) or ("", "")
    return [name] if name in ("D0", "gap") else []


def _named(label: str) -> tuple[str, str] | None:
    label = unicodedata.normalize("NFKC", label).replace("δ", "delta")
    if not (match := _LABEL.fullmatch(label.lower())):
        return None
    name = {"t": "T", "delta": "delta", "d0": "D0", "d_0": "D0"}.get(match[1], "gap")
    return name, _spelt_plainly(match[2])


def timing_cells(acquisition: Acquisition) -> dict[str, list[float]]:
    cells = {TIMING_COLUMNS[name]: [value] for name, value in acquisition.stated.items()}
    cells |= {TIMING_COLUMNS["gap"]: [acquisition.gap]} if acquisition.gap else {}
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
