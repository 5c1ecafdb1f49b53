"""The nuclei whose spins are followed."""

import math
import unicodedata

from .checks import InputError, quote

# γ / 2π in Hz/T.
GAMMAS = {"1H": 42.577478e6, "129Xe": -11.776739e6, "3He": -32.434100e6}


def gradient_rate(nucleus: str) -> float:
    """The rad/µm that a gradient of 1 T/m adds in 1 ms."""
    return 2 * math.pi * 1e-9 * GAMMAS[nucleus]


def checked_nucleus(nucleus: object) -> str:
    """Its key in `GAMMAS`. The mass number may be raised, as in ¹H."""
    name = unicodedata.normalize("NFKC", str(nucleus))
    if name not in GAMMAS:
        raise InputError(f"nucleus is {quote(nucleus)}; choose from: {', '.join(GAMMAS)}.")
    return name
