"""A sweep over ever more imperfect samples, on its way through the pool."""

import threading
import weakref
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param

from lattice_core.checks import InputError
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.solver.solution import long_time
from lattice_core.diffusion.walk import BYTES_PER_WALKER, Walk
from lattice_core.geometry.lattice import Lattice

from ...jobs.limits import MB, Limits
from ...jobs.pool import Recipe
from ...jobs.services import Services
from ...visit import Visit
from .imperfections import Defect

_PARTICLES = 300_000
_MORE_COPIES = 2  # of the positions, which the study holds beside those of the walk
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Plan:
    """Equal plans give equal cases. `memory` is in bytes."""

    defect: Defect
    lattice: Lattice
    settings: Settings
    memory: int = field(compare=False)


class Sweep(param.Parameterized):
    """One visitor's sweep, for the event loop only. `cases` grows while it is `running`."""

    running = param.Boolean(False)
    plan = param.ClassSelector(class_=Plan, doc="What the cases were walked with.")
    cases = param.List()
    failure = param.String("", doc="Why the last sweep ended early.")

    def __init__(self, visit: Visit, defect: Defect) -> None:
        super().__init__()
        self._visit, self.defect = visit, defect
        self._job: _Job | None = None
        visit.background.on_close(partial(setattr, self, "_job", None))

    def start(self) -> None:
        visit, experiment = self._visit, self._visit.experiment
        setattr(visit, self.defect.flag, False)
        self.param.update(running=True, failure="", cases=[])
        limits = visit.services.limits
        task = partial(
            _plan, self.defect, experiment.lattice, experiment.D0, experiment.seed, limits
        )
        visit.background.run(self, task, self._join, self._fail)

    def catch_up(self) -> None:
        """Walk again what had been measured before the connection was lost."""
        if getattr(self._visit, self.defect.flag) and self.plan is None:
            self.start()

    def cancel(self) -> None:
        self._fail("Cancelled.")

    def _join(self, plan: Plan) -> None:
        self.plan, self._job = plan, _JOBS.get(plan) or _Job(plan, self._visit.services)
        self._look()

    def _look(self) -> None:
        job = self._job
        if job is None or not self.running or self._visit.background.is_busy(self):
            return
        has_ended = job.future.done()
        if len(job.cases) > len(self.cases):
            self.cases = list(job.cases)
        if not has_ended:
            self._visit.background.later(self._look, _POLL_SECONDS)
            return
        with self._visit.background.reporting(self._fail):
            job.future.result()
            self.running = False
            setattr(self._visit, self.defect.flag, True)

    def _fail(self, reason: str) -> None:
        self._visit.background.cancel(self)
        self._job = None
        self.param.update(running=False, failure=reason)


class _Job:
    """The walks of one plan. A whole class shares them, and they stop when nobody holds them."""

    def __init__(self, plan: Plan, services: Services) -> None:
        _check_memory(plan, services)
        stop = threading.Event()
        self.cases: list[Any] = []
        self.future = services.pool.start(_recipe(plan, self.cases, stop))
        weakref.finalize(self, stop.set)
        weakref.finalize(self, self.future.cancel)
        _JOBS[plan] = self


_JOBS: weakref.WeakValueDictionary[Plan, _Job] = weakref.WeakValueDictionary()


def _plan(defect: Defect, lattice: Lattice, D0: float, seed: int, limits: Limits) -> Plan:
    T = float(f"{defect.long_times * long_time(lattice, D0):.2g}")
    settings = Settings(D0, T, min(_PARTICLES, limits.max_particles), seed)
    walks = [Walk(defect.sample(lattice, level, seed), settings) for level in defect.levels]
    for walk in walks:
        limits.check_walk(walk)
    copies = _MORE_COPIES * BYTES_PER_WALKER * settings.particles
    return Plan(defect, lattice, settings, max(walk.memory for walk in walks) + copies)


def _check_memory(plan: Plan, services: Services) -> None:
    sweeping = sum(other.memory for other, job in _JOBS.items() if not job.future.done())
    held = services.results.memory + services.results.accounts.memory
    in_use, limit = (held + sweeping) / MB, services.limits.max_memory_mb
    if in_use + plan.memory / MB > limit:
        raise InputError(
            f"The samples with {plan.defect.name} need {plan.memory / MB:,.0f} MB beside the "
            f"{in_use:,.0f} MB in use, and the limit is {limit:,.0f} MB (--max-memory-mb). Try "
            "again later."
        )


def _recipe(plan: Plan, cases: list[Any], stop: threading.Event) -> Recipe:
    """Other jobs get a turn after each case."""
    s, study = plan.settings, plan.defect.study
    for case in study(plan.lattice, s.D0, s.T, s.particles, s.seed, workers=1, cancel=stop):
        cases.append(case)
        yield ()
