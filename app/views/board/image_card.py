"""The reconstruction on the board, beside the truth and the sharp structure."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np

from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.window import half_width, render
from lattice_core.models.phasing import Phasing
from lattice_core.models.sharp_structure import stated_walls
from lattice_core.plots.space import image_figure
from lattice_core.studies.truth import outline

from ...plots.surface import Surface
from ...visit import Visit
from .. import fitted_walls, kit, plain
from ..chart import Chart
from ..stepper import Stepper
from .image_drawings import ImageDrawing, SharpDrawing, draw_image, draw_sharp

_TITLE = "Reconstruction"
_DESCRIPTION = "Reconstructed lattice: fluid is light and solid is dark"


class ImageCard:
    """`tab` begins the names of its plot and of its parts of the scene.

    A game has a score of its own, so with `is_game` the card gives none.
    """

    def __init__(self, visit: Visit, tab: str, is_game: bool = False) -> None:
        self.truth: Lattice | None = None
        self.may_choose_walls = False
        self.true_hand = ""
        """Such as "+1", if the lattice's hand has a name."""
        self.on_sharp: Callable[[bool], None] = lambda _: None
        """Hears whether the fitted walls are on screen."""
        self._background, self._is_game = visit.background, is_game
        self._phasing: Phasing | None = None
        self._asked: object = None
        self._drawing: ImageDrawing | None = None
        self._sharp = SharpDrawing()
        self._rounds: list[SharpDrawing] = []
        self._chart = Chart(visit, f"{tab}-image", _DESCRIPTION, "square")
        self._surface = kit.text("surface")
        self._surface.visible = False
        self._height = Stepper("Height of the slice", 0, 1, 0.025, 0.5)
        self._height.slider.param.watch(lambda _: self._draw(), "value")
        self._title = kit.text("heading", kit.heading(_TITLE))
        self._verdict = kit.text("note verdict")
        self.outline_switch = kit.switch("True outline", self._draw, css="truth")
        self._sharp_switch = kit.switch("Sharp structure", self._fit_sharp, css="sharp")
        # Only a measurement leaves open what its walls are.
        self._walls = plain.Options(
            options=fitted_walls.WALLS, value="", css="segments", visible=False
        )
        self._walls.param.watch(lambda _: self._fit_sharp(), "value")
        uses = fitted_walls.buttons(save="Download fit", edit="Edit fit")
        self._uses = kit.text("fit-uses small", uses)
        self._uses.visible = False
        switches = kit.box("row switches", self.outline_switch, self._sharp_switch, self._uses)
        pictures = kit.box("volume", self._surface, self._chart.view), self._height.view
        self.view = kit.card(
            self._title, *pictures, self._verdict, self._walls, switches, css="at-image"
        )
        visit.state.tie(f"{tab}.outline", self.outline_switch, private=is_game)
        visit.state.tie(f"{tab}.sharp", self._sharp_switch, private=is_game)
        visit.state.tie(f"{tab}.walls", self._walls, private=is_game)
        visit.state.tie(f"{tab}.slice", self._height.slider, private=is_game)

    @property
    def is_drawing(self) -> bool:
        return self._background.is_busy(self) or self._background.is_busy(self._surface)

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
        else:
            self._background.run(self, self._drawer(phasing), self._take)
        self._fit_sharp()

    def _drawer(self, phasing: Phasing) -> Callable[[], ImageDrawing]:
        seeds = tuple(phasing.seeds.items())
        return partial(draw_image, phasing.result, self.truth, seeds, phasing.finished)

    def _take(self, drawing: ImageDrawing) -> None:
        self._drawing = drawing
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
            judged = self._sharp.judged or drawing.judged
            true_walls = judged.true_walls if judged and self.outline_switch.value else None
            reach = half_width(drawing.result.cell)
            sharp_walls = self._sharp.walls if self._sharp_switch.value else None
            band = self._sharp.band if sharp_walls else []
            self._chart.show(
                image_figure(drawing.pixels, reach, true_walls, sharp_walls, band=band)
            )
        self._explain()

    def _slice(self, drawing: ImageDrawing, surface: Surface) -> None:
        heights = drawing.result.cell[:, 2]
        z = heights.clip(max=0).sum() + self._height.slider.value * np.abs(heights).sum()
        sharp, surface = self._sharp.volume or (None, surface)
        truth = self.truth if self.outline_switch.value else None
        judged = self._sharp.judged or drawing.judged

        def prepare() -> tuple[Any, str]:
            reach = half_width(drawing.result.cell)
            true_walls = outline(truth, reach, judged.shift, z) if truth and judged else None
            sharp_walls = outline(sharp, reach, z=z) if sharp else None
            figure = image_figure(render(drawing.result, z), reach, true_walls, sharp_walls)
            return figure, surface.markup("The reconstructed solid", z)

        def show(prepared: tuple[Any, str]) -> None:
            self._chart.show(prepared[0])
            self._surface.object = prepared[1]
            self._height.caption.object = f"Slice <i>z</i> = <b>{z:.3g} µm</b>".replace("-", "−")

        self._background.run(self._surface, prepare, show)

    def _explain(self) -> None:
        """There is one score: that of the sharp walls if they are shown, else the image's."""
        drawing, sharp = self._drawing, self._sharp
        judged = None if self._is_game or not drawing else sharp.judged or drawing.judged
        note = f"{len(drawing.result.q)} peaks" if drawing else ""
        if judged:
            note += f"<span class='scored'> · score <b class='match'>{judged.score}</b></span>"
        self._title.object = kit.heading(_TITLE, note)
        sentences = [sharp.verdict, judged.explanation if judged else ""]
        if drawing and drawing.hand is not None:
            sentences.append(_about_hand(drawing.hand, self.true_hand))
        words = escape(" ".join(filter(None, sentences)))
        self._verdict.object = words + kit.messages(sharp.warnings, measured=self.may_choose_walls)

    def _fit_sharp(self) -> None:
        phasing = self._phasing
        self._background.cancel(self._verdict)
        rounds: list[SharpDrawing] = []
        self._rounds = rounds
        is_open = phasing is not None and self.may_choose_walls and not stated_walls(phasing.survey)
        is_open = is_open and phasing is not None and len(phasing.survey.cell) == 2
        self._walls.visible = is_open and self._sharp_switch.value
        if phasing is None or not self._sharp_switch.value:
            return self._show_sharp(SharpDrawing())
        if not phasing.finished:
            verdict = "The sharp structure is fitted once you press Finish."
            return self._show_sharp(SharpDrawing(verdict))
        cell, truth, drawer = phasing.survey.cell, self.truth, self._drawer(phasing)
        unknown = fitted_walls.unknown_for(phasing.survey, self._walls.value * is_open)

        def watch(lattice: Lattice, chi_square: float) -> None:
            verdict = f"Fitting the walls: round {len(rounds) + 1}, reduced χ² {chi_square:,.1f}…"
            rounds.append(SharpDrawing(verdict, outline(lattice, half_width(cell))))
            self._background.soon(self._show_round)

        self._show_sharp(SharpDrawing("Fitting the walls…"))
        return self._background.run(
            self._verdict,
            lambda: draw_sharp(drawer().result, truth, unknown, watch),
            self._show_sharp,
            lambda why: self._show_sharp(SharpDrawing(why)),
        )

    def _show_round(self) -> None:
        if self._rounds and self._background.is_busy(self._verdict):
            self._show_sharp(self._rounds[-1])

    def _show_sharp(self, sharp: SharpDrawing) -> None:
        had_walls, self._sharp = bool(self._sharp.walls or self._sharp.volume), sharp
        self._uses.visible = sharp.is_fitted and not self._is_game
        (self._draw if had_walls or sharp.walls or sharp.volume else self._explain)()
        self.on_sharp(sharp.is_fitted)


def _about_hand(hand: int, name: str) -> str:
    if not hand:
        return "The lattice is chiral, and these phases do not tell its hand yet."
    if hand < 0:
        return "The image has the wrong hand: it is the lattice's mirror image."
    return f"The image has the lattice's own hand{f', {name}' * bool(name)}."
