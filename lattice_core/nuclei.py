"""The nuclei whose spins are followed: the usual ones by name, and any other by its γ."""

import math
import re
import unicodedata

from .checks import InputError, is_real, quote

# γ / 2π in Hz/T.
GAMMAS = {
    "1H": 42.577478e6,
    "2H": 6.535903e6,
    "3He": -32.434100e6,
    "7Li": 16.548277e6,
    "13C": 10.708399e6,
    "17O": -5.774236e6,
    "19F": 40.077583e6,
    "23Na": 11.269522e6,
    "31P": 17.251453e6,
    "129Xe": -11.776739e6,
    "133Cs": 5.623350e6,
}

_LEAST, _MOST = 0.1e6, 50e6  # Hz/T: tritium has the highest, 45.4 MHz/T
_NAMES = {
    spelt.lower(): name
    for name in GAMMAS
    for spelt in (name, re.sub(r"(\d+)(.*)", r"\2\1", name), re.sub(r"(\d+)(.*)", r"\2-\1", name))
} | {"proton": "1H"}
_GAMMA = re.compile(r"([+-]?\d*\.?\d+(?:e[+-]?\d+)?)(mhz/t|hz/t|rad/s/t|rad/t/s|)")


def gamma_of(nucleus: str) -> float:
    """γ / 2π in Hz/T, with its sign, for a `checked_nucleus`."""
    return GAMMAS.get(nucleus) or float(nucleus.replace(" MHz/T", "e6"))


def gradient_rate(nucleus: str) -> float:
    """The rad/µm that a gradient of 1 T/m adds in 1 ms."""
    return 2 * math.pi * 1e-9 * gamma_of(nucleus)


def checked_nucleus(nucleus: object) -> str:
    """Its key in `GAMMAS`, or else its γ / 2π as text, such as "11.09 MHz/T".

    The mass number may be raised, as in ¹H. A bare number is in Hz/T or in MHz/T, which no nucleus
    leaves in doubt.
    """
    typed = repr(float(nucleus)) if is_real(nucleus) else str(nucleus)
    typed = re.sub(r"[\s<>]", "", unicodedata.normalize("NFKC", typed)).lower().replace("−", "-")
    if typed in _NAMES:
        return _NAMES[typed]
    if not (match := _GAMMA.fullmatch(typed)):
        raise InputError(
            f"nucleus is {quote(nucleus)}; choose from: {', '.join(GAMMAS)}. "
            "Or give its γ/2π, such as '11.09 MHz/T'."
        )
    gamma = float(match[1])
    gamma *= 1e6 if match[2] == "mhz/t" or (not match[2] and abs(gamma) < 1e3) else 1
    gamma /= 2 * math.pi if "rad" in match[2] else 1
    if not _LEAST <= abs(gamma) <= _MOST:
        raise InputError(
            f"The nucleus has γ/2π = {gamma / 1e6:g} MHz/T; its size must be from "
            f"{_LEAST / 1e6:g} to {_MOST / 1e6:g}. Divide a γ in rad/s/T by 2π."
        )
    return f"{gamma / 1e6:.10g} MHz/T"
