"""The Image tab: the visitor's experiment on the phasing board."""

from collections.abc import Callable
from functools import partial

import numpy as np
import panel as pn

from lattice_core.checks import whole
from lattice_core.geometry.cell import MAX_LAYER
from lattice_core.models.outcome import Outcome, SpectrumMap

from ...typed import parse_number
from ...views.board.board import Board
from ...visit import Visit

_BRIGHT = 0.05  # of the largest S2
_GROWING = "The map sharpens as the walkers arrive."
_STAND_IN = "This is the noise-free map. The walkers' own comes once they are compiled."


def build(visit: Visit) -> pn.viewable.Viewable:
    return _ImageTab(visit).board.view


class _ImageTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._experiment = visit, visit.experiment
        self.board = Board(visit, "image", "of-the-run")
        self.board.image.on_sharp = partial(visit.report, "fitted")
        self._chosen_layer: int | None = None  # until then, the first with bright peaks
        self._layer = 0
        self._preset = self._experiment.preset
        self._shown: tuple[object, int] | None = None
        self._is_painting = False
        visit.state.give("image.layer", self._layer_text, self._take_layer)
        self._refresh()
        visit.watch(visit.runner, ["live_map", "running"], self._refresh, tab="image")
        visit.watch(self._experiment, ["phasing"], self._refresh, tab="image")
        self._experiment.param.watch(self._take_phasing, "phasing")
        visit.watch(visit, ["parts", "axes", "look", "step"], self._refresh, tab="image")
        self._experiment.param.watch(self._follow_preset, "lattice")
        self.board.layers.slider.param.watch(self._slide, "value")

    def _layer_text(self) -> str | None:
        return None if self._chosen_layer is None else str(self._chosen_layer)

    def _take_layer(self, text: str | None) -> None:
        number = None
        if text is not None:
            number = whole("The layer", parse_number("The layer", text), -MAX_LAYER, MAX_LAYER)
        if number != self._chosen_layer:
            self._chosen_layer, self._shown = number, None
            self._visit.report("layer", None)

    def _follow_preset(self, _: object) -> None:
        if self._experiment.preset != self._preset:
            self._preset = self._experiment.preset
            self._take_layer(None)

    def _take_phasing(self, _: object) -> None:
        """At once, or the next click could go to the phasing that has just been replaced."""
        if self._visit.view == "image":
            self._refresh()

    def _slide(self, _: object) -> None:
        if (number := round(self.board.layers.slider.value)) != self._layer:
            self._chosen_layer = number
            self._visit.state.on_change()
            self._visit.background.soon(self._refresh)

    def _refresh(self) -> None:
        visit, board, outcome = self._visit, self.board, self._experiment.outcome
        board.arrange(visit.parts, visit.axes, visit.look)
        if visit.runner.live_map is not None:
            self._show_growing(visit.runner.live_map)
        elif outcome is None:
            board.wait("The run is starting." if visit.is_working else "Press Run to start.")
        elif not visit.results.is_presenting:
            self._show_outcome(outcome)

    def _show_growing(self, spectrum: SpectrumMap) -> None:
        """Maps that a slow browser has no time for are skipped, so that Cancel is heard at once."""

        def painted() -> None:
            self._is_painting = False

        visit, self._shown = self._visit, None
        visit.background.cancel(self.board)
        if not self._is_painting or self.board.phasing:
            self.board.wait(_STAND_IN if visit.runner.is_stand_in else _GROWING, spectrum)
            self._is_painting = True
            visit.browser.after_paint(painted)

    def _show_outcome(self, outcome: Outcome) -> None:
        visit, board, phasing = self._visit, self.board, self._experiment.phasing
        highest = _highest_layer(outcome)
        layer = _first_layer(outcome) if self._chosen_layer is None else self._chosen_layer
        self._layer = layer = max(min(layer, highest), -highest)
        if (wanted := ((phasing, visit.parts, visit.axes), layer)) == self._shown:
            return
        is_begun = self._shown and self._shown[0] == wanted[0] and board.phasing is phasing
        self._shown, end = wanted, max(highest, 1)
        board.layers.slider.param.update(start=-end, end=end, value=layer)
        source = visit.results.source
        hand = source.setup.sizes.get("hand") if source and source.setup else None
        board.image.true_hand = f"{hand:+g}".replace("-", "−") if hand else ""
        begin: Callable[[SpectrumMap], None] = partial(
            board.show, phasing, outcome.signals, outcome.truth
        )

        def show(spectrum: SpectrumMap) -> None:
            (board.show_layer if is_begun else begin)(spectrum)
            visit.report("layer", layer)

        q_max = visit.axes.get("q")
        q_max = None if q_max is None or 0.95 < q_max / outcome.map.q_max < 1.05 else q_max
        visit.background.cancel(board)
        if q_max is None and not layer:
            show(outcome.map)
        else:
            visit.background.run(board, partial(outcome.map_of, q_max, layer), show)


def _first_layer(outcome: Outcome) -> int:
    """The lowest that has a bright peak. A woodpile has none in layer 0."""
    peaks = outcome.survey.peaks
    s2 = peaks.s2[peaks.strongest]
    bright = peaks.strongest[s2 > _BRIGHT * s2.max(initial=0)]
    return min(np.abs(peaks.indices[bright, 2:]).ravel().tolist(), default=0)


def _highest_layer(outcome: Outcome) -> int:
    """That has a peak above the noise. It is 0 in 2-D."""
    peaks = outcome.survey.peaks
    highest = int(peaks.indices[peaks.significant, 2:].max(initial=peaks.dimensions - 2))
    return min(highest, MAX_LAYER)
