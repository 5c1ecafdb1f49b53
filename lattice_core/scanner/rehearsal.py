"""A plan tried out: the scanner's noise on the expected signals, then the usual reconstruction."""

from dataclasses import dataclass

import numpy as np

from ..cancelling import checkpoint
from ..checks import Floats, InputError, whole
from ..files.tables.averaging import to_measurement
from ..files.tables.measurement import Measurement
from ..files.tables.readouts import Readouts
from ..imaging.origin import shift_onto
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..studies.truth import shifted
from .plan import Plan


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
    """What `read_signals` would give for the filled table. `repeats` replaces the plan's own."""
    if not len(plan.repeats):
        raise InputError(Message("refused", "", *plan.obstacles))
    checkpoint()
    targets = plan.targets
    counts = np.concatenate([plan.repeats[:2], plan.target_repeats if repeats is None else repeats])
    used = counts > 0
    pulses = np.concatenate([[2, 3], targets.pulses])[used]
    q = np.vstack([np.zeros((2, 2, 2)), targets.q])[used]
    error = np.where(pulses == 2, plan.timing.noise(2), plan.timing.noise(3)) / np.sqrt(
        counts[used]
    )
    random = np.random.default_rng(whole("seed", seed, 0))
    noise = error * (random.normal(size=(len(error), 2)) @ (1, 1j))
    value = np.concatenate([[1, 1], targets.signal])[used] + noise
    rows = np.arange(len(q)) + 2
    readouts = Readouts(rows, pulses, q, 0 * q[..., 0], value, error, None, [], plan.acquisition)
    return to_measurement(readouts, plan.cell)


def _even_repeats(plan: Plan, on_list: bool = False) -> Floats:
    """The plan's readouts shared equally, fractions allowed, which favours the even spread."""
    chosen = plan.target_repeats > 0 if on_list else np.ones(len(plan.target_repeats), dtype=bool)
    return chosen * plan.target_repeats.sum() / max(chosen.sum(), 1)


def compare_spreads(plan: Plan, scans: int = 8) -> Spreads:
    """Simulate the plan and two even spreads of the same scan time, `scans` times each."""
    seeds = range(whole("scans", scans, 1, 1000))

    def errors(repeats: Floats | None) -> Floats:
        results = (reconstruct(simulated_scan(plan, seed, repeats)) for seed in seeds)
        return np.array([_image_noise(plan, result) for result in results])

    return Spreads(errors(None), errors(_even_repeats(plan, True)), errors(_even_repeats(plan)))


def _image_noise(plan: Plan, result: Reconstruction) -> float:
    """The rms difference from the noise-free image within reach, over that image's own rms."""
    rows = plan.targets.peaks.find(result.indices)
    exact = np.where(rows >= 0, plan.targets.chi[rows], 0)
    shift = shift_onto(result.q, result.chi, exact, result.cell)
    power = np.sum(np.abs(plan.targets.chi) ** 2)
    missed = power - np.sum(np.abs(exact) ** 2)
    wrong = np.sum(np.abs(result.chi - shifted(exact, result.q, shift)) ** 2)
    return float(np.sqrt(max(missed + wrong, 0) / power))
