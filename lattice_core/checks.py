"""Checks on what users pass in. Each error quotes the value, its unit and the way out."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .messages import Message

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

_LONGEST_QUOTE = 80
# As astropy, pint and unyt all read them.
_SPELLINGS = {"µ": "u", "²": "**2", "T/m/s": "T/(m*s)"}
_VECTORS = {2: "pairs of numbers (x, y)", 3: "triples of numbers (x, y, z)"}
_ANGLE = re.compile("rad|deg|cycle|turn|rev")


class InputError(ValueError):
    """Input that cannot be used. The message is written for the user, and may be a `Message`."""


def quote(value: object) -> str:
    """A value as an error message shows it: on one line, and cut if it is long."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, and written out up to a million."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent(share: float, decimals: int = 0) -> str:
    return f"{100 * share:.{decimals}f} %"


def bad_argument(cause: str) -> InputError:
    """A refusal that names arguments, which a front end may know by other names."""
    return InputError(Message("bad-argument", cause))


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"There is no {kind} named {quote(name)}. Choose from: {', '.join(known)}.")


def unwrapped(name: str, value: Any, unit: str = "") -> Any:
    """`value` without its wrapping: a quantity as numbers in `unit`, a 0-d array as a number."""
    if isinstance(value, list | tuple) and not all(type(item) in (int, float) for item in value):
        return [unwrapped(name, item, unit) for item in value]
    convert = getattr(value, "m_as", None) or getattr(value, "to_value", None)
    own = getattr(value, "units", getattr(value, "unit", None))
    if convert and own is not None:
        wanted = re.sub("|".join(_SPELLINGS), lambda match: _SPELLINGS[match[0]], unit)
        refusal = f"{name} is in {quote(str(own))}; give it in {unit or 'no unit'}"
        if _ANGLE.match(unit) and "/" in unit and not _ANGLE.search(str(own)):
            raise InputError(f"{refusal}. Radians and cycles differ by 2π, so name the angle.")
        try:
            value = convert(wanted)
        except Exception as error:  # each library has classes of its own
            raise InputError(f"{refusal}, or in a unit that converts to it.") from error
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def positive(name: str, value: object, unit: str = "", *, or_zero: bool = False) -> float:
    """`value` as a float, if it is finite and above zero."""
    value = unwrapped(name, value, unit)
    number = float(value) if is_real(value) else math.nan
    if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
        return number
    shown = f"{quote(value)} {unit}".strip()
    bound = "zero or more" if or_zero else "above zero"
    raise bad_argument(f"{name} is {shown}; it must be a finite number, {bound}.")


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int within bounds. A float such as 1e6 counts if it has no fraction."""
    value = unwrapped(name, value)
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if is_whole and not isinstance(value, bool):
        number = int(value)  # type: ignore[call-overload]
        if number >= least and (most is None or number <= most):
            return int(number)
    bound = f"{least:,} or more" if most is None else f"from {least:,} to {most:,}"
    raise bad_argument(f"{name} is {quote(value)}; it must be a whole number, {bound}.")


def vectors(name: str, value: ArrayLike, unit: str, dimensions: int | None = 2) -> Floats:
    """`value` as a finite float array of shape (..., dimensions). None allows 2 and 3."""
    numbers = unwrapped(name, value, unit)
    try:
        given = np.asarray(numbers)
    except ValueError:  # rows of unequal length
        given = np.empty(0)
    allowed = (2, 3) if dimensions is None else (dimensions,)
    if given.dtype.kind not in "iuf" or given.ndim == 0 or given.shape[-1] not in allowed:
        wanted = ", or ".join(_VECTORS[count] for count in allowed)
        raise InputError(f"{name} is {quote(value)}; give {wanted} in {unit}.")
    array = given.astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        rows = array.reshape(-1, array.shape[-1])
        first = rows[~np.isfinite(rows).all(axis=1)][0]
        raise InputError(f"{name} holds {quote(first)} {unit}; every number must be finite.")
    return array


def only_planar(cell: ArrayLike, what: str, advice: str = "", code: str = "refused") -> None:
    """Refuse a 3-D cell for something that works in 2-D alone."""
    if np.shape(cell) == (3, 3):
        cause = f"{what} works in 2-D only, and this lattice is 3-D. {advice}"
        raise InputError(Message(code, cause))


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Each decoder fails in ways of its own, and warns of damage to parts that we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The {what} is damaged or cut short ({quote(str(error))}). Save it again."
        ) from error


def npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type that an NPY file claims, to check before loading. It is then rewound."""
    npy = np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    stream.seek(0)
    return shape, dtype
