"""Numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..checks import Floats, InputError, quote

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# 1,257 is a little over one in Berlin and over a thousand in Boston.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOTHING = frozenset(("", "-", "nan", "na", "n/a", "none", "null"))


def is_number(cell: str | float) -> bool:
    return isinstance(cell, float) or bool(_NUMBER.fullmatch(cell))


def doubtful_marks(cells: Iterable[str | float]) -> str:
    """The marks that might separate thousands here, going by the numbers that leave no doubt."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    sure = {
        mark
        for mark in ".,"
        if any(mark in text and is_number(text) and not _MAYBE_THOUSANDS.fullmatch(text)
               for text in texts)
    }  # fmt: skip
    if "," not in sure:
        return ","
    return ".," if "." in sure else "."


def read_column(
    name: str, cells: Sequence[str | float], rows: Sequence[int], doubtful: str
) -> Floats:
    """The numbers of one column. NaN stands for a cell that holds nothing."""
    numbers = {}
    for cell in dict.fromkeys(cells):
        try:
            numbers[cell] = _number(cell, doubtful)
        except ValueError as error:
            row = rows[cells.index(cell)]
            raise InputError(f"Row {row}: {name} is {quote(cell)}, {error}.") from None
    return np.array([numbers[cell] for cell in cells], dtype=float)


def _number(cell: str | float, doubtful: str) -> float:
    if isinstance(cell, str):
        if cell.lower() in _NOTHING:
            return math.nan
        if not is_number(cell):
            raise ValueError("which is not a number; write one like -0.6283, or remove the row")
        if cell[-4:-3] in doubtful and _MAYBE_THOUSANDS.fullmatch(cell):
            raise ValueError(
                f"where {cell[-4]!r} may mark decimals or thousands; use one decimal mark "
                "throughout, and none for thousands"
            )
        cell = float(cell.replace(",", "."))
    if abs(cell) > 1e100:
        raise ValueError("which is too large; correct it, or remove the row")
    return cell
