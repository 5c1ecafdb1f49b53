"""A planned scan: its list within the scanner's reach, and its noise beside an even spread."""

from typing import Any

import numpy as np

from ..scanner.plan import Plan
from ..scanner.rehearsal import Spreads
from .palette import BLUE, GREY
from .parts import Axes, axis, chart, plane
from .spectrum import disks, q_window, ring

_SPREADS = {
    "even": "Even, over\nall in reach",
    "even_on_list": "Even, over\nthe same list",
    "planned": "Planned",
}


def plan_figure(plan: Plan) -> Any:
    """The peaks. A disk's area is the share of the scan time in which that peak takes part."""
    strength = np.abs(plan.ideal.chi)
    x, y = plan.ideal.q[strength > 0.01 * strength.max(initial=0)].T
    farthest = np.hypot(x, y).max(initial=0) or plan.q_reach
    axes = q_window(1.12 * max(min(plan.q_reach, farthest), plan.q_needed))
    return plane(
        axes.points("PresentPeaks", x, y),
        *([_planned_peaks(axes, plan)] if plan.target_repeats.any() else []),
        axes.lines("WithinReach", [ring((0, 0), plan.q_reach)], "within reach"),
        axes.lines("NeededReach", [ring((0, 0), plan.q_needed)], "needed"),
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


def _planned_peaks(axes: Axes, plan: Plan) -> Any:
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
    return disks(axes, "PlannedPeaks", x, y, radius[used], told=told)
