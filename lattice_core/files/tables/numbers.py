"""Numbers in a table's cells, real or complex, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...checks import InputError, quote

_SIZE = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
# Fortran drops the E of an exponent with three digits.
_NUMBER = re.compile(rf"[+-]?(?:{_SIZE}|\d?\.\d+[+-]\d{{3}})", re.ASCII)
_COMPLEX = re.compile(
    rf"\(?(?:(?P<real>[+-]?(?:{_SIZE}|nan))(?= ?[+-]))? ?(?P<sign>(?:[+-] ?){{0,2}})"
    rf"(?P<imag>{_SIZE}|nan)\*?[ij]\)?",
    re.ASCII | re.IGNORECASE,
)
# 1,257 is a little over one in Berlin and over a thousand in Boston.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORTRAN_EXPONENT = re.compile(r"[dD]|(?<=\d)(?=[+-])")
_NOTHING = frozenset(("", "-", "--", "nan", "-nan", "+nan", "na", "<na>", "n/a", "none", "null"))

Cells = list[str | float]


def is_number(cell: str | float) -> bool:
    return isinstance(cell, float) or bool(_NUMBER.fullmatch(cell))


def is_complex(cell: str | float) -> bool:
    """Whether it is a number, with or without an imaginary part."""
    return is_number(cell) or bool(_COMPLEX.fullmatch(str(cell)))


def is_nothing(cell: str | float) -> bool:
    return isinstance(cell, str) and cell.lower() in _NOTHING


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
    name: str, cells: Cells, rows: Sequence[int], doubtful: str, kind: type = float
) -> np.ndarray:
    """The numbers of one column, float or complex. NaN stands for a cell that holds nothing."""
    parse, numbers = _real if kind is float else _complex, {}
    for cell in dict.fromkeys(cells):
        try:
            numbers[cell] = parse(cell, doubtful)
        except ValueError as error:
            row = rows[cells.index(cell)]
            raise InputError(f"Row {row}: {name} is {quote(cell)}, {error}.") from None
    return np.array([numbers[cell] for cell in cells], dtype=kind)


def _real(cell: str | float, doubtful: str) -> float:
    """A matrix with one complex column is saved with an imaginary part in all of them."""
    if is_number(cell):
        return _number(cell, doubtful)
    number = _complex(cell, doubtful)
    if abs(number.imag) > 0:
        raise ValueError("which is complex; name a column of complex numbers signal")
    return number.real


def _complex(cell: str | float, doubtful: str) -> complex:
    if is_nothing(cell):
        return math.nan
    if is_number(cell):
        return _number(cell, doubtful)
    if not (match := _COMPLEX.fullmatch(str(cell))):
        raise ValueError("which is not a number; write one like -0.6283, or remove the row")
    real, imag = (_number(match[part] or "0", doubtful) for part in ("real", "imag"))
    return complex(real, imag * (-1) ** match["sign"].count("-"))


def _number(cell: str | float, doubtful: str) -> float:
    if isinstance(cell, str):
        if cell[-4:-3] in doubtful and _MAYBE_THOUSANDS.fullmatch(cell):
            raise ValueError(
                f"where {cell[-4]!r} may mark decimals or thousands; use one decimal mark "
                "throughout, and none for thousands"
            )
        try:
            cell = float(cell.replace(",", "."))
        except ValueError:
            cell = float(_FORTRAN_EXPONENT.sub("e", str(cell).replace(",", ".")))
    if abs(cell) > 1e100:
        raise ValueError("which is too large; correct it, or remove the row")
    return cell
