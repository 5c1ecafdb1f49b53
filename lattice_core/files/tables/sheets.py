"""A table's file as rows of cells: delimited text in any encoding, a workbook, or arrays."""

import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...checks import InputError, is_real, quote
from ..array_files import HDF5_MAGIC, Arrays, holds_arrays, read_arrays
from ..streams import MB, ZIP_MAGIC, check_unpacked_size
from ..text import decode, plain_text
from .delimited import text_rows
from .header import HEADER_ROWS, MAX_COLUMNS, column_names, likeness
from .numbers import Cells

MAX_ROWS = 500_000
MAX_UNPACKED_BYTES = 200 * MB

_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"


def read_rows(data: bytes) -> tuple[Iterator[Cells], list[str]]:
    """The rows of the table, the empty ones too, so that they can be counted, and the text that
    the file holds elsewhere.

    Of all sheets, the one is taken whose top holds the row with the greatest `likeness` to a
    header.
    """
    if data.startswith(_OLD_OFFICE_MAGIC):
        raise InputError("The table is an .xls or a locked workbook; save it as .xlsx or CSV.")
    if data.startswith(HDF5_MAGIC):
        raise InputError("This is an HDF5 file, not a table. Raw data go with their blank table.")
    if holds_arrays(stream := io.BytesIO(data)):
        return _array_rows(read_arrays(stream, "table", MAX_UNPACKED_BYTES))
    if data.startswith(ZIP_MAGIC):
        return _workbook_rows(data)
    text = plain_text(decode(data, "table", guess=True))
    _check_length(text.count("\n"))
    return text_rows(text), []


def _array_rows(arrays: Arrays) -> tuple[Iterator[Cells], list[str]]:
    """One variable for each column, or else one matrix. A single value stands in the first row."""
    notes = [f"{n}: {a.item()}" for n, a in arrays.items() if a.dtype.kind == "U" and a.size == 1]
    named = {name: array for name, array in arrays.items() if likeness([name])}
    if len(named) < 3:
        matrices = [array for array in arrays.values() if array.ndim == 2 and min(array.shape) > 1]
        if len(matrices) != 1 or matrices[0].shape[1] > len(column_names(3)):
            shapes = {name: array.shape for name, array in arrays.items()}
            raise InputError(
                f"The file holds {quote(shapes)}. For a table, save one variable for each column, "
                "under the column's name. Raw data go with their blank table."
            )
        _check_length(len(matrices[0]))
        return (list(map(_cell, row)) for row in matrices[0].tolist()), notes
    _check_length(length := max(array.size for array in named.values()))
    for name, array in named.items():
        if array.size != length and (array.size, name) != (1, "error"):
            raise InputError(
                f"The variable {name} has {array.size:,} values; others have {length:,}."
            )
    columns = {
        name: np.resize(array, length) if name in named else array.ravel()
        for name, array in list(arrays.items())[:MAX_COLUMNS]
        if array.size in (1, length)
    }
    cells = (map(_cell, column.tolist()) for column in columns.values())
    rows = map(list, itertools.zip_longest(*cells, fillvalue=""))
    return itertools.chain([list(columns)], rows), notes  # type: ignore[arg-type, list-item]


def _check_length(rows: int) -> None:
    if rows > MAX_ROWS + HEADER_ROWS:
        raise InputError(
            f"The table has {rows:,} rows or more; the limit is {MAX_ROWS:,}. "
            "Average the repeats first."
        )


def _workbook_rows(data: bytes) -> tuple[Iterator[Cells], list[str]]:
    import openpyxl

    stream = io.BytesIO(data)
    try:
        with zipfile.ZipFile(stream) as archive:
            check_unpacked_size(archive, "workbook", MAX_UNPACKED_BYTES)
            # Counted in the raw XML, so that too long a sheet is refused before it is parsed.
            _check_length(max(archive.read(name).count(b"<row") for name in archive.namelist()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheet = _best_sheet(book)
            rows = list(_sheet_rows(sheet, MAX_ROWS + HEADER_ROWS + 1))
            others = [other for other in book.worksheets if other is not sheet]
            beside = [row for other in others for row in _sheet_rows(other, HEADER_ROWS)]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in zipfile, zlib or XML
        raise InputError(
            "The table is a zip archive but no readable .xlsx workbook; it may be cut short or "
            "of another kind. Save it again as .xlsx or CSV."
        ) from error
    _check_length(len(rows))  # empty rows have no XML
    return iter(rows), [sheet.title, *(" ".join(map(str, row)) for row in beside)]


def _best_sheet(book: Any) -> Any:
    scores = [
        max(map(likeness, _sheet_rows(sheet, HEADER_ROWS)), default=0) for sheet in book.worksheets
    ]
    best = [book.worksheets[i] for i, score in enumerate(scores) if score == max(scores)]
    if len(best) > 1 and max(scores) > 0:
        raise InputError(
            f"The sheets {best[0].title!r} and {best[1].title!r} both hold a table of signals. "
            "Keep one of them, or save it as CSV."
        )
    return best[0]


def _sheet_rows(sheet: Any, most: int) -> Iterator[Cells]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for values in itertools.islice(sheet.iter_rows(values_only=True), most):
        yield [_cell(value) for value in values[:MAX_COLUMNS]]


def _cell(value: object) -> str | float:
    if is_real(value):
        return "nan" if math.isnan(value) else float(value)
    return "" if value is None else plain_text(str(value)).strip()
