"""Computations shared between visitors, and a bounded cache of the finished ones."""

import logging
import threading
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
from .pool import FairPool, Recipe

log = logging.getLogger("lattice_imaging")

_OVERHEAD = 4 * MB  # a result's map and peaks, or a noise-free solution


class Results:
    """Visitors `claim` a computation and `release` it. Call both on the event loop."""

    def __init__(self, pool: FairPool, limits: Limits, cluster: Executor | None = None) -> None:
        self._pool, self._limits, self._cluster = pool, limits, cluster
        self._computations: dict[Hashable, Computation] = {}  # least recently claimed first
        self._lock = threading.RLock()  # runs are admitted on the pool
        self._opening = _key(Experiment().request)
        self.accounts = Accounts(limits, self._held_memory)

    @property
    def memory(self) -> int:
        return sum(computation.memory for computation in self._computations.copy().values())

    def claim(self, request: Request | Study) -> Computation:
        """The computation of `request`: running for someone else, cached, or newly started.

        A refusal that depends on the lattice comes later, as the error of its future.
        """
        key = _key(request)
        with self._lock:
            computation = self._computations.pop(key, None)
            if computation is None or _has_failed(computation):
                computation = self._start(request)
            self._computations[key] = computation
            computation.holders += 1
        return computation

    def hold(self, outcome: Outcome) -> Computation:
        """Count an uploaded result against the memory limit. Nobody else can claim it."""
        computation = Computation()
        computation.future = Future()
        computation.future.set_result(outcome)
        computation.holders = 1
        with self._lock:
            self._admit(computation, outcome.size)
            self._computations[computation] = computation
        return computation

    def release(self, computation: Computation | None) -> None:
        """When its last holder leaves, unfinished work stops and finished work is cached."""
        if computation is None:
            return
        with self._lock:
            computation.holders -= 1
            if computation.holders:
                return
            computation.future.cancel()
            for key, held in list(self._computations.items()):
                if held is computation and (key is held or _has_failed(held)):
                    del self._computations[key]
            self._evict(self._limits.cache_mb * MB, spared=self._opening)

    def _start(self, request: Request | Study) -> Computation:
        computation = Computation()
        if isinstance(request, Request):
            if request.engine == WALKERS:
                self._limits.check_settings(request.settings)
            recipe = self._running(request, computation)
        else:
            self._admit(computation, request.memory, "a simpler lattice")
            recipe = computation.studying(request)
        computation.future = self._pool.start(recipe)
        return computation

    def _running(self, request: Request, computation: Computation) -> Recipe:
        """The limits are checked on the pool: a 3-D lattice's cost takes seconds to find."""
        computation.began = True
        if request.engine == WALKERS:
            walk = Walk(request.lattice, request.settings)
            self._limits.check_walk(walk)
            self._admit(computation, walk.memory)
            recipe = computation.walking(walk, self._cluster)
        else:
            cost, limits = hierarchy(request.lattice).remaining_cost(), self._limits
            in_use = self._held_memory() + self.accounts.memory
            if refusal := limits.work_refusal(cost) or limits.memory_refusal(cost, in_use):
                raise InputError(refusal)
            self._admit(computation, 0)
            recipe = computation.solving(request, self.accounts)
        log.info("started a run: %s, %s", request.engine, request.settings)
        return (yield from recipe)

    def _admit(self, computation: Computation, size: int, advice: str = "fewer particles") -> None:
        needed = size + _OVERHEAD
        with self._lock:
            in_use = self._held_memory() + self.accounts.memory
            if refusal := self._limits.memory_refusal(Cost("This run", 0, needed), in_use, advice):
                raise InputError(refusal)
            self._evict(self._limits.max_memory_mb * MB - in_use - needed)
            computation.memory = needed

    def _held_memory(self) -> int:
        # A copy, since the pool's threads ask too.
        return sum(held.memory for held in self._computations.copy().values() if held.holders)

    def _evict(self, room: float, spared: Hashable = None) -> None:
        """Drop the oldest results that nobody holds, until the rest of them fit into `room`."""
        for key, held in reversed(list(self._computations.items())):
            if held.holders or key == spared:
                continue
            if held.memory > room:
                del self._computations[key]
            else:
                room -= held.memory


def _key(request: Any) -> Hashable:
    # A lattice's name is one visitor's text, and must not reach another through the cache.
    return request, request.lattice.name


def _has_failed(computation: Computation) -> bool:
    future = computation.future
    return future.done() and (future.cancelled() or future.exception() is not None)
