"""The Image tab: the visitor's experiment on the phasing board."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from lattice_core.geometry.cell import MAX_LAYER
from lattice_core.models.outcome import Outcome, SpectrumMap

from ...views.board.board import Board
from ...visit import Visit

_BRIGHT = 0.05  # of the largest S2
_GROWING = "The map sharpens as the walkers arrive."
_STAND_IN = "This is the noise-free map. The walkers' own comes once they are compiled."


def build(visit: Visit) -> pn.viewable.Viewable:
    board, experiment, runner = Board(visit, "image", "of-the-run"), visit.experiment, visit.runner
    shown: Any = None

    def spectrum_then(show: Callable[[SpectrumMap], None]) -> None:
        """At once if the outcome's own map will do."""
        outcome, q_max = experiment.outcome, visit.axes.get("q")
        q_max = None if q_max is None or 0.95 < q_max / outcome.map.q_max < 1.05 else q_max
        highest = _highest_layer(outcome)
        layer = max(min(visit.layer, highest), -highest)
        board.layers.slider.param.update(start=-max(highest, 1), end=max(highest, 1))
        if highest:
            board.layers.slider.value = layer
        visit.background.cancel(board)
        if q_max is None and not layer:
            show(outcome.map)
        else:
            visit.background.run(board, partial(outcome.map_of, q_max, layer), show)

    def refresh() -> None:
        nonlocal shown
        outcome = experiment.outcome
        board.arrange(visit.parts, visit.axes)
        wanted = experiment.phasing, visit.parts, visit.axes
        if runner.live_map is not None:
            shown = None
            visit.background.cancel(board)
            board.wait(_STAND_IN if runner.is_stand_in else _GROWING, runner.live_map)
        elif outcome is None:
            board.wait("The run is starting." if visit.is_working else "Press Run to start.")
        elif (wanted, visit.layer) != shown and not visit.background.is_busy(experiment):
            is_begun = shown and shown[0] == wanted and board.phasing is experiment.phasing
            if not (is_begun or visit.layer):
                visit.layer = _first_layer(outcome)
            shown = wanted, visit.layer
            begin = partial(board.show, experiment.phasing, outcome.signals, outcome.truth)
            spectrum_then(board.show_layer if is_begun else begin)

    refresh()
    visit.watch(runner, ["live_map", "running"], refresh, tab="image")
    visit.watch(experiment, ["phasing"], refresh, tab="image")
    visit.watch(visit, ["parts", "axes", "layer"], refresh, tab="image")
    board.layers.slider.param.watch(
        lambda event: setattr(visit, "layer", round(event.new)), "value"
    )
    # Or a step that asks for the sharp structure would find it on from an earlier lesson.
    visit.param.watch(lambda _: board.image.sharp_switch.param.update(value=False), "staged")
    return board.view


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
