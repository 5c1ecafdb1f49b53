"""Do the solver's errors cover the truth? Seeded awkward lattices whose answers are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import xy
from ..checks import Floats
from ..diffusion.solver.solution import Solution, solve
from ..geometry.cell import peak_vectors
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk, Polygon
from .random_lattices import log_uniform

_SIDE = 10.0
_SQUARE = _SIDE * np.eye(2)
_ENDLESS = 1e8  # ms, in which fluid passes even the narrowest of these throats
# Added to Keller's π √(radius / gap) in a square array (McPhedran, Poladian and Milton, 1988).
_THROAT_CONSTANT = -1.95


@dataclass(frozen=True)
class Coverage:
    """`off` is the worst difference from the truth among a case's values, in their errors."""

    name: str
    off: float

    @property
    def is_covered(self) -> bool:
        return self.off <= 1


def hard_case(seed: int) -> Coverage:
    """The kinds of case take turns."""
    return _KINDS[seed % len(_KINDS)](np.random.default_rng([seed, 3]))


def _touching_pores(random: np.random.Generator) -> Coverage:
    """Σ from the modes of a disk, and S2 as Airy's pattern."""
    gap, T = log_uniform(random, 1e-9, 0.1), log_uniform(random, 3, 1e4)
    radius = (_SIDE - gap) / 2
    cell = [[_SIDE, 0], [random.choice([0, 5]), _SIDE]]
    lattice = Lattice(cell, [Disk(_SIDE * random.random(2), radius)], inverted=True)
    roots = special.jnp_zeros(1, 1000) ** 2
    exact = 4 * radius**2 * np.sum(-np.expm1(-T * roots / radius**2) / (roots * (roots - 1)))
    q = random.normal(size=(6, 2)) * 0.6
    x = radius * np.hypot(*q.T)
    signal = solve(lattice, T=1000).s2(q)
    off = _off(signal.value, signal.error, (2 * special.j1(x) / x) ** 2)
    return Coverage(f"pores {gap:.1g} µm apart", max(off, _off_in_x(solve(lattice, T=T), exact)))


def _narrow_throats(random: np.random.Generator) -> Coverage:
    gap = log_uniform(random, 1e-6, 3e-3)
    radius = (_SIDE - gap) / 2
    lattice = Lattice(_SQUARE, [Disk(_SIDE * random.random(2), radius)])
    resistance = np.pi * math.sqrt(radius / gap) + _THROAT_CONSTANT
    off = _off_in_flow(lattice, 1 / (resistance * lattice.porosity))
    return Coverage(f"throats of {gap:.1g} µm", off)


def _pinhole(random: np.random.Generator) -> Coverage:
    """Conformal mapping gives a slit's resistance. Its depth adds depth / width."""
    slit = log_uniform(random, 0.003, 1)
    depth = max(1e-4 * slit, 1e-5)
    wall = Polygon([(0, slit), (depth, slit), (depth, _SIDE), (0, _SIDE)])
    lattice = Lattice(_SQUARE, [wall.moved(_SIDE * random.random(2))])
    resistance = 1 - 2 / np.pi * math.log(math.sin(np.pi * slit / (2 * _SIDE))) + depth / slit
    return Coverage(f"pinhole of {slit:.1g} µm", _off_in_flow(lattice, 1 / resistance))


def _many_grains(random: np.random.Generator) -> Coverage:
    """Rayleigh's formula for a square array of cylinders."""
    count, solid = round(log_uniform(random, 4, 30)), random.uniform(0.1, 0.55)
    centers = (np.indices((count, count)).reshape(2, -1).T + random.random(2)) * _SIDE / count
    radius = math.sqrt(solid / np.pi) * _SIDE / count
    lattice = Lattice(_SQUARE, [Disk(center, radius) for center in centers])
    higher = 0.305827 * solid**4 / (1 - 1.402958 * solid**8) + 0.013362 * solid**8
    conductivity = 1 - 2 * solid / (1 + solid - higher)
    return Coverage(f"{count**2} grains", _off_in_flow(lattice, conductivity / (1 - solid)))


def _wedged_grains(random: np.random.Generator) -> Coverage:
    """After a long time, S3 is the product of the exact χ̃, however narrow the way."""
    gap = log_uniform(random, 1e-6, 0.1)
    lattice = near_tangent(random, gap)
    q = peak_vectors(lattice.cell, 2.0)
    signal = solve(lattice, T=_ENDLESS).s3(q, q[0])
    exact = lattice.chi(q) * lattice.chi(q[0]) * lattice.chi(-q - q[0])
    return Coverage(f"grains {gap:.1g} µm apart", _off(signal.value, signal.error, exact))


def near_tangent(random: np.random.Generator, gap: float) -> Lattice:
    """A disk that passes another and a flat wall by `gap`, or cuts into them if it is negative."""
    center, turn = _SIDE * random.random(2), np.exp(2j * np.pi * random.random())
    first, second = random.uniform(1, 1.8, 2)

    def placed(points: ArrayLike) -> Floats:
        return center + xy(turn * np.asarray(points))

    wall = -first - gap + np.array([2j, -1, -2j])
    solids = Disk(center, first), Disk(placed(first + gap + second), second), Polygon(placed(wall))
    return Lattice(_SQUARE, solids)


_KINDS: tuple[Callable[[np.random.Generator], Coverage], ...] = (
    _touching_pores,
    _narrow_throats,
    _pinhole,
    _many_grains,
    _wedged_grains,
)


def _off_in_flow(lattice: Lattice, diffusivity: float) -> float:
    """Over many cells the spread is Gaussian, which gives Σ, and S2 at a small q."""
    solution = solve(lattice, T=_ENDLESS)
    signal = solution.s2([1 / math.sqrt(diffusivity * _ENDLESS), 0])
    off = _off(signal.value, signal.error, math.exp(-1))
    return max(off, _off_in_x(solution, 2 * diffusivity * _ENDLESS))


def _off_in_x(solution: Solution, exact: float) -> float:
    return _off(solution.covariance()[0, 0], solution.covariance_error()[0, 0], exact)


def _off(value: ArrayLike, error: ArrayLike, exact: ArrayLike) -> float:
    return float(np.max(np.abs(np.subtract(value, exact)) / error))
