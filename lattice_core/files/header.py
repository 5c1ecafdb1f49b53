"""Which column of a table is which, and in what unit its q are."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ..checks import InputError, quote
from .sheets import MAX_COLUMNS, Cells
from .timing_columns import TIMING_COLUMNS, timing_column
from .units import Unit, as_unit, scale, units_in

Q_COLUMNS = ("q1x", "q1y", "q2x", "q2y")
SIGNAL_COLUMNS = ("real", "imag", "error")
COLUMNS = ("pulses", *Q_COLUMNS, *SIGNAL_COLUMNS)
CELL_COLUMNS = ("cell_ax", "cell_ay", "cell_bx", "cell_by")

_REQUIRED = ("pulses", "q1x", "q1y", "real", "imag")
_KNOWN = (*COLUMNS, *CELL_COLUMNS, "format_version", "source_warning", "q_unit")
_NAMES = {name.replace("_", ""): name for name in _KNOWN}
# These count only where the proper name is absent.
_ALIASES = {
    "pulse": "pulses", "re": "real", "im": "imag", "imaginary": "imag", "err": "error",
    "errors": "error", "sigma": "error", "stderr": "error", "standarderror": "error",
    "unit": "q_unit", "units": "q_unit",
}  # fmt: skip
_Q_NAME = re.compile(r"[\W_]*q[\W_]*([12])[\W_]*([xy])(.*)", re.DOTALL)
_BRACKETED = re.compile(r"([^(\[]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Column:
    name: str
    index: int
    suffix: str  # what follows the name: a unit, if anything
    rank: int  # 0 for a sure match; among columns of one name, the lowest rank counts


def likeness(cells: Cells) -> int:
    """How many of the table's columns a row names."""
    return len({column.name for column in _candidates(cells)} & set(COLUMNS))


def find_columns(cells: Cells, row: int) -> dict[str, Column]:
    """The known columns of a header row, by name."""
    columns: dict[str, Column] = {}
    for column in sorted(_candidates(cells), key=lambda column: column.rank):
        first = columns.setdefault(column.name, column)
        if first is not column and column.name in TIMING_COLUMNS:
            continue  # the same time in two units
        if first is not column and first.rank == column.rank:
            raise InputError(
                f"The header in row {row} has {column.name} twice, in columns {first.index + 1} "
                f"and {column.index + 1}. Remove or rename one."
            )
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise InputError(
            f"The table has no column {', '.join(missing)}: row {row} reads {quote(cells)}. "
            f"Its header should be {','.join(COLUMNS)}."
        )
    suffixes = {columns[name].suffix for name in SIGNAL_COLUMNS if name in columns}
    if len(suffixes - {""}) > 1 or any("%" in suffix for suffix in suffixes):
        raise InputError(
            f"The header in row {row} gives real, imag and error as {quote(sorted(suffixes))}. "
            "Give all three in one unit, and not in %."
        )
    return columns


def q_scales(columns: dict[str, Column], remarks: Iterable[str], given: Unit | None) -> list[float]:
    """What turns each q column into rad/µm.

    A column without a unit shares that of the others, or else the one that `remarks` name:
    the title, or the cells of a `q_unit` column.
    """
    own = {name: _own_unit(columns[name]) for name in Q_COLUMNS if name in columns}
    if all(own.values()):
        return [scale(own.get(name, own["q1x"]), given) for name in Q_COLUMNS]
    stated = set(filter(None, own.values())) or set().union(*map(units_in, remarks))
    if len(stated) > 1 and (any(own.values()) or given not in stated):
        raise InputError(
            f"The table names several units for q: {', '.join(sorted(map(str, stated)))}. "
            "Write the unit in each q column's header, as in q1x (rad/mm)."
        )
    return [scale(stated.pop() if len(stated) == 1 else None, given)] * len(Q_COLUMNS)


def _own_unit(column: Column) -> Unit | None:
    unit = as_unit(column.suffix)
    if column.suffix and unit is None:
        raise InputError(
            f"Column {column.name} has the unit {quote(column.suffix)}, which is not known. "
            "Write rad or cycles per nm, µm, mm, cm or m, as in q1x (rad/mm)."
        )
    return unit


def _candidates(cells: Cells) -> list[Column]:
    labels = enumerate(cells[:MAX_COLUMNS])
    columns = (_column(label, index) for index, label in labels if isinstance(label, str))
    return [column for column in columns if column]


def _column(label: str, index: int) -> Column | None:
    if timing := timing_column(label[:100]):
        return Column(timing[0], index, timing[1], 0)
    label = unicodedata.normalize("NFKC", label[:100]).casefold()
    if match := _Q_NAME.fullmatch(label):
        suffix = match[3].strip() if re.search(r"[^\W_]", match[3]) else ""
        rank = int(bool(suffix) and as_unit(suffix) is None)
        return Column(f"q{match[1]}{match[2]}", index, suffix, rank)
    word, suffix = _BRACKETED.findall(label)[0]
    word = re.sub(r"[\W_]", "", word)
    name = _NAMES.get(word) or _ALIASES.get(word)
    rank = 2 * (word in _ALIASES) + bool(suffix)
    return Column(name, index, suffix.strip("()[] "), rank) if name else None
