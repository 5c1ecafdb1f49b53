"""A scanner with its sample: what limits the q that can be reached, and how well it is measured."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

from ..checks import InputError, bad_argument, positive, quote
from ..nuclei import checked_nucleus, gamma_of
from .interpreters import DEAD_TIMES, INTERPRETERS, RASTERS, Interpreter

ECHOES = "spin", "stimulated"

_UNITS = {
    "max_gradient": "T/m",
    "max_slew": "T/m/s",
    "delta": "ms",
    "T2": "ms",
    "snr": "",
    "TR": "ms",
    "B0": "T",
    "T1": "ms",
    "sample_length": "mm",
    "max_b1": "µT",
}
_RANGE = 1e-9, 1e9
_WHOLE_BODY_GRADIENT, _WHOLE_BODY_SLEW = 0.3, 1000.0  # no coil that holds a person does more
_LONGEST_RASTER, _LONGEST_DEAD_TIME = 0.1, 5.0  # ms; more was meant in µs


@dataclass(frozen=True)
class Scanner:
    """The defaults describe a micro-imaging probe with water in the sample.

    Parameters
    ----------
    nucleus
        A name such as 1H, 19F or 129Xe, or any γ/2π, such as "11.09 MHz/T".
    max_gradient
        The greatest gradient in any direction, in T/m.
    max_slew
        The greatest slew rate, in T/m/s.
    delta
        The pulses' width at half height, in ms. For a bipolar pair, that of both halves together.
    T2
        The sample's T2, in ms.
    snr
        The whole, fully polarised sample's signal at q = 0, over the noise of one readout.
    TR
        The repetition time, in ms.
    B0
        The main field, in T.
    T1
        The sample's T1, in ms.
    sample_length
        The sample's length along the main field, in mm.
    max_b1
        The greatest RF field, in µT. It sets the length of the RF pulses.
    interpreter
        siemens or ge: the rasters and dead times that the next six replace.
    gradient_raster
        The time step of gradients and blocks, in ms.
    rf_raster
        The time step of RF pulses, in ms.
    adc_raster
        The time step of a readout's dwell time, in ms.
    rf_dead_time
        The gap before an RF pulse, in ms.
    rf_ringdown
        The gap after an RF pulse, in ms.
    adc_dead_time
        The gap around a readout, in ms.
    echo
        spin or stimulated. A stimulated echo stores the spins along z, which spares them T2.
    bipolar
        Split each pulse into two opposite halves around a 180° pulse, against background gradients.
    whole_body
        Whether to hold nerve stimulation to its limit. By default, that is done up to 0.3 T/m and
        1,000 T/m/s. As a flag, --whole-body=no turns it off.
    """

    nucleus: str = "1H"
    max_gradient: float = 3.0
    max_slew: float = 25_000.0
    delta: float = 4.0
    T2: float = 500.0
    snr: float = 500.0
    TR: float = 3000.0
    B0: float = 9.4
    T1: float = 3000.0
    sample_length: float = 5.0
    max_b1: float = 20.0
    interpreter: str = "siemens"
    gradient_raster: float | None = None
    rf_raster: float | None = None
    adc_raster: float | None = None
    rf_dead_time: float | None = None
    rf_ringdown: float | None = None
    adc_dead_time: float | None = None
    echo: str = "spin"
    bipolar: bool = False
    whole_body: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "nucleus", checked_nucleus(self.nucleus))
        for field, names in (("interpreter", INTERPRETERS), ("echo", ECHOES)):
            given = getattr(self, field)
            if (name := str(given).lower()) not in names:
                raise InputError(f"{field} is {quote(given)}; choose from: {', '.join(names)}.")
            object.__setattr__(self, field, name)
        for field, allowed in (("bipolar", (False, True)), ("whole_body", (False, True, None))):
            if not isinstance(given := getattr(self, field), Hashable) or given not in allowed:
                raise bad_argument(f"{field} is {quote(given)}; give True or False.")
            object.__setattr__(self, field, allowed[allowed.index(given)])
        for field in (*RASTERS, *DEAD_TIMES):
            if getattr(self, field) is not None:
                limits = (1e-6, _LONGEST_RASTER) if field in RASTERS else (0, _LONGEST_DEAD_TIME)
                self._check(field, "ms", *limits)
        clock, lobes = self.clock, 1 + self.bipolar
        for field, unit in _UNITS.items():
            least = lobes * clock.gradient_raster if field == "delta" else _RANGE[0]
            self._check(field, unit, least, _RANGE[1])
        object.__setattr__(self, "delta", lobes * clock.nearest(self.delta / lobes))

    def _check(self, field: str, unit: str, least: float, most: float) -> None:
        value = positive(field, getattr(self, field), unit, or_zero=not least)
        if not least <= value <= most:
            shown = f"{value:g} {unit}".strip()
            raise bad_argument(f"{field} is {shown}; it must be from {least:g} to {most:g}.")
        object.__setattr__(self, field, value)

    @property
    def clock(self) -> Interpreter:
        """The interpreter's rasters and dead times, with those that were given in their place."""
        given = {name: getattr(self, name) for name in (*RASTERS, *DEAD_TIMES)}
        return replace(
            INTERPRETERS[self.interpreter], **{k: v for k, v in given.items() if v is not None}
        )

    @property
    def gamma(self) -> float:
        """γ / 2π in Hz/T, with its sign."""
        return gamma_of(self.nucleus)

    @property
    def stores(self) -> bool:
        """Whether the magnetisation waits along z between the pulses."""
        return self.echo == "stimulated"

    @property
    def is_whole_body(self) -> bool:
        is_weak = self.max_gradient <= _WHOLE_BODY_GRADIENT and self.max_slew <= _WHOLE_BODY_SLEW
        return is_weak if self.whole_body is None else self.whole_body

    @property
    def lobe(self) -> float:
        """The width at half height of one trapezoid of a pulse, in ms."""
        return self.delta / (1 + self.bipolar)

    @property
    def gradient(self) -> float:
        """The strongest pulse, in T/m. Its ramp can last no longer than its `lobe`."""
        return min(self.max_gradient, self.max_slew * self.lobe * 1e-3)

    @property
    def ramp(self) -> float:
        """The rise time of every pulse, in ms."""
        clock = self.clock
        return max(clock.up(1e3 * self.gradient / self.max_slew), clock.gradient_raster)

    @property
    def q_reach(self) -> float:
        """The largest q = |γ| G δ, in rad/µm."""
        return 2 * math.pi * abs(self.gamma) * self.gradient * self.delta * 1e-9

    def noise(self, echo_time: float) -> float:
        """The standard error of one readout of the whole, fully polarised sample, divided by
        its signal at q = 0."""
        return math.exp(min(echo_time / self.T2, 40)) / self.snr
