"""One visitor's sweep over denser and denser slip planes, on its way through the pool."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import param

from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.solver.solution import long_time
from lattice_core.diffusion.walk import Walk
from lattice_core.geometry.lattice import Lattice
from lattice_core.studies.slip_planes import PLANE_COUNTS, ROWS, SlipCase, faulted, slip_study

from ..jobs.pool import Recipe
from ..visit import Visit

_PARTICLES = 300_000
_LONG_TIMES = 1.5  # T, over the time from which the long-time limit holds
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Plan:
    lattice: Lattice
    settings: Settings
    walks: tuple[Walk, ...]


def sample_with(lattice: Lattice, planes: int) -> Lattice:
    return faulted(lattice, ROWS // planes) if planes else lattice


class Sweep(param.Parameterized):
    """Use it on the event loop only. `cases` grows while it is `running`."""

    running = param.Boolean(False)
    plan = param.ClassSelector(class_=Plan, doc="What the cases were walked with.")
    cases = param.List(item_type=SlipCase)
    failure = param.String("", doc="Why the last sweep ended early.")

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit = visit
        self._future: Future[Any] | None = None
        self._stop = threading.Event()
        visit.background.on_close(self._release)

    def start(self) -> None:
        visit, experiment = self._visit, self._visit.experiment
        lattice, D0, seed = experiment.lattice, experiment.D0, experiment.seed
        limits = visit.services.limits

        def prepare() -> Plan:
            T = float(f"{_LONG_TIMES * long_time(lattice, D0):.2g}")
            settings = Settings(D0, T, min(_PARTICLES, limits.max_particles), seed)
            walks = tuple(Walk(sample_with(lattice, planes), settings) for planes in PLANE_COUNTS)
            for walk in walks:
                limits.check_walk(walk)
            return Plan(lattice, settings, walks)

        self._release()
        visit.slips_measured = False
        self.param.update(running=True, failure="", plan=None, cases=[])
        visit.background.run(self, prepare, self._walk, self._end)

    def cancel(self) -> None:
        self._end("Cancelled.")

    def _walk(self, plan: Plan) -> None:
        self.plan, self._stop = plan, threading.Event()
        cases: list[SlipCase] = []
        self._future = self._visit.services.pool.start(_recipe(plan, cases, self._stop))
        self._look(self._future, cases)

    def _look(self, future: Future[Any], cases: list[SlipCase]) -> None:
        if future is not self._future:
            return
        has_ended = future.done()
        if len(cases) > len(self.cases):
            self.cases = list(cases)
        if not has_ended:
            self._visit.background.later(lambda: self._look(future, cases), _POLL_SECONDS)
            return
        with self._visit.background.reporting(self._end):
            future.result()
            self._end("")
            self._visit.slips_measured = True

    def _end(self, failure: str) -> None:
        self._release()
        self.param.update(running=False, failure=failure)

    def _release(self) -> None:
        self._visit.background.cancel(self)
        if self._future is not None:
            self._future.cancel()
        self._future = None
        self._stop.set()


def _recipe(plan: Plan, cases: list[SlipCase], stop: threading.Event) -> Recipe:
    """Other jobs get a turn after each case."""
    s = plan.settings
    for case in slip_study(plan.lattice, s.D0, s.T, s.particles, s.seed, workers=1, cancel=stop):
        cases.append(case)
        yield ()
