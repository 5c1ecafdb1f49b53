"""One visitor's run: starting it, following it, and letting go of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import param

from lattice_core.checks import percent
from lattice_core.kernels import is_compiling
from lattice_core.models.outcome import Outcome, Request, SpectrumMap

from .background import REFUSALS, Background
from .computation import Computation, Study
from .results import Results

_POLL_SECONDS = 0.25


class Runner(param.Parameterized):
    """Holds at most two computations: the one under way, and the last that finished."""

    running = param.Boolean(False)
    share_done = param.Number(0.0, bounds=(0, 1))
    status = param.String("")
    live_map = param.ClassSelector(class_=SpectrumMap, doc="The map of the run under way.")
    is_stand_in = param.Boolean(False, doc="Whether that map is not yet the run's own.")
    cases = param.Parameter((), doc="Those of the study under way.")

    def __init__(self, results: Results, background: Background) -> None:
        super().__init__()
        self._results, self._background = results, background
        self._current: Computation | None = None
        self._kept: Computation | None = None

    def start(self, request: Request | Study, then: Callable[[Any], None]) -> None:
        """Stop the run under way and start this one.

        A refusal is raised here if it is quick to find, and else reported when it comes.
        """
        self._follow(self._results.claim(request), then)

    def adopt(self, held: Computation, then: Callable[[Outcome], None]) -> None:
        """Treat an uploaded result, from `Results.hold`, as a run that has just finished."""
        held.holders += 1
        self._follow(held, then)

    def cancel(self) -> None:
        if self._current is not None:
            self._results.release(self._current)
            self._end("Cancelled.")

    def close(self) -> None:
        self._results.release(self._current)
        self._results.release(self._kept)
        self._current = self._kept = None

    def _follow(self, computation: Computation, then: Callable[[Outcome], None]) -> None:
        self._results.release(self._current)
        is_followed, self._current, self._then = computation is self._current, computation, then
        if not is_followed:
            self.param.update(running=True, share_done=0.0, status="Waiting for a turn…")
            self._background.when_done(computation.future, self._look)
            self._background.soon(self._look)
            self._background.later(partial(self._poll, computation), _POLL_SECONDS)

    def _poll(self, computation: Computation) -> None:
        if computation is self._current:
            self._background.at_leisure(self._look)
            self._background.later(partial(self._poll, computation), _POLL_SECONDS)

    def _look(self) -> None:
        computation = self._current
        if computation is None:
            return
        if not computation.future.done():
            self.param.update(
                share_done=computation.share_done,
                status=_status(computation),
                live_map=(own := computation.map) or computation.stand_in,
                is_stand_in=own is None,
                cases=computation.cases,
            )
        elif error := computation.future.exception():
            self._results.release(computation)
            self._end("The run was refused." if isinstance(error, REFUSALS) else "The run failed.")
            raise error
        else:
            self._results.release(self._kept)
            self._kept = computation
            self._then(computation.future.result())
            self._end("")

    def _end(self, status: str) -> None:
        self._current = None
        self.param.update(running=False, share_done=0.0, status=status, live_map=None, cases=())


def _status(computation: Computation) -> str:
    seconds = computation.seconds_left
    if not computation.began:
        return "Waiting for a turn…"
    if seconds is None:
        return "Compiling for this processor, once…" if is_compiling() else "Setting up…"
    if computation.share_done == 1:
        return "Reading the peaks…"
    left = f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 1):.0f} s"
    return f"{percent(computation.share_done)} · about {left} left"
