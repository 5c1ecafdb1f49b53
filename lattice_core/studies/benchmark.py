"""Speed and memory, as ratios measured in one run. Times are per core, with set-up included."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import whole
from ..diffusion.run import Run
from ..diffusion.simulate import simulate
from ..diffusion.solver.solution import solve
from ..geometry.lattice import Lattice
from ..geometry.presets import PRESETS, hexagonal_cylinders, square_triangles
from ..imaging.reconstruction import reconstruct
from ..imaging.survey import survey
from .baseline import STEPS, plain_walk
from .timing import peak_bytes, this_machine, timed, unseen

_PAPER_SHARE = 1 / 25  # of the walkers: the paper's walker is timed on these, and scaled up
_BASELINE_SHARE = 1 / 10_000


@dataclass(frozen=True)
class Figure:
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


def benchmark(particles: int = 1_000_000) -> Iterator[Figure]:
    """Measure each figure in turn, for T = 100 ms. The targets are meant for a million walkers."""
    particles = whole("particles", particles, 1000)
    _compile_kernels()
    baseline = _baseline_seconds(particles)
    yield Figure("Baseline", "Scalar loop of the paper's rule", baseline / STEPS * 1e9, "ns a step")
    # A run lasts 2T, and the targets halve without AVX-512.
    allowed, share = 2 * baseline * particles, 1 if this_machine().vector_bits >= 512 else 0.5
    slowest = 0.0
    for lattice in (hexagonal_cylinders(), square_triangles()):
        walk, run = timed(partial(simulate, unseen(lattice), particles=particles, workers=1))
        paper = _paper_seconds(lattice, particles)
        imaging = timed(partial(_to_image, run))[0]
        solving = timed(partial(survey, solve(unseen(lattice))))[0]
        figure = partial(Figure, lattice.name)
        yield figure(f"Walk of {particles:,}", walk, "s")
        yield figure("Default walker", allowed / walk, "× the baseline", at_least=500 * share)
        yield figure("Paper walker", allowed / paper, "× the baseline", at_least=70 * share)
        yield figure("Walk, map and image", 1 + imaging / walk, "× the walk", at_most=1.5)
        yield figure("Noise-free peaks and triplets", solving / walk, "× the walk", at_most=1)
        slowest = max(slowest, walk)
    for lattice in _gallery():
        walk = timed(partial(simulate, unseen(lattice), particles=particles, workers=1))[0]
        yield Figure("Gallery", lattice.name, walk / slowest, "× the slower above", at_most=3)
    yield from _scaling(particles)
    yield from _memory(particles)


def _compile_kernels() -> None:
    lattice = hexagonal_cylinders()
    plain_walk(1, 0)
    simulate(lattice, particles=1, walker="paper")
    _to_image(simulate(lattice, particles=20_000))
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
    for preset in PRESETS.values():
        if preset.build not in (hexagonal_cylinders, square_triangles):
            yield preset.build()
    x, y = np.mgrid[-5:5:256j, -5:5:256j]
    traced = Lattice.from_image(np.hypot(x, y) > 4, cell=10 * np.eye(2))
    yield Lattice(traced.cell, traced.solids, traced.inverted, "Traced bitmap")


def _scaling(particles: int) -> Iterator[Figure]:
    once, tenfold = (
        timed(partial(simulate, unseen(square_triangles()), particles=count, workers=1))[0]
        for count in (particles, 10 * particles)
    )
    yield Figure("Scaling", "Ten times the walkers", tenfold / once, "× the time", at_most=11)
    walk, cores = partial(simulate, hexagonal_cylinders()), this_machine().cores
    walk(particles=1)
    alone, together = (
        timed(partial(walk, particles=particles, workers=workers), time.perf_counter)[0]
        for workers in (1, cores)
    )
    yield Figure("Scaling", f"{cores} threads, after set-up", alone / together, "× as fast as one")


def _memory(particles: int) -> Iterator[Figure]:
    walk = partial(simulate, hexagonal_cylinders(), workers=1)
    half = peak_bytes(lambda: _to_image(walk(particles=particles // 2)))
    full = peak_bytes(lambda: _to_image(walk(particles=particles)))
    slope = (full - half) / (particles - particles // 2)
    yield Figure("Memory", "Walk, map and image", slope, "bytes a walker", at_most=64)
    once, tenfold = (
        peak_bytes(partial(walk, particles=count, keep="sums"))
        for count in (particles, 10 * particles)
    )
    yield Figure("Memory", "Sums only", once / 1e6, "MB")
    yield Figure("Memory", "Sums of ten times the walkers", tenfold / once, "× that", at_most=1.2)
