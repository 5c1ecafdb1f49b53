"""The unit of q in a table's free text: titles, comments and notes.

Such text also names gradients, sizes and rates, so each clause is asked what it speaks of.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from .units import Unit, mentions, names_bare_gradient, spelt_out

_CLAUSE_END = re.compile(r"(?<!\\)(?:[;|\n]|[,.](?= ))")
_FILE_NAME = re.compile(r"(?<!\S)[^\s/\\]*[/\\][^\s/\\]*[/\\]\S*\.[a-z]\w{1,3}\b", re.IGNORECASE)
_Q = r"(?<![a-z0-9])(q(_?[12]_?[xyz]?|[xyz]|_?max)?|wave ?(vector|number)s?|units?)(?![a-z0-9])"
_NAMES_Q = re.compile(_Q)
_ENDS_IN_NUMBER = re.compile(r"\d[ _]*$")
_PER_CYCLE = re.compile(r"q ?/ ?\(?2 ?(π|\\?pi)")
# "q in …", "q [...]" or "unit of q: …", but no formula and no value, and then the like of a unit.
_DECLARATION = re.compile(
    r"(?<![a-z0-9])(q(_?[12]_?[xyz]?)?|wave ?(vector|number)s?)(?![a-z0-9])"
    r"([ _-]*(values?|units?|columns|is|are|given))*[ _]*"
    r"((?P<word>[ie]n (units of )?)|[:=\[(] ?(?!.*\b(q\d?|gamma|γ|δ|delta)\b))"
    r"(?!\d*\.?\d+ ?[^\d./^e]|the |plane|order|rows|columns|space|steps|x?y\b)"
    r"([\w^. -]{0,12}(/|-1)|(nm|um|mm|cm|m|si|px|pixels?|rad|cyc|%|r\.?l\.?u)(?![a-z])"
    r"|(?(word)[a-z.]+( units)?\W*$|(?!)))"
)
# A factor that is no plain power of ten, or that may apply either way.
_FACTOR_BEFORE = re.compile(r"(\b(in|of|x)|[(\[]) ?[\d.e+-]+ *$|q ?/? ?10+\b")
_FACTOR_AFTER = re.compile(r"\S+( \S*m-1)? +x? ?1(0|e)\S*$")


@dataclass
class Statements:
    """`sure` units are said to be q's. `loose` ones are only named, as are those of `gradients`.
    `unknown` holds the clauses that give q a unit that cannot be converted."""

    sure: set[Unit] = field(default_factory=set)
    loose: set[Unit] = field(default_factory=set)
    unknown: list[str] = field(default_factory=list)
    gradients: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, remarks: Iterable[str]) -> "Statements":
        found = cls()
        for remark in dict.fromkeys(remarks):
            for clause in _CLAUSE_END.split(_FILE_NAME.sub("", remark[:500])):
                found._read(clause.strip(" #%!"))
        return found

    @property
    def speak_of_q(self) -> bool:
        return bool(self.sure or self.unknown)

    def _read(self, clause: str) -> None:
        spelt, start = spelt_out(clause), 0
        named = mentions(spelt)
        for end, unit in named:
            before, start = spelt[start:end], end
            is_value, names_q = _ENDS_IN_NUMBER.search(before), _NAMES_Q.search(before)
            if not unit.angle and _PER_CYCLE.search(before):
                unit = Unit("cycles", unit.length, unit.factor)
            if names_q and (_FACTOR_BEFORE.search(before) or _FACTOR_AFTER.match(spelt, end)):
                self.unknown.append(clause)
            elif names_q and not is_value:
                self.sure.add(unit)
            elif names_q or not (is_value or before[-1:].isalnum()) or unit.angle == "rad":
                self.loose.add(unit)
        if not named and _DECLARATION.search(spelt):
            self.unknown.append(clause)
        elif names_bare_gradient(spelt):
            self.gradients.append(clause)
