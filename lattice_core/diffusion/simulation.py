"""Run a walk to its end, on threads or on any executor."""

import itertools
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Literal, TypeVar, overload

from ..cancelling import Cancel, cancellable, checkpoint
from ..checks import InputError, quote, whole
from ..geometry.lattice import Lattice
from ..machine import usable_cores
from .run import Run
from .settings import Settings
from .sums import SummedRun, SummedWalk
from .tracks import Tracks
from .walk import Walk

Result = TypeVar("Result")
Progress = Callable[[int, int], object]

MAX_WORKERS = 1024
_EXECUTOR_WORKERS = 16  # assumed of an executor, unless `workers` says otherwise
_TASKS_PER_WORKER = 3
_CANCEL_POLL = 0.05  # seconds


@overload
def simulate(*args: Any, keep: Literal["positions"] = ..., **options: Any) -> Run: ...
@overload
def simulate(*args: Any, keep: Literal["sums"], **options: Any) -> SummedRun: ...
def simulate(  # type: ignore[misc]
    lattice: Lattice,
    D0: float = 1.0,
    T: float = 100.0,
    particles: int = 1_000_000,
    seed: int = 0,
    walker: str = "default",
    delta: float = 0.0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    keep: str = "positions",
    q_max: float | None = None,
) -> Run | SummedRun:
    """Let walkers diffuse through `lattice`, and note where they are at 0, T and 2T.

    D0 is in µm²/ms and T in ms. With pulses `delta` ms long, each position is the mean over its
    pulse. `walker="paper"` follows the paper's rule, bias and all.

    The same seed gives the same result on any number of `workers` (all cores by default) and on
    any `concurrent.futures` executor. `progress(done, total)` counts walkers. Once `cancel`, an
    Event or a function, is set or returns true, `Cancelled` is raised.

    `keep="sums"` needs no memory per walker: it keeps only the covariance, and the signals at
    the peaks up to `q_max` in rad/µm.
    """
    walk = Walk(lattice, Settings(D0, T, particles, seed, walker, delta))
    check_hooks(progress=progress)
    if executor is not None and not hasattr(executor, "shutdown"):
        raise InputError(
            f"executor is {quote(executor)}; give a concurrent.futures executor, such as a Dask "
            "client's get_executor()."
        )
    default = usable_cores() if executor is None else _EXECUTOR_WORKERS
    workers = whole("workers", default if workers is None else workers, 1, MAX_WORKERS)
    run_all = partial(_results_in_order, workers=workers, executor=executor)
    report = progress or (lambda done, total: None)
    # Threads share this one's tables and memory. Processes make their own, and send results.
    is_local = executor is None or isinstance(executor, ThreadPoolExecutor)

    set_up = walk.set_up if is_local else lambda: None
    if keep == "sums":
        summed = SummedWalk(walk, q_max)
        with cancellable(cancel), closing(run_all(summed.batch, summed.batch_count)) as batches:
            set_up()
            for sums in itertools.accumulate(batches):
                report(sums.count, walk.settings.particles)
        return summed.assemble(sums)
    if keep != "positions":
        raise InputError(f'keep is {quote(keep)}; give "positions" or "sums".')
    if q_max is not None:
        raise InputError(f'q_max is {quote(q_max)} rad/µm, but only keep="sums" takes one.')
    tracks = walk.empty_tracks()

    def fill(index: int) -> Tracks:
        return walk.chunk(index, tracks.part(walk.span(index)))

    chunks = run_all(fill if is_local else walk.chunk, walk.chunk_count)
    with cancellable(cancel), closing(chunks):
        set_up()
        for index, chunk in enumerate(chunks):
            if not is_local:
                tracks.part(walk.span(index)).fill(chunk)
            report(walk.span(index).stop, walk.settings.particles)
    return walk.assemble(tracks)


def check_hooks(**hooks: object) -> None:
    for name, hook in hooks.items():
        if hook is not None and not callable(hook):
            raise InputError(f"{name} is {quote(hook)}; give a function.")


def _results_in_order(
    task: Callable[[int], Result], count: int, workers: int, executor: Executor | None
) -> Generator[Result, None, None]:
    """`task(0)`, `task(1)`, … with only a few in flight, so that results cannot pile up."""
    indices = iter(range(count))
    pending: deque[Future[Result]] = deque()
    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(workers, thread_name_prefix="walk")
            stack.callback(executor.shutdown, wait=False)
        stack.callback(lambda: [future.cancel() for future in pending])
        while True:
            checkpoint()
            room = _TASKS_PER_WORKER * workers - len(pending)
            pending.extend(
                executor.submit(task, index) for index in itertools.islice(indices, room)
            )
            if not pending:
                return
            if wait([pending[0]], _CANCEL_POLL).done:
                yield pending.popleft().result()
