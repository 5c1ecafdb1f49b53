"""A planned scan: its list within the scanner's reach, and its noise beside an even spread."""

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool

from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.scanner.plan import Plan
from lattice_core.scanner.rehearsal import Spreads

from .style import BLUE, GREY, ORANGE, RED, new_plot, set_window, square_plot

_SPREADS = {
    "even": "Even, over\nall in reach",
    "even_on_list": "Even, over\nthe same list",
    "planned": "Planned",
}


class ReachPlot:
    """The peaks. A disk's area is the share of the scan time in which that peak takes part."""

    def __init__(self, name: str) -> None:
        description = "The peaks within the scanner's reach, and the scan time spent on each"
        self.plot = plot = square_plot(name, "qx (rad/µm)", "qy (rad/µm)", description)
        self._peaks = ColumnDataSource({"x": [], "y": []})
        self._used = ColumnDataSource(_no_peaks(), name=f"{name}-used")
        self._rings = ColumnDataSource(
            {"radius": [], "color": [], "dash": []}, name=f"{name}-rings"
        )
        plot.scatter("x", "y", source=self._peaks, size=3, color=GREY, line_color=None)
        disks = plot.circle("x", "y", "radius", source=self._used, color=BLUE, fill_alpha=0.7)
        rings = {"line_color": "color", "line_dash": "dash", "line_width": 2, "fill_color": None}
        plot.circle(0, 0, "radius", source=self._rings, **rings)
        tooltips = [("Peak", "@peak"), ("S2 readouts", "@s2"), ("In triplets", "@s3")]
        plot.add_tools(HoverTool(renderers=[disks], tooltips=tooltips, visible=False))
        plot.axis.ticker.desired_num_ticks = 4

    def show(self, plan: Plan) -> None:
        x, y = _present(plan.ideal).T.copy()
        self._peaks.data = {"x": x, "y": y}
        self._used.data = _used_peaks(plan) if plan.target_repeats.any() else _no_peaks()
        self._rings.data = {
            "radius": [plan.q_reach, plan.q_needed],
            "color": [ORANGE, RED],
            "dash": ["solid", "dashed"],
        }
        farthest = np.hypot(x, y).max(initial=0) or plan.q_reach
        set_window(self.plot, 1.12 * max(min(plan.q_reach, farthest), plan.q_needed))


class SpreadPlot:
    """A bar for the mean of the simulated scans, and a dot for each."""

    def __init__(self, name: str) -> None:
        self.plot = plot = new_plot(
            name,
            "Noise (% of contrast)",
            "",
            "Noise in the image for the plan and for even spreads of the same scan time",
            x_range=(0, 1),
            y_range=list(_SPREADS.values()),
        )
        self._bars = ColumnDataSource({"way": [], "noise": [], "color": []}, name=f"{name}-bars")
        self._dots = ColumnDataSource({"way": [], "noise": []})
        plot.hbar("way", 0.55, right="noise", source=self._bars, color="color", fill_alpha=0.45)
        plot.scatter("noise", "way", source=self._dots, size=6, color=ORANGE, line_color=None)
        plot.ygrid.visible = False
        plot.xaxis.ticker.desired_num_ticks = 4

    def show(self, spreads: Spreads | None) -> None:
        ways = list(_SPREADS.values()) if spreads else []
        noise = 100 * np.array([getattr(spreads, key) for key in _SPREADS if spreads])
        colors = [GREY, GREY, BLUE][: len(ways)]
        self._bars.data = {"way": ways, "noise": [row.mean() for row in noise], "color": colors}
        each = [way for way, row in zip(ways, noise, strict=True) for _ in row]
        self._dots.data = {"way": each, "noise": noise.ravel()}
        self.plot.x_range.end = 1.08 * noise.max(initial=0) or 1


def _present(ideal: Reconstruction) -> np.ndarray:
    strength = np.abs(ideal.chi)
    return ideal.q[strength > 0.01 * strength.max(initial=0)]


def _no_peaks() -> dict[str, list]:
    return {name: [] for name in ("x", "y", "radius", "peak", "s2", "s3")}


def _used_peaks(plan: Plan) -> dict[str, list]:
    peaks = plan.targets.peaks
    singles, triplets = np.split(plan.target_repeats, [peaks.half])
    legs = plan.targets.triplets.ravel() % peaks.half
    s2, s3 = np.tile([singles, np.bincount(legs, np.repeat(triplets, 3), peaks.half)], 2)
    spacing = np.hypot(*peaks.q.T).min()
    radius = 0.45 * spacing * np.sqrt((s2 + s3) / (s2 + s3).max())
    columns = {
        "x": peaks.q[:, 0],
        "y": peaks.q[:, 1],
        "radius": np.maximum(radius, 0.1 * spacing),
        "peak": np.array([f"({h}, {k})" for h, k in peaks.indices]),
        "s2": s2,
        "s3": s3,
    }
    return {name: column[s2 + s3 > 0].tolist() for name, column in columns.items()}
