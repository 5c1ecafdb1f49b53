"""The line under T that tells from which T the long-time limit holds."""

from functools import partial

from lattice_core.diffusion.solver.solution import long_time

from ..visit import Visit
from . import kit

_REST_SECONDS = 0.5


class LongTime:
    """An intricate lattice takes seconds, so edits rest first, and only one job runs at a time."""

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._edits = 0
        self.view = kit.text("note long-time")
        visit.watch(visit.experiment, ["lattice", "D0"], self._wait)

    def _wait(self) -> None:
        self._edits += 1
        self.view.object = "Long-time limit: from T ≈ …"
        self._visit.background.later(partial(self._find, self._edits), _REST_SECONDS)

    def _find(self, edits: int) -> None:
        experiment, background = self._visit.experiment, self._visit.background

        def show(words: str) -> None:
            if edits == self._edits:
                self.view.object = f"Long-time limit: {words}."
            else:
                self._find(self._edits)

        if edits == self._edits and not background.is_busy(self):
            background.run(
                self,
                partial(long_time, experiment.lattice, experiment.D0),
                lambda T: show(f"from T ≈ {float(f'{T:.2g}'):g} ms"),
                lambda _: show("not known for this lattice"),
            )
