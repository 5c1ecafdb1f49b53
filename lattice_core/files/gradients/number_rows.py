"""A text file of bare numbers, as rows."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...checks import Floats, InputError
from ..streams import MB, Source, read_bytes
from ..tables.numbers import doubtful_marks, is_nothing, is_number, read_column
from ..text import decode, plain_text

MAX_BYTES = 50 * MB
_COMMENT = re.compile(r"(?:%|#(?!N/A|[A-Z/0]+[!?])).*")  # a spreadsheet's error is no comment
_EMPTY_CELL = re.compile(r"\d\s*([,;])\s*\1[\s,;]*[-+.\d]")
_VERSION = re.compile(r"version\s*:[\s,;]*(\w*)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[^,]*\d,\d[^,]*|[^,]*")
_DIGITS = re.compile(r"[^.,]*[.,]?(\d*)(?:[eEdD]([+-]?\d+))?")


@dataclass(frozen=True, eq=False)
class NumberRows:
    """All `values` in the file's order. Row n has `widths[n]` of them, on line `lines[n]`."""

    what: str
    version: str
    """What its VERSION line says, in capitals. It is empty without one."""
    values: Floats
    widths: list[int]
    lines: list[int]
    cells: list[str]

    def table(self, *widths: int, columns: str) -> Floats:
        """As (rows, columns), if all rows have the same one of these `widths`."""
        wanted = self.widths[0] if self.widths[0] in widths else widths[0]
        for row, width in enumerate(self.widths):
            if width != wanted:
                raise self.fault(row, f"it has {width:,} numbers, and needs {wanted}: {columns}")
        return self.values.reshape(-1, wanted)

    def fault(self, row: int, reason: str) -> InputError:
        return InputError(f"Line {self.lines[row]} of the {self.what}: {reason}.")

    def row_of(self, value: int) -> int:
        """The row that holds the value of this number."""
        return int(np.searchsorted(np.cumsum(self.widths), value, "right"))

    def refuse_gaps(self) -> None:
        if (gaps := np.flatnonzero(np.isnan(self.values))).size:
            raise self.fault(self.row_of(gaps[0]), f"{self.cells[gaps[0]]!r} is not a number")

    def last_digit(self, first: int, last: int) -> float:
        """The worth of the last digit that was written, among the larger of these values."""
        sizes = np.abs(self.values[first:last])
        large = np.flatnonzero(sizes > sizes.max() / 3)[:100]
        matches = (_DIGITS.match(self.cells[first + n]) for n in large)
        places = [int(match[2] or 0) - len(match[1]) for match in matches if match]
        return math.pow(10, min(places)) if places else 0.0


def read_numbers(source: Source, what: str) -> NumberRows:
    """Comments start with # or %. Lines that are mostly words may stand above the numbers."""
    text = plain_text(decode(read_bytes(source, what, MAX_BYTES), what, guess=True))
    version, rows = "", dict[int, list[str]]()
    for line, content in enumerate(text.replace("\x1a", "").split("\n"), start=1):
        content = _COMMENT.sub("", re.sub(r"[\"'\[\]]", "", content))
        if not rows and (found := _VERSION.search(content)):
            version, content = found[1].upper(), content[found.end() :]
        words = content.replace(";", " ").split()
        parts = " ".join(words).replace(",", " ").split()
        if parts and (rows or 2 * sum(map(is_number, parts)) > len(parts) or is_nothing(parts[0])):
            rows[line] = words
            if _EMPTY_CELL.search(content):
                raise InputError(f"Line {line} of the {what}: a cell is empty.")
    if not rows:
        raise InputError(f"The {what} holds no rows of numbers.")
    words = [word for row in rows.values() for word in row]
    has_decimal_commas = any("," in word for word in words) and all(
        "." not in word and _DECIMAL_COMMA.fullmatch(word) for word in words
    )
    if not has_decimal_commas:
        rows = {line: " ".join(row).replace(",", " ").split() for line, row in rows.items()}
    cells = [cell for row in rows.values() for cell in row]
    widths = [len(row) for row in rows.values()]
    doubtful, lines = doubtful_marks(cells), np.repeat(list(rows), widths).tolist()
    values = read_column(f"a number of the {what}", list(cells), lines, doubtful)
    return NumberRows(what, version, values, widths, list(rows), cells)
