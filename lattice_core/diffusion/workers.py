"""Numbered tasks, run on threads or on any executor."""

import itertools
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import TypeVar

from ..cancelling import checkpoint
from ..checks import InputError, quote, whole
from ..machine import usable_cores

Result = TypeVar("Result")
Progress = Callable[[int, int], object]

MAX_WORKERS = 1024
_EXECUTOR_WORKERS = 16  # assumed of an executor, unless `workers` says otherwise
_TASKS_PER_WORKER = 3
_CANCEL_POLL = 0.05  # seconds


class Workers:
    """`count` of them are kept busy. Without an `executor` they are threads, one for each core."""

    def __init__(self, count: int | None, executor: Executor | None) -> None:
        if executor is not None and not hasattr(executor, "shutdown"):
            raise InputError(
                f"executor is {quote(executor)}; give a concurrent.futures executor, such as a "
                "Dask client's get_executor()."
            )
        default = usable_cores() if executor is None else _EXECUTOR_WORKERS
        self._count = whole("workers", default if count is None else count, 1, MAX_WORKERS)
        self._executor = executor

    @property
    def is_local(self) -> bool:
        """Threads share this one's tables and memory, where processes make their own."""
        return self._executor is None or isinstance(self._executor, ThreadPoolExecutor)

    def results_in_order(
        self, task: Callable[[int], Result], count: int
    ) -> Generator[Result, None, None]:
        """`task(0)`, `task(1)`, … with only a few in flight, so that results cannot pile up."""
        if self._count == 1 and self._executor is None:
            # On the caller's own thread, where its limits and its `cancel` reach into each task.
            for index in range(count):
                checkpoint()
                yield task(index)
            checkpoint()
            return
        indices, pending = iter(range(count)), deque[Future[Result]]()
        with ExitStack() as stack:
            if (executor := self._executor) is None:
                executor = ThreadPoolExecutor(self._count, thread_name_prefix="walk")
                stack.callback(executor.shutdown, wait=False)
            stack.callback(lambda: [future.cancel() for future in pending])
            while True:
                checkpoint()
                room = _TASKS_PER_WORKER * self._count - len(pending)
                pending.extend(
                    executor.submit(task, index) for index in itertools.islice(indices, room)
                )
                if not pending:
                    return
                if wait([pending[0]], _CANCEL_POLL).done:
                    yield pending.popleft().result()


def check_hooks(**hooks: object) -> None:
    for name, hook in hooks.items():
        if hook is not None and not callable(hook):
            raise InputError(f"{name} is {quote(hook)}; give a function.")
