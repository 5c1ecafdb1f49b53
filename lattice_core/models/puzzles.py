"""The levels of the mystery, and the random lattice that each hides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..arrays import xy
from ..checks import Floats, InputError
from ..geometry.cell import reduced
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk, Polygon, Shape
from ..imaging.diagnosis.consistency import contradictions
from ..imaging.reconstruction import reconstruct
from ..signals import Estimate, Signals
from ..studies.truth import compare
from .phasing import Phasing

# Shapes keep this share of the cell clear of its border, so the fluid is always connected.
_MARGIN = 0.05
_MOST_POROUS = 0.62  # more fluid makes every S3 faint
_SOLVED = 0.06  # the most that the best triplets may leave labelled wrongly
_PESSIMISM = 1.5  # a puzzle must be solvable with this many times the expected noise


@dataclass(frozen=True)
class Level:
    """What the student is told, and given to work with. `budget` counts triplets."""

    title: str
    clue: str
    walkers: int
    budget: int
    oblique: bool
    draw: Callable[[Generator, Floats], list[Shape]]


def _round_grain(random: Generator, cell: Floats) -> list[Shape]:
    return [Disk(cell.sum(axis=0) / 2, random.uniform(0.41, 0.465) * np.hypot(*cell.T).min())]


def _symmetric_grain(random: Generator, cell: Floats) -> list[Shape]:
    first, second = random.uniform(0.3, 0.8, 2)
    half = np.array([(0, first), (second, 0), (1, 0)])
    return [_placed(random, np.vstack([half, 1 - half]), cell)]


def _wedge(random: Generator, cell: Floats) -> list[Shape]:
    corners = [(0, 0), (1, 0), (1, random.uniform(0, 0.3)), (random.uniform(0, 0.7), 1)]
    return [_placed(random, np.array(corners), cell)]


def _notched_grain(random: Generator, cell: Floats) -> list[Shape]:
    left, bottom, top, right = random.uniform(0.3, 0.6, 4)
    corners = [(0, 0), (1, 0), (1, right), (left, bottom), (top, 1), (0, 1)]
    return [_placed(random, np.array(corners), cell)]


def _two_grains(random: Generator, cell: Floats) -> list[Shape]:
    wedge = [(0, 0), (random.uniform(0.85, 1), 0), (0, random.uniform(0.85, 1))]
    height = abs(np.linalg.det(cell)) / np.hypot(*cell.T).max()
    radius = random.uniform(0.19, 0.24)
    center = np.full(2, 1 - _MARGIN - radius)
    return [Polygon(_inset(np.array(wedge)) @ cell), Disk(center @ cell, radius * height)]


LEVELS = {
    1: Level("A round grain", "The cell is a rectangle, and signs are enough.",
             300_000, 6, False, _round_grain),
    2: Level("A slanted cell", "The cell is oblique, but signs are still enough.",
             400_000, 8, True, _symmetric_grain),
    3: Level("No symmetry", "The cell is a rectangle, but the phases take any value.",
             500_000, 8, False, _wedge),
    4: Level("A notch", "An oblique cell, and a grain that is not convex.",
             750_000, 10, True, _notched_grain),
    5: Level("Two grains", "Two unlike grains in an oblique cell. Spend each triplet well.",
             750_000, 12, True, _two_grains),
}  # fmt: skip


@lru_cache(maxsize=64)
def hidden_lattice(level: int, seed: int) -> Lattice:
    """The first lattice drawn from (level, seed) that the level's means can solve."""
    random = np.random.default_rng([level, seed])
    while True:
        cell = _cell(random, LEVELS[level].oblique)
        try:
            lattice = Lattice(cell, LEVELS[level].draw(random, cell), name="Mystery")
        except InputError:  # a polygon whose corners have met
            continue
        if _is_fair(lattice, LEVELS[level]):
            return lattice


def best_play(phasing: Phasing, lattice: Lattice) -> float:
    """The share labelled wrongly after the triplets that the product itself would choose."""
    own = Phasing(phasing.survey, budget=phasing.budget)
    own.finish()
    return compare(own.result, lattice).wrong


class _Expected(Signals):
    """The long-time signals at the peaks, without noise but with the errors of so many walkers."""

    def __init__(self, lattice: Lattice, walkers: int) -> None:
        self.cell, self._chi = lattice.cell, lattice.chi
        self._error = _PESSIMISM / np.sqrt(2 * walkers)

    def s2(self, q: ArrayLike) -> Estimate:
        return Estimate(np.abs(self._chi(q)) ** 2, self._error)

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        return Estimate(self._chi(q1) * self._chi(q2) * self._chi(-np.add(q1, q2)), self._error)


def _is_fair(lattice: Lattice, level: Level) -> bool:
    joined = lattice.connectivity
    if lattice.porosity > _MOST_POROUS or (joined.pores, joined.open_directions) != (1, 2):
        return False
    image = reconstruct(_Expected(lattice, level.walkers))
    # The cell is read off the map, so the peaks that span it must be bright.
    peaks = image.survey.peaks
    is_faint = peaks.amplitude[peaks.find([(1, 0), (0, 1)])].min() < 0.1
    # Not all of `warnings`: a link's seed must keep its lattice when those grow stricter.
    if is_faint or contradictions(image.survey, image.spectrum):
        return False
    return best_play(Phasing(image.survey, budget=level.budget), lattice) <= _SOLVED


def _cell(random: Generator, oblique: bool) -> Floats:
    a = random.uniform(7, 10)
    b, turn = a * random.uniform(0.85, 1.15), 0.0
    between = np.pi / 2
    if oblique:
        turn = random.uniform(-0.5, 0.5)
        between = between + random.choice([-1, 1]) * random.uniform(0.15, 0.4)
    sides = np.array([a, b]) * np.exp(1j * (turn + np.array([0, between])))
    return reduced(xy(sides).round(2) + 0.0)


def _placed(random: Generator, corners: Floats, cell: Floats) -> Polygon:
    """A polygon of the unit square, flipped at random and fitted into the cell."""
    flipped = np.where(random.random(2) < 0.5, 1 - corners, corners)
    return Polygon((_inset(flipped[:, :: random.choice([-1, 1])]) @ cell).round(3))


def _inset(corners: Floats) -> Floats:
    return _MARGIN + (1 - 2 * _MARGIN) * corners
