"""The line under T that tells from which T the long-time limit holds, or membranes show."""

import math
from functools import partial

from lattice_core.checks import rounded
from lattice_core.diffusion.exchange import Exchange
from lattice_core.diffusion.solver.solution import long_time
from lattice_core.geometry.lattice import Lattice

from ...visit import Visit
from .. import kit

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
                self.view.object = words
            else:
                self._find(self._edits)

        if edits == self._edits and not background.is_busy(self):
            background.run(
                self,
                partial(_words, experiment.lattice, experiment.D0),
                show,
                lambda _: show("Long-time limit: not known for this lattice."),
            )


def _words(lattice: Lattice, D0: float) -> str:
    even = long_time(lattice, D0)
    faded = Exchange.of(lattice, D0).fading_time if lattice.membranes else math.inf
    if faded == math.inf:
        return f"Long-time limit: from T ≈ {rounded(even)} ms."
    if faded < even:
        return "Spins exchange too fast for peaks."
    return f"Peaks show at T ≈ {rounded(even)} to {rounded(faded)} ms."
