"""One bounded pool of threads on which all jobs take turns, task by task."""

import contextlib
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, InvalidStateError
from typing import Any

from lattice_core.cancelling import cancellable

Task = Callable[[], Any]
Recipe = Generator[Iterable[Task], None, Any]
"""Yields batches of tasks that may run side by side, and returns the job's result.

A task that hands its work to a cluster returns a Future, and counts as running until that ends.
"""

# Bounds what one job can have queued on a cluster, so that jobs take turns there too.
_MOST_AT_ONCE = 32
_WORKER_NICENESS = 10
_THREADS_PER_SLOT = 3


class _Job:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.future: Future[Any] = Future()
        self.waiting: deque[Task] = deque()
        self.running = 0

    def next_task(self) -> Task | None:
        if self.waiting:
            return self.waiting.popleft() if self.running < _MOST_AT_ONCE else None
        return None if self.running else self._advance

    def fail(self, error: BaseException) -> None:
        with contextlib.suppress(InvalidStateError):  # cancelled, or another task failed first
            self.future.set_exception(error)

    def _advance(self) -> None:
        try:
            self.waiting = deque(next(self.recipe))
        except StopIteration as end:
            with contextlib.suppress(InvalidStateError):
                self.future.set_result(end.value)


class FairPool:
    """Runs jobs in turn, so that a small one never waits for a large one to end.

    Cancelling a job's future drops its remaining tasks, and with them its memory, and stops its
    running ones at their next `checkpoint`. A task that cannot be split, such as a fit, gives up
    its slot after `patience` seconds and goes on beside the others, on one of a few spare threads.
    """

    def __init__(self, threads: int, patience: float = 1.0) -> None:
        self._slots, self._patience = threads, patience
        self._began: dict[int, float] = {}  # when each busy thread took its task
        self._jobs: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._threads = [
            threading.Thread(target=self._work, name=f"pool-{number}", daemon=True)
            for number in range(_THREADS_PER_SLOT * threads)
        ]
        for thread in self._threads:
            thread.start()

    def __len__(self) -> int:
        return len(self._jobs)

    def submit(self, task: Task) -> Future[Any]:
        """Run one function."""

        def recipe() -> Recipe:
            yield from ()
            return task()

        return self.start(recipe())

    def start(self, recipe: Recipe) -> Future[Any]:
        """Run a recipe. It gets the next turn, since most new jobs are the answer to a click."""
        job = _Job(recipe)
        with self._changed:
            self._jobs.appendleft(job)
            self._changed.notify_all()
        job.future.add_done_callback(self._drop)
        return job.future

    def close(self, timeout: float = 5.0) -> None:
        """Cancel every job, and give the running tasks `timeout` seconds to end."""
        with self._changed:
            self._closed = True
            jobs = list(self._jobs)
            self._changed.notify_all()
        for job in jobs:
            job.future.cancel()
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _drop(self, future: Future[Any]) -> None:
        with self._changed:
            self._jobs = deque(job for job in self._jobs if job.future is not future)

    def _work(self) -> None:
        _give_way()
        while self._run_one():
            pass

    def _run_one(self) -> bool:
        if (turn := self._await_turn()) is None:
            return False
        job, task = turn
        try:
            with cancellable(job.future.cancelled):
                result, error = task(), None
        except Exception as failure:
            result, error = None, failure
        with self._changed:
            del self._began[threading.get_ident()]
        if isinstance(result, Future):
            result.add_done_callback(lambda done: self._task_ended(job, _error_of(done)))
        else:
            self._task_ended(job, error)
        return True

    def _await_turn(self) -> tuple[_Job, Task] | None:
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                waits = [began + self._patience - now for began in self._began.values()]
                waits = [wait for wait in waits if wait > 0]
                if len(waits) < self._slots and (turn := self._take_turn()):
                    self._began[threading.get_ident()] = now
                    return turn
                self._changed.wait(min(waits, default=None))
        return None

    def _take_turn(self) -> tuple[_Job, Task] | None:
        for _ in range(len(self._jobs)):
            job = self._jobs[0]
            self._jobs.rotate(-1)
            if not job.future.done() and (task := job.next_task()):
                job.running += 1
                return job, task
        return None

    def _task_ended(self, job: _Job, error: BaseException | None) -> None:
        if error is not None:
            job.fail(error)
        with self._changed:
            job.running -= 1
            self._changed.notify_all()


def _give_way() -> None:
    """Lower this thread's priority below the event loop's. Only on Linux has it one of its own."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _WORKER_NICENESS)


def _error_of(future: Future[Any]) -> BaseException | None:
    if future.cancelled():
        return RuntimeError("The cluster cancelled a part of this run.")
    return future.exception()
