"""Solves, set-ups, fits and scan plans, counted against the server's limits while they run."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lattice_core.budget import Cost, OverBudget, budgeted
from lattice_core.cancelling import cancellable

from .limits import ADVICE, Limits
from .pool import Task


class Accounts:
    """`held` gives the bytes of the runs that visitors have open. Any thread may call this."""

    def __init__(self, limits: Limits, held: Callable[[], int]) -> None:
        self._limits, self._held = limits, held
        self._reserved: dict[object, dict[str, int]] = {}
        self._lock = threading.Lock()

    @property
    def memory(self) -> int:
        """What the tasks that are running have announced."""
        return sum(sum(steps.copy().values()) for steps in self._reserved.copy().values())

    def charged(self, task: Task) -> Task:
        def run() -> Any:
            with self.open():
                return task()

        return run

    @contextmanager
    def open(self) -> Iterator[None]:
        """Refuse the steps of this block that would pass a limit, and stop it if it overruns."""
        limits, began, steps = self._limits, time.thread_time(), dict[str, int]()

        def judge(cost: Cost) -> None:
            spent = time.thread_time() - began
            if cost.seconds and (refusal := limits.work_refusal(cost, spent)):
                raise OverBudget(refusal)
            with self._lock:
                if cost.memory > (had := steps.get(cost.step, 0)):
                    if refusal := limits.memory_refusal(cost, self._held() + self.memory - had):
                        raise OverBudget(refusal)
                    steps[cost.step] = cost.memory

        def stop_if_overrun() -> None:
            if time.thread_time() - began > limits.max_work:
                raise OverBudget(
                    f"This was stopped at this server's limit on work, which is "
                    f"{limits.max_work:g} s on one core (--max-work). {ADVICE}"
                )

        self._reserved[judge] = steps
        try:
            with budgeted(judge), cancellable(stop_if_overrun):
                yield
        finally:
            del self._reserved[judge]
