"""The reconstruction on the board, beside the truth and the sharp structure."""

from dataclasses import dataclass
from functools import partial
from html import escape

from lattice_core.checks import Floats
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.models.phasing import Phasing
from lattice_core.studies.truth import compare, compare_sharp, outline

from ..jobs.background import Background
from ..plots.lattice_image import LatticeImage
from ..plots.window import half_width, render
from . import kit

_TITLE = "Reconstruction"


@dataclass(frozen=True, eq=False)
class _Drawing:
    result: Reconstruction
    pixels: Floats
    true_walls: list[Floats]
    wrong: float | None


class ImageCard:
    def __init__(self, name: str, background: Background) -> None:
        self.truth: Lattice | None = None
        self._background = background
        self._phasing: Phasing | None = None
        self._asked: tuple[Reconstruction | None, Lattice | None] = (None, None)
        self._drawing: _Drawing | None = None
        self._image = LatticeImage(name)
        self._title = kit.text("heading", kit.heading(_TITLE))
        self._verdict = kit.text("note sharp-verdict")
        self.outline_switch = kit.switch("True outline", self._draw_truth, css="truth")
        self.sharp_switch = kit.switch("Sharp structure", self._fit_sharp, css="sharp")
        switches = kit.box("row", self.outline_switch, self.sharp_switch)
        self.view = kit.card(
            self._title, kit.square(self._image.plot), self._verdict, switches, css="at-image"
        )

    def show(self, phasing: Phasing | None) -> None:
        self._phasing = phasing
        result = phasing.result if phasing else None
        self.outline_switch.disabled = self.truth is None
        if (result, self.truth) == self._asked:
            return
        self._asked = result, self.truth
        if result is None:
            self._background.cancel(self)
            self._drawing = None
            self._image.clear()
            self._title.object = kit.heading(_TITLE)
        else:
            self._background.run(self, partial(_drawing, result, self.truth), self._draw)
        self._fit_sharp()

    def _draw(self, drawing: _Drawing) -> None:
        self._drawing = drawing
        self._image.show(drawing.pixels, drawing.result.cell)
        note = f"{len(drawing.result.q)} peaks"
        if drawing.wrong is not None:
            note += (
                f" · match with the truth <b class='match'>{100 * (1 - drawing.wrong):.1f} %</b>"
            )
        self._title.object = kit.heading(_TITLE, note)
        self._draw_truth()

    def _draw_truth(self) -> None:
        is_wanted = self.outline_switch.value
        self._image.show_truth(self._drawing.true_walls if self._drawing and is_wanted else [])

    def _fit_sharp(self) -> None:
        phasing = self._phasing
        self._background.cancel(self._verdict)
        if phasing is None or not self.sharp_switch.value:
            self._draw_sharp(([], ""))
        elif not phasing.finished:
            self._draw_sharp(([], "The sharp structure is fitted once you press Finish."))
        else:
            self._draw_sharp(([], "Fitting a sharp structure…"))
            task = partial(_sharp, phasing.result, self.truth)
            self._background.run(
                self._verdict, task, self._draw_sharp, lambda why: self._draw_sharp(([], why))
            )

    def _draw_sharp(self, fitted: tuple[list[Floats], str]) -> None:
        walls, verdict = fitted
        self._image.show_sharp(walls)
        self._verdict.object = escape(verdict)


def _drawing(result: Reconstruction, truth: Lattice | None) -> _Drawing:
    if truth is None:
        return _Drawing(result, render(result), [], None)
    comparison = compare(result, truth)
    walls = outline(truth, half_width(result.cell), comparison.shift)
    return _Drawing(result, render(result), walls, comparison.wrong)


def _sharp(result: Reconstruction, truth: Lattice | None) -> tuple[list[Floats], str]:
    sharp = result.to_lattice()
    agreement = result.agreement(sharp)
    verdict = (
        f"Sharp: porosity {sharp.porosity:.3f}; explains {100 * agreement.explained:.1f} % of the "
        f"signals (reduced χ² {agreement.chi_square:.1f})"
    )
    if truth is not None:
        verdict += f"; match {100 * (1 - compare_sharp(sharp, truth).wrong):.1f} %"
    return outline(sharp, half_width(result.cell)), verdict + "."
