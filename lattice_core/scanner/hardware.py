"""A scanner with its sample: what limits the q that can be reached, and how well it is measured."""

import math
from dataclasses import dataclass

from ..checks import InputError, positive, quote
from ..files.text import plain

# γ / 2π in Hz/T.
GAMMAS = {"1H": 42.577478e6, "129Xe": -11.776739e6, "3He": -32.434100e6}
RASTER = 0.01  # ms: the step of gradient and block timing that Pulseq's tools assume

_UNITS = {
    "max_gradient": "T/m",
    "max_slew": "T/m/s",
    "delta": "ms",
    "T2": "ms",
    "snr": "",
    "TR": "ms",
}
_RANGE = 1e-9, 1e9


@dataclass(frozen=True)
class Scanner:
    """The defaults describe a micro-imaging probe with water in the sample.

    `max_gradient`, in T/m, and `max_slew`, in T/m/s, hold in any direction. `delta` is a
    pulse's width at half height; it, `T2` and the repetition time `TR` are in ms. `snr` is the
    signal of one readout at q = 0, before relaxation, over the noise of its real part.
    """

    nucleus: str = "1H"
    max_gradient: float = 3.0
    max_slew: float = 25_000.0
    delta: float = 4.0
    T2: float = 500.0
    snr: float = 500.0
    TR: float = 3000.0

    def __post_init__(self) -> None:
        name = plain(str(self.nucleus).translate(str.maketrans("¹²³⁹", "1239")))
        if name not in GAMMAS:
            raise InputError(f"nucleus is {quote(self.nucleus)}; choose from: {', '.join(GAMMAS)}.")
        object.__setattr__(self, "nucleus", name)
        for field, unit in _UNITS.items():
            value = positive(field, getattr(self, field), unit)
            least = RASTER if field == "delta" else _RANGE[0]
            if not least <= value <= _RANGE[1]:
                shown = f"{value:g} {unit}".strip()
                raise InputError(f"{field} is {shown}; it must be from {least:g} to {_RANGE[1]:g}.")
            object.__setattr__(self, field, value)
        object.__setattr__(self, "delta", on_raster(self.delta))

    @property
    def gamma(self) -> float:
        """γ / 2π in Hz/T, with its sign."""
        return GAMMAS[self.nucleus]

    @property
    def gradient(self) -> float:
        """The strongest pulse, in T/m. Its ramp can last no longer than δ."""
        return min(self.max_gradient, self.max_slew * self.delta * 1e-3)

    @property
    def ramp(self) -> float:
        """The rise time of every pulse, in ms."""
        return max(math.ceil(1e3 * self.gradient / self.max_slew / RASTER - 1e-9), 1) * RASTER

    @property
    def q_reach(self) -> float:
        """The largest q = |γ| G δ, in rad/µm."""
        return 2 * math.pi * abs(self.gamma) * self.gradient * self.delta * 1e-9

    def noise(self, echo_time: float) -> float:
        """The standard error of one readout, once divided by the relaxed signal at q = 0."""
        return math.exp(min(echo_time / self.T2, 40)) / self.snr


def on_raster(time: float) -> float:
    return round(round(time / RASTER) * RASTER, 9)
