"""Seeded lattices of the paper's size and without symmetry, for studies of many cases."""

import contextlib

import numpy as np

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
        cell = np.array([[10, 0], [random.uniform(-3, 5), random.uniform(8, 11)]])
        count = random.choice([1, 2, 3], p=[0.45, 0.4, 0.15])
        areas = random.uniform(0.35, 0.7) * random.dirichlet([4] * count) * cell_size(cell) ** 2
        with contextlib.suppress(InputError):
            grains = [_grain(random, random.random(2) @ cell, area, count > 1) for area in areas]
            lattice = Lattice(cell, grains, name=f"Random lattice {seed}")
            is_usual = _POROSITIES[0] < lattice.porosity < _POROSITIES[1]
            if is_usual and lattice.connectivity.pores == 1:
                return lattice


def _grain(random: np.random.Generator, center: Floats, area: float, may_be_round: bool) -> Shape:
    if may_be_round and random.random() < _DISK_SHARE:
        return Disk(center, np.sqrt(area / np.pi))
    sides = random.integers(3, 8)
    turns = (np.arange(sides) + random.uniform(-0.3, 0.3, sides)) / sides + random.random()
    corners = random.uniform(0.55, 1, sides) * np.exp(2j * np.pi * turns)
    corners *= np.sqrt(2 * area / np.sum(corners.conj() * np.roll(corners, -1)).imag)
    return Polygon(np.column_stack([corners.real, corners.imag]) + center)
