"""S3 along the ray through a triplet, as in the paper's Figs. 4(b–e) and 5(b–e)."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..arrays import lengths
from ..checks import Complexes, Floats, InputError
from ..signals import Signals

_SCALES = np.arange(131) / 100  # of the triplet's own q, so that 1 is its peak


@dataclass(frozen=True, eq=False)
class Ray:
    """S3 against |q3|, and the value and error at the peak."""

    q: Floats
    s3: Complexes
    peak_q: float
    peak_s3: complex
    error: float


def trace_ray(signals: Signals, q1: Floats, q2: Floats) -> Ray:
    """A table gives just the point at the peak, with the pulses in whichever order it has them."""
    peak_q = float(lengths(q1 + q2))
    orders = (signals.s3(*pair) for pair in permutations((q1, q2, -q1 - q2), 2))
    if (at_peak := next((s3 for s3 in orders if np.isfinite(s3.value)), None)) is None:
        raise InputError("These signals hold no S3 for this triplet.")
    scales, s3 = np.empty(0), np.empty(0, dtype=complex)
    if signals.is_continuous:
        scales, s3 = _SCALES, signals.s3_ray(q1, q2, _SCALES).value
    return Ray(scales * peak_q, s3, peak_q, complex(at_peak.value), float(at_peak.error))
