"""Free-waveform text: perhaps a count, and then rows of gx, gy and gz within ±1."""

import math

import numpy as np

from ...checks import Floats, InputError
from ...waveforms import Waveform
from .number_rows import NumberRows
from .samples import sampled_waveform, spanning

_LARGEST = 1.005


def free_waveform(parts: list[NumberRows], durations: list[float], rate: float) -> Waveform:
    """A whole waveform with one duration, or its halves A and B with those of A, the pause and B.

    A sample of 1 adds `rate` rad/µm in each ms.
    """
    first, *halves = map(_samples, parts)
    steps, samples = [spanning(first, durations[0])], [first]
    for half in halves:
        # It is written as it is played. The 180° pulse before it flips its effect.
        steps += [np.array([durations[1]]), spanning(half, durations[2])]
        samples += [np.zeros((1, 3)), -half]
    last_digit = max(rows.last_digit(_has_count(rows), len(rows.values)) for rows in parts)
    return sampled_waveform(np.concatenate(steps), np.vstack(samples), rate, last_digit)


def with_b(waveform: Waveform, b: float) -> Waveform:
    if not waveform.b:
        raise InputError("The waveform's gradients are all zero, so no amplitude gives it a b.")
    return waveform.scaled(math.sqrt(b / waveform.b))


def _has_count(rows: NumberRows) -> bool:
    return rows.widths[0] == 1


def _samples(rows: NumberRows) -> Floats:
    rows.refuse_gaps()
    skipped = int(_has_count(rows))
    for row, width in enumerate(rows.widths[skipped:], start=skipped):
        if width != 3:
            raise rows.fault(row, f"it has {width:,} numbers, and needs 3: gx, gy and gz")
    samples = rows.values[skipped:].reshape(-1, 3)
    if skipped and rows.values[0] != len(samples):
        raise rows.fault(0, f"it announces {rows.values[0]:g} samples, but {len(samples):,} follow")
    if len(samples) < 2:
        raise InputError(f"The {rows.what} needs two samples or more.")
    if (size := np.abs(samples).max(axis=1)).max() > _LARGEST:
        reason = f"a gradient is {size.max():g}; give shares of the amplitude, within ±1"
        raise rows.fault(skipped + int(size.argmax()), reason)
    return samples
