"""Figures in q: the map of S2 with its peaks, and S3 along a triplet's ray (Figs. 4 and 5)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import xy
from ..checks import Floats
from ..models.layer import Layer
from ..models.outcome import SpectrumMap
from ..models.phasing import Phasing
from ..studies.ray import Ray
from .marks import DIAL, Amplitudes, Point, name_columns, peak_columns, peak_names, view_width
from .parts import Axes, axis, chart, plane

_PRINTED_SIDE = 270  # points across the frame of a printed figure, roughly
_TURN = np.linspace(0, 2 * np.pi, 73)


def q_window(half_width: float, layer: Layer | None = None) -> Axes:
    x, y = layer.axis_labels if layer else ("qx (rad/µm)", "qy (rad/µm)")
    return Axes.square(x, y, half_width)


def ring(center: ArrayLike, radius: float) -> Floats:
    return np.asarray(center) + radius * xy(np.exp(1j * _TURN))


def disks(axes: Axes, group: str, x: Floats, y: Floats, radius: Floats, **more: Any) -> Any:
    """Disks to scale. Bokeh takes their radius, and Matplotlib their printed area."""
    area = (2 * radius * _PRINTED_SIDE / np.ptp(axes.x.range)) ** 2
    return axes.points(group, x, y, radius=radius, area=area, **more)


def map_figure(spectrum: SpectrumMap, names: dict[str, Point] | None = None) -> Any:
    """|S2|^½, with a ring and a name at each of `names`."""
    axes, q_max = q_window(spectrum.q_max, spectrum.layer), spectrum.q_max
    if not names:
        return plane(_amplitudes(axes, spectrum))
    rings = axes.lines("PeakRings", (ring(q, DIAL * q_max) for q in names.values()))
    return plane(_amplitudes(axes, spectrum), rings, *_names(axes, names, q_max))


def phasing_figure(spectrum: SpectrumMap, phasing: Phasing) -> Any:
    """The map with a ring at each peak, its phase or sign where known, and the current triplet."""
    q_max, layer = spectrum.q_max, spectrum.layer
    names = peak_names(phasing, layer)
    axes = q_window(view_width(q_max, list(names.values())), layer)
    marks = peak_columns(layer.peaks(phasing), phasing.mode == "sign", q_max)
    in_view = np.maximum(abs(marks["x"]), abs(marks["y"])) < axes.x.range[1]
    marks = {name: np.asarray(column)[in_view] for name, column in marks.items()}
    x, y, radius, known = marks["x"], marks["y"], marks["radius"], marks["known"] > 0
    centers = np.column_stack([x, y])
    tips = centers + radius[:, None] * xy(np.exp(1j * marks["phase"]))
    pulses = [[(0, 0), layer.flat(phasing.peak(index).q)] for index in phasing.selection]
    parts = [
        _amplitudes(axes, spectrum),
        *(axes.lines(f"TripletPulse{n}", [pulse]) for n, pulse in enumerate(pulses)),
        disks(axes, "KnownPeaks", x[known], y[known], radius[known], color=marks["color"][known]),
        axes.lines("PeakRings", map(ring, centers, radius)),
        axes.lines("PhaseHands", np.stack([centers, tips], axis=1)[marks["hand"] > 0]),
        axes.texts("PeakSigns", x[known], y[known], marks["sign"][known]),
        *_names(axes, names, q_max),
    ]
    return plane(parts[0], *filter(len, parts[1:]))


def ray_figure(
    ray: Ray, exact: Ray | None = None, start: float = 0.0, height: float | None = None
) -> Any:
    """S3 against |q3|, from `start` times the peak's, and within ±`height` if that is given.

    Beside `exact` curves, `ray` is drawn as dots.
    """
    if exact:
        near = ray.s3[ray.q >= start * ray.peak_q]
        low, high = min(near.real.min(), near.imag.min()), max(near.real.max(), near.imag.max())
        low, high = low - 0.08 * (high - low), high + 0.08 * (high - low)
    else:  # the central peak, of height 1, runs off the top
        tallest = np.abs(ray.s3[ray.q > 0.8 * ray.peak_q]).max(initial=abs(ray.peak_s3))
        high = height or 1.5 * tallest + 2 * ray.error or 1
        low = -high
    end = ray.q.max(initial=1.3 * ray.peak_q)
    axes = Axes(axis("x", "|q3| (rad/µm)", start * ray.peak_q, end), axis("y", "S3", low, high))
    parts = [axes.level()]
    for name, part in (("Real", np.real), ("Imaginary", np.imag)):
        curve, label, at_peak = exact or ray, f"{name.lower()} part", part(ray.peak_s3)
        parts.append(
            axes.curve(f"{name}Part", curve.q, part(curve.s3), label + ", exact" * bool(exact))
        )
        if exact:
            parts.append(axes.points(f"{name}Samples", ray.q, part(ray.s3), f"{label}, walkers"))
        else:
            parts.append(axes.points(f"{name}Part", [ray.peak_q], [at_peak]))
    if exact:
        return chart(*parts, axes.curve("PeakPlace", [ray.peak_q] * 2, axes.y.range))
    values = ray.peak_s3.real, ray.peak_s3.imag
    return chart(*parts, axes.error_bars("PeakError", ray.peak_q, values, ray.error))


def _amplitudes(axes: Axes, spectrum: SpectrumMap) -> Any:
    amplitudes = Amplitudes.of(spectrum)
    scale = axis("z", "√|S2|", 0, amplitudes.high)
    return axes.picture("PeakAmplitude", amplitudes.values, scale, amplitudes.bounds)


def _names(axes: Axes, names: dict[str, Point], q_max: float) -> list[Any]:
    x, y, texts, anchors = map(np.asarray, name_columns(names, q_max).values())
    sides = {"PeakNames": anchors == "center_left", "PeakNamesLeft": anchors == "center_right"}
    return [axes.texts(group, x[at], y[at], texts[at]) for group, at in sides.items() if at.any()]
