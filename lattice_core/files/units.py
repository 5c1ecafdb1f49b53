"""The unit of q, as people write it."""

import math
import re
import unicodedata
from dataclasses import dataclass

from ..checks import InputError, quote

_MICROMETRES = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_SPELLINGS = {
    "μ": "u", "−": "-", "micrometer": "um", "micrometre": "um", "micron": "um",
    "radians": "rad", "radian": "rad", "cycles": "cyc", "cycle": "cyc", "per": "/",
}  # fmt: skip
_LENGTH = "|".join(_MICROMETRES)
_UNIT = re.compile(
    rf"(?<![a-z0-9])(?:(?P<angle>rad|cyc|1)[ _]*(?:/|_)[ _]*(?P<per>{_LENGTH})"
    rf"|(?:(?P<leading>rad|cyc)[ _*·.]*)?(?P<inverse>{_LENGTH})\^?[({{]?-1[)}}]?)(?![a-z0-9])"
)


@dataclass(frozen=True)
class Unit:
    """`angle` is "rad" or "cycles", or empty where the unit does not say, as in 1/mm."""

    angle: str
    length: str

    def __str__(self) -> str:
        return f"{self.angle or 1}/{self.length.replace('u', 'µ')}"


RAD_PER_MICROMETRE = Unit("rad", "um")


def units_in(text: str) -> set[Unit]:
    """Every unit of q that `text` mentions."""
    return {_unit(match) for match in _UNIT.finditer(_spelt_out(text))}


def as_unit(text: str) -> Unit | None:
    """The unit, if `text` is one and nothing more, such as "[rad/mm]" or "in rad µm⁻¹"."""
    bare = re.sub(r"^[\W_]*(in[ _])?|[\s\])]*$", "", _spelt_out(text))
    match = _UNIT.fullmatch(bare) or _UNIT.fullmatch(bare + ")")
    return _unit(match) if match else None


def given_unit(q_unit: object) -> Unit | None:
    """The `q_unit` argument, checked."""
    unit = as_unit(q_unit) if isinstance(q_unit, str) else None
    if unit is None and q_unit is not None:
        raise InputError(
            f"q_unit is {quote(q_unit)}; give rad or cycles per nm, µm, mm, cm or m, "
            'such as "rad/mm".'
        )
    return unit


def scale(stated: Unit | None, given: Unit | None) -> float:
    """What turns q into rad/µm, from the table's own word and the caller's."""
    if (
        stated
        and given
        and (stated.length != given.length or stated.angle not in ("", given.angle))
    ):
        raise InputError(
            f"The table says that q is in {stated}, but q_unit is {given}. Correct one of them."
        )
    unit = given or stated or RAD_PER_MICROMETRE
    if not unit.angle:
        raise InputError(
            f"q is in {unit}, which may or may not hold the factor 2π. Write "
            f"{Unit('rad', unit.length)} or {Unit('cycles', unit.length)}, in the header or as "
            "q_unit."
        )
    return (2 * math.pi if unit.angle == "cycles" else 1) / _MICROMETRES[unit.length]


def _spelt_out(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    for spelling, short in _SPELLINGS.items():
        text = text.replace(spelling, short)
    return text


def _unit(match: re.Match[str]) -> Unit:
    angle = {"rad": "rad", "cyc": "cycles"}.get(match["angle"] or match["leading"], "")
    return Unit(angle, match["per"] or match["inverse"])
