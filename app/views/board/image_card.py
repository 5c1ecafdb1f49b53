"""The reconstruction on the board, beside the truth and the sharp structure."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from html import escape
from typing import Any

import numpy as np

from lattice_core.checks import Floats, percent
from lattice_core.fitting.fit import Watcher
from lattice_core.fitting.unknowns import PERMEABILITY, RELAXIVITY
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.peaks import Index
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.imaging.window import half_width, render
from lattice_core.models.phasing import Phasing
from lattice_core.models.sharp_structure import remembered_structure, stated_walls
from lattice_core.plots.space import image_figure
from lattice_core.studies.truth import compare, compare_sharp, outline, pictured, recovered

from ...plots.surface import Surface
from ...visit import Visit
from .. import kit, plain, study
from ..chart import Chart
from ..stepper import Stepper

_TITLE = "Reconstruction"
_DESCRIPTION = "Reconstructed lattice: fluid is light and solid is dark"
_WALLS = {"Solid walls": "", "Relaxing": RELAXIVITY, "Membranes": PERMEABILITY}
_SYMBOLS = {RELAXIVITY: "ρ", PERMEABILITY: "κ"}
_SCORE = "Score: the true pattern found beyond the seeds. It dips if a phase is wrong or noisy."


@dataclass(frozen=True, eq=False)
class _Drawing:
    result: Reconstruction
    pixels: Floats
    true_walls: list[Floats]
    score: float | None = None
    note: str = ""
    shift: Floats | None = None
    surface: Surface | None = None


@dataclass(frozen=True, eq=False)
class _Sharp:
    verdict: str = ""
    walls: list[Floats] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    volume: tuple[Lattice, Surface] | None = None


class ImageCard:
    def __init__(self, visit: Visit, name: str) -> None:
        self.truth: Lattice | None = None
        self.may_choose_walls = False
        self._visit, self._background = visit, visit.background
        self._phasing: Phasing | None = None
        self._asked: object = None
        self._drawing: _Drawing | None = None
        self._sharp = _Sharp()
        self._rounds: list[_Sharp] = []
        self._chart = Chart(visit, name, _DESCRIPTION, "square")
        self._surface = kit.text("surface")
        self._surface.visible = False
        self._height = Stepper("Height of the slice", 0, 1, 0.025, 0.5)
        self._height.slider.param.watch(lambda _: self._draw(), "value")
        self._title = kit.text("heading", kit.heading(_TITLE))
        self._verdict = kit.text("note verdict")
        self.outline_switch = kit.switch("True outline", self._draw, css="truth")
        self.sharp_switch = kit.switch("Sharp structure", self._fit_sharp, css="sharp")
        visit.keepsakes.tie(f"{name}-outline", self.outline_switch)
        visit.keepsakes.tie(f"{name}-sharp", self.sharp_switch)
        # Only a measurement leaves open what its walls are.
        self._walls = plain.Options(options=_WALLS, value="", css="segments", visible=False)
        self._walls.param.watch(lambda _: self._fit_sharp(), "value")
        visit.keepsakes.tie(f"{name}-walls", self._walls)
        controls = self._walls, kit.box("row", self.outline_switch, self.sharp_switch)
        pictures = kit.box("volume", self._surface, self._chart.view), self._height.view
        self.view = kit.card(self._title, *pictures, self._verdict, *controls, css="at-image")

    def show(self, phasing: Phasing | None) -> None:
        self._phasing = phasing
        result = phasing.result if phasing else None
        self.outline_switch.disabled = self.truth is None
        if (result, self.truth) == self._asked:
            return
        self._asked = result, self.truth
        if phasing is None:
            self._background.cancel(self)
            self._drawing = None
            self._background.cancel(self._surface)
            self._surface.object = ""
            self._chart.say("The image comes with the first peaks.")
            self._title.object = kit.heading(_TITLE)
        else:
            task = partial(_drawing, result, self.truth, tuple(phasing.seeds), phasing.finished)
            self._background.run(self, task, self._take)
        self._fit_sharp()

    def _take(self, drawing: _Drawing) -> None:
        self._drawing = drawing
        note = f"{len(drawing.result.q)} peaks"
        if drawing.score is not None:
            note += (
                f"<span class='scored'> · score <b class='match'>{drawing.score:.0f} %</b></span>"
            )
        self._title.object = kit.heading(_TITLE, note)
        self._draw()

    def _draw(self) -> None:
        drawing = self._drawing
        if drawing:
            self._surface.visible = self._height.view.visible = drawing.surface is not None
            self._chart.view.css_classes = ["chart", "square", *["snug"] * self._surface.visible]
        if drawing and drawing.surface:
            self._slice(drawing, drawing.surface)
        elif drawing:
            self._background.cancel(self._surface)
            self._surface.object = ""
            true_walls = drawing.true_walls if self.outline_switch.value else None
            reach = half_width(drawing.result.cell)
            sharp_walls = self._sharp.walls if self.sharp_switch.value else None
            self._chart.show(image_figure(drawing.pixels, reach, true_walls, sharp_walls))
        self._explain()

    def _slice(self, drawing: _Drawing, surface: Surface) -> None:
        heights = drawing.result.cell[:, 2]
        z = heights.clip(max=0).sum() + self._height.slider.value * np.abs(heights).sum()
        sharp, surface = self._sharp.volume or (None, surface)
        truth = self.truth if self.outline_switch.value and drawing.shift is not None else None

        def prepare() -> tuple[Any, str]:
            reach = half_width(drawing.result.cell)
            true_walls = outline(truth, reach, np.asarray(drawing.shift), z) if truth else None
            sharp_walls = outline(sharp, reach, z=z) if sharp else None
            figure = image_figure(render(drawing.result, z), reach, true_walls, sharp_walls)
            return figure, surface.markup("The reconstructed solid", z)

        def show(prepared: tuple[Any, str]) -> None:
            self._chart.show(prepared[0])
            self._surface.object = prepared[1]
            self._height.caption.object = f"Slice <i>z</i> = <b>{z:.3g} µm</b>".replace("-", "−")

        self._background.run(self._surface, prepare, show)

    def _explain(self) -> None:
        verdict = self._sharp.verdict or (self._drawing.note if self._drawing else "")
        self._verdict.object = escape(verdict) + kit.messages(self._sharp.warnings)

    def _fit_sharp(self) -> None:
        phasing = self._phasing
        self._background.cancel(self._verdict)
        rounds: list[_Sharp] = []
        self._rounds = rounds
        is_open = phasing is not None and self.may_choose_walls and not stated_walls(phasing.survey)
        is_open = is_open and phasing is not None and len(phasing.survey.cell) == 2
        self._walls.visible = is_open and self.sharp_switch.value
        if phasing is None or not self.sharp_switch.value:
            return self._show_sharp(_Sharp())
        if not phasing.finished:
            return self._show_sharp(_Sharp("The sharp structure is fitted once you press Finish."))
        result = phasing.result

        def watch(lattice: Lattice, chi_square: float) -> None:
            verdict = f"Fitting the walls: round {len(rounds) + 1}, reduced χ² {chi_square:,.1f}…"
            rounds.append(_Sharp(verdict, outline(lattice, half_width(result.cell))))
            self._background.soon(self._show_round)

        def finish(sharp: _Sharp) -> None:
            self._show_sharp(sharp)
            self._visit.fitted = result.survey

        self._show_sharp(_Sharp("Fitting the walls…"))
        task = partial(_sharp, result, self.truth, self._walls.value if is_open else None, watch)
        return self._background.run(
            self._verdict, task, finish, lambda why: self._show_sharp(_Sharp(why))
        )

    def _show_round(self) -> None:
        if self._rounds and self._background.is_busy(self._verdict):
            self._show_sharp(self._rounds[-1])

    def _show_sharp(self, sharp: _Sharp) -> None:
        had_walls, self._sharp = bool(self._sharp.walls or self._sharp.volume), sharp
        (self._draw if had_walls or sharp.walls or sharp.volume else self._explain)()


@lru_cache(maxsize=4)  # a class starts from the same image
def _drawing(
    result: Reconstruction, truth: Lattice | None, seeds: tuple[Index, ...], is_finished: bool
) -> _Drawing:
    surface = Surface.of_image(result) if len(result.cell) == 3 else None
    if truth is None:
        return _Drawing(result, render(result), [], surface=surface)
    comparison = compare(result, truth)
    walls = outline(truth, half_width(result.cell), comparison.shift)
    score = 100 * recovered(result, truth, seeds, comparison.shift)
    note = _SCORE
    if is_finished:
        guess = 0.5 + abs(pictured(truth).porosity - 0.5)
        note = (
            f"{percent(1 - comparison.wrong, 1)} of the cell is labelled rightly; a blank "
            f"picture would get {percent(guess)}."
        )
    return _Drawing(result, render(result), walls, score, note, comparison.shift, surface)


def _sharp(
    result: Reconstruction, truth: Lattice | None, walls: str | None, watch: Watcher
) -> _Sharp:
    is_3d = len(result.cell) == 3
    found = remembered_structure(result, "" if is_3d else walls, watch=watch)
    if not found.lattice.shapes:
        return _Sharp("No wall was found.", [], found.warnings_beyond(result))
    parts = [] if found.lattice.membranes else [f"porosity {found.lattice.porosity:.3f}"]
    for name, each in found.values.items():
        parts.append(f"{_SYMBOLS[name]} = {study.with_error(each.value, each.error)} µm/ms")
    verdict = f"Sharp: {'; '.join(parts)}; reduced χ² {found.chi_square:,.1f}"
    if truth is not None:
        verdict += f"; labels {percent(1 - compare_sharp(found.lattice, truth).wrong, 1)} rightly"
    walls_drawn = outline(found.lattice, half_width(result.cell))
    volume = (found.lattice, Surface.of_lattice(found.lattice)) if is_3d else None
    return _Sharp(verdict + ".", walls_drawn, found.warnings_beyond(result), volume)
