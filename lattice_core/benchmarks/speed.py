"""Speed and memory, as ratios measured in one run. Times are per core, with set-up included."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import whole
from ..diffusion.measuring import measure
from ..diffusion.run import Run
from ..diffusion.settings import WALKERS
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..geometry.lattice import Lattice
from ..geometry.presets import (
    SOLID_PRESETS,
    SPATIAL_PRESETS,
    hexagonal_cylinders,
    square_triangles,
    tissue,
)
from ..imaging.reconstruction import reconstruct
from ..imaging.survey import survey
from .baseline import STEPS, plain_walk
from .peer import PEER, compare_with_peer, peer_version
from .stopwatch import peak_bytes, this_machine, timed, unseen
from .workloads import SHELLS, hundred_segments, rotating, shell_scheme

_PAPER_SHARE = 1 / 25  # of the walkers: the paper's walker is timed on these, and scaled up
_BASELINE_SHARE = 1 / 10_000
# Names, T and δ in ms, and targets.
_OTHER_TIMES = (
    ("Pulses of 4 ms", 100, 4, 1500),
    ("Pulses of 0.5 ms", 100, 0.5, 1000),
    ("T = 1 ms", 1, 0, 1000),
)


@dataclass(frozen=True)
class Metric:
    """One measurement, and the range that it should lie in."""

    section: str
    name: str
    value: float
    unit: str
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def is_met(self) -> bool:
        return self.at_least <= self.value <= self.at_most


def benchmark(particles: int = 1_000_000) -> Iterator[Metric]:
    """Measure each figure in turn, for T = 100 ms. The targets are meant for a million walkers."""
    particles = whole("particles", particles, 1000)
    _compile_kernels()
    baseline = _baseline_seconds(particles)
    yield Metric("Baseline", "Scalar loop of the paper's rule", baseline / STEPS * 1e9, "ns a step")
    allowed, slowest = 2 * baseline * particles, 0.0  # a run lasts 2T
    # The paper's walker is all SIMD, so its target halves without AVX-512.
    paper_target = 70 if this_machine().vector_bits >= 512 else 35
    for lattice in (hexagonal_cylinders(), square_triangles()):
        walk, run = _walk_seconds(lattice, particles)
        reconstructing = timed(partial(reconstruct, run))[0]
        imaging = timed(partial(_to_image, run))[0]
        solving = timed(partial(survey, solve(unseen(lattice))))[0]
        figure = partial(Metric, lattice.name)
        speed = partial(figure, unit="× the baseline")
        yield figure(f"Walk of {particles:,}", walk, "s")
        yield speed("Default walker", allowed / walk, at_least=4000)
        yield speed("Walk and reconstruct", allowed / (walk + reconstructing), at_least=2500)
        for name, T, delta, target in _OTHER_TIMES:
            seconds = _walk_seconds(lattice, particles, T, delta)[0]
            yield speed(name, allowed / seconds, at_least=target)
        paper = _paper_seconds(lattice, particles)
        yield speed("Paper walker", allowed / paper, at_least=paper_target)
        yield figure("Walk, map and image", 1 + imaging / walk, "× the walk", at_most=1.5)
        yield figure("Noise-free peaks and triplets", solving / walk, "× the walk", at_most=1)
        slowest = max(slowest, walk)
    for lattice in _gallery():
        walk = _walk_seconds(lattice, particles)[0]
        yield Metric("Gallery", lattice.name, walk / slowest, "× the slower above", at_most=3)
    yield from _waveforms(particles, baseline)
    yield from _walls(particles)
    yield from _scaling(particles)
    yield from _memory(particles)
    yield from _peer(particles)


def _tries(particles: int, full: int) -> range:
    """Like the baseline, a walk counts with its best time. A small one is only a trial."""
    return range(full if particles >= 100_000 else 1)


def _walk_seconds(
    lattice: Lattice, particles: int, T: float = 100.0, delta: float = 0.0
) -> tuple[float, Run]:
    walk = partial(simulate, T=T, delta=delta, particles=particles, workers=1)
    timings = (timed(partial(walk, unseen(lattice))) for _ in _tries(particles, 3))
    return min(timings, key=lambda timing: timing[0])


def _compile_kernels() -> None:
    lattice = hexagonal_cylinders()
    plain_walk(1, 0)
    simulate(lattice, particles=1, walker="paper")
    simulate(tissue(), particles=1)
    measure(lattice, rotating(100), engine=WALKERS, particles=1)
    _to_image(simulate(lattice, particles=20_000, delta=4))
    survey(solve(lattice))


def _baseline_seconds(particles: int) -> float:
    """For one walker and 100 ms: the best of five, which is the hardest to beat."""
    count = math.ceil(particles * _BASELINE_SHARE)
    return min(timed(partial(plain_walk, count, seed))[0] for seed in range(5)) / count


def _paper_seconds(lattice: Lattice, particles: int) -> float:
    walk = partial(simulate, unseen(lattice), walker="paper", workers=1)
    set_up, count = timed(partial(walk, particles=1))[0], round(particles * _PAPER_SHARE)
    return set_up + timed(partial(walk, particles=count))[0] * particles / count


def _to_image(run: Run) -> None:
    run.s2_map()
    reconstruct(run).image()


def _gallery() -> Iterator[Lattice]:
    for preset in SOLID_PRESETS.values():
        if preset.build not in (hexagonal_cylinders, square_triangles):
            yield preset.build()
    x, y = np.mgrid[-5:5:256j, -5:5:256j]
    yield Lattice.from_image(np.hypot(x, y) > 4, cell=10 * np.eye(2)).replace(name="Traced bitmap")


def _waveforms(particles: int, baseline: float) -> Iterator[Metric]:
    """`baseline` is its seconds for one walker and 100 ms."""
    walk = partial(measure, engine=WALKERS, particles=particles, workers=1)
    for build in (hexagonal_cylinders, square_triangles):
        figure = partial(Metric, f"{build().name}, other waveforms")
        for name, waveform in hundred_segments().items():
            tries = (partial(walk, unseen(build()), waveform) for _ in _tries(particles, 3))
            seconds = min(timed(each)[0] for each in tries)
            speed = baseline * particles * waveform.duration / 100 / seconds
            yield figure(f"100 segments, {name}", speed, "× the baseline", at_least=500)
        shells, fresh = shell_scheme(), unseen(build())
        seconds = timed(partial(walk, unseen(build()), shells))[0]
        run = partial(simulate, fresh, particles=particles, workers=1)
        runs = sum(timed(partial(run, T=T, delta=delta))[0] for T, delta, _ in SHELLS)
        yield figure(
            f"{len(shells)} pulse pairs", seconds / runs, "× a run for each timing", at_most=1.5
        )
    once, tenfold = (
        peak_bytes(partial(walk, square_triangles(), rotating(segments), particles=count))
        for segments, count in ((100, particles), (1000, 10 * particles))
    )
    yield Metric(
        "Memory",
        "Ten times the walkers and the segments",
        tenfold / once,
        "× the memory",
        at_most=1.2,
    )


def _walls(particles: int) -> Iterator[Metric]:
    """Each against the same shapes as solids that reflect. Most of the walkers survive."""
    for name, lattice in {
        "Relaxing triangles": square_triangles().replace(relaxivity=0.002),
        "Membranes of the tissue": tissue(),
    }.items():
        plain = Lattice(lattice.cell, lattice.shapes)
        walled, reflecting = (_walk_seconds(each, particles)[0] for each in (lattice, plain))
        yield Metric("Walls", name, walled / reflecting, "× a plain walk", at_most=2)


def benchmark_in_3d(particles: int = 10_000_000) -> Iterator[Metric]:
    """Each 3-D preset, against the paper's cylinders. The targets are meant for ten million."""
    particles = whole("particles", particles, 1000)
    for lattice in (hexagonal_cylinders(), SPATIAL_PRESETS["opal"].build()):
        _to_image(simulate(lattice, particles=20_000))
    for preset in SPATIAL_PRESETS.values():
        yield from _spatial(preset.build(), particles)
    for delta in (4, 0.5):  # in the opal, whose narrow gaps cost the most
        walk = partial(simulate, particles=particles // 10, delta=delta, workers=1)
        seconds, flat_seconds = _beside_2d(walk, SPATIAL_PRESETS["opal"].build(), particles)
        name = f"A walker, with {delta:g} ms"
        yield Metric("Pulses in the opal", name, seconds / flat_seconds, "× a 2-D one", at_most=3)


def _beside_2d(walk: Callable[..., Run], lattice: Lattice, particles: int) -> tuple[float, float]:
    """The seconds after set-up, in this lattice and among the paper's cylinders."""
    pair = lattice, hexagonal_cylinders()
    for each in pair:
        walk(each, particles=1)
    turns = [[timed(partial(walk, each))[0] for each in pair] for _ in _tries(particles, 2)]
    return tuple(np.min(turns, axis=0))


def _spatial(lattice: Lattice, particles: int) -> Iterator[Metric]:
    figure = partial(Metric, f"{lattice.name}, in 3-D")
    walk = partial(simulate, particles=particles, workers=1)
    set_up = timed(partial(walk, lattice := unseen(lattice), particles=1))[0]
    seconds, flat_seconds = _beside_2d(walk, lattice, particles)
    yield figure(f"Walk of {particles:,}, after set-up", seconds, "s")
    yield figure("A walker", seconds / flat_seconds, "× a 2-D one", at_most=3)
    yield figure("Set-up", set_up / seconds, "× the walk", at_most=1)
    imaging = timed(partial(reconstruct, walk(lattice)))[0]
    yield figure("Imaging", imaging / seconds, "× the walk", at_most=2)
    held = peak_bytes(lambda: _to_image(walk(lattice)))
    yield figure("Walk, map and image", held / 1e9, "GB", at_most=2)


def _scaling(particles: int) -> Iterator[Metric]:
    once, tenfold = (
        timed(partial(simulate, unseen(square_triangles()), particles=count, workers=1))[0]
        for count in (particles, 10 * particles)
    )
    yield Metric("Scaling", "Ten times the walkers", tenfold / once, "× the time", at_most=11)
    if this_machine().cores > 1:
        lattice, figure = square_triangles(), partial(Metric, "Scaling", unit="× as fast as one")
        simulate(lattice, particles=1)
        yield figure("Two threads, after set-up", _gain(lambda: lattice, particles), at_least=1.8)
        yield figure("Two threads, with set-up", _gain(partial(unseen, lattice), particles))


def _gain(lattice: Callable[[], Lattice], particles: int) -> float:
    def seconds(workers: int) -> float:
        walk = partial(simulate, lattice(), particles=particles, workers=workers)
        return timed(walk, time.perf_counter)[0]

    pairs = [[seconds(1), seconds(2)] for _ in _tries(particles, 9)]
    alone, together = np.min(pairs, axis=0)
    return alone / together


def _memory(particles: int) -> Iterator[Metric]:
    walk = partial(simulate, hexagonal_cylinders(), workers=1)
    half = peak_bytes(lambda: _to_image(walk(particles=particles // 2)))
    full = peak_bytes(lambda: _to_image(walk(particles=particles)))
    slope = (full - half) / (particles - particles // 2)
    yield Metric("Memory", "Walk, map and image", slope, "bytes a walker", at_most=64)
    once, tenfold = (
        peak_bytes(partial(walk, particles=count, keep="sums"))
        for count in (particles, 10 * particles)
    )
    yield Metric("Memory", "Sums only", once / 1e6, "MB")
    yield Metric("Memory", "Sums of ten times the walkers", tenfold / once, "× that", at_most=1.2)


def _peer(particles: int) -> Iterator[Metric]:
    if version := peer_version():
        figure = partial(Metric, f"Beside {PEER} {version}")
        for name, found in compare_with_peer(particles).items():
            yield figure(f"{name}: our walker", 1e6 * found.seconds, "µs")
            yield figure(
                f"{name}: theirs, in {found.steps:,} steps", 1e6 * found.peer_seconds, "µs"
            )
            yield figure(f"{name}: their time", found.peer_seconds / found.seconds, "× ours")
            yield figure(
                f"{name}: largest difference", found.deviation, "standard errors", at_most=4
            )
