"""Computations shared between visitors, and a bounded cache of the finished ones."""

import logging
from collections.abc import Hashable
from concurrent.futures import Executor, Future
from typing import Any

from lattice_core.budget import Cost
from lattice_core.checks import InputError
from lattice_core.diffusion.solver.hierarchy import hierarchy
from lattice_core.diffusion.walk import Walk
from lattice_core.files.streams import MB
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import WALKERS, Outcome, Request

from .accounts import Accounts
from .computation import Computation, Study
from .limits import Limits
from .pool import FairPool

log = logging.getLogger("lattice_imaging")

_OVERHEAD = 4 * MB  # a result's map and peaks, or a noise-free solution


class Results:
    """Visitors `claim` a computation and `release` it. Call both on the event loop."""

    def __init__(self, pool: FairPool, limits: Limits, cluster: Executor | None = None) -> None:
        self._pool, self._limits, self._cluster = pool, limits, cluster
        self._computations: dict[Hashable, Computation] = {}  # least recently claimed first
        self._opening = _key(Experiment().request)
        self.accounts = Accounts(limits, self._held_memory)

    @property
    def memory(self) -> int:
        return sum(computation.memory for computation in self._computations.values())

    def claim(self, request: Request | Study) -> Computation:
        """The computation of `request`: running for someone else, cached, or newly started."""
        key = _key(request)
        computation = self._computations.pop(key, None)
        if computation is None or _has_failed(computation):
            computation = self._start(request)
        self._computations[key] = computation
        computation.holders += 1
        return computation

    def hold(self, outcome: Outcome) -> Computation:
        """Count an uploaded result against the memory limit. Nobody else can claim it."""
        computation = self._admit(outcome.size)
        computation.future = Future()
        computation.future.set_result(outcome)
        computation.holders = 1
        self._computations[computation] = computation
        return computation

    def release(self, computation: Computation | None) -> None:
        """When its last holder leaves, unfinished work stops and finished work is cached."""
        if computation is None:
            return
        computation.holders -= 1
        if not computation.holders:
            computation.future.cancel()
            for key, held in list(self._computations.items()):
                if held is computation and (key is held or _has_failed(held)):
                    del self._computations[key]
            self._evict(self._limits.cache_mb * MB, spared=self._opening)

    def _start(self, request: Request | Study) -> Computation:
        if not isinstance(request, Request):
            computation = self._admit(request.memory, "a simpler lattice")
            computation.future = self._pool.start(computation.studying(request))
            return computation
        if request.engine == WALKERS:
            walk = Walk(request.lattice, request.settings)
            self._limits.check_walk(walk)
            computation = self._admit(walk.memory)
            recipe = computation.walking(walk, self._cluster)
        else:
            cost, limits = hierarchy(request.lattice).remaining_cost(), self._limits
            in_use = self._held_memory() + self.accounts.memory
            if refusal := limits.work_refusal(cost) or limits.memory_refusal(cost, in_use):
                raise InputError(refusal)
            computation = self._admit(0)
            recipe = computation.solving(request, self.accounts)
        log.info("started a run: %s, %s", request.engine, request.settings)
        computation.future = self._pool.start(recipe)
        return computation

    def _admit(self, size: int, advice: str = "fewer particles") -> Computation:
        needed = size + _OVERHEAD
        in_use = self._held_memory() + self.accounts.memory
        if refusal := self._limits.memory_refusal(Cost("This run", 0, needed), in_use, advice):
            raise InputError(refusal)
        self._evict(self._limits.max_memory_mb * MB - in_use - needed)
        return Computation(needed)

    def _held_memory(self) -> int:
        # A copy, since the pool's threads ask too.
        return sum(held.memory for held in self._computations.copy().values() if held.holders)

    def _evict(self, room: float, spared: Hashable = None) -> None:
        """Drop the oldest results that nobody holds, until the rest of them fit into `room`."""
        idle = [k for k, held in self._computations.items() if not held.holders and k != spared]
        for key in reversed(idle):
            if self._computations[key].memory > room:
                del self._computations[key]
            else:
                room -= self._computations[key].memory


def _key(request: Any) -> Hashable:
    # A lattice's name is one visitor's text, and must not reach another through the cache.
    return request, request.lattice.name


def _has_failed(computation: Computation) -> bool:
    future = computation.future
    return future.done() and (future.cancelled() or future.exception() is not None)
