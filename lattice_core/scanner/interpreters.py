"""The time grids and dead times of the programs that play a Pulseq file. All times are in ms."""

import math
from dataclasses import dataclass

from ..checks import bad_argument

_NANOSECONDS = 1e6  # in a ms


@dataclass(frozen=True)
class Interpreter:
    """Blocks share the gradients' raster. With `has_segments`, each repetition needs a label."""

    gradient_raster: float
    rf_raster: float
    adc_raster: float
    rf_dead_time: float
    rf_ringdown: float
    adc_dead_time: float
    has_segments: bool = False

    def __post_init__(self) -> None:
        # The file holds delays in whole µs, and dwell times in whole ns.
        for name, step, of in (
            ("rf_raster", 1e-3, "1 µs"),
            ("adc_raster", 1e-6, "1 ns"),
            ("gradient_raster", self.rf_raster, f"rf_raster, {self.rf_raster:g} ms"),
        ):
            count = getattr(self, name) / step
            if count < 0.5 or abs(count - round(count)) > 1e-6:
                raise bad_argument(
                    f"{name} is {getattr(self, name):g} ms; it must be a multiple of {of}."
                )

    def nearest(self, time: float) -> float:
        return round(round(time / self.gradient_raster) * self.gradient_raster, 9)

    def up(self, time: float, parts: int = 1) -> float:
        """`time` rounded up, so that each of its equal `parts` lies on the raster."""
        return _up(time, parts * self.gradient_raster)

    def dwell(self, time: float) -> float:
        """`time` rounded up to the rasters of both a readout's samples and its delay."""
        steps = (round(raster * _NANOSECONDS) for raster in (self.adc_raster, self.rf_raster))
        return _up(time, math.lcm(*steps) / _NANOSECONDS)


# docs/formats/sequence.md names the source of each figure.
INTERPRETERS = {
    "siemens": Interpreter(0.01, 0.001, 0.0001, 0.1, 0.1, 0.1),
    "ge": Interpreter(0.004, 0.002, 0.002, 0.1, 0.06, 0.04, has_segments=True),
}
RASTERS = ("gradient_raster", "rf_raster", "adc_raster")
DEAD_TIMES = ("rf_dead_time", "rf_ringdown", "adc_dead_time")


def _up(time: float, step: float) -> float:
    return round(math.ceil(time / step - 1e-6) * step, 9)
