"""The Pulseq blocks of one repetition."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..checks import Floats
from .scan_list import Plan
from .timing import SAMPLES, SLAB_BANDWIDTH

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
        self._excitation = cache(self._excitation_blocks)

    def dummy(self) -> list[list[Any]]:
        """The reference of three pulses, without its readout."""
        return self._filled(self._echo_train(3, 0), _DUMMY_SEGMENT)

    def measuring(self, entry: int, sign: int, step: int) -> list[list[Any]]:
        """The events of each block, with delays in the gaps and up to TR."""
        pulses = int(self._pulses[entry])
        blocks = [*self._echo_train(pulses, step), self._readout(pulses, step)]
        for number, start in enumerate(self._timing.pulse_starts(pulses)):
            # Each later refocusing reverses the phase that this pulse gives.
            amplitudes = sign * (-1) ** (pulses - 1 - number) * self._amplitudes[entry, number]
            if self._timing.clock.has_segments:  # all instances must have the same events
                amplitudes = np.where(amplitudes, amplitudes, _ALL_BUT_ZERO)
            axes = [(axis, size) for axis, size in zip("xy", amplitudes, strict=True) if size]
            if axes:
                delta = self._timing.scanner.delta
                blocks.append((start, [self._lobe(*axis, delta) for axis in axes]))
        return self._filled(blocks, pulses)

    def _filled(self, timed: list[Block], segment: int) -> list[list[Any]]:
        timing, clock = self._timing, self._timing.clock
        now = -timing.excitation_span[0]
        blocks, end = [], now + clock.nearest(timing.scanner.TR)
        for start, events in [*sorted(timed, key=lambda block: block[0]), (end, [])]:
            if (gap := clock.nearest(start - now)) != 0:
                blocks.append([self._pp.make_delay(gap * MS)])
            if events:
                blocks.append(events)
                now = start + self._pp.calc_duration(*events) / MS
        if clock.has_segments:
            blocks[0] = [*blocks[0], self._pp.make_label("TRID", "SET", segment)]
        return blocks

    def _echo_train(self, pulses: int, step: int) -> list[Block]:
        """The RF pulses and all gradients along z. The first refocusing's phase is cycled."""
        timing = self._timing
        spoiler = self._along_z(timing.spoiler_area, timing.scanner.delta)
        blocks = [*self._excitation(), (timing.echo_time(3) + timing.readout, [spoiler])]
        for centre, area, quarters in zip(
            timing.refocusing_times(pulses), timing.crusher_areas, (step + 1, 1), strict=True
        ):
            crusher = [self._along_z(area, timing.crusher)]
            blocks += [
                (centre - timing.refocusing, crusher),
                self._hard_pulse(centre, math.pi, quarters % 4 * math.pi / 2, "refocusing"),
                (centre + timing.refocusing - timing.crusher - timing.scanner.ramp, crusher),
            ]
        return blocks

    def _excitation_blocks(self) -> list[Block]:
        timing, ramp = self._timing, self._timing.scanner.ramp
        if timing.slab is None:
            return [self._hard_pulse(0, math.pi / 2, 0, "excitation")]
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
        width = timing.excitation + ramp
        selection = self._along_z(timing.slab_area * width / timing.excitation, width)
        selection.delay = timing.clock.nearest(delay - ramp) * MS
        return [
            (-before, [pulse, selection, self._pp.make_delay((before + after) * MS)]),
            (after, [self._along_z(-timing.rephasing_area, timing.rephaser)]),
        ]

    def _hard_pulse(self, centre: float, angle: float, phase: float, use: str) -> Block:
        length, (before, after) = self._timing.hard_pulse, self._timing.rf_guards
        pulse = self._pp.make_block_pulse(
            angle,
            delay=max(before * MS, self.system.rf_dead_time),
            duration=length * MS,
            phase_offset=phase,
            system=self.system,
            use=use,
        )
        span = self._pp.make_delay((before + length + after) * MS)
        return centre - length / 2 - before, [pulse, span]

    def _readout(self, pulses: int, step: int) -> Block:
        """The receiver follows the echo's phase, which moves twice as far as the refocusing's."""
        half, dwell = self._timing.readout, self._timing.dwell
        adc = self._pp.make_adc(
            SAMPLES,
            dwell=dwell * MS,
            delay=round(half - SAMPLES * dwell / 2, 9) * MS,
            phase_offset=step % 2 * math.pi,
            system=self.system,
        )
        return self._timing.echo_time(pulses) - half, [adc, self._pp.make_delay(2 * half * MS)]

    def _along_z(self, area: float, width: float) -> Any:
        return self._lobe("z", _in_hertz_per_metre(area, width), width)

    def _lobe(self, axis: str, amplitude: float, width: float) -> Any:
        ramp = self._timing.scanner.ramp
        return self._pp.make_trapezoid(
            axis,
            amplitude=float(amplitude),
            rise_time=ramp * MS,
            flat_time=self._timing.clock.nearest(width - ramp) * MS,
            system=self.system,
        )


def _in_hertz_per_metre(q: Any, width: float) -> Any:
    """That unit holds γ and its sign, so q = 2π · amplitude · width for every nucleus."""
    return q * 1e6 / (2 * math.pi * width * MS)


def _amplitudes(plan: Plan) -> Floats:
    """The effective gradient of each entry's pulses, as (N, 3, 2), in Hz/m."""
    first_two = _in_hertz_per_metre(plan.q, plan.scanner.delta)
    first_two[plan.pulses == 2, 1] = -first_two[plan.pulses == 2, 0]
    # The file keeps six digits. Rounding to one step first lets the three sum to exactly zero.
    largest = max(np.abs(first_two).max(), np.abs(first_two.sum(axis=1)).max())
    step = 10.0 ** (math.floor(math.log10(1.0001 * largest)) - 5)
    steps = np.rint(first_two / step)
    return step * np.concatenate([steps, -steps.sum(axis=1, keepdims=True)], axis=1)
