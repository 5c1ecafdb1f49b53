"""The Pulseq blocks of one repetition."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..checks import Floats
from .events import AcrossZ, AlongZ, Event, Readout, RfPulse, all_pulses, events
from .scan_list import Plan
from .schedule import SAMPLES, SLAB_BANDWIDTH

MS = 1e-3

_DUMMY_SEGMENT = 1  # those with a readout are numbered by their pulses
_ALL_BUT_ZERO = 1e-6  # Hz/m

Block = tuple[float, list[Any]]  # its start in ms from the excitation's centre, and its events


class Repetitions:
    def __init__(self, plan: Plan) -> None:
        import pypulseq  # slow to import

        scanner, clock = plan.scanner, plan.timing.clock
        self._pp, self._timing, self._pulses = pypulseq, plan.timing, plan.pulses
        self._amplitudes = _amplitudes(plan)
        self.system = pypulseq.Opts(
            gamma=scanner.gamma,
            B0=scanner.B0,
            max_grad=scanner.max_gradient * abs(scanner.gamma),
            max_slew=scanner.max_slew * abs(scanner.gamma),
            grad_raster_time=clock.gradient_raster * MS,
            block_duration_raster=clock.gradient_raster * MS,
            rf_raster_time=clock.rf_raster * MS,
            adc_raster_time=clock.adc_raster * MS,
            rf_dead_time=clock.rf_dead_time * MS,
            rf_ringdown_time=clock.rf_ringdown * MS,
            adc_dead_time=clock.adc_dead_time * MS,
        )
        self._selective = cache(self._selective_block)

    def dummy(self) -> list[list[Any]]:
        """The reference of three pulses, without its readout."""
        kept = (each for each in events(self._timing, 3) if isinstance(each, RfPulse | AlongZ))
        return self._filled([self._block(event) for event in kept], _DUMMY_SEGMENT)

    def measuring(self, entry: int, sign: int, step: int) -> list[list[Any]]:
        """The events of each block, with delays in the gaps and up to TR."""
        pulses, amplitudes = int(self._pulses[entry]), sign * self._amplitudes[entry]
        blocks = [
            self._encoding(event, amplitudes) if isinstance(event, AcrossZ) else self._block(event)
            for event in events(self._timing, pulses, step)
        ]
        return self._filled(blocks, pulses)

    def _filled(self, timed: list[Block], segment: int) -> list[list[Any]]:
        timing, clock = self._timing, self._timing.clock
        now = -timing.excitation_span[0]
        blocks, end = [], now + clock.nearest(timing.scanner.TR)
        for start, block in [*(each for each in timed if each[1]), (end, [])]:
            if (gap := clock.nearest(start - now)) != 0:
                blocks.append([self._pp.make_delay(gap * MS)])
            if block:
                blocks.append(block)
                now = start + self._pp.calc_duration(*block) / MS
        if clock.has_segments:
            blocks[0] = [*blocks[0], self._pp.make_label("TRID", "SET", segment)]
        return blocks

    def _block(self, event: Event) -> Block:
        """A selective pulse shares the block of its gradient, and has none of its own."""
        if isinstance(event, Readout):
            return self._readout(event)
        if isinstance(event, RfPulse):
            is_selective = event.use == "excitation" and self._timing.slab is not None
            return (event.start, []) if is_selective else self._hard_pulse(event)
        assert isinstance(event, AlongZ)
        if event.use == "selection":
            return self._selective(event)
        return event.start, [self._along_z(event)]

    def _encoding(self, lobe: AcrossZ, effective: Floats) -> Block:
        amplitudes = lobe.sign * effective[lobe.number]
        if self._timing.clock.has_segments:  # all instances must have the same events
            amplitudes = np.where(amplitudes, amplitudes, _ALL_BUT_ZERO)
        axes = zip("xy", amplitudes, strict=True)
        return lobe.start, [self._lobe(axis, size, lobe.length) for axis, size in axes if size]

    def _selective_block(self, selection: AlongZ) -> Block:
        timing = self._timing
        before, after = timing.excitation_span
        delay = timing.clock.nearest(before - timing.excitation / 2)
        pulse = self._pp.make_sinc_pulse(
            math.pi / 2,
            apodization=0.5,
            delay=delay * MS,
            duration=timing.excitation * MS,
            time_bw_product=SLAB_BANDWIDTH,
            system=self.system,
            use="excitation",
        )
        gradient = self._along_z(selection)
        gradient.delay = timing.clock.nearest(selection.start + before) * MS
        return -before, [pulse, gradient, self._pp.make_delay((before + after) * MS)]

    def _hard_pulse(self, event: RfPulse) -> Block:
        length, (before, after) = event.length, self._timing.rf_guards
        pulse = self._pp.make_block_pulse(
            math.radians(event.angle),
            delay=max(before * MS, self.system.rf_dead_time),
            duration=length * MS,
            phase_offset=math.radians(event.phase),
            system=self.system,
            use=event.use if event.use in ("excitation", "refocusing") else "other",
        )
        span = self._pp.make_delay((before + length + after) * MS)
        return event.start - before, [pulse, span]

    def _readout(self, event: Readout) -> Block:
        half, dwell = event.length / 2, self._timing.dwell
        adc = self._pp.make_adc(
            SAMPLES,
            dwell=dwell * MS,
            delay=round(half - SAMPLES * dwell / 2, 9) * MS,
            phase_offset=math.radians(event.phase),
            system=self.system,
        )
        return event.start, [adc, self._pp.make_delay(event.length * MS)]

    def _along_z(self, lobe: AlongZ) -> Any:
        return self._lobe("z", _in_hertz_per_metre(lobe.height, 1.0), lobe.length)

    def _lobe(self, axis: str, amplitude: float, length: float) -> Any:
        ramp = self._timing.scanner.ramp
        return self._pp.make_trapezoid(
            axis,
            amplitude=float(amplitude),
            rise_time=ramp * MS,
            flat_time=self._timing.clock.nearest(length - 2 * ramp) * MS,
            system=self.system,
        )


def _in_hertz_per_metre(q: Any, width: float) -> Any:
    """That unit holds γ and its sign, so q = 2π · amplitude · width for every nucleus."""
    return q * 1e6 / (2 * math.pi * width * MS)


def _amplitudes(plan: Plan) -> Floats:
    """The effective gradient of each entry's pulses, as (N, 3, 2), in Hz/m."""
    first_two = _in_hertz_per_metre(all_pulses(plan.pulses, plan.q)[:, :2], plan.scanner.delta)
    # The file keeps six digits. Rounding to one step first lets the three sum to exactly zero.
    largest = max(np.abs(first_two).max(), np.abs(first_two.sum(axis=1)).max())
    step = 10.0 ** (math.floor(math.log10(1.0001 * largest)) - 5)
    steps = np.rint(first_two / step)
    return step * np.concatenate([steps, -steps.sum(axis=1, keepdims=True)], axis=1)
