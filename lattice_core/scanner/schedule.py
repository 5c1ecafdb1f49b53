"""What happens when within one repetition, and how strong its crushers are.

Times are in ms from the excitation's centre, and a gradient's area k is in rad/µm, like q.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .hardware import Scanner
from .interpreters import Interpreter

SAMPLES = 64
SLAB_BANDWIDTH = 8  # the selective pulse's time-bandwidth product
CYCLE = 4  # steps of the phase cycle, or twice as many for a triplet of stimulated echoes

_DWELL = 0.01
_SHORTEST_RF = 0.1
_MARGIN = 1.0  # from the excitation to the first pulse, and from the last one to the echo
# Turns of phase across the excited spins. With fewer, only whole phase cycles remove false echoes.
_MOST_TURNS, _ENOUGH_TURNS = 48, 16
_CRUSHER_LOSS = 0.1  # of the signal, to diffusion along z
# The crushers' relative areas, between the pulses and within bipolar pairs. They are unlike, so
# that the windings which a false echo gathers from several of them do not cancel.
_BETWEEN_PULSES, _WITHIN_PAIRS = (1, 2), (5, 6, 15)
_SPOILER_MARGIN = 5  # in that unit, beyond all that the crushers can add up to


@dataclass(frozen=True)
class Reversal:
    """What turns the phase gathered so far into its negative: a 180° pulse, or two of 90° that
    store the magnetisation along z from the time `first` to the time `last`.

    A crusher of the relative area `crusher` stands on each side.
    """

    first: float
    last: float
    crusher: int
    is_within_pair: bool = False

    @property
    def stored(self) -> float:
        return self.last - self.first


@dataclass(frozen=True)
class Schedule:
    """Pulses start `T` apart, with a reversal between each two, and one within each bipolar pair.

    `slab` is the thickness to excite, in mm, or None for the whole sample.
    """

    scanner: Scanner
    T: float
    D0: float = 1.0
    slab: float | None = None

    @cached_property
    def clock(self) -> Interpreter:
        return self.scanner.clock

    @property
    def gap(self) -> float:
        """Between the halves of a bipolar pair, at half height."""
        return round(2 * self.refocusing + self.scanner.ramp, 9) * self.scanner.bipolar

    @property
    def pulse(self) -> float:
        """The length of a gradient pulse, or of a bipolar pair, at its foot."""
        return self.scanner.delta + self.gap + self.scanner.ramp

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

    @property
    def excited_share(self) -> float:
        return self.slab / self.scanner.sample_length if self.slab else 1.0

    @cached_property
    def crusher(self) -> float:
        """The width at half height of the pulse along z on each side of a reversal."""
        area = max(self._relative_areas) * self._least_area(5 * self.hard_pulse)
        least = self.clock.up(self._shortest_lobe(area))
        return max(self.scanner.ramp, self.clock.nearest(self.scanner.delta / 10), least)

    @cached_property
    def crusher_unit(self) -> float:
        """The least crusher's area: whole turns across the sample, so that a uniform one cancels
        exactly."""
        time = self.crushed_time(self.reversals(3))
        wanted = _MOST_TURNS * self._turn / self.excited_share
        possible = self.crusher / self._shortest_lobe(max(self._relative_areas))
        turns = min(wanted, possible, self._affordable(time)) // self._turn
        return max(turns * self._turn, self._least_area(time))

    @property
    def crusher_areas(self) -> tuple[float, ...]:
        """Of each reversal."""
        return tuple(self.crusher_unit * each.crusher for each in self.reversals(3))

    def crushed_time(self, reversals: Iterable[Reversal]) -> float:
        """The b-value of these reversals' crushers, over the square of `crusher_unit`."""
        around = 2 * self.refocusing - self.scanner.ramp - 4 * self.crusher / 3
        return sum(each.crusher**2 * (around + each.stored) for each in reversals)

    @property
    def spoiler_area(self) -> float:
        """Of the pulse along z that ends a repetition. It is δ wide."""
        possible = self.scanner.delta / self._shortest_lobe(1)
        return min((2 * sum(self._relative_areas) + _SPOILER_MARGIN) * self.crusher_unit, possible)

    @property
    def needs_whole_cycles(self) -> bool:
        """Whether crushers alone leave too much of the false echoes. They always do after a
        storage, whose false echo is as strong as the true one."""
        turns = self.crusher_unit / self._turn * self.excited_share
        return self.scanner.stores or turns < _ENOUGH_TURNS

    def cycle(self, pulses: int) -> int:
        """The steps of the phase cycle."""
        return CYCLE * (pulses - 1 if self.scanner.stores else 1)

    def least_repeats(self, pulses: int) -> int:
        return self.cycle(pulses) if self.needs_whole_cycles else 1

    @property
    def guarded(self) -> float:
        """Half the length of a block pulse with its dead times."""
        return self.hard_pulse / 2 + max(self.rf_guards)

    @cached_property
    def refocusing(self) -> float:
        """From the centre of a reversal's RF pulse to the far end of its crusher."""
        return self.guarded + self.crusher + self.scanner.ramp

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
        if self.scanner.bipolar:
            return self._period + (pulses - 1) * self.T
        if self.scanner.stores:
            return self._lead + (pulses - 1) * self.T - self.refocusing + self._period
        # Rounded up, so that its quarters lie on the raster.
        return self.clock.up(self._lead + (pulses - 1) * self.T + self.pulse + self._tail, 4)

    def reversals(self, pulses: int) -> list[Reversal]:
        """In their order. Two pulses get those of three, some of them idle after their echo.
        Else they would leave another Mz, and each readout would depend on the one before."""
        times = zip(self._between_pulses(pulses), _BETWEEN_PULSES, strict=True)
        found = [Reversal(first, last, crusher) for (first, last), crusher in times]
        if self.scanner.bipolar:
            middles = zip(self.pulse_starts(3), _WITHIN_PAIRS, strict=True)
            half = self.pulse / 2
            found += [Reversal(at + half, at + half, crusher, True) for at, crusher in middles]
        return sorted(found, key=lambda reversal: reversal.first)

    def before_echo(self, pulses: int) -> list[Reversal]:
        return self.reversals(pulses)[: pulses - 1 + pulses * self.scanner.bipolar]

    def refocusing_times(self, pulses: int) -> list[float]:
        """The centres of the 180° pulses."""
        return [each.first for each in self.reversals(pulses) if not each.stored]

    @property
    def shortest_T(self) -> float:
        """The T at which each reversal just clears the pulses and the readout."""
        clearance = self.readout + self.refocusing
        if self.scanner.stores:
            storage = 2 * self.guarded + self.scanner.delta + self.scanner.ramp
            least = storage + self._period + (clearance if self.scanner.bipolar else self._period)
        elif self.scanner.bipolar:
            least = self._period + 2 * clearance
        else:
            uneven = max(3 * self._lead - self._tail, 3 * self._tail - self._lead) / 2
            least = max(1.5 * self.pulse + uneven, 2 * self.readout) + 2 * self.refocusing
        return self.clock.up(least + 5 * self.clock.gradient_raster)

    @property
    def shortest_TR(self) -> float:
        spoiler = self.scanner.delta + self.scanner.ramp
        return self.clock.up(self.excitation_span[0] + self.echo_time(3) + self.readout + spoiler)

    def _between_pulses(self, pulses: int) -> list[tuple[float, float]]:
        """The first and the last time of each such reversal. They refocus any off-resonance."""
        period, T = self._period, self.T
        if self.scanner.stores:
            recall = T if self.scanner.bipolar else self._lead + T - self.refocusing
            echo = recall + period
            if not self.scanner.bipolar:
                wait = period
            else:  # a pair refocuses itself, so only a readout delays the second storage
                wait = (self.readout + self.refocusing) * (pulses == 2)
            # A T below `shortest_T` must not give a storage a negative length.
            starts = zip((period, echo + wait), (recall, recall + T), strict=True)
            return [(min(first, last - self.hard_pulse), last) for first, last in starts]
        if self.scanner.bipolar:
            first, apart = self.clock.nearest((period + T) / 2), T
        else:
            first, apart = self.echo_time(pulses) / (2 * pulses - 2), self.echo_time(3) / 2
        return [(first, first), (first + apart, first + apart)]

    @cached_property
    def _period(self) -> float:
        """From the excitation to the first storage, or to the first bipolar pair's echo."""
        if self.scanner.bipolar:
            return self.pulse + 2 * self._lead
        return self.clock.up(self.pulse + self.refocusing + max(self._lead, self._tail))

    @cached_property
    def _lead(self) -> float:
        """From the excitation's centre to the first pulse. A pair has as long on its other side."""
        rephasing = self.rephaser + self.scanner.ramp if self.slab else 0
        lead = max(_MARGIN, self.excitation_span[1] + rephasing)
        if self.scanner.bipolar:
            lead = max(lead, self._tail, self.refocusing * self.scanner.stores)
        return self.clock.up(lead)

    @property
    def _tail(self) -> float:
        return max(_MARGIN, self.readout)

    @property
    def _turn(self) -> float:
        """The area that winds the phase once across the sample."""
        return 2e-3 * math.pi / self.scanner.sample_length

    @property
    def _relative_areas(self) -> tuple[int, ...]:
        return _BETWEEN_PULSES + _WITHIN_PAIRS * self.scanner.bipolar

    def _affordable(self, crushed_time: float) -> float:
        """The `crusher_unit` at which diffusion costs its due."""
        return math.sqrt(_CRUSHER_LOSS / (self.D0 * crushed_time))

    def _least_area(self, crushed_time: float) -> float:
        """Two turns of phase across the sample, since a coil's own phase can undo a single one.
        It is one turn if two would lose too much signal to diffusion. A plain spin echo may have
        less still, because such fast diffusion wipes out its false echoes."""
        bearable = 2 * self._affordable(crushed_time)
        if bearable < self._turn and not (self.scanner.stores or self.scanner.bipolar):
            return bearable
        return self._turn * (2 if bearable >= 2 * self._turn else 1)

    def _shortest_lobe(self, area: float) -> float:
        """A hair longer, which leaves room to round the amplitudes in the file."""
        return 1.0001 * area * self.scanner.delta / self.scanner.q_reach
