"""The signal of any waveforms, from either engine."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing

import numpy as np

from ..budget import Cost, announce
from ..cancelling import Cancel, cancellable
from ..checks import Complexes, Floats, Integers, positive, unknown_name, whole
from ..geometry.lattice import Lattice
from ..signals import Acquisition, Estimate
from ..waveforms import Waveform, listed_waveforms
from .inputs import checked_lattice
from .scheme_walk import PhasorSums, SchemeWalk, walkable_parts
from .schemes import Scheme, schemes_of
from .settings import ENGINES, NOISE_FREE
from .solver.scheme_solution import SchemeSolution, admit
from .solver.solution import solve
from .walk import refuse_overwork
from .workers import Progress, Workers, check_hooks


def measure(
    lattice: Lattice,
    waveforms: Waveform | Iterable[Waveform],
    D0: float = 1.0,
    engine: str = NOISE_FREE,
    particles: int = 1_000_000,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Estimate:
    """The complex signal and its error: scalars for one waveform, and arrays for a list.

    D0 is in µm²/ms, and `engine` is "noise-free" or "walkers". Each distinct timing gets
    `particles` walkers, which its waveforms share. A 2-D lattice is endless along z. Where walls
    relax, a signal is divided by the one that its timing gives without gradients.

    `workers`, `executor` and `cancel` are as for `simulate`, but the solver takes one thread
    unless told otherwise. `progress(done, total)` counts walkers, or the solver's waveforms.
    """
    lattice, D0 = checked_lattice(lattice), positive("D0", D0, "µm²/ms")
    if not isinstance(engine, str) or engine not in ENGINES:
        raise unknown_name("engine", engine, ENGINES)
    particles, seed = whole("particles", particles, 1), whole("seed", seed, 0)
    check_hooks(progress=progress)
    is_alone = engine == NOISE_FREE and workers is None and executor is None
    pool, report = Workers(1 if is_alone else workers, executor), progress or (lambda *_: None)
    with cancellable(cancel):
        every = listed_waveforms(waveforms)
        value, error = np.empty(len(every), complex), np.zeros(len(every))
        schemes = []
        for scheme in schemes_of(lattice, D0, every):
            value[scheme.rows] = scheme.along_z
            schemes += [scheme[is_felt]] if (is_felt := scheme.feels_walls).any() else []
        if engine == NOISE_FREE:
            results = _solved(lattice, D0, schemes, pool, report)
        else:
            results = _walked(lattice, D0, schemes, particles, seed, pool, report)
        for rows, signals in results:
            value[rows], error[rows] = signals.value, signals.error
    return (
        Estimate(value[0], error[0]) if isinstance(waveforms, Waveform) else Estimate(value, error)
    )


def solved_entries(lattice: Lattice, timing: Acquisition, pulses: Integers, q: Floats) -> Complexes:
    """The noise-free signals of a table's entries, with q = (q1, q2) as (N, 2, dimensions)."""
    values, is_encoded = np.ones(len(q), dtype=complex), q.any(axis=(1, 2))
    if timing.gap:
        entries = zip(pulses[is_encoded], q[is_encoded], strict=True)
        waveforms = [timing.waveform(*pair[: count - 1]) for count, pair in entries]
        values[is_encoded] = measure(lattice, waveforms, timing.stated["D0"]).value
    else:
        solution = solve(lattice, **timing.stated)
        two, three = (is_encoded & (pulses == count) for count in (2, 3))
        values[two] = solution.s2(q[two, 0]).value
        values[three] = solution.s3(q[three, 0], q[three, 1]).value
    return values


def _solved(
    lattice: Lattice, D0: float, schemes: list[Scheme], pool: Workers, report: Progress
) -> Iterator[tuple[np.ndarray, Estimate]]:
    solutions = [SchemeSolution(lattice, D0, scheme) for scheme in schemes]
    admit(solutions)
    done, total = 0, sum(map(len, schemes))
    for scheme, solution in zip(schemes, solutions, strict=True):
        with closing(pool.results_in_order(solution.chunk, solution.chunk_count)) as chunks:
            for index, signals in enumerate(chunks):
                yield (rows := scheme.rows[solution.span(index)]), signals
                report(done := done + len(rows), total)


def _walked(
    lattice: Lattice,
    D0: float,
    schemes: list[Scheme],
    particles: int,
    seed: int,
    pool: Workers,
    report: Progress,
) -> Iterator[tuple[np.ndarray, Estimate]]:
    parts = [part for scheme in schemes for part in walkable_parts(scheme)]
    walks = [SchemeWalk(lattice, D0, part, particles, seed) for part in parts]
    work, memory = sum(walk.work for walk in walks), max((w.memory for w in walks), default=0)
    refuse_overwork(work / particles, particles, f"{len(walks):,} timings")
    announce(Cost("Walking through these waveforms", work, memory))
    for number, part in enumerate(parts):
        walk = walks.pop(0)  # its tables may go once it is done
        if pool.is_local:
            walk.set_up()
        count, sums = 0, np.zeros((len(part), 3))
        with closing(pool.results_in_order(walk.chunk, walk.chunk_count)) as chunks:
            for index, chunk in enumerate(chunks):
                count, sums = count + chunk.survivors, sums + chunk.sums
                report(number * particles + walk.span(index).stop, len(parts) * particles)
        yield part.rows, walk.signals(PhasorSums(count, sums))
