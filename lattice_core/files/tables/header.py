"""Which column of a table is which, and in what unit its q are."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ...checks import InputError, quote
from .numbers import Cells
from .remarks import Statements
from .timing_columns import PLANNED_D0, TIMING_COLUMNS, timing_column
from .units import Unit, agree, as_unit, refusal, settled

MAX_COLUMNS = 200
HEADER_ROWS = 200  # the header stands within this many rows of the top
Q_COLUMNS = ("q1x", "q1y", "q1z", "q2x", "q2y", "q2z")
CELL_COLUMNS = tuple(f"cell_{vector}{axis}" for vector in "abc" for axis in "xyz")
WARNING_COLUMNS = ("source_warning", "source_warning_code", "source_warning_numbers")
NUCLEUS_COLUMNS = ("nucleus", "gamma")
_EVERY_COLUMN = ("pulses", *Q_COLUMNS, "real", "imag", "error")


def in_dimensions(names: Iterable[str], dimensions: int) -> tuple[str, ...]:
    """Those of these columns that a table of this dimension has."""
    return tuple(n for n in names if dimensions == 3 or not (n.endswith("z") or "cell_c" in n))


def column_names(dimensions: int) -> tuple[str, ...]:
    return in_dimensions(_EVERY_COLUMN, dimensions)


COLUMNS = column_names(2)
# The ways to write the signal. The first that a header has any column of counts.
SIGNAL_FORMS = (("real", "imag"), ("magnitude", "phase"), ("signal",))

_FORM_COLUMNS = tuple(name for form in SIGNAL_FORMS for name in form)
_KNOWN = (
    *_EVERY_COLUMN,
    *_FORM_COLUMNS,
    *CELL_COLUMNS,
    "format_version",
    *WARNING_COLUMNS,
    *NUCLEUS_COLUMNS,
    "q_unit",
)
_NAMES = {name.replace("_", "").lower(): name for name in (*_KNOWN, "readout", "unit", PLANNED_D0)}
# These count only where the proper name is absent.
_ALIASES = {
    "pulse": "pulses", "re": "real", "im": "imag", "imaginary": "imag", "err": "error",
    "errors": "error", "sigma": "error", "stderr": "error", "standarderror": "error",
    **dict.fromkeys(("qunits", "unitq", "unitofq", "unitsofq"), "q_unit"), "units": "unit",
    **dict.fromkeys(("mag", "magn", "abs", "amp", "amplitude", "modulus"), "magnitude"),
    **dict.fromkeys(("angle", "arg", "phi", "φ", "pha"), "phase"),
    **dict.fromkeys(("s", "complex", "value"), "signal"),
    **dict.fromkeys(("nuc", "nuc1", "isotope"), "nucleus"), "γ": "gamma",
}  # fmt: skip
_Q_NAME = re.compile(r"[\W_]*[qg][\W_]*([12])[\W_]*([xyz])(.*)", re.DOTALL)
_WITH_UNIT = re.compile(
    r"[\W_]*(cell[\W_]*[abc][\W_]*[xyz]|(?:phase|angle|phi)(?=[\W_]*(?:in.)?(?:deg|rad|°)))(.*)",
    re.DOTALL,
)
_BRACKETED = re.compile(r"([^(\[]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Column:
    name: str
    index: int
    suffix: str  # what follows the name: a unit, if anything
    rank: int  # 0 for a sure match; among columns of one name, the lowest rank counts
    is_gradient: bool = False  # named g1x, which stands for q1x only in a table without any q


def likeness(cells: Cells) -> int:
    """How many of the table's columns a row names."""
    return len({column.name for column in _candidates(cells)} & {*COLUMNS, *_FORM_COLUMNS})


def find_columns(cells: Cells, row: int, needs_signal: bool = True) -> dict[str, Column]:
    """The known columns of a header row, by name."""
    candidates = _candidates(cells)
    form = _signal_form({column.name for column in candidates})
    columns: dict[str, Column] = {}
    for column in sorted(candidates, key=lambda column: column.rank):
        if column.name in _FORM_COLUMNS and column.name not in form:
            continue
        first = columns.setdefault(column.name, column)
        if first is not column and column.name in (*TIMING_COLUMNS, *NUCLEUS_COLUMNS, "readout"):
            continue  # the same time in two units, or a second count
        if first is not column and first.rank == column.rank:
            raise InputError(
                f"The header in row {row} has {column.name} twice, in columns {first.index + 1} "
                f"and {column.index + 1}. Remove or rename one."
            )
    required = ("pulses", "q1x", "q1y", *form * needs_signal)
    if missing := [name for name in required if name not in columns]:
        raise InputError(
            f"The table has no column {', '.join(missing)}: row {row} reads {quote(cells)}. "
            f"Its header should be {','.join(COLUMNS)}."
        )
    return columns


def q_units(
    columns: dict[str, Column], unit_cells: Iterable[str], remarks: Statements, given: Unit | None
) -> tuple[dict[str, Unit], bool]:
    """The unit of each q column, and whether anything said so.

    A column without a unit shares that of the others, or else the one in `unit_cells` or in the
    `remarks`.
    """
    own = {
        name: _checked_unit(f"Column {name} has the unit", columns[name].suffix)
        for name in Q_COLUMNS
        if name in columns
    }
    headed = set(filter(None, own.values()))
    listed = {_checked_unit("The unit column holds", cell) for cell in unit_cells}
    stated = remarks.sure | set(filter(None, listed))
    if not headed | stated:
        stated = remarks.loose
    if doubts := remarks.unknown or ([] if headed | stated or given else remarks.gradients):
        raise refusal("The table says", doubts[0])
    if all(own.values()) and all(any(agree(a, b) for b in headed) for a in stated):
        completed = given or next(
            (unit for unit in stated if unit.angle and len(headed) == 1), None
        )
        return {name: settled(own.get(name, own["q1x"]), completed) for name in Q_COLUMNS}, True
    units = sorted(headed | stated, key=lambda unit: (not unit.angle, str(unit)))
    if not all(agree(units[0], unit) for unit in units):
        if headed or given not in units:
            raise InputError(
                f"The table names several units for q: {', '.join(sorted(map(str, units)))}. "
                "Write the unit in each q column's header, as in q1x (rad/mm), and no other."
            )
        units = []
    if not (units or given) and columns["q1x"].is_gradient:
        raise InputError("The table's gradients have no unit. Name it, as in g1x (mT/m).")
    unit = settled(units[0] if units else None, given)
    return dict.fromkeys(Q_COLUMNS, unit), bool(units or given)


def _signal_form(names: set[str]) -> tuple[str, ...]:
    whole = (form for form in SIGNAL_FORMS if names.issuperset(form))
    begun = (form for form in SIGNAL_FORMS if names.intersection(form))
    return next(whole, None) or next(begun, SIGNAL_FORMS[0])


def _checked_unit(where: str, text: str) -> Unit | None:
    unit = as_unit(text)
    if text and unit is None:
        raise refusal(where, text)
    return unit


def _candidates(cells: Cells) -> list[Column]:
    labels = enumerate(cells[:MAX_COLUMNS])
    columns = (_column(label, index) for index, label in labels if isinstance(label, str))
    found = [column for column in columns if column]
    has_q = any(column.name in Q_COLUMNS and not column.is_gradient for column in found)
    return [column for column in found if not (has_q and column.is_gradient)]


def _column(label: str, index: int) -> Column | None:
    if timing := timing_column(label[:100]):
        return Column(timing[0], index, timing[1], 0)
    typed, label = label[:100], unicodedata.normalize("NFKC", label[:100]).casefold()
    if match := _Q_NAME.fullmatch(label):
        # As typed where possible, since folding loses raised digits and the case of a prefix.
        rest = typed[match.start(3) :] if typed[: match.start(3)].isascii() else match[3]
        suffix = rest.strip() if re.search(r"[^\W_]", rest) else ""
        rank = int(bool(suffix) and as_unit(suffix) is None)
        return Column(f"q{match[1]}{match[2]}", index, suffix, rank, "g" in label[: match.start(1)])
    if label.strip().startswith("|s|"):
        return Column("magnitude", index, label.strip()[3:].strip("()[] "), 2)
    word, suffix = (_WITH_UNIT.findall(label) or _BRACKETED.findall(label))[0]
    word = re.sub(r"[\W_]", "", word)
    name = _NAMES.get(word) or _ALIASES.get(word)
    rank = 2 * (word in _ALIASES) + bool(suffix)
    return Column(name, index, suffix.strip("()[]_/ "), rank) if name else None
