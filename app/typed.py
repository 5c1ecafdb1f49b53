"""Numbers as people type them, in a field or in a link."""

import re
from typing import Any

from lattice_core.checks import InputError, quote

_LONGEST = 40
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([, \u202f_]\d{3})+")
_EXACT_IN_A_FLOAT = 2**53


def parse_number(name: str, typed: str) -> Any:
    """1e6, 1,000,000 or −0.5. A whole number comes back as an int."""
    cleaned = typed.strip().replace("−", "-")
    if _GROUPED_DIGITS.fullmatch(cleaned):
        cleaned = re.sub(r"\D", "", cleaned)
    try:
        number = float(cleaned if len(cleaned) <= _LONGEST else "")
    except ValueError:
        raise InputError(f"{name} is {quote(typed)}; type a number, such as 2.5 or 1e6.") from None
    if cleaned.isdecimal():
        return int(cleaned)
    return int(number) if number.is_integer() and abs(number) < _EXACT_IN_A_FLOAT else number


def format_number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.10g}"
