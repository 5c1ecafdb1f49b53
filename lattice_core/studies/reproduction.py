"""The numbers behind the paper's Figs. 3 to 6, exact and from both walkers."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import midpoints, xy
from ..checks import Complexes, Floats
from ..diffusion.run import Run
from ..diffusion.settings import WALKER_RULES
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import Solution, solve
from ..geometry.cell import reciprocal
from ..geometry.lattice import Lattice
from ..geometry.presets import hexagonal_cylinders, square_triangles
from ..imaging.reconstruction import reconstruct
from ..imaging.synthesis import window_image
from ..signals import Estimate
from .envelope import Histogram, x_histogram
from .line_shape import LineShapes, line_shapes
from .paper import FIG_4, FIG_5, Figure
from .phases import iterated_phases
from .table_i import D0, T
from .truth import compare, outline, seed_shift

EXACT = "exact"
MAP_REACH, IMAGE_REACH = math.pi, 15.0
IMAGE_AXIS = midpoints(300, -IMAGE_REACH, IMAGE_REACH)
RAY_SCALES = np.arange(131) / 80  # of a triplet: from the origin to well past its peak
HISTOGRAM_TIMES = (100.0, 300.0)
HISTOGRAM_WALKERS, SCATTERED_WALKERS = 100_000, 2000
_WALKERS_AT_ONCE = 1_000_000

Advance = Callable[[str, int], object]
"""Hears the walker, and how many of its kind have just walked for T."""


@dataclass(frozen=True)
class Subject:
    """One of the paper's lattices, and the walkers that its figure has."""

    figure: Figure
    build: Callable[[], Lattice]
    walkers: int
    turns: int
    """The lattice's rotations that the paper applies to its lettered peaks."""


SUBJECTS = (
    Subject(FIG_4, hexagonal_cylinders, 970_000, turns=6),
    Subject(FIG_5, square_triangles, 5_000_000, turns=1),
)


@dataclass(frozen=True)
class Readings:
    """What one source gives for a figure's four triplets."""

    covariance: Estimate
    s2: Estimate
    """At each lettered peak."""
    s3: Estimate
    rays: Estimate
    """Indexed [triplet, scale]."""

    @property
    def amplitudes(self) -> Estimate:
        """|χ̃| = √S2 (Eq. 21)."""
        root = np.sqrt(np.maximum(self.s2.value, 1e-12))
        return Estimate(root, self.s2.error / (2 * root))


@dataclass(frozen=True)
class Image:
    """Over `IMAGE_AXIS`, with the true walls, and the share of the cell that it labels wrongly."""

    values: Floats
    walls: list[Floats]
    wrong: float
    peaks: int


@dataclass(frozen=True)
class Spreading:
    """Fig. 3, on a lattice that is moved so that the seeds have their phases (Eq. 30)."""

    lattice: Lattice
    start: Floats
    end: Floats
    histograms: tuple[Histogram, ...]


@dataclass(frozen=True)
class Findings:
    """All about one lattice. The pictures are the default walker's."""

    figure: Figure
    lattice: Lattice
    walkers: dict[str, int]
    readings: dict[str, Readings]
    spreading: Spreading
    s2_map: Floats
    lettered_image: Image
    fitted_image: Image
    lines: list[LineShapes]
    exact_lines: list[LineShapes]


@dataclass(frozen=True)
class _Spectrum:
    cell: Floats
    q: Floats
    chi: Complexes


def study(subject: Subject, walkers: dict[str, int], progress: Advance) -> Findings:
    """Run `walkers[name]` of each walker through one lattice, at most a million at a time."""
    figure, lattice = subject.figure, subject.build()
    pairs = np.array(figure.triplets)[:, :2] @ reciprocal(lattice.cell)
    solution = solve(lattice, D0, T)
    readings = {EXACT: _read(solution, figure)}
    for walker in reversed(WALKER_RULES):  # the default walker's last run is kept for the pictures
        parts = []
        for run in _runs(lattice, walker, walkers[walker], progress):
            parts.append(_read(run, figure))
        readings[walker] = Readings(
            *(_mean(getattr(part, name) for part in parts) for name in vars(parts[0]))
        )
    return Findings(
        figure,
        lattice,
        walkers,
        readings,
        _spreading(run, figure),
        run.s2_map(math.pi),
        _image(_lettered_spectrum(subject, lattice, readings["default"]), lattice),
        _image(reconstruct(run), lattice),
        [line_shapes(run, run.covariance(), *pair) for pair in pairs],
        [line_shapes(solution, solution.covariance(), *pair) for pair in pairs],
    )


def largest_gap(shapes: Iterable[LineShapes]) -> float:
    """How far any of these lines strays from the envelope model."""
    return max(line.largest_gap for shape in shapes for line in (shape.s2, *shape.s3))


def _runs(lattice: Lattice, walker: str, particles: int, progress: Advance) -> Iterator[Run]:
    batches = math.ceil(particles / _WALKERS_AT_ONCE)
    for seed in range(batches):
        reported = 0

        def report(done: int, _: int) -> None:
            nonlocal reported
            progress(walker, 2 * (done - reported))
            reported = done

        yield simulate(lattice, D0, T, particles // batches, seed, walker, progress=report)


def _read(source: Run | Solution, figure: Figure) -> Readings:
    basis = reciprocal(source.cell)
    q1, q2, _ = np.swapaxes(figure.triplets, 0, 1) @ basis
    rays = [source.s3_ray(*pair, RAY_SCALES) for pair in zip(q1, q2, strict=True)]
    s2 = source.s2(list(figure.letters.values()) @ basis)
    return Readings(
        Estimate(source.covariance(), source.covariance_error()),
        Estimate(s2.value.real, s2.error),
        source.s3(q1, q2),
        Estimate(np.array([ray.value for ray in rays]), np.array([ray.error for ray in rays])),
    )


def _mean(estimates: Iterable[Estimate]) -> Estimate:
    values, errors = zip(*((each.value, each.error) for each in estimates), strict=True)
    return Estimate(np.mean(values, axis=0), np.linalg.norm(errors, axis=0) / len(errors))


def _spreading(run: Run, figure: Figure) -> Spreading:
    lattice, shift = run.lattice, np.zeros(2)
    if figure == FIG_5:
        seeds = list(figure.seeds) @ reciprocal(lattice.cell)
        shift = seed_shift(lattice, seeds, list(figure.seeds.values()))
    moved = lattice.moved(shift)
    runs = [simulate(lattice, D0, time, HISTOGRAM_WALKERS) for time in HISTOGRAM_TIMES]
    start, end = runs[0].positions[:2, :SCATTERED_WALKERS] + shift
    histograms = (x_histogram(moved, each.positions[1] + shift) for each in runs)
    return Spreading(moved, start, end, tuple(histograms))


def _lettered_spectrum(subject: Subject, lattice: Lattice, readings: Readings) -> _Spectrum:
    """The paper's recipe: its lettered peaks alone, with their rotated and mirrored twins."""
    figure = subject.figure
    found = iterated_phases(figure, np.angle(readings.s3.value))
    phases = figure.seeds | {new: found[n] for n, (*_, new) in enumerate(figure.triplets)}
    amplitudes = dict(zip(figure.letters.values(), readings.amplitudes.value, strict=True))
    chi = np.array([amplitudes[peak] * np.exp(1j * phase) for peak, phase in phases.items()])
    q = list(phases) @ reciprocal(lattice.cell) @ (1, 1j)
    if subject.turns > 1:  # with point symmetry there are only signs (Eq. 24)
        q, chi = np.r_[q, q.conj()], np.tile(np.abs(chi) * np.sign(chi.real), 2)
    q = np.outer(np.exp(2j * np.pi * np.arange(subject.turns) / subject.turns), q).ravel()
    q, chi = np.r_[q, -q], np.r_[np.tile(chi, subject.turns), np.tile(chi.conj(), subject.turns)]
    first = np.unique(np.round(q, 6), return_index=True)[1]
    return _Spectrum(lattice.cell, xy(q)[first], chi[first])


def _image(spectrum: Any, lattice: Lattice) -> Image:
    """On the lattice's own origin. `spectrum` is anything with a cell, peaks q and their χ̃."""
    match = compare(spectrum, lattice)
    values = window_image(spectrum.q, spectrum.chi, *(IMAGE_AXIS + match.shift[:, None]))
    return Image(values, outline(lattice, IMAGE_REACH), match.wrong, len(spectrum.q))
