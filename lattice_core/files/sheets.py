"""A table's file as rows of cells: delimited text in any encoding, or a workbook."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..checks import InputError
from .streams import MB, ZIP_MAGIC, check_unpacked_size
from .text import decode, plain

MAX_ROWS = 500_000
MAX_COLUMNS = 200
MAX_UNPACKED_BYTES = 200 * MB
HEADER_ROWS = 200  # the header stands within this many rows of the top

Cells = list[str | float]

_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_DELIMITERS = ",;\t| "


def read_rows(data: bytes, likeness: Callable[[Cells], int]) -> Iterator[Cells]:
    """The rows of the table, the empty ones too, so that they can be counted.

    Of all delimiters or sheets, the one is taken whose top holds the row with the greatest
    `likeness` to a header.
    """
    if data.startswith(_OLD_OFFICE_MAGIC):
        raise InputError("The table is an .xls or a locked workbook; save it as .xlsx or CSV.")
    if data.startswith(ZIP_MAGIC):
        return iter(_workbook_rows(data, likeness))
    text = plain(decode(data, "table", guess=True))
    _check_length(text.count("\n"))
    top = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    # Line by line, so that a stray quote in a title cannot swallow the header.
    readings = {
        delimiter: [next(_text_rows([line[:10_000]], delimiter, strict=False)) for line in top]
        for delimiter in _DELIMITERS
    }
    scores = {delimiter: list(map(likeness, rows)) for delimiter, rows in readings.items()}
    delimiter = max(_DELIMITERS, key=lambda delimiter: max(scores[delimiter]))
    below = scores[delimiter].index(max(scores[delimiter])) + 1
    body = _text_rows(itertools.islice(io.StringIO(text), below, None), delimiter, first=below + 1)
    return itertools.chain(readings[delimiter][:below], body)


def _text_rows(
    lines: Iterable[str], delimiter: str, first: int = 1, strict: bool = True
) -> Iterator[Cells]:
    if delimiter == " ":
        lines = map(str.strip, lines)
    elif strict:  # a strict reader would balk at padding after a closing quote
        lines = (re.sub('" +', '"', line) if '" ' in line else line for line in lines)
    number = first
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            yield [cell.strip() for cell in cells]
            number += 1
    except csv.Error as error:
        raise InputError(
            f"Row {number} of the table cannot be split into cells ({error}). "
            "Look for a quotation mark that is not closed."
        ) from error


def _check_length(rows: int) -> None:
    if rows > MAX_ROWS + HEADER_ROWS:
        raise InputError(
            f"The table has {rows:,} rows or more; the limit is {MAX_ROWS:,}. "
            "Average the repeats first."
        )


def _workbook_rows(data: bytes, likeness: Callable[[Cells], int]) -> list[Cells]:
    import openpyxl

    stream = io.BytesIO(data)
    try:
        check_unpacked_size(stream, "workbook", MAX_UNPACKED_BYTES)
        _check_length(_most_rows(stream))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            rows = list(_sheet_rows(_best_sheet(book, likeness), MAX_ROWS + HEADER_ROWS + 1))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in zipfile, zlib or XML
        raise InputError(
            "The table is a zip archive but no readable .xlsx workbook; it may be cut short or "
            "of another kind. Save it again as .xlsx or CSV."
        ) from error
    _check_length(len(rows))  # empty rows have no XML
    return rows


def _most_rows(stream: io.BytesIO) -> int:
    """Counted in the raw XML, so that too long a sheet is refused before it is parsed."""
    with zipfile.ZipFile(stream) as archive:
        return max(archive.read(name).count(b"<row") for name in archive.namelist())


def _best_sheet(book: Any, likeness: Callable[[Cells], int]) -> Any:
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
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else plain(str(value)).strip()
