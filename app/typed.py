"""Numbers as people type them, in a field, a link or a flag."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from cyclopts import Parameter, Token

from lattice_core.checks import InputError, quote

_LONGEST = 40
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([, \u202f_]\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+−]?\d+)?")
_ONE_GROUP = re.compile(r"[-+−]?[1-9]\d{0,2}([,.])\d{3}")
_EXACT_IN_A_FLOAT = 2**53


def parse_number(name: str, typed: str) -> Any:
    """1e6, 1,000,000, −0.5 or 1,5. A whole number comes back as an int."""
    cleaned = typed.strip().replace("−", "-")
    if _GROUPED_DIGITS.fullmatch(cleaned):
        cleaned = re.sub(r"\D", "", cleaned)
    elif _DECIMAL_COMMA.fullmatch(cleaned):
        cleaned = cleaned.replace(",", ".")
    try:
        number = float(cleaned if len(cleaned) <= _LONGEST else "")
    except ValueError:
        raise InputError(f"{name} is {quote(typed)}; type a number, such as 2.5 or 1e6.") from None
    if cleaned.isdecimal():
        return int(cleaned)
    return int(number) if number.is_integer() and abs(number) < _EXACT_IN_A_FLOAT else number


def _flag_value(_: Any, tokens: Sequence[Token]) -> Any:
    return parse_number(tokens[0].keyword or "A number", tokens[0].value)


WholeNumber = Annotated[int, Parameter(converter=_flag_value)]
Number = Annotated[float, Parameter(converter=_flag_value)]


def readings(typed: str, is_count: bool) -> tuple[str, str] | None:
    """Both meanings of a number that has two: "2,300" for a quantity, "2.000" for a count."""
    match = _ONE_GROUP.fullmatch(typed := typed.strip())
    if match is None or match[1] != ("." if is_count else ","):
        return None
    return typed.replace(match[1], ".").rstrip("0").rstrip("."), typed.replace(match[1], "")


def parse_entry(name: str, typed: str, is_count: bool) -> Any:
    """What was typed into a field, unless it has two meanings."""
    if both := readings(typed, is_count):
        raise InputError(
            f"{name} is {quote(typed)}, which could mean {both[0]} or {both[1]}; type one of these."
        )
    return parse_number(name, typed)


def format_number(value: float, is_count: bool = True) -> str:
    return f"{value:,}" if is_count and isinstance(value, int) else f"{value:.10g}"


def exact_text(value: Any) -> str:
    """For a link: a number with all its digits, and a switch as 0 or 1."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(int(value) if isinstance(value, bool) else value)
