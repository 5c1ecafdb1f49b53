"""S3 along the ray through a triplet, as in the paper's Figs. 4(b–e) and 5(b–e)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Span

from lattice_core.checks import Complexes, Floats

from .style import BLUE, GREY, RED, new_plot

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


class RayPlot:
    def __init__(self, name: str) -> None:
        description = "S3 along the ray through the chosen triplet"
        self.plot = plot = new_plot(
            name, "|q3| (rad/µm)", "", description, x_range=(0, 1), y_range=(-0.1, 0.1)
        )
        plot.yaxis.ticker.desired_num_ticks = plot.xaxis.ticker.desired_num_ticks = 4
        plot.add_layout(Span(location=0, line_color=GREY))
        self._curves = ColumnDataSource({"q": [], "real": [], "imag": []}, name=f"{name}-curves")
        self._peak = ColumnDataSource({"q": [], "s3": [], "low": [], "high": [], "color": []})
        plot.line("q", "real", source=self._curves, color=BLUE, line_width=2)
        plot.line("q", "imag", source=self._curves, color=RED, line_width=2, line_dash=[5, 3])
        plot.segment("q", "low", "q", "high", source=self._peak, color="color", line_width=2)
        plot.scatter("q", "s3", source=self._peak, color="color", size=8)

    def show(self, ray: Ray) -> None:
        if not np.isfinite(ray.peak_s3):
            return self.clear()
        parts = np.array([ray.peak_s3.real, ray.peak_s3.imag])
        self._curves.data = {"q": ray.q, "real": ray.s3.real.copy(), "imag": ray.s3.imag.copy()}
        self._peak.data = {
            "q": [ray.peak_q] * 2,
            "s3": parts,
            "low": parts - ray.error,
            "high": parts + ray.error,
            "color": [BLUE, RED],
        }
        # The central peak, of height 1, runs off the top.
        reach = 1.5 * max(np.abs(ray.s3[ray.q > 0.8 * ray.peak_q]).max(initial=0), abs(ray.peak_s3))
        reach += 2 * ray.error
        self.plot.x_range.end = _SCALES[-1] * ray.peak_q
        self.plot.y_range.update(start=-reach, end=reach)
        return None

    def clear(self) -> None:
        for source in (self._curves, self._peak):
            source.data = {name: [] for name in source.data}
