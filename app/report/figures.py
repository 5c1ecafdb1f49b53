"""Figs. 1 to 6: which figure of `lattice_core.plots` goes into which panel, under what title."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lattice_core.checks import percent
from lattice_core.geometry.cell import reciprocal
from lattice_core.models.outcome import SpectrumMap
from lattice_core.plots.palette import PULSE_COLORS
from lattice_core.plots.printing import Sheet, sheet
from lattice_core.plots.space import image_figure, lattice_figure, walkers_figure
from lattice_core.plots.spectrum import map_figure, ray_figure
from lattice_core.plots.theory import histogram_figure, lines_figure, pulses_figure
from lattice_core.studies.line_shape import ORDERINGS
from lattice_core.studies.ray import Ray
from lattice_core.studies.reproduction import (
    EXACT,
    HISTOGRAM_TIMES,
    IMAGE_REACH,
    MAP_REACH,
    RAY_SCALES,
    Findings,
)

_RAY_START = 0.45  # nearer to the origin, the peak at q = 0 dwarfs the triplet's


def draw_all(findings: Sequence[Findings]) -> Iterator[Sheet]:
    """Each sheet in turn. Take its content before asking for the next."""
    sheets: list[tuple[tuple[float, float], Callable[[Sheet], None]]] = [
        ((10, 3), _pulses),
        ((10, 5.2), partial(_lattices, findings)),
        ((10, 14.5), partial(_spreading, findings)),
        *(((14, 11), partial(_imaging, found)) for found in findings),
        ((11, 10.5), partial(_line_shapes, findings)),
    ]
    for size, fill in sheets:
        with sheet(*size) as page:
            fill(page)
            yield page


def vector_text(vector: np.ndarray) -> str:
    return "({:.2g}, {:.2g})".format(*np.round(vector, 6) + 0.0).replace("-", "−")


def _title(panel: str, text: str) -> str:
    return rf"$\mathbf{{({panel})}}$  {text}"


def _legend_below(figure: Any, axes: Any) -> None:
    """One legend for all panels, in place of that of `axes`."""
    legend = axes.get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    figure.legend(legend.legend_handles, labels, loc="outside lower center", ncols=4)
    legend.remove()


def _pulses(page: Sheet) -> None:
    two, three = page.paper.subplots(1, 2)
    for axes, title, pulses in (
        (two, _title("a", "Two pulses give amplitudes"), {"q": 1.5, "−q": -1.5}),
        (
            three,
            _title("b", "Three give phases: q1 + q2 + q3 = 0"),
            {"q1": 0.8, "q2": 1.2, "q3": -2},
        ),
    ):
        heights = np.c_[list(pulses.values())]
        page.draw(
            pulses_figure(heights, list(pulses), colors=PULSE_COLORS[: len(pulses)]), axes, title
        )


def _lattices(findings: Sequence[Findings], page: Sheet) -> None:
    for axes, panel, found in zip(page.paper.subplots(1, 2), "ab", findings, strict=True):
        lattice = found.lattice
        title = _title(panel, f"{lattice.name}, porosity {lattice.porosity:.4f}")
        page.draw(lattice_figure(lattice), axes, title)


def _spreading(findings: Sequence[Findings], page: Sheet) -> None:
    grid = page.paper.subplots(4, 2, height_ratios=(4, 4, 2.1, 2.1))
    for column, panels, found in zip(grid.T, ("aceg", "bdfh"), findings, strict=True):
        spreading = found.spreading
        views = (
            (spreading.start, f"{found.lattice.name} at 0 ms", 9),
            (spreading.end, "At 100 ms", 31),
        )
        for axes, panel, (cloud, text, reach) in zip(column, panels, views, strict=False):
            page.draw(walkers_figure(spreading.lattice, reach, [cloud]), axes, _title(panel, text))
        x = spreading.start[:, 0].mean()
        for axes, panel, time, histogram in zip(
            column[2:], panels[2:], HISTOGRAM_TIMES, spreading.histograms, strict=True
        ):
            title = _title(
                panel, f"At {time:g} ms: the model misplaces {percent(histogram.misplaced, 1)}"
            )
            page.draw(histogram_figure(histogram, (x - 55, x + 55)), axes, title, panel == "e")
    _legend_below(page.paper, grid[2, 0])


def _imaging(found: Findings, page: Sheet) -> None:
    """Fig. 4 or Fig. 5."""
    grid = page.paper.add_gridspec(2, 2, width_ratios=(2, 3))
    left, right, bottom = map(page.paper.add_subfigure, (grid[0, 0], grid[0, 1], grid[1, :]))
    basis = reciprocal(found.lattice.cell)
    letters = {letter: tuple(peak @ basis) for letter, peak in found.figure.letters.items()}
    spectrum = SpectrumMap(found.s2_map, MAP_REACH)
    page.draw(map_figure(spectrum, letters), left.subplots(), _title("a", "The map of S2"))
    rays = right.subplots(2, 2).ravel()
    for number, axes in enumerate(rays):
        page.draw(*_ray(found, number, axes), legend=number == 0)
    _legend_below(right, rays[0])
    images = (
        (found.lettered_image, "f", "The {} lettered peaks"),
        (found.fitted_image, "g", "A joint fit of {} peaks"),
    )
    for axes, (image, panel, method) in zip(bottom.subplots(1, 2), images, strict=True):
        title = _title(panel, f"{method.format(image.peaks)}: {percent(image.wrong, 1)} wrong")
        page.draw(image_figure(image.values, IMAGE_REACH, image.walls), axes, title)


def _ray(found: Findings, number: int, axes: Any) -> tuple[Any, Any, str]:
    panel, names = list(found.figure.panels.items())[number]
    peak = float(np.hypot(*found.figure.triplets[number][2] @ reciprocal(found.lattice.cell)))
    walked, exact = (
        Ray(
            peak * RAY_SCALES,
            read.rays.value[number],
            peak,
            read.s3.value[number],
            read.s3.error[number],
        )
        for read in (found.readings["default"], found.readings[EXACT])
    )
    outcome = f"phase {np.angle(walked.peak_s3):+.3f} rad"
    if any(found.figure.seed_phases.values()):  # seeds of π are signs
        outcome = f"{walked.peak_s3.real:+.4f}"
    title = _title(panel, f"S3({', '.join(names)}): {outcome}".replace("-", "−"))
    return ray_figure(walked, exact, _RAY_START), axes, title


def _line_shapes(findings: Sequence[Findings], page: Sheet) -> None:
    grid = page.paper.subplots(3, 2)
    for column, panels, found in zip(grid.T, ("ace", "bdf"), findings, strict=True):
        triplets = list(zip(found.figure.panels.values(), found.lines, strict=True))
        names, shapes = next(each for each in triplets if each[0][0] == each[0][1])
        orders = (", ".join(names[pulse] for pulse in order) for order in ORDERINGS)
        contents = {
            f"{found.lattice.name}: S2 along v": {
                f"v = {vector_text(s.s2.directions[0])}": s.s2 for _, s in triplets
            },
            "S3 of one triplet, in each order of time": dict(zip(orders, shapes.s3, strict=True)),
            f"S3 of the triplets of {found.figure.name}": {
                ", ".join(names): shapes.s3[0] for names, shapes in triplets
            },
        }
        for axes, panel, (text, lines) in zip(column, panels, contents.items(), strict=True):
            page.draw(lines_figure(lines), axes, _title(panel, text))
