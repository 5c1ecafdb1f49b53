"""The complex signal of each row, from its two parts, its magnitude and phase, or one column."""

import math
import re

import numpy as np

from ...checks import Complexes, Floats, InputError, quote
from .layout import Layout
from .numbers import read_column
from .units import spelt_out

_ANGLES = {"rad": 1.0, "deg": math.pi / 180, "cyc": 2 * math.pi}
_PHASE_REMARK = re.compile(r"phases?\b[^,;]{0,20}?(?<![a-z])(rad|deg|cyc)(?![a-z/])")
_SURELY_DEGREES = 45, 360.5


def read_signal(layout: Layout, doubtful: str) -> Complexes:
    """NaN stands for a row that is not filled in."""
    _check_units(layout)
    cells, rows = layout.cells, layout.row.tolist()
    if "signal" in cells:
        return read_column("signal", cells["signal"], rows, doubtful, complex)
    names = ("real", "imag") if "real" in cells else ("magnitude", "phase")
    first, second = (read_column(name, cells[name], rows, doubtful) for name in names)
    if (halves := np.flatnonzero(np.isnan(first) != np.isnan(second))).size:
        raise InputError(
            f"Row {rows[halves[0]]}: {names[int(np.isnan(second[halves[0]]))]} is empty or not a "
            "number; fill it in, or remove the row."
        )
    if "real" in cells:
        return np.asarray(first + 1j * second, dtype=complex)
    return np.asarray(first * np.exp(1j * second * _radians(layout, second)), dtype=complex)


def _check_units(layout: Layout) -> None:
    names = ("real", "imag", "magnitude", "signal", "error")
    units = {layout.columns[name].suffix.casefold() for name in names if name in layout.columns}
    units -= {"", "s"}  # as in Re(S)
    if len(units) > 1 or any(re.search(r"%|\bdb", unit) for unit in units):
        raise InputError(
            f"The header gives the signal and its error as {quote(sorted(units))}. "
            "Give them in one unit, and not in % or dB."
        )


def _radians(layout: Layout, phase: Floats) -> float:
    """The size of the phase's unit. If none is stated, the numbers must leave no doubt."""
    suffix = layout.columns["phase"].suffix
    if unit := re.sub(r"^s\b|^in\b|[\W_]", "", spelt_out(suffix).replace("_", " ")):
        if unit not in _ANGLES:
            raise InputError(f"Column phase has the unit {quote(suffix)}; give it in rad or deg.")
        return _ANGLES[unit]
    if remark := _PHASE_REMARK.search(";".join(map(spelt_out, layout.remarks))):
        return _ANGLES[remark[1]]
    largest = np.nanmax(np.abs(phase), initial=0)
    if largest <= 2.01 * math.pi:
        return _ANGLES["rad"]
    if _SURELY_DEGREES[0] <= largest <= _SURELY_DEGREES[1]:
        return _ANGLES["deg"]
    raise InputError(
        f"Column phase reaches {largest:g}, which may be radians or degrees. "
        "Name it phase (rad) or phase (deg)."
    )
