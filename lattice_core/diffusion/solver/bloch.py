"""The Bloch–Torrey equation between pulses: M u′ = −(K + i k·B + k² S) u, for m = exp(−i k·x) u.

m is the magnetisation, k its Bloch vector and u periodic. M is the mass matrix, K the stiffness, B
the `drift` and S the `spreadings`. A state is a column u, and its load is M u. `Modes` holds states
in a few dozen eigenmodes, and `Nodes` in all the finite elements, for times too short for that.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse

from ...cancelling import checkpoint
from ...checks import Complexes, Floats
from ...geometry.cell import reciprocal
from .elements.cut_elements import Forms, factorised
from .indices import groups, zone_index
from .memo import Memo

DECAYED = 10.0  # a mode whose rate times the time passes this is gone
_FLAT = 1e-10  # a D_eff below this share of D0 is rounding
_KEPT_NUMBERS = 1_000_000  # in the eigenvectors that one `Modes` remembers
_RESOLVENT_STEPS = 10  # exp(−λt) is a polynomial of this degree in 1 / (1 + λt / 7), to 1e-5
_RESOLVENT_SHARE = 1 / 7
_SECONDS_PER_NODE, _SECONDS_PER_CUBE = 1e-5, 1.5e-9  # to factorise, and to diagonalise


def times(real: Any, states: Complexes) -> Complexes:
    """`real @ states`, without making the matrix complex."""
    return (real @ np.ascontiguousarray(states).view(float)).view(complex)


class Bloch(ABC):
    """The matrices in a basis whose columns are finite-element functions."""

    basis: Any
    drift: list[Any]
    spreadings: list[Any]
    """The parts of S. There are none where it is M."""

    def __init__(self, elements: Forms) -> None:
        self.elements = elements
        self.reciprocal = reciprocal(elements.cell)

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    @property
    @abstractmethod
    def uniform(self) -> Floats:
        """The state that is 1 everywhere."""

    @abstractmethod
    def loads(self, states: Complexes) -> Complexes:
        """M times the states."""

    @abstractmethod
    def states(self, loads: Complexes) -> Complexes:
        """The inverse of `loads`."""

    @abstractmethod
    def seconds_for(self, time: float) -> float:
        """A rough cost of `diffused` for one state at a new k."""

    @abstractmethod
    def diffused(self, loads: Complexes, k: Floats, time: float) -> Complexes:
        """The states after `time` at the Bloch index k."""

    @abstractmethod
    def implicit_step(self, time: float) -> Callable[[Complexes], Complexes]:
        """The solver of (M + time · K) u = loads."""

    @abstractmethod
    def shifted(self, states: Complexes, axis: int, sign: int) -> Complexes:
        """The states times exp(−i G·x), where G is `sign` times one reciprocal vector."""

    def waited(self, loads: Complexes, indices: Floats, time: float) -> Complexes:
        """`diffused`, where each column has its own index."""
        states = np.empty_like(loads)
        for k, members in groups(zone_index(indices)):
            checkpoint()
            states[:, members] = self.diffused(loads[:, members], k, time)
        return states

    def _phase(self, axis: int) -> Complexes:
        return np.exp(-2j * np.pi * self.elements.nodes[:, axis, None])


class Nodes(Bloch):
    """Every finite element. It holds for any time, at one factorisation for each k."""

    def __init__(self, elements: Forms) -> None:
        super().__init__(elements)
        self.basis = sparse.eye_array(elements.size, format="csr")
        self.drift = elements.drift
        self.spreadings = [] if elements.is_even else elements.spreadings

    @property
    def uniform(self) -> Floats:
        return np.ones(self.size)

    def loads(self, states: Complexes) -> Complexes:
        return times(self.elements.mass, states)

    def states(self, loads: Complexes) -> Complexes:
        parts = factorised(self.elements.mass).solve(np.ascontiguousarray(loads).view(float))
        return np.ascontiguousarray(parts).view(complex)

    def seconds_for(self, time: float) -> float:
        return _SECONDS_PER_NODE * self.size

    def resolvent(self, k: Floats, time: float) -> Callable[[Complexes], Complexes]:
        """The solver of one implicit step at the Bloch index k."""
        elements, k = self.elements, k @ self.reciprocal
        moving = 1j * _weighted(k, self.drift) + _weighted(elements.squares(k), elements.spreadings)
        return factorised(elements.mass + time * (elements.stiffness + moving)).solve

    def diffused(self, loads: Complexes, k: Floats, time: float) -> Complexes:
        solve = self.resolvent(k, _RESOLVENT_SHARE * time)
        first = solve(loads)
        *lower, highest = _decay_polynomial()
        states = highest * first
        for coefficient in reversed(lower):
            checkpoint()
            states = coefficient * first + solve(self.loads(states))
        return states

    def implicit_step(self, time: float) -> Callable[[Complexes], Complexes]:
        return self.resolvent(np.zeros(len(self.drift)), time)

    def shifted(self, states: Complexes, axis: int, sign: int) -> Complexes:
        return states * self._phase(axis) ** sign


class Modes(Bloch):
    """An orthonormal basis in which K is diagonal, and which holds the slow bands at every k."""

    def __init__(
        self, elements: Forms, rates: Floats, basis: Floats, diffusivities: Floats
    ) -> None:
        """`diffusivities` is D_eff of each separate body of fluid."""
        super().__init__(elements)
        self.rates, self.basis, self._diffusivities = rates, basis, diffusivities
        self.drift = [basis.T @ (along @ basis) for along in elements.drift]
        parts = [] if elements.is_even else elements.spreadings
        self.spreadings = [basis.T @ (part @ basis) for part in parts]
        self._bands = Memo(max(_KEPT_NUMBERS // self.size**2, 8))

    @cached_property
    def uniform(self) -> Floats:
        return self.basis.T @ self.elements.mass.sum(axis=1)

    def loads(self, states: Complexes) -> Complexes:
        return states

    def states(self, loads: Complexes) -> Complexes:
        return loads

    def seconds_for(self, time: float) -> float:
        return _SECONDS_PER_CUBE * self.size**3

    def diffused(self, loads: Complexes, k: Floats, time: float) -> Complexes:
        rates, vectors = self._bands(k.tobytes(), lambda: self._eigenpairs(k @ self.reciprocal))
        alive = np.searchsorted(rates, rates[0] + 3 * DECAYED / time)
        vectors = vectors[:, :alive]
        return (vectors * np.exp(-time * rates[:alive])) @ (vectors.conj().T @ loads)

    def implicit_step(self, time: float) -> Callable[[Complexes], Complexes]:
        factors = 1 / (1 + time * self.rates[:, None])
        return lambda loads: factors * loads

    def shifted(self, states: Complexes, axis: int, sign: int) -> Complexes:
        shift = self._shifts[axis]
        return (shift if sign > 0 else shift.conj()) @ states

    @cached_property
    def projection(self) -> Floats:
        """Takes values at the nodes to the nearest state."""
        return (self.elements.mass @ self.basis).T

    @cached_property
    def _shifts(self) -> list[Complexes]:
        return [times(self.projection, self._phase(axis) * self.basis) for axis in range(2)]

    @cached_property
    def _pore_rates(self) -> Floats:
        """The slowest rate in each separate body of fluid."""
        shares = self.elements.pores @ (self.basis * (self.elements.mass @ self.basis))
        return np.where(shares > 1e-3, self.rates, np.inf).min(axis=1)

    def _eigenpairs(self, k: Floats) -> tuple[Floats, Complexes]:
        spreading = _weighted(self.elements.squares(k), self.spreadings or [np.eye(self.size)])
        factor = self.elements.gradient_factor(k)
        coupling = 1j * _weighted(factor * k, self.drift)
        rates, vectors = np.linalg.eigh(np.diag(factor**2 * self.rates) + spreading + coupling)
        # No pore's slowest band lies above k·D_eff·k. That keeps a closed pore's band flat,
        # where the longest times would otherwise magnify the error of the basis.
        bounds = self._diffusivities @ k @ k
        if self.elements.medium.relaxivity:  # which leaves only the closed pores' bound true
            bounds = np.where(bounds > _FLAT * (k @ k), np.inf, self._pore_rates)
        rates[: len(bounds)] = np.minimum(rates[: len(bounds)], np.sort(bounds))
        return np.maximum(rates, 0), vectors


def _weighted(weights: Floats, matrices: list[Any]) -> Any:
    first, *others = (weight * matrix for weight, matrix in zip(weights, matrices, strict=True))
    return sum(others, start=first)


@cache
def _decay_polynomial() -> Floats:
    """The powers of z = 1 / (1 + share · λt), from the first, that add up to exp(−λt)."""
    z = (1 + np.cos(np.linspace(0, np.pi, 200)[:-1])) / 2
    wanted = np.exp((1 - 1 / z) / _RESOLVENT_SHARE)
    fit = Chebyshev.fit(z, wanted / z, _RESOLVENT_STEPS - 1, w=z)
    coefficients = fit.convert(kind=np.polynomial.Polynomial).coef
    return coefficients / coefficients.sum()
