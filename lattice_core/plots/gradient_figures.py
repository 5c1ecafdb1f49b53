"""Figures of a waveform, and of its signal beside the paper's."""

from typing import Any

import numpy as np

from ..arrays import lengths
from ..checks import Floats
from ..nuclei import gradient_rate
from ..studies.sequences import SignalCurves
from ..waveforms import Waveform
from .parts import Axes, axis, chart

_SPIKE_WIDTH = 0.008  # of the waveform's duration: how wide a narrow pulse is drawn
_SPIKE_HEIGHT = 3.0  # times the strongest finite gradient


def gradient_figure(waveform: Waveform) -> Any:
    """For protons. A narrow pulse is a spike, whose height says only its share of the largest."""
    durations, q, is_narrow = waveform.durations, waveform.q, waveform.durations == 0
    heights = 1e3 * q / (gradient_rate("1H") * np.where(is_narrow, np.inf, durations)[:, None])
    label = "G (mT/m)" if heights.any() else "area (rad/µm)"
    if q[is_narrow].any():
        scale = _SPIKE_HEIGHT * lengths(heights).max() / lengths(q[is_narrow]).max()
        heights[is_narrow] = (scale or 1) * q[is_narrow]
    margin = is_narrow * _SPIKE_WIDTH * waveform.duration / 2
    edges = np.column_stack([waveform.times[:-1] - margin, waveform.times[1:] + margin])
    # The neighbours give way to a spike, so that the line never runs backwards.
    edges[1:, 0] += margin[:-1]
    edges[:-1, 1] -= margin[1:]
    times = np.r_[edges[0, 0], edges.ravel(), edges[-1, 1]]
    return _against_time(times, np.pad(heights.repeat(2, axis=0), [(1, 1), (0, 0)]), label)


def trajectory_figure(waveform: Waveform) -> Any:
    """q(t), which is all that the gradients have added so far."""
    return _against_time(waveform.times, waveform.trajectory, "q(t) (rad/µm)")


def curves_figure(curves: SignalCurves) -> Any:
    """A sequence's signal against q, over the paper's two."""
    q, own = curves.q, curves.own.value
    lowest = np.nanmin([own.real, own.imag, curves.s3.value.real], initial=0)
    axes = Axes(axis("x", "q (rad/µm)", 0, q[-1]), axis("y", "signal", lowest - 0.06, 1.04))
    peaks = q[curves.peak :: curves.peak]
    return chart(
        axes.level(),
        axes.lines("PeakPlace", ([(at, end) for end in axes.y.range] for at in peaks)),
        axes.curve("PaperS2", q, curves.s2.value.real, "S2"),
        axes.curve("PaperS3", q, curves.s3.value.real, "S3 (real part)"),
        axes.curve("ImaginaryPart", q, own.imag, "imaginary part"),
        axes.curve("RealPart", q, own.real, "real part"),
    )


def _against_time(times: Floats, vectors: Floats, label: str) -> Any:
    """The first component, over those others that are not all zero."""
    span, size = max(np.ptp(times), 1e-9), max(np.abs(vectors).max(), 1e-9)
    axes = Axes(
        axis("x", "t (ms)", times[0] - 0.03 * span, times[-1] + 0.03 * span),
        axis("y", label, vectors.min() - 0.1 * size, vectors.max() + 0.1 * size),
    )
    shown = [n for n, part in enumerate(vectors.T) if not n or np.abs(part).max() > 1e-9 * size]
    curves = (axes.curve(f"Series{n}", times, vectors[:, n], "xyz"[n]) for n in shown[::-1])
    return chart(axes.level(), *curves)
