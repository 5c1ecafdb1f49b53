"""A table's rows sorted into its header, its data and the remarks around them."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...checks import InputError, Integers, quote
from .header import (
    COLUMNS,
    HEADER_ROWS,
    MAX_COLUMNS,
    Q_COLUMNS,
    SIGNAL_FORMS,
    Column,
    column_names,
    find_columns,
    likeness,
)
from .numbers import is_complex, is_nothing, is_number
from .remarks import Statements
from .sheets import Cells, read_rows
from .timing_columns import TIMING_COLUMNS, timing_column
from .units import as_unit, names_bare_gradient, spelt_out

_COMMENT_MARKS = ("#", "%", "!", "//", "```")
_SPREADSHEET_ERRORS = ("#N/A", "#VALUE", "#DIV", "#REF", "#NUM", "#NAME", "#NULL", "###")
_LABEL_ROWS = 4  # below the header, such as Origin's units and comments
_MOST_REMARKS = 2000
_LIKE_A_NOTE = re.compile(r"\bin\b|unit", re.IGNORECASE)
_LIKE_A_UNIT = re.compile(r"\S{1,12}|.*(/|\^|-1|⁻|\bper\b).*", re.DOTALL)

Row = tuple[int, Cells]


@dataclass(frozen=True)
class Layout:
    """`cells` holds each known column from top to bottom, and `row` their numbers in the file."""

    columns: dict[str, Column]
    cells: dict[str, Cells]
    row: Integers
    remarks: list[str]
    header: Cells


def read_layout(data: bytes, needs_signal: bool) -> Layout:
    content, notes = read_rows(data)
    rows = enumerate(content, start=1)
    top = list(itertools.islice(rows, HEADER_ROWS))
    header_row, header = max(top, key=lambda row: (likeness(row[1]), any(row[1])), default=(1, []))
    if likeness(header) < 3 and (assumed := _assumed_header(top)):
        header_row, header = assumed
    columns = find_columns(header, header_row, needs_signal)
    known = {column.index for column in columns.values()}
    remarks = [*notes, *(_joined(cells) for _, cells in top[:header_row] if cells is not header)]
    # Among the names, a sentence may be on q, but "G (mT/m)" is a column with its own unit.
    unknown = (str(cell) for index, cell in enumerate(header) if index not in known)
    remarks += filter(_may_concern_q, filter(_LIKE_A_NOTE.search, unknown))
    body = list(_data_rows(itertools.chain(top[header_row:], rows), header, columns, remarks))
    for _ in range(_LABEL_ROWS):
        if len(body) > 1 and _is_label_row(body[0][1], columns):
            columns = _labelled(columns, header, body.pop(0)[1], remarks)
    if not body:
        raise InputError(f"The table has a header in row {header_row} but no rows below it.")
    cells = {name: [entry[column.index] for _, entry in body] for name, column in columns.items()}
    return Layout(
        columns, cells, np.array([number for number, _ in body]), remarks, header[:MAX_COLUMNS]
    )


def _assumed_header(top: list[Row]) -> Row | None:
    """For a bare matrix of numbers, as array libraries save one: the documented columns."""
    filled = [row for row in top if any(cell != "" for cell in row[1])]
    data = list(itertools.dropwhile(lambda row: not is_complex(row[1][0]), filled))
    if not data or not all(is_complex(c) or (c and is_nothing(c)) for _, row in data for c in row):
        return None
    number, first = data[0]
    pairs = [n for n, cell in enumerate(first) if is_complex(cell) and not is_number(cell)]
    is_3d = pairs[:1] == [7] or (not pairs and len(first) > 8)
    *leading, _, _, error = column_names(3 if is_3d else 2)
    names: Cells = [*leading, *SIGNAL_FORMS[2 if len(leading) in pairs else 0], error]
    is_whole = all(len(cells) == len(first) for _, cells in data)
    # Names that are not ours may well stand for other columns, or another order.
    has_names = any(len(cells) - len(first) in (0, 1) for _, cells in filled[: -len(data)])
    if has_names or not is_whole or len(names) - len(first) not in (0, 1):
        return None
    return number - 1, names[: len(first)]


def _may_concern_q(cell: str | float) -> bool:
    """A gradient's unit in or over a further column is that column's own."""
    return "q" in str(cell).lower() or not names_bare_gradient(spelt_out(str(cell)))


def _joined(cells: Iterable[str | float]) -> str:
    return " ".join(str(cell) for cell in cells if cell != "")


def _data_rows(
    rows: Iterator[Row], header: Cells, columns: dict[str, Column], remarks: list[str]
) -> Iterator[Row]:
    """The rows but for empty ones, comments and repeats of the header. Adds to `remarks`."""
    width, used = len(header), max(column.index for column in columns.values()) + 1
    known = {column.index for column in columns.values()}
    others = [index for index in range(used) if index not in known]
    comments: dict[str, None] = {}
    beside: dict[str | float, None] = {}
    for number, cells in rows:
        padded = cells[:used] + [""] * (used - len(cells))
        if padded == header[:used]:
            continue
        if _is_comment(cells, padded, columns):
            comments[_joined(cells)] = None
            continue
        if len(beside) < _MOST_REMARKS:
            further = (*(padded[index] for index in others), *cells[used:])
            beside.update((cell, None) for cell in further if not is_number(cell))
        # A remark in words beside the table is harmless; a number too many is not.
        if any(cell != "" for cell in cells[width:]) and any(map(is_number, cells[used:])):
            raise InputError(
                f"Row {number} has {len(cells)} cells, but the header has {width}: "
                f"{quote(cells)}. With decimal commas, separate the cells by semicolons."
            )
        yield number, padded + cells[used:width]
    remarks += [*list(comments)[:_MOST_REMARKS], *map(str, filter(_may_concern_q, beside))]


def _is_comment(cells: Cells, padded: Cells, columns: dict[str, Column]) -> bool:
    pulses, q = padded[columns["pulses"].index], padded[columns["q1x"].index]
    if is_number(pulses) and is_number(q):
        return False
    first = next((str(cell) for cell in cells if cell != ""), "")
    if padded[0] and first.startswith(_COMMENT_MARKS):
        return not first.startswith(_SPREADSHEET_ERRORS)
    if all(padded[column.index] == "" for column in columns.values()):
        return True
    is_sentence = not _has_numbers(padded, columns) and as_unit(str(q)) is None
    return is_sentence and Statements.of([_joined(cells)]).speak_of_q


def _has_numbers(cells: Cells, columns: dict[str, Column]) -> bool:
    return any(is_complex(cells[columns[name].index]) for name in COLUMNS if name in columns)


def _is_label_row(cells: Cells, columns: dict[str, Column]) -> bool:
    return not _has_numbers(cells, columns) or bool(as_unit(str(cells[columns["q1x"].index])))


def _labelled(
    columns: dict[str, Column], header: Cells, labels: Cells, remarks: list[str]
) -> dict[str, Column]:
    """The columns with the units of a row below the header. Other such rows are remarks."""
    texts = ["" if is_nothing(label) or label in (1, "1") else str(label) for label in labels]
    of_q = [texts[columns[name].index] for name in Q_COLUMNS if name in columns]
    is_units = any(map(as_unit, of_q)) or (
        len(set(of_q) - {""}) < 2 and all(map(_LIKE_A_UNIT.fullmatch, filter(None, of_q)))
    )
    if not is_units:
        remarks += texts
        return columns
    labelled = dict(columns)
    for name, column in columns.items():
        unit = texts[column.index]
        is_repeat = unit == column.suffix or (as_unit(unit) or 0) == as_unit(column.suffix)
        if name not in TIMING_COLUMNS and not is_repeat and (any(of_q) or len(unit) < 8):
            labelled[name] = replace(column, suffix=f"{column.suffix} {unit}".strip())
    for index, (label, unit) in enumerate(zip(header, texts, strict=False)):
        if timing := timing_column(f"{label} ({unit})"[:100]):
            labelled.setdefault(timing[0], Column(timing[0], index, timing[1], 0))
    return labelled
