"""The Image tab: the visitor's experiment on the phasing board."""

import panel as pn

from ..visit import Visit
from .board import Board


def build(visit: Visit) -> pn.viewable.Viewable:
    board, experiment, runner = Board("image", visit.background), visit.experiment, visit.runner
    shown = None

    def refresh() -> None:
        nonlocal shown
        outcome = experiment.outcome
        if runner.live_map is not None:
            shown = None
            board.wait("The map sharpens as the walkers arrive.", runner.live_map)
        elif outcome is None:
            board.wait("The run is starting." if visit.is_working else "Press Run to start.")
        elif shown is not experiment.phasing and not visit.background.is_busy(experiment):
            shown = experiment.phasing
            board.map.show_map(outcome.map)
            board.show(shown, outcome.signals, outcome.truth)

    visit.watch(runner, ["live_map", "running"], refresh, tab="image")
    visit.watch(experiment, ["phasing"], refresh, tab="image")
    return board.view
