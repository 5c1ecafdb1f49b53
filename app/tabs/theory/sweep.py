"""A sweep over ever more imperfect samples, on its way through the pool."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param

from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.solver.solution import long_time
from lattice_core.diffusion.walk import BYTES_PER_WALKER, Walk
from lattice_core.geometry.lattice import Lattice

from ...jobs.limits import Limits
from ...visit import Visit
from .imperfections import Defect

_PARTICLES = 300_000
_MORE_COPIES = 2  # of the positions, which the study holds beside those of the walk


@dataclass(frozen=True)
class SweepPlan:
    """Equal plans give equal cases. `memory` is in bytes."""

    defect: Defect
    lattice: Lattice
    settings: Settings
    memory: int = field(compare=False)

    def cases(self) -> Iterator[Any]:
        s = self.settings
        return self.defect.study(self.lattice, s.D0, s.T, s.particles, s.seed, workers=1)


class Sweep(param.Parameterized):
    """One visitor's sweep, for the event loop only. `cases` grows while it is `running`."""

    running = param.Boolean(False)
    plan = param.ClassSelector(class_=SweepPlan, doc="What the cases were walked with.")
    cases = param.List()
    failure = param.String("", doc="Why the last sweep ended early.")

    def __init__(self, visit: Visit, defect: Defect) -> None:
        super().__init__()
        self._visit, self.defect = visit, defect
        self._runner = visit.new_runner()
        self._runner.param.watch(self._follow, ["cases", "running"])
        self._asked: list[Any] | None = None  # the lattice, D0 and seed
        self.is_repeat = False
        """Whether it walks again what a restored scene had measured."""
        visit.state.follow(self, ["running"])
        key = f"k-space.{defect.key}"
        visit.state.give(key, lambda: self._asked, self._repeat, private=True)

    def start(self) -> None:
        experiment = self._visit.experiment
        self._start([experiment.lattice, experiment.D0, experiment.seed], is_repeat=False)

    def cancel(self) -> None:
        self._visit.background.cancel(self)
        self._runner.cancel()
        self._fail("Cancelled.")

    def _repeat(self, asked: list[Any] | None) -> None:
        if asked and asked != self._asked:
            self._start(asked, is_repeat=True)
        elif self._asked and not asked:
            self.cancel()
            self._visit.report(self.defect.key, False)
            self.param.update(cases=[], failure="")

    def _start(self, asked: list[Any], is_repeat: bool) -> None:
        visit, (lattice, D0, seed) = self._visit, asked
        self._runner.cancel()
        self._asked, self.is_repeat = asked, is_repeat
        visit.report(self.defect.key, False)
        self.param.update(running=True, failure="", cases=[])
        task = partial(_plan, self.defect, lattice, D0, seed, visit.services.limits)
        visit.background.run(self, task, self._join, self._fail)

    def _join(self, plan: SweepPlan) -> None:
        self.plan = plan
        self._runner.start(plan, self._finish)

    def _follow(self, *_: object) -> None:
        if len(self._runner.cases) > len(self.cases):
            self.cases = self._runner.cases
        if self.running and not self._runner.running:
            self._fail(self._runner.status)

    def _finish(self, cases: list[Any]) -> None:
        self.param.update(cases=cases, running=False)
        self._visit.report(self.defect.key, True)

    def _fail(self, reason: str) -> None:
        self._asked = None
        self.param.update(running=False, failure=reason)


def _plan(defect: Defect, lattice: Lattice, D0: float, seed: int, limits: Limits) -> SweepPlan:
    T = float(f"{defect.long_times * long_time(lattice, D0):.2g}")
    settings = Settings(D0, T, min(_PARTICLES, limits.max_particles), seed)
    walks = [Walk(defect.sample(lattice, level, seed), settings) for level in defect.levels]
    for walk in walks:
        limits.check_walk(walk)
    copies = _MORE_COPIES * BYTES_PER_WALKER * settings.particles
    return SweepPlan(defect, lattice, settings, max(walk.memory for walk in walks) + copies)
