"""S3 along the ray through a triplet, as in the paper's Figs. 4(b–e) and 5(b–e)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Complexes, Floats

_SCALES = np.arange(131) / 100  # of the triplet's own q, so that 1 is its peak


@dataclass(frozen=True, eq=False)
class Ray:
    """S3 against |q3|, and the value and error at the peak."""

    q: Floats
    s3: Complexes
    peak_q: float
    peak_s3: complex
    error: float


def trace_ray(signals: Any, q1: Floats, q2: Floats) -> Ray:
    """A source that has S3 only at the peaks gives just that one point."""
    peak_q, at_peak = float(np.hypot(*(q1 + q2))), signals.s3(q1, q2)
    scales, s3 = np.empty(0), np.empty(0, dtype=complex)
    if hasattr(signals, "s3_ray"):
        scales, s3 = _SCALES, signals.s3_ray(q1, q2, _SCALES).value
    return Ray(scales * peak_q, s3, peak_q, complex(at_peak.value), float(at_peak.error))
