"""Figs. 4 to 6: from the peaks and the triplets to the image, and the shape of a peak."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from lattice_core.geometry.cell import reciprocal
from lattice_core.studies.line_shape import ORDERINGS, Line
from lattice_core.studies.reproduction import (
    EXACT,
    IMAGE_AXIS,
    MAP_AXIS,
    RAY_SCALES,
    Findings,
    Image,
)

from ..plots.style import BLUE, GREEN, GREY, ORANGE, PINK, RED
from .drawing import IMAGE_COLORS, in_space, new_figure, title, vector_text

_LINE_COLORS = (BLUE, RED, GREEN, PINK)
_RAY_START = 0.45  # nearer to the origin, the peak at q = 0 dwarfs the triplet's


def imaging_figure(found: Findings) -> Figure:
    """Fig. 4 or Fig. 5."""
    figure = new_figure(13, 11.6)
    grid = figure.add_gridspec(2, 2, width_ratios=(2, 3))
    left, right, bottom = map(figure.add_subfigure, (grid[0, 0], grid[0, 1], grid[1, :]))
    _map(left.subplots(), found)
    rays = right.subplots(2, 2).ravel()
    for number, axes in enumerate(rays):
        _ray(axes, found, number)
    right.legend(*rays[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    lettered, fitted = bottom.subplots(1, 2)
    _image(lettered, found.lettered_image, "f", "The lettered peaks")
    _image(fitted, found.fitted_image, "g", "A joint fit of all peaks")
    return figure


def _map(axes: Axes, found: Findings) -> None:
    title(axes, "a", "$|S_2|^{1/2}$")
    amplitude = np.sqrt(np.abs(found.s2_map))
    shown = axes.pcolormesh(
        MAP_AXIS, MAP_AXIS, amplitude, cmap="magma", norm=PowerNorm(0.8, 0, 0.6)
    )
    axes.figure.colorbar(shown, ax=axes, location="bottom", extend="max", shrink=0.8, pad=0.02)
    for letter, peak in found.figure.letters.items():
        at = tuple(peak @ reciprocal(found.lattice.cell))
        axes.plot(
            *at, "o", color="white", markerfacecolor="none", markersize=13, markeredgewidth=0.7
        )
        axes.annotate(letter, at, (6, 6), textcoords="offset points", color="white", weight="bold")
    axes.set(xlabel="$q_x$ (rad/µm)", ylabel="$q_y$ (rad/µm)", aspect="equal")


def _ray(axes: Axes, found: Findings, number: int) -> None:
    panel, names = list(found.figure.panels.items())[number]
    peak = float(np.hypot(*found.figure.triplets[number][2] @ reciprocal(found.lattice.cell)))
    shown = RAY_SCALES >= _RAY_START
    q = peak * RAY_SCALES[shown]
    exact, walked = (found.readings[name].rays.value[number, shown] for name in (EXACT, "default"))
    for part, color, name in ((np.real, BLUE, "real"), (np.imag, ORANGE, "imaginary")):
        axes.plot(q, part(exact), color=color, linewidth=1.2, label=f"{name} part, exact")
        axes.plot(q, part(walked), ".", color=color, markersize=4, label=f"{name} part, walkers")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axvline(peak, color=GREY, linewidth=0.8, linestyle=":")
    value = found.readings["default"].s3.value[number]
    outcome = f"phase {np.angle(value):+.3f} rad"
    if any(found.figure.seed_phases.values()):  # seeds of π are signs
        outcome = f"{value.real:+.4f}"
    title(axes, panel, f"$S_3$({', '.join(names)}): {outcome}".replace("-", "−"))
    axes.set(xlabel="$|q_3|$ (rad/µm)", ylabel="$S_3$", xlim=q[[0, -1]])


def _image(axes: Axes, image: Image, panel: str, method: str) -> None:
    title(axes, panel, f"{method}: {image.wrong:.1%} wrong")
    shown = axes.pcolormesh(IMAGE_AXIS, IMAGE_AXIS, image.values, cmap=IMAGE_COLORS)
    label = f"χ / porosity, from {image.peaks} peaks"
    axes.figure.colorbar(shown, ax=axes, shrink=0.8, pad=0.03, label=label)
    for wall in image.walls:
        axes.plot(*wall.T, color=ORANGE, linewidth=0.7)
    in_space(axes, *[(IMAGE_AXIS[0], IMAGE_AXIS[-1])] * 2)


def figure_6(findings: Sequence[Findings]) -> Figure:
    figure = new_figure(11, 10.5)
    grid = figure.subplots(3, 2, sharey=True)
    for column, panels, found in zip(grid.T, ("ace", "bdf"), findings, strict=True):
        triplets = list(zip(found.figure.panels.values(), found.lines, strict=True))
        title(column[0], panels[0], f"{found.lattice.name}: $S_2$ along v")
        _lines(column[0], {f"v = {vector_text(s.s2.directions[0])}": s.s2 for _, s in triplets})

        names, shapes = next(each for each in triplets if each[0][0] == each[0][1])
        title(column[1], panels[1], "$S_3$ of one triplet, in each order of time")
        orders = (", ".join(names[pulse] for pulse in order) for order in ORDERINGS)
        _lines(column[1], dict(zip(orders, shapes.s3, strict=True)))

        title(column[2], panels[2], f"$S_3$ of the triplets of {found.figure.name}")
        _lines(column[2], {", ".join(names): shapes.s3[0] for names, shapes in triplets})
    for axes in grid[:, 0]:
        axes.set_ylabel("signal")
    return figure


def _lines(axes: Axes, lines: dict[str, Line]) -> None:
    """Dots are walkers, and curves are the envelope model."""
    for (label, line), color, marker in zip(lines.items(), _LINE_COLORS, "os^v", strict=False):
        q = np.linspace(0, line.q[-1], 200)
        axes.plot(q, line.model(q), color=color, linewidth=1.2)
        signal = line.signal.value.real
        axes.plot(line.q, signal, marker, color=color, markersize=5, mfc="none", label=label)
    axes.set(xlabel="q (rad/µm)", xlim=(0, 0.42))
    axes.legend()
