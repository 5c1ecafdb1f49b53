"""Figs. 1 to 3: the pulses, the two lattices, and how walkers spread through them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from lattice_core.studies.envelope import Histogram
from lattice_core.studies.reproduction import HISTOGRAM_TIMES, Findings

from ..plots.style import BLUE, GREY, ORANGE, PULSE_COLORS, RED, SOLID
from .drawing import draw_solids, in_space, new_figure, title

_PULSE_WIDTH = 0.09  # of T
_TIME_LABELS = ("0", "T", "2T")


def figure_1() -> Figure:
    figure = new_figure(10, 3)
    two, three = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    title(two, "a", "Two pulses give amplitudes")
    _pulses(two, {"$q$": 1.5, "$-q$": -1.5})
    title(three, "b", "Three pulses give phases: $q_1 + q_2 + q_3 = 0$")
    _pulses(three, {"$q_1$": 0.8, "$q_2$": 1.2, "$q_3$": -2.0})
    two.set_ylabel("gradient G")
    return figure


def _pulses(axes: Axes, heights: dict[str, float]) -> None:
    times = np.arange(len(heights))
    bars = axes.bar(times, list(heights.values()), _PULSE_WIDTH, align="edge", color=PULSE_COLORS)
    axes.bar_label(bars, list(heights), padding=3, fontsize=13)
    axes.axhline(0, color=GREY, linewidth=1)
    axes.text(_PULSE_WIDTH / 2, -0.12, r"$\delta \to 0$", ha="center", va="top")
    axes.set_xticks(times, _TIME_LABELS[: len(times)])
    axes.set(xlim=(-0.3, len(times) - 0.6), ylim=(-2.7, 2.2), yticks=[], xlabel="time")


def figure_2(findings: Sequence[Findings]) -> Figure:
    figure = new_figure(10, 5.2)
    for axes, panel, found in zip(figure.subplots(1, 2), "ab", findings, strict=True):
        lattice = found.lattice
        title(axes, panel, f"{lattice.name}, porosity {lattice.porosity:.4f}")
        draw_solids(axes, lattice, 20, SOLID)
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ lattice.cell
        axes.add_patch(Polygon(corners, fill=False, edgecolor=ORANGE, linewidth=2))
        x, y = corners.mean(axis=0)
        in_space(axes, (x - 13, x + 13), (y - 13, y + 13))
    return figure


def figure_3(findings: Sequence[Findings]) -> Figure:
    figure = new_figure(10, 13.5)
    grid = figure.subplots(4, 2, height_ratios=(3, 4.4, 2.3, 2.3))
    for column, panels, found in zip(grid.T, ("aceg", "bdfh"), findings, strict=True):
        spreading = found.spreading
        x, y = spreading.start.mean(axis=0)
        views = (
            (spreading.start, f"{found.lattice.name} at 0 ms", 11, 7),
            (spreading.end, "At 100 ms", 32, 30),
        )
        for axes, panel, (points, text, wide, high) in zip(column, panels, views, strict=False):
            title(axes, panel, text)
            draw_solids(axes, spreading.lattice, 1.5 * wide)
            axes.plot(*points.T, ".", color=BLUE, markersize=2.5)
            in_space(axes, (x - wide, x + wide), (y - high, y + high))
        for axes, panel, time, histogram in zip(
            column[2:], panels[2:], HISTOGRAM_TIMES, spreading.histograms, strict=True
        ):
            title(axes, panel, f"At {time:g} ms: the model misplaces {histogram.misplaced:.1%}")
            _histogram(axes, histogram)
            axes.set_xlim(x - 55, x + 55)
    figure.legend(*grid[2, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _histogram(axes: Axes, histogram: Histogram) -> None:
    axes.stairs(
        histogram.counts, histogram.edges, fill=True, color=BLUE, alpha=0.55, label="walkers"
    )
    axes.plot(
        histogram.x, histogram.model, color=SOLID, linewidth=0.8, label="envelope model, Eq. 11"
    )
    axes.plot(histogram.x, histogram.gaussian, "--", color=RED, linewidth=1.2, label="its Gaussian")
    axes.set(xlabel="x (µm)", ylabel="walkers per 0.5 µm")
