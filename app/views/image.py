"""The Image tab: the visitor's experiment on the phasing board."""

from functools import partial

import panel as pn

from lattice_core.models.outcome import SpectrumMap

from ..visit import Visit
from .board import Board


def build(visit: Visit) -> pn.viewable.Viewable:
    board, experiment, runner = Board(visit, "image", "of-the-run"), visit.experiment, visit.runner
    shown: object = None

    def refresh() -> None:
        nonlocal shown
        outcome, q_max = experiment.outcome, visit.axes.get("q")
        board.arrange(visit.parts, visit.axes)
        wanted = experiment.phasing, visit.parts, visit.axes
        if runner.live_map is not None:
            shown = None
            visit.background.cancel(board)
            board.wait("The map sharpens as the walkers arrive.", runner.live_map)
        elif outcome is None:
            board.wait("The run is starting." if visit.is_working else "Press Run to start.")
        elif shown != wanted and not visit.background.is_busy(experiment):
            shown = wanted
            show = partial(board.show, experiment.phasing, outcome.signals, outcome.truth)
            if q_max is None or 0.95 < q_max / outcome.map.q_max < 1.05:
                visit.background.cancel(board)
                show(outcome.map)
            else:
                visit.background.run(board, partial(SpectrumMap.of, outcome.signals, q_max), show)

    refresh()
    visit.watch(runner, ["live_map", "running"], refresh, tab="image")
    visit.watch(experiment, ["phasing"], refresh, tab="image")
    visit.watch(visit, ["parts", "axes"], refresh, tab="image")
    # Or a step that asks for the sharp structure would find it on from an earlier lesson.
    visit.param.watch(lambda _: board.image.sharp_switch.param.update(value=False), "staged")
    return board.view
