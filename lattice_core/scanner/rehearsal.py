"""A plan tried out: the scanner's noise on a sample's signals, and then the usual imaging."""

import io
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..cancelling import checkpoint
from ..checks import Complexes, Floats, InputError, Integers, whole
from ..files.streams import Target
from ..files.tables.averaging import to_measurement
from ..files.tables.measurement import Measurement
from ..files.tables.readouts import Readouts
from ..files.tables.table import read_signals
from ..imaging.origin import shift_onto
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..signals import Acquisition, Estimate
from ..studies.specimen import Specimen
from ..studies.truth import shifted
from .order import Order
from .scan_list import Plan
from .scan_table import write_scan_table


@dataclass(frozen=True)
class Spreads:
    """The noise in the image, as a share of its contrast, in each simulated scan of equal time.

    `even` spreads the readouts over every candidate within reach, and `even_on_list` over the
    plan's own list.
    """

    planned: Floats
    even_on_list: Floats
    even: Floats


def expected_image(plan: Plan, seed: int = 0) -> Reconstruction:
    """The reconstruction from one simulated scan."""
    return reconstruct(simulated_scan(plan, seed))


def simulated_scan(plan: Plan, seed: int = 0, repeats: Floats | None = None) -> Measurement:
    """What `read_signals` would give for the filled table, if the sample is just as planned.

    With other `repeats` of each candidate, or for a plan that knows no lattice, the peaks are
    rehearsed in the long-time limit.
    """
    if repeats is not None or plan.lattice is None:
        return _long_time_scan(plan, seed, plan.target_repeats if repeats is None else repeats)
    signals = _signals(plan, Specimen(plan.lattice, plan.timing.D0))
    return _measured(plan, plan.pulses, plan.q, signals, plan.repeats, seed, plan.acquisition)


def scanned(plan: Plan, sample: Specimen, seed: int = 0) -> Measurement:
    """A rehearsal of any sample, of which only the table's text reaches the reader."""
    write_rehearsal(plan, sample, table := io.BytesIO(), seed)
    return read_signals(table.getvalue())


def write_rehearsal(plan: Plan, sample: Specimen, target: Target, seed: int = 0) -> None:
    """Write the sequence's table, filled as a scanner would fill it from this sample."""
    signals, order = _signals(plan, sample), Order.of(plan)
    values = np.where(order.sign > 0, signals[order.entry], signals[order.entry].conj())
    noise = _noise(plan, plan.pulses[order.entry])
    write_scan_table(plan, target, Estimate(values + _drawn(noise, seed), np.nan * noise))


@lru_cache(maxsize=8)
def _signals(plan: Plan, sample: Specimen) -> Complexes:
    _check(plan)
    return sample.signals(plan.pulses, plan.q, plan.timing.acquisition)


def _long_time_scan(plan: Plan, seed: int, repeats: Floats | Integers) -> Measurement:
    """Products of the χ̃ that the plan expects, with these `repeats` of each candidate."""
    _check(plan)
    if plan.ideal is None:
        raise InputError("This plan is for an unknown sample, so no image can be expected of it.")
    targets, counts = plan.targets, np.concatenate([plan.repeats[:2], repeats])
    entries: tuple[Any, ...] = (
        np.concatenate([[2, 3], targets.pulses]),
        np.vstack([np.zeros((2, 2, 2)), targets.q]),
        np.concatenate([[1, 1], targets.signal]),
        counts,
    )
    pulses, q, signals, counts = (each[counts > 0] for each in entries)
    timing = replace(plan.acquisition, is_D0_assumed=False)
    return _measured(plan, pulses, q, signals, counts, seed, timing)


def _measured(
    plan: Plan,
    pulses: Integers,
    q: Floats,
    signals: Complexes,
    repeats: Floats | Integers,
    seed: int,
    timing: Acquisition,
) -> Measurement:
    checkpoint()
    error, rows = _noise(plan, pulses) / np.sqrt(repeats), np.arange(len(q)) + 2
    value = signals + _drawn(error, seed)
    readouts = Readouts(rows, pulses, q, 0 * q[..., 0], value, error, None, [], timing)
    return to_measurement(readouts, plan.cell)


def _check(plan: Plan) -> None:
    if not len(plan.repeats):
        raise InputError(Message("refused", "", *plan.obstacles))


def _noise(plan: Plan, pulses: Integers) -> Floats:
    return np.where(pulses == 2, plan.timing.noise(2), plan.timing.noise(3))


def _drawn(error: Floats, seed: int) -> Complexes:
    random = np.random.default_rng(whole("seed", seed, 0))
    return error * (random.normal(size=(len(error), 2)) @ (1, 1j))


def _even_repeats(plan: Plan, on_list: bool = False) -> Floats:
    """The plan's readouts shared equally, fractions allowed, which favours the even spread."""
    chosen = plan.target_repeats > 0 if on_list else np.ones(len(plan.target_repeats), dtype=bool)
    return chosen * plan.target_repeats.sum() / max(chosen.sum(), 1)


def compare_spreads(plan: Plan, scans: int = 8) -> Spreads:
    """Simulate the plan and two even spreads of the same scan time, `scans` times each."""
    seeds = range(whole("scans", scans, 1, 1000))

    def errors(repeats: Any) -> Floats:
        results = (reconstruct(simulated_scan(plan, seed, repeats)) for seed in seeds)
        return np.array([_image_noise(plan, result) for result in results])

    spreads = plan.target_repeats, _even_repeats(plan, True), _even_repeats(plan)
    return Spreads(*map(errors, spreads))


def _image_noise(plan: Plan, result: Reconstruction) -> float:
    """The rms difference from the noise-free image within reach, over that image's own rms."""
    rows = plan.targets.peaks.find(result.indices)
    exact = np.where(rows >= 0, plan.targets.chi[rows], 0)
    shift = shift_onto(result.q, result.chi, exact, result.cell)
    power = np.sum(np.abs(plan.targets.chi) ** 2)
    missed = power - np.sum(np.abs(exact) ** 2)
    wrong = np.sum(np.abs(result.chi - shifted(exact, result.q, shift)) ** 2)
    return float(np.sqrt(max(missed + wrong, 0) / power))
