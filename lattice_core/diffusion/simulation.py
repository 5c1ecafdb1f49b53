"""Run a walk to its end, on threads or on any executor."""

import itertools
from concurrent.futures import Executor
from contextlib import closing
from typing import Any, Literal, overload

from ..cancelling import Cancel, cancellable
from ..checks import InputError, quote
from ..geometry.lattice import Lattice
from .run import Run
from .settings import Settings
from .sums import SummedRun, SummedWalk
from .tracks import Tracks
from .walk import Walk
from .workers import Progress, Workers, check_hooks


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
    pool = Workers(workers, executor)
    run_all, is_local = pool.results_in_order, pool.is_local
    report = progress or (lambda done, total: None)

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
