"""Seeded lattices of the paper's size, for studies of many cases."""

import contextlib

import numpy as np

from ..arrays import xy
from ..checks import Floats, InputError
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk, Polygon, Shape

_POROSITIES = 0.3, 0.7
_DISK_SHARE = 0.3


def random_lattice(seed: int) -> Lattice:
    """One to three grains, which may overlap, in a cell of about 10 µm with one body of fluid."""
    random = np.random.default_rng(seed)
    while True:
        cell = _cell(random)
        count = random.choice([1, 2, 3], p=[0.45, 0.4, 0.15])
        with contextlib.suppress(InputError):
            grains = _grains(random, cell, count, random.uniform(0.35, 0.7))
            lattice = Lattice(cell, grains, name=f"Random lattice {seed}")
            is_usual = _POROSITIES[0] < lattice.porosity < _POROSITIES[1]
            if is_usual and lattice.connectivity.pores == 1:
                return lattice


def any_lattice(seed: int) -> Lattice:
    """Up to eight grains or pores of any size, whether or not the fluid hangs together."""
    random = np.random.default_rng(seed)
    while True:
        cell, count = _cell(random), random.choice([1, 2, 3, 5, 8], p=[0.35, 0.3, 0.15, 0.1, 0.1])
        with contextlib.suppress(InputError):
            grains = _grains(random, cell, count, random.uniform(0.1, 0.95))
            return Lattice(cell, grains, random.random() < 0.25, f"Any lattice {seed}")


def random_grain(random: np.random.Generator, share: float) -> tuple[Floats, Shape]:
    """A cell of about 10 µm, and a polygon that fills this share of it."""
    cell = _cell(random)
    return cell, _grains(random, cell, 1, share)[0]


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _cell(random: np.random.Generator) -> Floats:
    return np.array([[10, 0], [random.uniform(-3, 5), random.uniform(8, 11)]])


def _grains(random: np.random.Generator, cell: Floats, count: int, share: float) -> list[Shape]:
    areas = share * random.dirichlet([4] * count) * cell_size(cell) ** 2
    return [_grain(random, random.random(2) @ cell, area, count > 1) for area in areas]


def _grain(random: np.random.Generator, center: Floats, area: float, may_be_round: bool) -> Shape:
    if may_be_round and random.random() < _DISK_SHARE:
        return Disk(center, np.sqrt(area / np.pi))
    sides = random.integers(3, 8)
    turns = (np.arange(sides) + random.uniform(-0.3, 0.3, sides)) / sides + random.random()
    corners = random.uniform(0.55, 1, sides) * np.exp(2j * np.pi * turns)
    corners *= np.sqrt(2 * area / np.sum(corners.conj() * np.roll(corners, -1)).imag)
    return Polygon(xy(corners) + center)
