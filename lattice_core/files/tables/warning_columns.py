"""The optional columns of a table that hold its source's warnings: cause, code and numbers."""

import contextlib
from collections.abc import Iterable, Mapping
from itertools import islice, zip_longest

from ...imaging.source_warnings import coded_warnings
from ...messages import WARNINGS, Message
from ..text import one_line
from .header import WARNING_COLUMNS
from .numbers import Cells, is_nothing

_MOST_WARNINGS, _LONGEST_CELL = 10, 1000


def warning_cells(warnings: Iterable[object], dimensions: int) -> dict[str, list[str]]:
    """No remedy is stored, since the table may be opened from any front end."""
    coded = coded_warnings(warnings, dimensions)
    numbers = [" ".join(f"{name}={+n}" for name, n in each.numbers.items()) for each in coded]
    columns = [each.cause for each in coded], [each.code for each in coded], numbers
    return dict(zip(WARNING_COLUMNS, columns, strict=True))


def read_warnings(cells: Mapping[str, Cells]) -> list[str]:
    """A row without a code of ours gives its bare text."""
    rows = dict.fromkeys(zip_longest(*(cells.get(n, []) for n in WARNING_COLUMNS), fillvalue=""))
    warnings = (_warning(*map(_text, row)) for row in rows)
    return list(islice(filter(None, warnings), _MOST_WARNINGS))


def _warning(cause: str, code: str, listed: str) -> str:
    if code and not cause:
        cause = f"The table warns of this: {code}."
    if code not in WARNINGS:
        return cause
    numbers = {}
    for name, _, number in (entry.partition("=") for entry in listed.split()):
        with contextlib.suppress(ValueError):
            numbers[name] = float(number)
    # Reading turned each micro sign into a Greek mu, which a user's own text may have had.
    return Message(code, cause if code == "stated" else cause.replace("μ", "µ"), **numbers)


def _text(cell: str | float) -> str:
    return "" if is_nothing(cell) else one_line(str(cell))[:_LONGEST_CELL]
