"""The rows of a table of signals as checked numbers."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..checks import Booleans, Complexes, Floats, InputError, Integers, quote
from ..signals import Acquisition
from .header import CELL_COLUMNS, COLUMNS, Q_COLUMNS, Column, find_columns, likeness, q_scales
from .numbers import doubtful_marks, is_number, read_column
from .sheets import HEADER_ROWS, Cells, read_rows
from .streams import check_version
from .text import one_line
from .timing_columns import TIMING_COLUMNS, stated_acquisition, without_unit
from .units import Unit, as_unit

VERSION = 1

_NUMERIC = (*COLUMNS, *CELL_COLUMNS, "format_version")
_SPREADSHEET_ERRORS = ("#N/A", "#VALUE", "#DIV", "#REF", "#NUM", "#NAME", "#NULL", "###")
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Readouts:
    """One entry for each filled row."""

    row: Integers
    pulses: Integers
    q: Floats  # (N, 2, 2) in rad/µm: q1 and q2, which is zero for two pulses
    rounding: Floats  # (N, 2): how far rounding may have moved q1 and q2
    value: Complexes
    error: Floats  # NaN where the table gives none
    cell: Floats | None
    warnings: list[str]
    acquisition: Acquisition = field(default_factory=Acquisition)


def read_readouts(data: bytes, q_unit: Unit | None) -> Readouts:
    rows = enumerate(read_rows(data, likeness), start=1)
    top = list(itertools.islice(rows, HEADER_ROWS))
    header_row, header = max(top, key=lambda row: (likeness(row[1]), any(row[1])), default=(1, []))
    columns = find_columns(header, header_row)
    body = list(_data_rows(itertools.chain(top[header_row:], rows), header, columns))
    if body and _is_units_row(body[0][1], columns):
        columns = _with_units(columns, body.pop(0)[1])
    if not body:
        raise InputError(f"The table has a header in row {header_row} but no rows below it.")

    row = np.array([number for number, _ in body])
    cells = {name: [entry[column.index] for _, entry in body] for name, column in columns.items()}
    numbers = _numbers(cells, row)
    for version in np.unique(numbers["format_version"]):
        if not np.isnan(version):
            check_version(float(version), VERSION, "table")
    title = [" ".join(map(str, entry)) for _, entry in top[: header_row - 1]]
    scales = q_scales(columns, [*title, *_texts(cells.get("q_unit", []))], q_unit)

    filled = ~(np.isnan(numbers["real"]) & np.isnan(numbers["imag"]))
    if not filled.any():
        raise InputError("The table's real and imag columns are empty; fill in the readouts.")
    cell = _stated_cell(numbers)
    acquisition, doubts = _stated_timing(cells, columns, row)
    numbers = {name: column[filled] for name, column in numbers.items()}
    q = _checked_q(numbers, row[filled])
    return Readouts(
        row=row[filled],
        pulses=numbers["pulses"].astype(np.int64),
        q=(q * scales).reshape(-1, 2, 2),
        rounding=np.linalg.norm((_rounding(q) * scales).reshape(-1, 2, 2), axis=2),
        value=numbers["real"] + 1j * numbers["imag"],
        error=numbers["error"],
        cell=cell,
        warnings=_texts(cells.get("source_warning", []))[:_MOST_WARNINGS] + doubts,
        acquisition=acquisition,
    )


def _data_rows(
    rows: Iterator[tuple[int, Cells]], header: Cells, columns: dict[str, Column]
) -> Iterator[tuple[int, Cells]]:
    """The rows but for empty ones, comments and repeats of the header, up to the last column."""
    width, used = len(header), max(column.index for column in columns.values()) + 1
    for number, cells in rows:
        padded = cells[:used] + [""] * (used - len(cells))
        if padded.count("") == used or padded == header[:used] or _is_comment(padded, columns):
            continue
        # A remark in words beside the table is harmless; a number too many is not.
        if any(cell != "" for cell in cells[width:]) and any(map(is_number, cells[used:])):
            raise InputError(
                f"Row {number} has {len(cells)} cells, but the header has {width}: "
                f"{quote(cells)}. With decimal commas, separate the cells by semicolons."
            )
        yield number, padded


def _is_comment(cells: Cells, columns: dict[str, Column]) -> bool:
    first = cells[0]
    if not (isinstance(first, str) and first.startswith(("#", "```"))):
        return False
    is_data = is_number(cells[columns["pulses"].index]) and is_number(cells[columns["q1x"].index])
    return not is_data and not first.startswith(_SPREADSHEET_ERRORS)


def _is_units_row(cells: Cells, columns: dict[str, Column]) -> bool:
    has_numbers = any(is_number(cells[columns[name].index]) for name in COLUMNS if name in columns)
    return not has_numbers and as_unit(str(cells[columns["q1x"].index])) is not None


def _with_units(columns: dict[str, Column], units: Cells) -> dict[str, Column]:
    return {
        name: replace(column, suffix=f"{column.suffix} {units[column.index]}".strip(" -"))
        for name, column in columns.items()
    } | {name: column for name, column in columns.items() if name in TIMING_COLUMNS}


def _numbers(cells: dict[str, Cells], row: Integers) -> dict[str, Floats]:
    present = {name: cells[name] for name in _NUMERIC if name in cells}
    doubtful = doubtful_marks(itertools.chain(*present.values()))
    rows = row.tolist()
    read = {name: read_column(name, column, rows, doubtful) for name, column in present.items()}
    return dict.fromkeys(_NUMERIC, np.full(len(row), np.nan)) | read


def _texts(cells: Cells) -> list[str]:
    return [one_line(str(cell))[:1000] for cell in dict.fromkeys(cells) if cell != ""]


def _stated_cell(numbers: dict[str, Floats]) -> Floats | None:
    entries = np.column_stack([numbers[name] for name in CELL_COLUMNS])
    cells = np.unique(entries[~np.isnan(entries).all(axis=1)], axis=0)
    if len(cells) > 1 or np.isnan(cells).any():
        raise InputError(
            f"The columns {', '.join(CELL_COLUMNS)} hold {quote(cells)} µm. "
            "Give the four numbers of one cell, or remove these columns."
        )
    return cells.reshape(2, 2) if len(cells) else None


def _stated_timing(
    cells: dict[str, Cells], columns: dict[str, Column], row: Integers
) -> tuple[Acquisition, list[str]]:
    """A column that cannot be read costs only the timing, which `fit` then asks for."""
    doubtful = doubtful_marks(itertools.chain(*(cells[n] for n in _NUMERIC if n in cells)))
    readable = {}
    for name in (name for name in TIMING_COLUMNS if name in cells):
        with contextlib.suppress(InputError):
            unit = columns[name].suffix
            bare = [without_unit(cell, unit) for cell in cells[name]]
            readable[name] = read_column(name, bare, row.tolist(), doubtful), unit
    return stated_acquisition(readable)


def _checked_q(numbers: dict[str, Floats], row: Integers) -> Floats:
    """The q columns side by side, once every row is known to be complete."""

    def refuse(wrong: Booleans, name: str, advice: str) -> None:
        if wrong.any():
            value = numbers[name][wrong][0]
            shown = "empty or not a number" if np.isnan(value) else f"{value:g}"
            raise InputError(f"Row {row[wrong][0]}: {name} is {shown}; {advice}.")

    two, three = numbers["pulses"] == 2, numbers["pulses"] == 3
    refuse(~(two | three), "pulses", "it must be 2 or 3")
    for name in ("q1x", "q1y", "real", "imag"):
        refuse(np.isnan(numbers[name]), name, "fill it in, or remove the row")
    refuse(numbers["error"] < 0, "error", "a standard error cannot be negative")
    q = np.column_stack([numbers[name] for name in Q_COLUMNS])
    second = np.nan_to_num(q[:, 2:])
    is_implied = ~second.any(axis=1) | np.isclose(second, -q[:, :2], rtol=1e-3, atol=0).all(axis=1)
    for name in ("q2x", "q2y"):
        refuse(three & np.isnan(numbers[name]), name, "three pulses need q2, even if it is 0")
        stray = two & ~is_implied & (np.nan_to_num(numbers[name]) != 0)
        refuse(stray, name, "with two pulses q2 is −q1, so leave it empty or write 3 for pulses")
    q[two, 2:] = 0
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
