"""A planned scan: its list, a scout's signals, and its noise beside an even spread."""

from typing import Any

import numpy as np

from ..arrays import lengths
from ..checks import Floats
from ..geometry.cell import peak_vectors, reciprocal
from ..scanner.rehearsal import Spreads
from ..scanner.scan_list import Plan
from ..signals import Signals
from .palette import BLUE, GREY, blend
from .parts import Axes, axis, chart, plane
from .spectrum import disks, q_window, ring

_MOST_POINTS = 6000
_DARKEST = "#161c28"  # a point without signal still shows on the ground
_SPREADS = {
    "even": "Even, over\nall in reach",
    "even_on_list": "Even, over\nthe same list",
    "planned": "Planned",
}


def plan_figure(plan: Plan, true_cell: Floats | None = None) -> Any:
    """The list. A disk's area is the share of the scan time in which that peak takes part.

    With the sample's `true_cell`, a ring shows where each of those peaks really lies.
    """
    probes = np.vstack([plan.probes.q, -plan.probes.q])
    if plan.cell is None:
        axes = q_window(1.08 * max(lengths(probes).max(initial=0), plan.q_needed))
        return plane(axes.points("PlannedProbes", *probes.T))
    present = plan.targets.peaks.q
    if plan.ideal is not None:
        strength = np.abs(plan.ideal.chi)
        present = plan.ideal.q[strength > 0.01 * strength.max(initial=0)]
    farthest = lengths(present).max(initial=0) or plan.q_reach
    axes = q_window(1.12 * max(min(plan.q_reach, farthest), plan.q_needed))
    return plane(
        axes.points("PresentPeaks", *present.T),
        *(_planned_peaks(axes, plan, true_cell) if plan.target_repeats.any() else []),
        axes.points("PlannedProbes", *probes.T),
        axes.lines("WithinReach", [ring((0, 0), plan.q_reach)], "within reach"),
        axes.lines("NeededReach", [ring((0, 0), plan.q_needed)], "needed"),
    )


def scout_figure(scout: Signals, cell: Floats | None = None) -> Any:
    """|S2|^½ at each point that was measured, and a ring at each peak of the `cell`."""
    from scipy.spatial import KDTree

    q = np.asarray(scout.measured_q)
    q = q[np.linspace(0, len(q) - 1, min(len(q), _MOST_POINTS)).astype(int)]
    s2, reach = np.real(scout.s2(q).value).clip(0), lengths(q).max()
    brightest = s2[lengths(q) > 0.2 * reach].max() or 1
    apart = KDTree(q).query(q, 3)[0][:, 1:].mean(axis=1)
    axes = q_window(1.08 * reach)
    peaks = np.zeros((0, 2)) if cell is None else peak_vectors(cell, reach)
    shades = blend((_DARKEST, "#ffffff"), np.sqrt(s2 / brightest).clip(max=1))
    return plane(
        axes.boxes("DarkGround", *np.transpose([axes.x.range, axes.y.range]).ravel()),
        disks(axes, "ScoutPoints", q[:, 0], q[:, 1], 0.5 * apart, color=shades),
        axes.lines("FoundPeaks", [ring(peak, 0.08 * reach) for peak in peaks]),
    )


def spreads_figure(spreads: Spreads) -> Any:
    """A bar for the mean of the simulated scans, and a dot for each."""
    noise = 100 * np.array([getattr(spreads, key) for key in _SPREADS])
    rows = np.arange(len(noise))
    axes = Axes(
        axis("x", "noise (% of contrast)", 0, 1.08 * noise.max() or 1),
        axis("y", "scan time", -0.5, len(noise) - 0.5, ticks=list(enumerate(_SPREADS.values()))),
    )
    bars = 0, rows - 0.28, noise.mean(axis=1), rows + 0.28
    return chart(
        axes.boxes("MeanNoise", *bars, color=[GREY, GREY, BLUE]),
        axes.points("SingleScans", noise.ravel(), rows.repeat(noise.shape[1])),
    )


def _planned_peaks(axes: Axes, plan: Plan, true_cell: Floats | None) -> list[Any]:
    peaks = plan.targets.peaks
    singles, triplets = np.split(plan.target_repeats, [peaks.half])
    legs = plan.targets.triplets.ravel() % peaks.half
    s2, s3 = np.tile([singles, np.bincount(legs, np.repeat(triplets, 3), peaks.half)], 2)
    spacing, used = np.hypot(*peaks.q.T).min(), s2 + s3 > 0
    radius = np.maximum(0.45 * spacing * np.sqrt((s2 + s3) / (s2 + s3).max()), 0.1 * spacing)
    told = [
        f"Peak ({h}, {k}): {alone:,.0f} readouts of S2, {shared:,.0f} in triplets"
        for (h, k), alone, shared in zip(peaks.indices[used], s2[used], s3[used], strict=True)
    ]
    x, y = peaks.q[used].T
    true = [] if true_cell is None else peaks.indices[used] @ reciprocal(true_cell)
    return [
        disks(axes, "PlannedPeaks", x, y, radius[used], told=told),
        axes.lines("TruePeaks", [ring(peak, 0.13 * spacing)[::4] for peak in true]),
    ]
