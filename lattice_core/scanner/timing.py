"""What happens when within one repetition, and how much signal that leaves.

Times are in ms from the excitation's centre, and a gradient's area k is in rad/µm, like q.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from .hardware import Scanner
from .interpreters import Interpreter

SAMPLES = 64
SLAB_BANDWIDTH = 8  # the selective pulse's time-bandwidth product
CYCLE = 4  # steps of the refocusing pulse's phase

_DWELL = 0.01
_SHORTEST_RF = 0.1
_MARGIN = 1.0  # from the excitation to the first pulse, and from the last one to the echo
# Turns of phase across the excited spins. With fewer, only whole phase cycles remove false echoes.
_MOST_TURNS, _ENOUGH_TURNS = 48, 16
_CRUSHER_LOSS = 0.1  # of the signal, to diffusion along z
_SPOILER = 11  # times the first crusher, which no sum of crushers can undo
_UNSETTLED = 0.002  # of the first readout's way to the steady state
_MEMORY = 0.8  # the most of Mz that outlasts the RF pulses, at a slab's edges or with a poor B1


@dataclass(frozen=True)
class Timing:
    """A spin echo for two pulses, and a double spin echo for three, with pulses `T` apart.

    `slab` is the thickness to excite, in mm, or None for the whole sample. With `is_paired`,
    each triplet is measured as often with −q as with q. The walls relax spins at `wall_rate`, in
    1/ms.
    """

    scanner: Scanner
    T: float
    D0: float = 1.0
    slab: float | None = None
    is_paired: bool = False
    wall_rate: float = 0.0

    @cached_property
    def clock(self) -> Interpreter:
        return self.scanner.clock

    @property
    def pulse(self) -> float:
        """The length of a gradient pulse at its foot."""
        return self.scanner.delta + self.scanner.ramp

    @cached_property
    def hard_pulse(self) -> float:
        """The length of a block pulse that turns by 180° within the limit on B1."""
        hertz = abs(self.scanner.gamma) * self.scanner.max_b1 * 1e-6
        return self.clock.up(max(500 / hertz, _SHORTEST_RF), 2)

    @cached_property
    def excitation(self) -> float:
        """Its length. A sinc's peak is that of a block pulse as long as half its main lobe."""
        if self.slab is None:
            return self.hard_pulse
        for_b1 = 1.01 * SLAB_BANDWIDTH * self.hard_pulse / 2
        return self.clock.up(max(for_b1, self._shortest_lobe(self.slab_area)), 2)

    @property
    def slab_area(self) -> float:
        """Of the gradient during the selective pulse."""
        return 2e-3 * math.pi * SLAB_BANDWIDTH / self.slab if self.slab else 0.0

    @property
    def rephasing_area(self) -> float:
        return self.slab_area * (1 + self.scanner.ramp / self.excitation) / 2

    @cached_property
    def rephaser(self) -> float:
        """The width at half height of the lobe that follows a selective pulse."""
        return max(self.scanner.ramp, self.clock.up(self._shortest_lobe(self.rephasing_area)))

    @cached_property
    def rf_guards(self) -> tuple[float, float]:
        """The gaps before and after an RF pulse."""
        return self.clock.up(self.clock.rf_dead_time), self.clock.up(self.clock.rf_ringdown)

    @cached_property
    def excitation_span(self) -> tuple[float, float]:
        """From the repetition's start to the excitation's centre, and on to its block's end."""
        ramp = self.scanner.ramp if self.slab else 0
        before, after = (self.excitation / 2 + max(gap, ramp) for gap in self.rf_guards)
        return before, after

    @cached_property
    def crusher(self) -> float:
        """The width at half height of the pulse along z on each side of a refocusing."""
        least = self.clock.up(self._shortest_lobe(2 * self._least_area(self.hard_pulse)))
        return max(self.scanner.ramp, self.clock.nearest(self.scanner.delta / 10), least)

    @cached_property
    def crusher_areas(self) -> tuple[float, float]:
        """Whole turns across the sample, so that a uniform one cancels exactly.

        The two differ, so that no stimulated echo survives the two refocusings.
        """
        wanted = _MOST_TURNS * self._turn / self.excited_share
        possible = self.crusher / self._shortest_lobe(2)
        turns = min(wanted, possible, self._affordable(self._crushed_time)) // self._turn
        area = max(turns * self._turn, self._least_area(self._crushed_time))
        return area, 2 * area

    @property
    def spoiler_area(self) -> float:
        """Of the pulse along z that ends a repetition. It is δ wide."""
        possible = self.scanner.delta / self._shortest_lobe(1)
        return min(_SPOILER * self.crusher_areas[0], possible)

    @property
    def needs_whole_cycles(self) -> bool:
        return self.crusher_areas[0] / self._turn * self.excited_share < _ENOUGH_TURNS

    @property
    def unit(self) -> int:
        """Every entry's repeats are a multiple of this."""
        return (CYCLE if self.needs_whole_cycles else 1) * (2 if self.is_paired else 1)

    @property
    def refocusing(self) -> float:
        """Half the length of a refocusing pulse with its crushers."""
        return self.hard_pulse / 2 + max(self.rf_guards) + self.crusher + self.scanner.ramp

    @cached_property
    def dwell(self) -> float:
        return self.clock.dwell(_DWELL)

    @cached_property
    def readout(self) -> float:
        """Half the length of the readout with its dead times."""
        return self.clock.up(SAMPLES * self.dwell / 2 + self.clock.adc_dead_time)

    def pulse_starts(self, pulses: int) -> list[float]:
        return [self._lead + number * self.T for number in range(pulses)]

    def echo_time(self, pulses: int) -> float:
        """Rounded up, so that its quarters lie on the raster."""
        return self.clock.up(self._lead + (pulses - 1) * self.T + self.pulse + self._tail, 4)

    def refocusing_times(self, pulses: int) -> list[float]:
        """Two pulses get an idle second refocusing after their echo. Without it they would leave
        another Mz than three do, and each readout would depend on the kind of the one before."""
        first = self.echo_time(pulses) / (2 if pulses == 2 else 4)
        return [first, first + self.echo_time(3) / 2]

    @property
    def shortest_T(self) -> float:
        """The T at which each refocusing just clears the pulses and the readout."""
        uneven = max(3 * self._lead - self._tail, 3 * self._tail - self._lead) / 2
        least = max(1.5 * self.pulse + uneven, 2 * self.readout) + 2 * self.refocusing
        return self.clock.up(least + 5 * self.clock.gradient_raster)

    @property
    def shortest_TR(self) -> float:
        return self.clock.up(
            self.excitation_span[0] + self.echo_time(3) + self.readout + self.pulse
        )

    @property
    def dummies(self) -> int:
        """The repetitions without a readout that bring Mz to its steady state."""
        forgetting = self.scanner.TR / self.scanner.T1 - math.log(_MEMORY)
        return math.ceil(-math.log(_UNSETTLED) / forgetting)

    @property
    def polarisation(self) -> float:
        """Mz before each excitation, as a share of its equilibrium."""
        TR, (first, second) = max(self.scanner.TR, self.shortest_TR), self.refocusing_times(3)
        a, b, c = (math.expm1((time - TR) / self.scanner.T1) for time in (0, first, second))
        return max(2 * b - 2 * c - a, 1e-30)

    @property
    def excited_share(self) -> float:
        return self.slab / self.scanner.sample_length if self.slab else 1.0

    def crushing_loss(self, pulses: int) -> float:
        """The exponent of the decay by diffusion under the gradients along z."""
        crushed = sum(area**2 for area in self.crusher_areas[: pulses - 1]) * self._crushed_time
        selected = self.rephasing_area**2 * (self._lead + self.scanner.ramp) / 3
        return min(self.D0 * (crushed + selected), 40)

    def noise(self, pulses: int) -> float:
        """The standard error of one readout, once divided by the signal at q = 0."""
        left = self.polarisation * self.excited_share * math.exp(-self.crushing_loss(pulses))
        return self.scanner.noise(self.echo_time(pulses)) / (left * self.wall_survival(pulses))

    def wall_survival(self, pulses: int) -> float:
        return math.exp(-min(self.wall_rate * self.echo_time(pulses), 40))

    @cached_property
    def _lead(self) -> float:
        rephasing = self.rephaser + self.scanner.ramp if self.slab else 0
        return self.clock.up(max(_MARGIN, self.excitation_span[1] + rephasing))

    @property
    def _tail(self) -> float:
        return max(_MARGIN, self.readout)

    @property
    def _turn(self) -> float:
        """The area that winds the phase once across the sample."""
        return 2e-3 * math.pi / self.scanner.sample_length

    @property
    def _crushed_time(self) -> float:
        """Δ − δ/3 of a pair of crushers."""
        return 2 * self.refocusing - self.scanner.ramp - 4 * self.crusher / 3

    def _affordable(self, time: float) -> float:
        """The first crusher's area at which the two pairs, each `time` apart, cost their due."""
        return math.sqrt(_CRUSHER_LOSS / (5 * self.D0 * time))

    def _least_area(self, time: float) -> float:
        """One turn, unless diffusion is so fast that it wipes out false echoes by itself."""
        return min(self._turn, 2 * self._affordable(time))

    def _shortest_lobe(self, area: float) -> float:
        """A hair longer, which leaves room to round the amplitudes in the file."""
        return 1.0001 * area * self.scanner.delta / self.scanner.q_reach
