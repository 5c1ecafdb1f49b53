"""Delimited text as rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from ...checks import InputError
from .header import HEADER_ROWS, likeness
from .numbers import Cells, is_complex, is_nothing

_DELIMITERS = ",;\t| "
_SINGLE_SPACE = "␣"  # as a delimiter: each space ends a cell, so cells can be empty
_PART = r"\s*([+-]?(?:[\d.]|nan|inf)[^\s(),]*)\s*"
_PAIR = re.compile(rf"\({_PART},{_PART}\)", re.IGNORECASE)  # Fortran's complex number
_SUM = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+([eE][+-]?\d+)?[ij]\b)")  # MATLAB's
_BRACKETS = re.compile(r" +([(\[][^()\[\]]*[)\]])")
_SAMPLE_ROWS = 20


def text_rows(text: str) -> Iterator[Cells]:
    """Of all delimiters, the one is taken that gives a row the greatest `likeness` to a header."""
    top = [line[:10_000] for line in text.split("\n", HEADER_ROWS)[:HEADER_ROWS]]
    # Line by line, so that a stray quote in a title cannot swallow the header.
    scores = {
        (number, delimiter): likeness(_header_cells(line, delimiter))
        for delimiter in _DELIMITERS
        for number, line in enumerate(top)
    }
    above, delimiter = max(scores, key=scores.__getitem__)
    if scores[above, delimiter] < 3:  # no header, so the numbers must tell
        delimiter = max(_DELIMITERS, key=lambda mark: sum(_widths(top[-_SAMPLE_ROWS:], mark)))
        return _rows(io.StringIO(text), delimiter, strict=False)
    header = _header_cells(top[above], delimiter)
    sample = [line for line in top[above + 1 :] if re.search(r"\d", line)][:_SAMPLE_ROWS]
    # NumPy and MATLAB write the header as it was typed, whatever separates the numbers.
    fitting = {
        mark: _widths(sample, mark).count(len(header))
        for mark in (delimiter, *_DELIMITERS, _SINGLE_SPACE)
    }
    if (best := max(fitting, key=fitting.__getitem__)) and fitting[best] > len(sample) / 2:
        delimiter = best
    elif delimiter in " \t" and _has_index(sample, delimiter, len(header)):
        header = ["", *header]
    body = _rows(itertools.islice(io.StringIO(text), above + 1, None), delimiter, first=above + 2)
    title = ([_as_sentence(line)] for line in top[:above])
    return itertools.chain(title, [header], body)  # type: ignore[arg-type]


def _as_sentence(line: str) -> str:
    """A title as a spreadsheet shows it, without the marks between its cells."""
    return " ".join(re.sub(r'[,;|](?! )|["\t]', " ", line).split())


def _header_cells(line: str, delimiter: str) -> Cells:
    """A comment's mark may stand before the names, and a space between a name and its unit."""
    if delimiter == " ":
        line = _BRACKETS.sub(lambda unit: unit[1].replace(" ", "_"), line.lstrip(" \t#%!/"))
    return next(_rows([line], delimiter, strict=False))


def _widths(lines: list[str], delimiter: str) -> list[int]:
    """The number of cells in each line, if they are mostly numbers."""
    rows = (next(_rows([line], delimiter, strict=False)) for line in lines)
    return [
        len(row) * (sum(is_complex(cell) or is_nothing(cell) for cell in row) > len(row) / 2)
        for row in rows
    ]


def _has_index(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether each row opens with its own number, which has no name, as pandas and R print it."""
    rows = [next(_rows([line], delimiter, strict=False)) for line in lines]
    labels = {row[0] for row in rows if len(row) == width + 1 and str(row[0]).isdigit()}
    return len(labels) == len(rows) > 2


def _rows(
    lines: Iterable[str], delimiter: str, first: int = 1, strict: bool = True
) -> Iterator[Cells]:
    lines = (_PAIR.sub(r"\1+\2j", line) if "(" in line else line for line in lines)
    if delimiter == " ":
        lines = (_SUM.sub(r"\1", line.replace("\t", " ")).strip() for line in lines)
    elif strict and delimiter != _SINGLE_SPACE:  # it would balk at padding after a closing quote
        lines = (re.sub('" +', '"', line) if '" ' in line else line for line in lines)
    is_padded = delimiter != _SINGLE_SPACE
    mark, number = delimiter if is_padded else " ", first
    try:
        for cells in csv.reader(lines, delimiter=mark, skipinitialspace=is_padded, strict=strict):
            yield [cell.strip() for cell in cells]
            number += 1
    except csv.Error as error:
        raise InputError(
            f"Row {number} of the table cannot be split into cells ({error}). "
            "Look for a quotation mark that is not closed."
        ) from error
