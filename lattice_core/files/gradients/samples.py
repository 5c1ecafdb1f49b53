"""Gradients that a file gives as samples, as waveforms."""

import numpy as np

from ...arrays import lengths
from ...checks import Floats
from ...waveforms import ROUNDING, Waveform, rephased, running_sums

STRONGEST_GRADIENT = 60.0  # T/m, beyond any diffusion probe; more was meant in mT/m
_MOST_ROUNDING = 8e-3  # however few digits a file has, a larger residue is a fault


def spanning(samples: Floats, duration: float) -> Floats:
    """How long each sample holds, where the first is at the start and the last at the end.

    Those two hold for half a step. If the samples rephase better as equal steps, they are such.
    """
    halved = np.ones(len(samples))
    halved[[0, -1]] = 0.5
    weights = halved if lengths(halved @ samples) <= 2 * lengths(samples.sum(0)) else halved**0
    return weights * duration / weights.sum()


def sampled_waveform(
    durations: Floats, samples: Floats, rate: float, last_digit: float
) -> Waveform:
    """A sample of 1 adds `rate` rad/µm in each ms. Each is a multiple of `last_digit`."""
    q = rate * durations[:, None] * samples
    lost = lengths(abs(rate) * last_digit / 2 * durations @ (samples != 0))
    share = lost / max(lengths(running_sums(q)).max(), 1e-300)
    return Waveform(durations, rephased(q, float(np.clip(share, ROUNDING, _MOST_ROUNDING))))
