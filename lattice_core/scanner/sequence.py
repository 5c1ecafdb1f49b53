"""A plan as a Pulseq file, and the table that its readouts go into."""

import itertools
import math
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import Floats, InputError, Integers
from ..files.streams import Target, writing
from ..files.tables import write_table
from .hardware import RASTER, on_raster
from .plan import Plan
from .timing import READOUT, RF_GUARD, RF_PULSE

VERSION = 1

_SAMPLES = 64
# Of the strongest pulse. They differ, so that no stimulated echo survives the two refocusings.
_CRUSHERS = (0.25, 0.5)
_MS = 1e-3

Block = tuple[float, list[Any]]  # its start in ms from the excitation's centre, and its events


def write_sequence(plan: Plan, target: Target, table: Target | None = None) -> Target | None:
    """Write the Pulseq file, and the table to fill in. Returns the latter's place.

    For the path scan.seq, `table` defaults to scan.csv, or to scan-2.csv if that holds data.
    No scanner has run these files: check them as you would any new sequence.
    """
    _check(plan)
    if table is None and isinstance(target, str | os.PathLike):
        table = _free_table_path(Path(target).expanduser())
    with tempfile.TemporaryDirectory() as folder:  # pypulseq writes only to a path
        path = Path(folder) / "scan.seq"
        # Version 1.4.1, since nothing newer is needed and more interpreters read it.
        _sequence(plan).write(str(path), check_timing=False, v141_compat=True)
        with writing(target) as stream:
            stream.write(path.read_bytes())
            if table is not None:
                write_blank_table(plan, table)
    return table


def write_blank_table(plan: Plan, target: Target) -> None:
    """Write one row for each readout, in the sequence's order, with the signal left empty."""
    _check(plan)
    order = _readout_order(plan)
    numbers = {"readout": range(1, len(order) + 1)}
    write_table(
        target, plan.pulses[order], plan.q[order], None, plan.cell, plan.acquisition, numbers
    )


def _readout_order(plan: Plan) -> Integers:
    """The entry of each readout. Repeats are spread over the scan, so drift hits all alike."""
    repeats = plan.repeats
    entries = np.repeat(np.arange(len(repeats)), repeats)
    offsets = np.arange(len(repeats)) * (math.sqrt(5) - 1) / 2 % 1
    offsets[:2] = 0  # the references open the scan
    turns = np.concatenate([np.arange(count) for count in repeats])
    return entries[np.argsort((turns + offsets[entries]) / repeats[entries], kind="stable")]


def _check(plan: Plan) -> None:
    if plan.obstacles:
        raise InputError(" ".join(["This experiment cannot work.", *plan.obstacles]))


def _free_table_path(sequence: Path) -> Path:
    """The first place beside the sequence where no measurement would be lost."""
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (sequence.parent / f"{sequence.stem}{ending}.csv" for ending in endings)
    return next(path for path in paths if path != sequence and _is_free(path))


def _is_free(path: Path) -> bool:
    """Whether nothing is there, or only a table that has not been filled in."""
    if not path.is_file():
        return not path.exists()
    with path.open("rb") as stream:
        is_ours = b"real,imag,error,readout," in stream.readline()
        return is_ours and all(line.split(b",")[5:8] == [b""] * 3 for line in stream)


def _sequence(plan: Plan) -> Any:
    import pypulseq as pp  # slow to import

    scanner = plan.scanner
    hertz = abs(scanner.gamma)
    system = pp.Opts(
        gamma=scanner.gamma,
        max_grad=scanner.max_gradient * hertz,
        max_slew=scanner.max_slew * hertz,
        grad_raster_time=RASTER * _MS,
        block_duration_raster=RASTER * _MS,
        rf_dead_time=RF_GUARD * _MS,
        rf_ringdown_time=RF_GUARD * _MS,
        adc_dead_time=RF_GUARD * _MS,
    )
    sequence = pp.Sequence(system, use_block_cache=False)
    builder = _Builder(pp, system, plan)
    first_blocks: dict[int, range] = {}
    for entry in _readout_order(plan).tolist():
        count = len(sequence.block_events)
        if entry in first_blocks:
            # A repeat is the same rows of the block table again, and `add_block` is slow.
            for number, original in enumerate(first_blocks[entry], start=count + 1):
                sequence.block_events[number] = sequence.block_events[original].copy()
                sequence.block_durations[number] = sequence.block_durations[original]
        else:
            for number, events in enumerate(builder.repetition(entry), start=count + 1):
                sequence.set_block(number, *events)
            first_blocks[entry] = range(count + 1, len(sequence.block_events) + 1)

    definitions = {
        "Name": "lattice_imaging",
        "LatticeImagingVersion": VERSION,
        "Nucleus": scanner.nucleus,
        "Gamma": scanner.gamma,
        "TR": scanner.TR * _MS,
        "PulseSpacing": plan.timing.T * _MS,
        "PulseWidth": scanner.delta * _MS,
    }
    for key, value in definitions.items():
        sequence.set_definition(key, value)
    return sequence


class _Builder:
    """The blocks of one repetition."""

    def __init__(self, pp: Any, system: Any, plan: Plan) -> None:
        self._pp, self._system = pp, system
        self._timing, self._pulses = plan.timing, plan.pulses
        self._amplitudes = _amplitudes(plan)

    def repetition(self, entry: int) -> list[list[Any]]:
        """The events of each block, with delays in the gaps and up to TR."""
        begin = -RF_PULSE / 2 - RF_GUARD
        now, blocks = begin, []
        timed = sorted(self._timed_blocks(entry), key=lambda block: block[0])
        for start, events in [*timed, (begin + self._timing.scanner.TR, [])]:
            if (gap := on_raster(start - now)) != 0:
                blocks.append([self._pp.make_delay(gap * _MS)])
            if events:
                blocks.append(events)
                now = start + self._pp.calc_duration(*events) / _MS
        return blocks

    def _timed_blocks(self, entry: int) -> list[Block]:
        timing, pulses = self._timing, int(self._pulses[entry])
        blocks = [
            self._rf(0, math.pi / 2, 0, "excitation"),
            self._readout(timing.echo_time(pulses)),
        ]
        for number, start in enumerate(timing.pulse_starts(pulses)):
            # Each later refocusing reverses the phase that this pulse gives.
            amplitudes = (-1) ** (pulses - 1 - number) * self._amplitudes[entry, number]
            axes = [(axis, size) for axis, size in zip("xy", amplitudes, strict=True) if size]
            if axes:
                blocks.append((start, [self._lobe(*axis, timing.scanner.delta) for axis in axes]))
        strongest = np.linalg.norm(self._amplitudes, axis=2).max()
        for centre, share in zip(timing.refocusing_times(pulses), _CRUSHERS, strict=False):
            crusher = [self._lobe("z", share * strongest, timing.crusher)]
            blocks += [
                (centre - timing.refocusing, crusher),
                self._rf(centre, math.pi, math.pi / 2, "refocusing"),
                (centre + RF_PULSE / 2 + RF_GUARD, crusher),
            ]
        return blocks

    def _rf(self, centre: float, angle: float, phase: float, use: str) -> Block:
        pulse = self._pp.make_block_pulse(
            angle,
            delay=RF_GUARD * _MS,
            duration=RF_PULSE * _MS,
            phase_offset=phase,
            system=self._system,
            use=use,
        )
        return centre - RF_PULSE / 2 - RF_GUARD, [pulse]

    def _readout(self, centre: float) -> Block:
        dwell = READOUT * _MS / _SAMPLES
        adc = self._pp.make_adc(_SAMPLES, dwell=dwell, delay=RF_GUARD * _MS, system=self._system)
        return centre - READOUT / 2 - RF_GUARD, [adc]

    def _lobe(self, axis: str, amplitude: float, width: float) -> Any:
        ramp = self._timing.scanner.ramp
        return self._pp.make_trapezoid(
            axis,
            amplitude=float(amplitude),
            rise_time=ramp * _MS,
            flat_time=on_raster(width - ramp) * _MS,
            system=self._system,
        )


def _amplitudes(plan: Plan) -> Floats:
    """The effective gradient of each entry's pulses, as (N, 3, 2), in Hz/m.

    That unit holds γ and its sign, so q = 2π · amplitude · δ for every nucleus.
    """
    first_two = plan.q * 1e6 / (2 * math.pi * plan.scanner.delta * _MS)
    first_two[plan.pulses == 2, 1] = -first_two[plan.pulses == 2, 0]
    # The file keeps six digits. Rounding to one step first lets the three sum to exactly zero.
    largest = max(np.abs(first_two).max(), np.abs(first_two.sum(axis=1)).max())
    step = 10.0 ** (math.floor(math.log10(1.0001 * largest)) - 5)
    steps = np.rint(first_two / step)
    return step * np.concatenate([steps, -steps.sum(axis=1, keepdims=True)], axis=1)
