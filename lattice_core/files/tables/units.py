"""Units as people write them: that of q, and lengths."""

import html
import math
import re
import unicodedata
from dataclasses import dataclass

from ...checks import InputError, bad_argument, quote
from ...messages import Message

MICROMETRES = {"angstrom": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}

_RADIANS = {"rad": 1.0, "cycles": 2 * math.pi, "deg": math.pi / 180}
_RADIANS |= dict.fromkeys(("T", "Hz"), 2 * math.pi)  # once multiplied by δ, and T by γ / 2π
_PREFIXES = {"u": 1e-6, "micro": 1e-6, "m": 1e-3, "milli": 1e-3, "k": 1e3}
_GAUSS = 1e-4  # T
# Each pattern and its plain form, in order: the markup of TeX, HTML and Origin, then words.
_SPELLINGS = (
    (r"\\(mu|upmu|textmu|micro|g\(m\)) ?(\{\})?|μ|(?<![a-z])mu[ _]?(?=m(?![a-z]))", "u"),
    (r"<sup>|\\\+", "^"),
    (r"\\(math|text)(rm)?|</sup>|[${}]", ""),
    (r"\^?\(-1\)|(\^|\*\*) ?- ?1|–1", "-1"),
    (r"\\(cdot|times)|\\[,; ]|[·⋅×*]", " "),
    (r"met(er|re)s?(?![a-z])", "m"),
    (r"microns?|micro-?(?=m)", lambda match: "um" if "n" in match[0] else "u"),
    (r"(nano|milli|centi)-?(?=m)", lambda match: match[0][0]),
    (r"å(ngströms?)?|angstroms?", "angstrom"),
    (r"radians?|rads(?![a-z])", "rad"),
    (r"cycles?|turns?|(?<![a-z])(cy|lp|lines)(?![a-z])|2 ?(π|\\?pi)(?= ?/)", "cyc"),
    (r"degrees?|°", "deg"),
    (r"(?<![a-z])(per|inverse|reciprocal)(?![a-z])|per(?=[nucm]?m(?![a-z]))", "/"),
)
_LENGTH = "|".join(MICROMETRES)
_UNIT = re.compile(
    r"(?<![a-z0-9^])(?:x? ?(?:10\^|1e)\(?(?P<power>[+-]?\d\d?)\)?[ _]*)?"
    r"(?:(?P<prefix>[mk]?)(?P<angle>rad|cyc|deg)[ _.]*|1[ _]*(?=[/_]))?"
    rf"(?:[/_][ _]*(?P<per>{_LENGTH})(?!\^)|(?P<inverse>{_LENGTH})-1)(?![a-z0-9/])"
)
_GRADIENT = re.compile(
    r"(?<![a-z])((?P<prefix>[umk]|milli|micro)?t(eslas?)?|(?P<gauss>g(auss)?)|(?P<hertz>k?hz))"
    rf"[ _.]*(/[ _]*(?P<per>{_LENGTH})|(?P<inverse>{_LENGTH})-1)(?![a-z0-9])"
)


@dataclass(frozen=True)
class Unit:
    """`angle` is "rad", "cycles" or "deg", or empty where the unit does not say, as in 1/mm.
    For a gradient it is "T" or "Hz"."""

    angle: str
    length: str
    factor: float = 1.0

    @property
    def is_gradient(self) -> bool:
        return self.angle in ("T", "Hz")

    @property
    def size(self) -> float:
        """In rad/µm. For a gradient, per second of the pulse, and for T per Hz/T of γ / 2π too."""
        return _RADIANS[self.angle] * _size(self)

    def __str__(self) -> str:
        if self.is_gradient:
            prefix = {1e-6: "µ", 1e-3: "m", 1e3: "k"}.get(self.factor, "")
            return f"{'G' if self.factor == _GAUSS else prefix + self.angle}/{self.length}"
        factor = "" if self.factor == 1 else f"{self.factor:g} × "
        return f"{factor}{self.angle or 1}/{self.length.replace('um', 'µm')}"


RAD_PER_MICROMETRE = Unit("rad", "um")


def spelt_out(text: str) -> str:
    """`text` in lower case, with one spelling for each part of a unit."""
    text = re.sub("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", html.unescape(text[:2000]))
    text = re.sub(r"\bMrad", "10^6 rad", text)
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)  # type: ignore[call-overload]
    return text


def mentions(spelt: str) -> list[tuple[int, Unit]]:
    """Where a text from `spelt_out` names a unit of q, and which. A gradient's is none."""
    masked = _GRADIENT.sub(lambda match: "?" * len(match[0]), spelt)
    return [(match.start(), _unit(match)) for match in _UNIT.finditer(masked)]


def names_bare_gradient(spelt: str) -> bool:
    """Whether it names a gradient's unit, and no number that the unit could belong to."""
    rest, count = _GRADIENT.subn("", spelt)
    return count > 0 and not re.search(r"(?<![a-z])\d", rest)


def has_length(text: str) -> bool:
    """Whether `text` may be meant as a unit of q, known or not."""
    return bool(re.search(rf"(?<![a-z])({_LENGTH}|rad|cyc)(?![a-z])", spelt_out(text)))


def as_unit(text: str) -> Unit | None:
    """The unit, if `text` is one and nothing more, such as "[rad/mm]" or "in rad µm⁻¹"."""
    bare = _bare(text)
    if match := _GRADIENT.fullmatch(bare):
        factor = _GAUSS if match["gauss"] else _PREFIXES.get(match["prefix"] or bare[0], 1)
        return Unit("Hz" if match["hertz"] else "T", match["per"] or match["inverse"], factor)
    match = _UNIT.fullmatch(bare) or _UNIT.fullmatch(f"/{bare}" if "/" in spelt_out(text) else "")
    return _unit(match) if match else None


def as_length(text: str) -> float | None:
    """The size in µm of a unit of length, if `text` is one and nothing more."""
    return MICROMETRES.get(_bare(text))


def refusal(where: str, unit: str) -> InputError:
    """The error for a stated unit of q that cannot be converted."""
    advice = (
        "That is a gradient's: name it in each column's header, as in g1x (mT/m)."
        if _GRADIENT.search(spelt_out(unit))
        else "Write rad or cycles per nm, µm, mm, cm or m, as in q1x (rad/mm)."
    )
    return InputError(f"{where} {quote(unit)}, which is not known as a unit of q. {advice}")


def given_unit(q_unit: object) -> Unit | None:
    """The `q_unit` argument, checked."""
    unit = as_unit(q_unit) if isinstance(q_unit, str) else None
    if unit is None and q_unit is not None:
        raise bad_argument(
            f"q_unit is {quote(q_unit)}; give rad or cycles per nm, µm, mm, cm or m, "
            'such as "rad/mm". A gradient may be in "T/m".'
        )
    return unit


def agree(stated: Unit, other: Unit) -> bool:
    """Whether they are the same, or one only adds the angle to the other."""
    is_same_size = math.isclose(_size(stated), _size(other))
    return is_same_size and len({stated.angle, other.angle} - {""}) < 2


def settled(stated: Unit | None, given: Unit | None) -> Unit:
    """The unit of q, from the table's own word and the caller's."""
    if stated and given and not agree(stated, given):
        raise bad_argument(
            f"The table says that q is in {stated}, but q_unit is {given}. Correct one of them."
        )
    unit = (given if given and given.angle else stated or given) or RAD_PER_MICROMETRE
    if not unit.angle:
        ways = (str(Unit(angle, unit.length, unit.factor)) for angle in ("rad", "cycles"))
        cause = f"q is in {unit}, which may or may not hold the factor 2π: {' or '.join(ways)}."
        raise InputError(Message("ambiguous-unit", cause))
    return unit


def _size(unit: Unit) -> float:
    return unit.factor / MICROMETRES[unit.length]


def _bare(text: str) -> str:
    return re.sub(r"^[\W_]*(in[ _][\W_]*)?|[\s\])]*$", "", spelt_out(text))


def _unit(match: re.Match[str]) -> Unit:
    factor = 10.0 ** int(match["power"] or 0) * _PREFIXES.get(match["prefix"], 1)
    angle = (match["angle"] or "").replace("cyc", "cycles")
    return Unit(angle, match["per"] or match["inverse"], factor)
