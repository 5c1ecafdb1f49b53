"""The rows of a table of signals as checked numbers."""

import contextlib
import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...checks import Booleans, Complexes, Floats, InputError, Integers, quote
from ...messages import Message
from ...nuclei import checked_nucleus, gamma_of
from ...signals import Acquisition
from ..raw.coils import combine_coils
from ..raw.overload import clipping_warning
from ..raw.raw_data import read_raw
from ..streams import check_version
from ..text import one_line
from .header import (
    CELL_COLUMNS,
    NUCLEUS_COLUMNS,
    Q_COLUMNS,
    WARNING_COLUMNS,
    Column,
    in_dimensions,
    q_units,
)
from .layout import Layout, read_layout
from .numbers import Cells, doubtful_marks, is_nothing, read_column
from .remarks import Statements
from .signal_columns import read_signal
from .stated_timing import read_timing
from .timing_columns import PLANNED_D0, TIMING_COLUMNS
from .units import Unit, as_length, has_length
from .warning_columns import read_warnings

# A table gets the lowest version that holds it, so that earlier releases open it too.
VERSION = 3  # of bipolar pairs
PLANAR_VERSION, SPATIAL_VERSION = 1, 2

_NUMERIC = ("pulses", *Q_COLUMNS, "error", *CELL_COLUMNS, "format_version")
_NOT_NUMERIC = (
    *WARNING_COLUMNS,
    "q_unit",
    "unit",
    "readout",
    *NUCLEUS_COLUMNS,
    PLANNED_D0,
    *TIMING_COLUMNS,
)
_RESIDUE = 1e-6  # of the largest q: what arithmetic leaves of a zero, even in single precision


class BlankTable(InputError):
    """A table that still waits for its signals."""


@dataclass(frozen=True)
class Readouts:
    """One entry for each filled row. `time` gives their order in the scan, if they have one."""

    row: Integers
    pulses: Integers
    q: Floats  # (N, 2, dimensions) in rad/µm: q1 and q2, which is zero for two pulses
    rounding: Floats  # (N, 2): how far rounding may have moved q1 and q2
    value: Complexes
    error: Floats  # NaN where the table gives none
    cell: Floats | None
    warnings: list[str]
    acquisition: Acquisition = field(default_factory=Acquisition)
    time: Floats | None = None
    has_unit: bool = True
    is_scan: bool = False  # whether each row is known to be one readout of a scanner

    @property
    def is_reference(self) -> Booleans:
        """The rows at q = 0."""
        return np.count_nonzero(self.q, axis=(1, 2)) == 0

    def without(self, entries: Integers) -> "Readouts":
        names = ("row", "pulses", "q", "rounding", "value", "error", "time")
        return replace(self, **{n: np.delete(getattr(self, n), entries, axis=0) for n in names})


def read_readouts(
    data: bytes, q_unit: Unit | None, raw: Any, raw_limit: int, is_3d: bool = False
) -> Readouts:
    """The signals are the table's own, unless `raw` gives the scanner's data.

    Columns of z that hold only zeros leave a table 2-D, unless its cell `is_3d`.
    """
    layout = read_layout(data, needs_signal=raw is None)
    columns, cells, row = layout.columns, layout.cells, layout.row
    doubtful = doubtful_marks(itertools.chain(*(cells[n] for n in cells if n not in _NOT_NUMERIC)))
    numbers = dict.fromkeys(_NUMERIC, np.full(len(row), np.nan)) | {
        name: read_column(name, cells[name], row.tolist(), doubtful)
        for name in _NUMERIC
        if name in cells
    }
    for version in np.unique(numbers["format_version"]):
        if not np.isnan(version):
            check_version(float(version), VERSION, "table")
    heights = [numbers[name] for name in ("q1z", "q2z", "cell_cz")]
    dimensions = 3 if (is_3d and "q1z" in columns) or np.nan_to_num(heights).any() else 2
    names = in_dimensions(Q_COLUMNS, dimensions)
    columns = {name: columns[name] for name in in_dimensions(columns, dimensions)}
    # A column that is only named "unit" may be the signal's.
    unit_cells = [*filter(has_length, _texts(cells.get("unit", [])))]
    unit_cells += _texts(cells.get("q_unit", []))
    units, has_unit = q_units(columns, unit_cells, Statements.of(layout.remarks), q_unit)
    cell, time = _stated_cell(numbers, columns, dimensions), _times(layout, doubtful)
    acquisition, doubts = read_timing(layout, doubtful)
    scales = [_scale(units[name], layout, acquisition.delta, doubts) for name in names]

    value = read_signal(layout, doubtful) if raw is None else np.zeros(len(row), dtype=complex)
    if not (filled := ~np.isnan(value)).any():
        cause = "The table's real and imag columns are empty; fill in the readouts."
        raise BlankTable(Message("blank-table", cause))
    numbers = {name: column[filled] for name, column in numbers.items()}
    q = _checked_q(numbers, names, row[filled])
    if raw is not None:
        order = np.argsort(time, kind="stable")
        is_reference = np.count_nonzero(q[order], axis=1) == 0
        value[order] = combine_coils(raw := read_raw(raw, len(row), raw_limit), is_reference)
        doubts += filter(None, [clipping_warning(raw)])
        numbers["error"] = np.full(len(row), np.nan)
    return Readouts(
        row=row[filled],
        pulses=numbers["pulses"].astype(np.int64),
        q=(q * scales).reshape(-1, 2, dimensions),
        rounding=np.linalg.norm((_rounding(q) * scales).reshape(-1, 2, dimensions), axis=2),
        value=value[filled],
        error=numbers["error"],
        cell=cell,
        warnings=[*read_warnings(cells), *doubts],
        acquisition=acquisition,
        time=time[filled],
        has_unit=has_unit,
        is_scan=raw is not None or "readout" in cells,
    )


def _texts(cells: Cells) -> list[str]:
    return [one_line(str(cell))[:1000] for cell in dict.fromkeys(cells) if not is_nothing(cell)]


def _times(layout: Layout, doubtful: str) -> Floats:
    """The readouts' numbers, which outlast a sorting of the table, or else the rows'."""
    with contextlib.suppress(InputError, KeyError):
        numbers = read_column("readout", layout.cells["readout"], layout.row.tolist(), doubtful)
        if len(np.unique(numbers[~np.isnan(numbers)])) == len(numbers):
            return numbers
    return layout.row.astype(float)


def _stated_cell(
    numbers: dict[str, Floats], columns: dict[str, Column], dimensions: int
) -> Floats | None:
    """A column without a unit shares that of the others."""
    names, count = in_dimensions(CELL_COLUMNS, dimensions), "four" if dimensions == 2 else "nine"
    units = {name: columns[name].suffix for name in names if name in columns}
    sizes = {name: as_length(unit) for name, unit in units.items() if unit}
    for name, size in sizes.items():
        if size is None:
            raise InputError(f"Column {name} has the unit {quote(units[name])}; give it in µm.")
    shared = next(iter(sizes.values()), None) or 1.0
    entries = np.column_stack([numbers[n] * (sizes.get(n) or shared) for n in names])
    cells = np.unique(entries[~np.isnan(entries).all(axis=1)], axis=0)
    if len(cells) > 1 or np.isnan(cells).any():
        raise InputError(
            f"The columns {', '.join(names)} hold {quote(cells)} µm. "
            f"Give the {count} numbers of one cell, or remove these columns."
        )
    return cells.reshape(dimensions, dimensions) if len(cells) else None


def _scale(unit: Unit, layout: Layout, delta: float | None, doubts: list[Message]) -> float:
    """What turns a column into rad/µm. A gradient G gives q = γ G δ."""
    if not unit.is_gradient:
        return unit.size
    # A γ without its unit may or may not hold the factor 2π.
    named = (n for n, c in layout.columns.items() if n == "nucleus" or (n == "gamma" and c.suffix))
    stated = [
        f"{cell} {layout.columns[name].suffix}".replace(",", ".")
        for name in named
        for cell in _texts(layout.cells[name])
    ]
    needs_gamma = unit.angle == "T"
    lacks = ["δ, in a column delta_ms"] * (not delta)
    lacks += ["the nucleus, in a column nucleus"] * (needs_gamma and not stated)
    if lacks or not delta:
        cause = f"The table gives gradients in {unit}, so it must state {', and '.join(lacks)}."
        raise InputError(Message("refused", cause, *doubts))
    gammas = [gamma_of(checked_nucleus(each)) for each in stated] if needs_gamma else [1.0]
    if np.ptp(gammas) > 1e-3 * abs(gammas[0]):
        raise InputError(f"The table names several nuclei: {quote(stated)}. Make one for each.")
    return unit.size * gammas[0] * delta * 1e-3


def _checked_q(numbers: dict[str, Floats], names: tuple[str, ...], row: Integers) -> Floats:
    """The q columns side by side, once every row is known to be complete."""

    def refuse(wrong: Booleans, name: str, advice: str) -> None:
        if wrong.any():
            value = numbers[name][wrong][0]
            shown = "empty or not a number" if np.isnan(value) else f"{value:g}"
            raise InputError(f"Row {row[wrong][0]}: {name} is {shown}; {advice}.")

    two, three = numbers["pulses"] == 2, numbers["pulses"] == 3
    refuse(~(two | three), "pulses", "it must be 2 or 3")
    half = len(names) // 2
    for name in names[:half]:
        refuse(np.isnan(numbers[name]), name, "fill it in, or remove the row")
    refuse(numbers["error"] < 0, "error", "a standard error cannot be negative")
    q = np.column_stack([numbers[name] for name in names])
    q[np.abs(q) < _RESIDUE * np.nanmax(np.abs(q))] = 0
    second = np.nan_to_num(q[:, half:])
    is_opposite = np.isclose(second, -q[:, :half], rtol=1e-3, atol=0).all(axis=1)
    is_implied = ~second.any(axis=1) | is_opposite
    for axis, name in enumerate(names[half:]):
        refuse(three & np.isnan(numbers[name]), name, "three pulses need q2, even if it is 0")
        stray = two & ~is_implied & (second[:, axis] != 0)
        refuse(stray, name, "with two pulses q2 is −q1, so leave it empty or write 3 for pulses")
    q[two, half:] = 0
    return q


def _rounding(q: Floats) -> Floats:
    """The most that each number may be off, judging by the digits that the table keeps."""
    sizes = np.unique(np.abs(q[q != 0]))
    if not len(sizes):
        return np.zeros_like(q)

    def keeps(steps: Floats | float) -> bool:
        return np.allclose(np.round(sizes / steps) * steps, sizes, rtol=1e-12, atol=0)

    decimals = next((n for n in range(16) if keeps(10.0**-n)), 16)
    has_three_digits = keeps(10 ** (np.floor(np.log10(sizes)) - 2))
    # Round numbers such as 1 and 2 are exact, and not rounded to the nearest whole number.
    absolute = min(0.5 * 10.0**-decimals, 0.005 * np.median(sizes))
    return np.maximum(absolute, np.abs(q) * (5e-3 if has_three_digits else 5e-4))
