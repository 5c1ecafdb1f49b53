"""What a source says of itself, as messages. Early tables and users' own objects give bare text."""

import re
from collections.abc import Iterable

from ..messages import Message, as_message, codes_of
from ..signals import MIXED_WALLS

_NUMBER = r"[\d,]*\.?\d+(?:e[-+]\d+)?"
# Loose, since a release's reader took the call's brackets for a complex number, and rewrote them.
_FIT = r"Sharp structure on the page, or lc\.fit\(?signals(, |\+)unknown=\S+"
# The cause and the advice of each sentence that a release stored without its code. `<name>` is a
# number. Files hold these words, so they stay as they are when a warning is worded anew.
_RELEASED = {
    "unconnected-pores": (
        r"The fluid is not connected: each cell has <pores> unconnected .* is not the lattice\.",
        "",
    ),
    "relaxing-walls": (
        r"The walls relax spins, which dims the fluid near them, so the image is not the lattice\.",
        f"A fit finds the walls and ρ: {_FIT}",
    ),
    "membranes": (
        r"With membranes, the image shows the smaller compartment bright, on a scale of its own\.",
        f"A fit finds the membranes and κ: {_FIT}",
    ),
    "several-membranes": (r"Each cell holds <membranes> membranes, .* is not the lattice\.", ""),
    "window-shut": (
        r"The window for a membrane is shut: (?:T = <T> ms is too long)?.*?"
        r"(?:T = <better_T> ms would work|would help|to cross a compartment)\.",
        "",
    ),
    "few-survivors": (
        r"Only <survivors> of <walkers> walkers last until the third pulse: .* the rest\.",
        r"Shorten T, use more walkers, or use the noise-free solver\.",
    ),
    "coarse-walker-mesh": (
        r"The walkers' mesh stopped short .* up to <percent> % too fast .* errors include\.",
        r"Use a smaller piece of the structure\.",
    ),
    "coarse-solver-mesh": (
        r"The solver's mesh stopped short .* up to <percent> % too fast .* errors include\.",
        r"Use a smaller piece of the structure, or walkers\.",
    ),
    "assumed-error": (
        r"The table has no errors, .* an error of <error> is assumed\. Add an error column\.",
        "",
    ),
    "assumed-unit": (
        r"The table names no unit of q\. In rad/µm its cell is <size> µm, .* by diffusion\."
        r"(?: It would be .* q in rad/\w+\.)?",
        r"Name the unit in the header, or as q_unit\.",
    ),
    "off-peaks": (
        r"Only <on_peaks> of <rows> rows lie on peaks of the cell .* µm\.",
        r"Check the unit of q, and correct or leave out the cell( columns)?\.",
    ),
    "several-timings": (
        r"The table's rows have several values of \w+, .* Make one table for each\.",
        "",
    ),
    "unsteady-references": (
        r"The references at q = 0 scatter by <percent> %, .* rows out of order\.",
        "",
    ),
}


def coded_warnings(warnings: Iterable[object], dimensions: int) -> list[Message]:
    """Each with its code. Text that is no sentence of ours stays as it is, as "stated"."""
    given = list(warnings)
    found = [_recognised(each, dimensions == 2) for each in given]
    codes = codes_of(found)
    if {"relaxing-walls", "membranes"} <= codes and MIXED_WALLS.code not in codes:
        return [*(_recognised(each, False) for each in given), MIXED_WALLS]  # only solids relax
    return found


def _recognised(warning: object, fittable: bool) -> Message:
    if isinstance(warning, Message):
        return warning
    text = str(warning).replace("μ", "µ")  # reading a table turns the micro sign into a Greek mu
    for code, (cause, advice) in _RELEASED.items():
        if match := re.match(re.sub(r"<(\w+)>", lambda n: f"(?P{n[0]}{_NUMBER})", cause), text):
            numbers = {n: float(v.replace(",", "")) for n, v in match.groupdict().items() if v}
            rest = text[match.end() :].strip()
            if code in ("relaxing-walls", "membranes"):
                numbers["fittable"] = fittable
            message = Message(code, match[0], **numbers)
            if not rest or message == text or re.fullmatch(advice, rest):
                return message
    return MIXED_WALLS if text == MIXED_WALLS else as_message(str(warning))
