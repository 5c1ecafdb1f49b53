"""When things happen within one repetition. Times are in ms from the excitation's centre."""

import math
from dataclasses import dataclass

from .hardware import RASTER, Scanner, on_raster

RF_PULSE = 0.5
RF_GUARD = 0.1  # before and after an RF pulse or a readout, for dead time and ringing
READOUT = 0.64
MARGIN = 1.0  # from the excitation to the first pulse, and from the last one to the echo


@dataclass(frozen=True)
class Timing:
    """A spin echo for two pulses, and a double spin echo for three, with pulses `T` apart."""

    scanner: Scanner
    T: float

    @property
    def pulse(self) -> float:
        """The length of a gradient pulse at its foot."""
        return self.scanner.delta + self.scanner.ramp

    @property
    def crusher(self) -> float:
        """The width at half height of the pulse along z on each side of a refocusing."""
        return max(self.scanner.ramp, on_raster(self.scanner.delta / 10))

    @property
    def refocusing(self) -> float:
        """Half the length of a refocusing pulse with its crushers."""
        return RF_PULSE / 2 + RF_GUARD + self.crusher + self.scanner.ramp

    def pulse_starts(self, pulses: int) -> list[float]:
        return [MARGIN + number * self.T for number in range(pulses)]

    def echo_time(self, pulses: int) -> float:
        """Rounded up, so that its quarters lie on the raster."""
        least = (pulses - 1) * self.T + self.pulse + 2 * MARGIN
        return math.ceil(least / (4 * RASTER) - 1e-6) * 4 * RASTER

    def refocusing_times(self, pulses: int) -> list[float]:
        shares = [1 / 2] if pulses == 2 else [1 / 4, 3 / 4]
        return [share * self.echo_time(pulses) for share in shares]

    def noise(self, pulses: int) -> float:
        return self.scanner.noise(self.echo_time(pulses))

    @property
    def shortest_T(self) -> float:
        """The T at which the first of two refocusings just clears the first pulse."""
        return on_raster(1.5 * self.pulse + MARGIN + 2 * self.refocusing + 5 * RASTER)

    @property
    def shortest_TR(self) -> float:
        return on_raster(self.echo_time(3) + (RF_PULSE + READOUT) / 2 + 2 * RF_GUARD)
