"""The keys and values of a JSON object that a person may have written, checked."""

import difflib
import sys
from collections.abc import Iterable
from typing import Any

from ..checks import InputError, is_real, quote


def checked_keys(
    where: str, fields: object, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Any]:
    """`fields`, if it is an object with all the required keys and no unknown one."""
    fields = typed(where, fields, dict, "an object in {curly brackets}")
    known = required + optional
    for key in fields:
        if key not in known:
            close = difflib.get_close_matches(str(key)[:40].strip().lower(), known, n=1)
            advice = f'Did you mean "{close[0]}"?' if close else f"Its keys are {listed(known)}."
            raise InputError(f"{where} has no key {quote(key)}. {advice}")
    if missing := [key for key in required if key not in fields]:
        example = ' Write "version": 2, or 3 in 3-D.' if "version" in missing else ""
        raise InputError(f"{where} lacks {listed(missing)}.{example}")
    return fields


def listed(keys: Iterable[str]) -> str:
    return ", ".join(f'"{key}"' for key in keys)


def typed(name: str, value: Any, kind: type, advice: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {quote(value)}; it must be {advice}.")
    return value


def number(name: str, value: Any, unit: str) -> float:
    if not (is_real(value) and abs(value) <= sys.float_info.max):
        raise InputError(f"{name} holds {quote(value)}; write a finite number{unit}, unquoted.")
    return float(value)


def numbers(name: str, value: Any, depth: int, dimensions: int) -> Any:
    """Lengths in lists `depth` deep."""
    if depth == 0:
        return number(name, value, " in µm")
    if not isinstance(value, list | tuple) or (depth == 1 and len(value) != dimensions):
        row, axes = ("pair", "x, y") if dimensions == 2 else ("triple", "x, y, z")
        form = f"a {row} [{axes}] in µm, with decimal points" if depth == 1 else f"a list of {row}s"
        raise InputError(f"{name} holds {quote(value)} where {form} belongs.")
    return [numbers(name, item, depth - 1, dimensions) for item in value]
