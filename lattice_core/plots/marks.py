"""What the map of S2 shows, as plain columns: the clickable map and its figure draw the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats
from ..models.layer import Layer, Point
from ..models.outcome import SpectrumMap
from ..models.phasing import Peak, Phasing
from ..signals import map_axis
from .palette import phase_colors

DIAL = 0.048  # a known peak's radius, as a share of the map's half-width
_CENTRAL_PEAK = 0.15  # of the map's half-width; it is far brighter than the rest, and may saturate
_LETTER = 0.055  # about as wide as one is, as a share of the map's half-width
_MARGIN = 1.06  # keeps the peaks on the map's edge whole


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """|S2|^½, indexed [qy, qx], over (left, bottom, right, top), to be drawn from 0 to `high`."""

    values: Floats
    bounds: tuple[float, float, float, float]
    high: float

    @classmethod
    def of(cls, spectrum: SpectrumMap, high: float | None = None) -> "Amplitudes":
        q_max, values = spectrum.q_max, np.sqrt(np.abs(np.nan_to_num(spectrum.s2)))
        axis = map_axis(q_max, len(values))
        outer = np.hypot.outer(axis, axis) > _CENTRAL_PEAK * q_max
        low = axis[0] - q_max / len(axis)
        bounds = low, low, low + 2 * q_max, low + 2 * q_max
        return cls(values, bounds, high or max(float(values[outer].max()), 0.1))


def view_width(q_max: float, points: Sequence[Point]) -> float:
    """The half-width of a map that has `points` in view."""
    return max(_MARGIN * q_max, float(np.abs(points).max(initial=0)) + 0.1 * q_max)


def peak_columns(peaks: Sequence[Peak], signs: bool, q_max: float) -> dict[str, Any]:
    """A ring for each peak above the noise, filled once its phase is known."""
    shown = [peak for peak in peaks if peak.significant]
    known = np.array([peak.phase is not None for peak in shown], dtype=np.float32)
    phases = np.array([peak.phase or 0.0 for peak in shown], dtype=np.float32)
    x, y = np.reshape([peak.q for peak in shown], (-1, 2)).T
    return {
        "x": x,
        "y": y,
        "phase": phases,
        "known": known,
        "hand": known * (not signs),
        "radius": DIAL * q_max * (0.75 + 0.25 * known),
        "edge": 0.55 + 0.45 * known,
        "width": np.array([2.5 if peak.is_seed else 1 for peak in shown], dtype=np.float32),
        "color": phase_colors(phases),
        "sign": [_sign(p.phase) if signs and p.phase is not None else "" for p in shown],
        "told": [describe(peak, signs) for peak in shown],
    }


def peak_names(phasing: Phasing, layer: Layer) -> dict[str, Point]:
    """The paper's letters, the current triplet, and the peaks of this layer in the hint."""
    letters = phasing.figure.letters.values() if phasing.figure else ()
    read = phasing.survey.peaks
    lettered = [
        index for index in letters if (row := read.find(index)) >= 0 and read.significant[row]
    ]
    named = [each for each in phasing.named if each in phasing.selection or layer.holds(each)]
    return {peak.name: layer.flat(peak.q) for peak in map(phasing.peak, [*lettered, *named])}


def name_columns(names: Mapping[str, Point], q_max: float) -> dict[str, Any]:
    """Each name stands off its peak by a share of the map, so it clears the ring at any size.

    It lies on the side away from the centre, where no arrow is, unless the map ends there.
    """
    q = np.reshape(list(names.values()), (-1, 2))
    room = _LETTER * np.reshape([(len(name), 2) for name in names], (-1, 2))
    sides = np.where(q < -1e-9 * q_max, -1, 1) * np.where(np.abs(q) / q_max + room > 1, -1, 1)
    x, y = (q + DIAL * q_max * sides * (1.1, 1.5)).T
    # In 3-D, peaks of several layers may be seen at one place.
    spans, line = np.sort([x, x + sides[:, 0] * room[:, 0] * q_max], axis=0), 2.9 * DIAL * q_max
    for n in range(len(x)):
        above_or_below = (spans[0, :n] < spans[1, n]) & (spans[0, n] < spans[1, :n])
        while (above_or_below & (np.abs(y[:n] - y[n]) < 0.8 * line)).any():
            y[n] -= sides[n, 1] * line
    anchors = np.where(sides[:, 0] > 0, "center_left", "center_right").tolist()
    return {"x": x, "y": y, "text": list(names), "anchor": anchors}


def describe(peak: Peak, signs: bool) -> str:
    if peak.phase is None:
        phase = "unknown"
    elif signs:
        phase = _sign(peak.phase)
    else:
        error = "(seed)" if peak.is_seed else f"± {peak.phase_error:.3f}"
        phase = f"{peak.phase:.3f} {error} rad".replace("-", "−")
    amplitude = f"amplitude {peak.amplitude:.3f} ± {peak.error:.3f}"
    return f"Peak {peak.name}: {amplitude}, {'sign' if signs else 'phase'} {phase}"


def _sign(phase: float) -> str:
    return "+" if np.cos(phase) > 0 else "−"
