"""Figures of the paper's theory: pulses, the envelope, line shapes, phases and slip planes."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from ..benchmarks.error_cost import ErrorCurve
from ..checks import Floats
from ..signals import Estimate
from ..studies.disorder import LEVELS, DisorderCase
from ..studies.envelope import Histogram
from ..studies.line_shape import LineProfile
from ..studies.phases import PhaseTable
from ..studies.slip_planes import PLANE_COUNTS, SlipCase
from .palette import SLATE
from .parts import Axes, axis, chart

_NARROW = 0.07  # of T: how wide a narrow pulse is drawn
_ROW_HEIGHT = 2.6  # from one gradient's axis to the next; pulses reach ±1 from it
_SAME_WIDTH = 0.04  # lines whose variances differ by less than this share would hide each other
_CURVE_POINTS, _DASH_POINTS = 481, 6
_PEAKS_SHOWN = 7
_APART = 0.12  # of the distance between two peaks


def pulses_figure(
    q: Floats,
    names: Sequence[str],
    T: float | None = None,
    delta: float = 0.0,
    colors: Sequence[str] = (),
) -> Any:
    """Gradients against time (Fig. 1). Each row of `q` is a pulse, by its two components, which
    are written beside it in rad/µm, or by one height alone. T may be unknown."""
    count, rows = q.shape
    areas = q.T.ravel()
    heights = np.round(areas / np.abs(areas).max(), 6)
    levels = -_ROW_HEIGHT * np.arange(rows)
    left, base = np.tile(np.arange(count), rows), np.repeat(levels, count)
    width = max(delta / T, _NARROW) if T else _NARROW
    times = [f"{n * T:g}" for n in range(3)] if T else ["0", "T", "2T"]
    gradients = list(zip(levels.tolist(), ("Gx", "Gy") if rows > 1 else ("0",), strict=True))
    time = axis("x", "t (ms)" if T else "time", -0.25, 2.5 + width, ticks=list(enumerate(times)))
    axes = Axes(time, axis("y", "gradient", levels[-1] - 1.2, 1.8, ticks=gradients))
    bottom, top = np.sort([base, base + heights], axis=0)
    fills = list(colors or [SLATE] * count) * rows
    parts = [
        axes.lines("GuideLine", ([(x, level) for x in time.range] for level in levels)),
        axes.boxes("GradientPulses", left, bottom, left + width, top, color=fills),
        axes.texts("PulseNames", np.arange(count) + width / 2, np.full(count, 1.4), names),
    ]
    if rows > 1:
        texts = [
            f"{a:+.3g}".replace("-", "−") if h else "0" for a, h in zip(areas, heights, strict=True)
        ]
        beside = base + np.where(heights < 0, -0.45, 0.45)
        parts.append(axes.texts("PulseAreas", left + width + 0.04, beside, texts))
    return chart(*parts)


def histogram_figure(histogram: Histogram, span: tuple[float, float] | None = None) -> Any:
    """The walkers' x under the Gaussian envelope model (Fig. 3e–h)."""
    counts, edges = histogram.counts, histogram.edges
    if span is None:  # the last few walkers lie far out, and would squeeze the teeth together
        first, last = np.searchsorted(counts.cumsum() / counts.sum(), (0.002, 0.998))
        margin = 0.04 * (edges[last + 1] - edges[first])
        span = edges[first] - margin, edges[last + 1] + margin
    top = 1.06 * max(counts.max(), histogram.model.max())
    axes = Axes(axis("x", "x (µm)", *span), axis("y", "walkers per bin", 0, top))
    bins = edges, counts.astype(float)
    return chart(
        hv.Histogram(bins, kdims=axes.x, vdims=axes.y, group="WalkerCounts", label="walkers"),
        axes.curve("EnvelopeGaussian", histogram.x, histogram.gaussian, "Gaussian"),
        axes.curve("EnvelopeModel", histogram.x, histogram.model, "Eq. 11"),
    )


def lines_figure(lines: Mapping[str, LineProfile], chosen: str | None = None) -> Any:
    """The peak at q = 0 (Fig. 6): dots are signals, and curves their models, by their labels.

    Lines that coincide take turns along their common curve, so that none is hidden.
    """
    reach = 1.03 * max(line.q[-1] for line in lines.values())
    lowest = min(0, *(line.signal.value.real.min() for line in lines.values()))
    axes = Axes(
        axis("x", "q (rad/µm)", -reach, reach), axis("y", "signal (real part)", lowest - 0.05, 1.05)
    )
    fine = np.linspace(-reach, reach, _CURVE_POINTS)
    parts = [axes.curve("ChosenLine", fine, lines[chosen].model(fine))] if chosen else []
    for number, (label, line) in enumerate(lines.items()):
        alike = [key for key, other in lines.items() if coincide(line, other)]
        turn, turns = alike.index(label), len(alike)
        curve = np.column_stack([fine, line.model(fine)])
        starts = range(turn * _DASH_POINTS, _CURVE_POINTS - 1, turns * _DASH_POINTS)
        dashes = [curve[at : at + _DASH_POINTS + 1] for at in starts] if turns > 1 else [curve]
        # S(−q) = S(q)*, so one side of the peak gives the other.
        q = np.append(-line.q[:0:-1], line.q)[turn::turns]
        value, error = (
            np.append(a[:0:-1], a)[turn::turns] for a in (line.signal.value.real, line.signal.error)
        )
        parts += [
            axes.lines(f"Series{number}", dashes),
            axes.error_bars(f"SeriesError{number}", q, value, error),
            axes.points(f"Series{number}", q, value, label),
        ]
    return chart(*parts)


def coincide(line: LineProfile, other: LineProfile) -> bool:
    return abs(line.variance - other.variance) <= _SAME_WIDTH * max(line.variance, other.variance)


def phases_figure(names: Sequence[str], table: PhaseTable) -> Any:
    """How far the reconstructed phases, and those of S1, lie from the exact ones (Table I)."""
    names, exact = names[:_PEAKS_SHOWN], table.exact[:_PEAKS_SHOWN]
    series = {
        ("ByDiffusion", "reconstructed", -_APART): table.reconstructed,
        ("ByKSpace", "S1", _APART): table.s1 or Estimate(exact + np.nan, exact + np.nan),
    }
    gaps = {
        key: (phases.value[: len(names)] - exact, phases.error[: len(names)])
        for key, phases in series.items()
    }
    reach = 1.2 * np.nanmax([np.abs(gap) + error for gap, error in gaps.values()], initial=1e-3)
    ticks = [(n, name.strip("()").replace(" ", "")) for n, name in enumerate(names)]
    axes = Axes(
        axis("x", "peak", -0.5, max(len(names), 1) - 0.5, ticks=ticks),
        axis("y", "phase − exact (rad)", -reach, reach),
    )
    parts = [axes.level()]
    for (group, label, offset), (gap, error) in gaps.items():
        x = np.arange(len(names)) + offset
        parts += [axes.error_bars(group, x, gap, error), axes.points(group, x, gap, label)]
    return chart(*parts)


def slip_errors_figure(cases: Sequence[SlipCase], chosen: int) -> Any:
    """The errors of the k-space image and the diffusion image, as slip planes get denser."""
    errors = {
        ("ByKSpace", "k-space"): [case.k_space.error for case in cases],
        ("ByDiffusion", "diffusion"): [case.diffusion.error for case in cases],
    }
    return _errors_figure("slip planes", PLANE_COUNTS, errors, chosen)


def disorder_errors_figure(cases: Sequence[DisorderCase], chosen: int) -> Any:
    """The diffusion image's errors against the perfect lattice and the mean cell."""
    errors = {
        ("ByKSpace", "to perfect"): [case.perfect_error for case in cases],
        ("ByDiffusion", "to mean cell"): [case.diffusion.error for case in cases],
    }
    return _errors_figure("shift (% of a cell)", LEVELS, errors, chosen)


def _errors_figure(
    name: str, levels: Sequence[int], errors: dict[tuple[str, str], list[float]], chosen: int
) -> Any:
    top, margin = 100 * np.max(list(errors.values()), initial=1), levels[-1] / 20
    axes = Axes(
        axis("x", name, -margin, levels[-1] + margin, ticks=[(n, str(n)) for n in levels]),
        axis("y", "image error (%)", -0.04 * top, 1.05 * top),
    )
    parts = [
        axes.boxes("ChosenCase", chosen - 0.75 * margin, -top, chosen + 0.75 * margin, 2 * top)
    ]
    for (group, label), error in errors.items():
        x, y = levels[: len(error)], 100 * np.array(error)
        parts += [axes.curve(group, x, y), axes.points(group, x, y, label)]
    return chart(*parts)


def error_cost_figure(curves: Sequence[ErrorCurve], others: Sequence[ErrorCurve] = ()) -> Any:
    """The error of Σ against the time of computing, on axes that would hold the `others` too."""
    axes = Axes(
        _log_axis(
            "x", "seconds on one core, set-up included", [c.seconds for c in (*curves, *others)]
        ),
        _log_axis("y", "error of Σ at 100 ms (%)", [100 * c.error for c in (*curves, *others)]),
    )
    parts = []
    for number, curve in enumerate(curves):
        data = f"Series{number}", curve.seconds, 100 * curve.error
        parts += [axes.curve(*data), axes.points(*data, f"{curve.walker} walker")]
    return chart(*parts)


def _log_axis(name: str, label: str, values: Sequence[Floats]) -> Any:
    low, high = min(map(np.min, values)) / 1.3, max(map(np.max, values)) * 1.3
    round_values = np.outer(10.0 ** np.arange(-4, 5), (1, 2, 5)).ravel().tolist()
    ticks = [(tick, f"{tick:g}") for tick in round_values if low <= tick <= high]
    return axis(name, label, low, high, ticks=ticks, log=True)
