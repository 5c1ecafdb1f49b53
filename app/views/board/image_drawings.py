"""What the image's card shows, as it is prepared on the pool."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lattice_core.checks import Floats, percent
from lattice_core.fitting.fit import Watcher
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.peaks import Index
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.imaging.window import half_width, render
from lattice_core.models.sharp_structure import remembered_structure
from lattice_core.plots.space import wall_band
from lattice_core.studies.hand import hand_of
from lattice_core.studies.truth import (
    Comparison,
    compare,
    compare_sharp,
    outline,
    pictured,
    recovered,
    shifted,
)

from ...plots.surface import Surface
from ..fitted_walls import summary

_SO_FAR = "Score: the true pattern found beyond the seeds. It dips if a phase is wrong or noisy."


@dataclass(frozen=True, eq=False)
class Judged:
    """A result beside the true lattice, which `shift` moves onto it."""

    shift: Floats
    true_walls: list[Floats]
    score: str
    explanation: str


@dataclass(frozen=True, eq=False)
class ImageDrawing:
    """`hand` is as `hand_of` gives it."""

    result: Reconstruction
    pixels: Floats
    surface: Surface | None
    judged: Judged | None = None
    hand: int | None = None


@dataclass(frozen=True, eq=False)
class SharpDrawing:
    verdict: str = ""
    walls: list[Floats] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    volume: tuple[Lattice, Surface] | None = None
    judged: Judged | None = None
    is_fitted: bool = False
    band: list[Any] = field(default_factory=list)


@lru_cache(maxsize=4)  # a class starts from the same image
def draw_image(
    result: Reconstruction,
    truth: Lattice | None,
    seeds: tuple[tuple[Index, float], ...],
    is_finished: bool,
) -> ImageDrawing:
    judged = hand = None
    if truth is not None:
        comparison, hand = compare(result, truth), hand_of(result, truth)
        # The eye tells two hands apart only at one origin, unless a turned seed sets another.
        if is_finished and hand and not any(phase for _, phase in seeds):
            chi = shifted(result.spectrum.chi, result.survey.peaks.q, -comparison.shift)
            result = replace(result, spectrum=replace(result.spectrum, chi=chi))
            comparison = replace(comparison, shift=np.zeros(3))
        judged = _judged(comparison, truth, result.cell)
        if not is_finished:
            found = recovered(result, truth, [peak for peak, _ in seeds], comparison.shift)
            judged = replace(judged, score=percent(found), explanation=_SO_FAR)
    surface = Surface.of_image(result) if len(result.cell) == 3 else None
    return ImageDrawing(result, render(result), surface, judged, hand)


def draw_sharp(
    result: Reconstruction, truth: Lattice | None, unknown: str, watch: Watcher
) -> SharpDrawing:
    found = remembered_structure(result, unknown, watch=watch)
    lattice, warnings = found.lattice, found.warnings_beyond(result)
    if not lattice.shapes:
        return SharpDrawing("No wall was found.", [], warnings)
    walls = outline(lattice, half_width(result.cell))
    sure = f" Its errors leave under {percent(found.fit.wrong, 1)} wrong." if found.fit else ""
    return SharpDrawing(
        f"Sharp: {summary(found)}.{sure * (not warnings and truth is None)}",
        walls,
        warnings,
        (lattice, Surface.of_lattice(lattice)) if len(result.cell) == 3 else None,
        _judged(compare_sharp(lattice, truth), truth, result.cell, " by these walls")
        if truth
        else None,
        is_fitted=True,
        band=wall_band(found.fit, walls) if found.fit else [],
    )


def _judged(comparison: Comparison, truth: Lattice, cell: Floats, by: str = "") -> Judged:
    score, guess = percent(1 - comparison.wrong, 1), 0.5 + abs(pictured(truth).porosity - 0.5)
    words = (
        f"{score} of the cell is labelled rightly{by}; a blank picture would get {percent(guess)}."
    )
    return Judged(
        comparison.shift, outline(truth, half_width(cell), comparison.shift), score, words
    )
