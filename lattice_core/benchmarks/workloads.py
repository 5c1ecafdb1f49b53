"""The waveforms that are timed."""

import math

import numpy as np

from ..arrays import GOLDEN_STEP
from ..waveforms import Waveform

DURATION = 40.0  # ms
# T and δ in ms, and q in rad/µm: the four shells of the ActiveAx protocol at 140 mT/m.
SHELLS = (35.78, 17.74, 0.665), (16.7, 10.15, 0.38), (16.7, 10.17, 0.381), (45.9, 7.62, 0.267)
_DIRECTIONS, _UNWEIGHTED = 90, 3  # in each shell
_B = 2.0  # ms/µm²


def rotating(segments: int) -> Waveform:
    """q(t) goes once round an ellipse."""
    turns = np.linspace(0, 2 * np.pi, segments + 1)
    trajectory = np.column_stack([2 * np.sin(turns), 1 - np.cos(turns)])
    return _of_usual_b(np.diff(trajectory, axis=0))


def hundred_segments() -> dict[str, Waveform]:
    """From the smoothest to the roughest, all of the same b."""
    noise = np.random.default_rng(0).normal(size=(100, 2))
    return {
        "rotating": rotating(100),
        "oscillating": _of_usual_b(Waveform.oscillating((3, 1), 4 / DURATION, 4, 25).q),
        "random": _of_usual_b(noise - noise.mean(axis=0)),
    }


def shell_scheme() -> list[Waveform]:
    """Pulse pairs whose directions spiral evenly over half a sphere."""
    heights = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    across = np.sqrt(1 - heights**2) * np.exp(2j * np.pi * GOLDEN_STEP * np.arange(_DIRECTIONS))
    ways = np.vstack(
        [np.zeros((_UNWEIGHTED, 3)), np.column_stack([across.real, across.imag, heights])]
    )
    return [Waveform.pulse_pair(q * way, T, delta) for T, delta, q in SHELLS for way in ways]


def _of_usual_b(q: np.ndarray) -> Waveform:
    waveform = Waveform(np.full(len(q), DURATION / len(q)), q)
    return waveform.scaled(math.sqrt(_B / waveform.b))
