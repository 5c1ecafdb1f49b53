"""A reduced basis by Rayleigh–Ritz: the slow modes K u = λ M u, and their derivatives in k.

K and M are the stiffness and mass of one set of elements, and λ a rate. Nothing here depends on T.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ...arrays import lengths
from ...cancelling import checkpoint
from ...checks import Floats
from ...geometry.cell import integer_box, reciprocal
from .bloch import Bloch, Modes, Nodes, times
from .elements.adaptation import correctors, without_pore_means
from .elements.cut_elements import Forms, factorised
from .elements.quadrature import Patch, quadrature
from .memo import Memo
from .volumes.chebyshev import Series
from .volumes.finite_volumes import Volumes

_LARGEST_BASIS = 20_000_000  # numbers
_KRYLOV_STEPS = 8
_SLOW_RATE = 20.0
_CLOSED = 1e-8  # a D_eff below this share of D0 is rounding

Samples = tuple[tuple[float, ...], ...]


class Discretisation:
    """Finite elements with their correctors, slow modes and quadratures, each made once."""

    def __init__(self, elements: Forms) -> None:
        self.elements = elements
        self._bases, self._quadratures, self._spectra = Memo(6), Memo(3), Memo(32)
        self.map_loads = Memo(3)

    @cached_property
    def correctors(self) -> Floats:
        return correctors(self.elements)

    @cached_property
    def pore_shares(self) -> Floats:
        return self.elements.pores @ self.elements.mass.sum(axis=1)

    @cached_property
    def pore_diffusivities(self) -> Floats:
        """The tensor D_eff / D0 of each separate body of fluid."""
        products = self.elements.mean_gradients[:, :, None] * self.correctors[:, None, :]
        free, shares = self.elements.free_spreading, self.pore_shares[:, None, None]
        lost = (self.elements.pores @ products.reshape(len(products), -1)).reshape(free.shape)
        values, axes = np.linalg.eigh(free / shares - lost / shares)
        return (axes * np.where(values > _CLOSED, values, 0)[:, None]) @ axes.swapaxes(1, 2)

    def spread(self, time: float) -> float:
        """A bound on the standard deviation of the displacement, in any pore and direction."""
        free = 2 * time * self.elements.medium.fastest
        if not self.elements.medium.is_sealed:  # some spins then outrun their pore's mean
            return math.sqrt(free)
        steady = 2 * time * np.linalg.eigvalsh(self.pore_diffusivities).max()
        return math.sqrt(min(free, steady + (self.correctors**2).sum(axis=1).max()))

    def quadrature(self, wavenumber: float) -> list[Patch]:
        return self._quadratures(wavenumber, lambda: quadrature(self.elements, wavenumber))

    def bloch(self, wavenumber: float, samples: Samples, most_modes: int) -> Bloch:
        """A basis for every band that reaches below `wavenumber`² somewhere in the zone.

        `samples` are those of `_slow_functions`. Beyond `most_modes`, the basis is all the nodes.
        """
        key = wavenumber, samples, most_modes
        return self._bases(key, lambda: self._bloch(*key))

    def corrector_spectrum(self, time: float) -> tuple[Floats, Floats]:
        """The rates, and the amplitudes along each axis, of the correctors' decay around `time`."""
        decade = round(math.log10(min(time, 0.1)))
        return self._spectra(decade, lambda: self._corrector_spectrum(0.3 * 10.0**decade))

    def slowest_rate(self) -> float:
        """The slowest decay within one cell, apart from the exchange between separate pores."""
        elements = self.elements
        solve = factorised(elements.stiffness + 1e-4 * elements.mass).solve
        fields = np.random.default_rng(0).normal(size=(elements.size, 6))
        for _ in range(_KRYLOV_STEPS):
            fields = without_pore_means(elements, fields)
            rates, fields = self._diagonalised(solve(elements.mass @ fields))
        return float(rates[0])

    def _bloch(self, wavenumber: float, samples: Samples, most_modes: int) -> Bloch:
        elements, cell = self.elements, self.elements.cell
        zone = lengths(integer_box(np.ones(len(cell), int)) @ reciprocal(cell)).max() / 2
        top = (wavenumber + zone * math.sqrt(elements.medium.fastest)) ** 2
        if isinstance(elements, Volumes) and elements.modes_below(top) > most_modes:
            return Series(elements)
        # By Sylvester's law, the negative pivots count the rates below `top`.
        count = int((factorised(elements.stiffness - top * elements.mass).U.diagonal() < 0).sum())
        count = max(count, len(self.pore_shares)) + 1
        most = min(most_modes, _LARGEST_BASIS / 4 / elements.size)
        if count + len(self.pore_shares) * len(samples) / 2 > most or count > elements.size / 3:
            return (Nodes if len(cell) == 2 else Series)(elements)
        rates, basis = self._diagonalised(self._slow_functions(count, samples))
        return Modes(elements, rates, basis, self.pore_diffusivities)

    def _slow_functions(self, count: int, samples: Samples) -> Floats:
        """The modes at k = 0, and what describes their change with k.

        That is each one's first derivatives in k. The slowest bands, whose errors have the longest
        to grow, also get their second, and their own states at the Bloch indices `samples`.
        """
        mass, stiffness = self.elements.mass, self.elements.stiffness
        solve = factorised(stiffness + mass).solve

        def inverted(loads: Floats) -> Floats:
            checkpoint()
            return solve(loads)

        inverse = LinearOperator(mass.shape, inverted, dtype=float)
        start = np.random.default_rng(0).normal(size=self.elements.size)
        found = eigsh(stiffness, count, mass, sigma=-1, OPinv=inverse, v0=start, tol=1e-7)[1]
        rates, modes = self._diagonalised(np.hstack([self.elements.pores.T.toarray(), found]))

        def derivatives(fields: Floats) -> Floats:
            loads = np.hstack([along @ fields for along in self.elements.drift])
            return inverted(loads - mass @ (modes @ (modes.T @ loads)))

        slow = modes[:, rates < _SLOW_RATE]
        functions = [modes, derivatives(modes), derivatives(derivatives(slow))]
        if self.elements.medium.slowest != self.elements.medium.fastest:
            functions.append(inverted(self.elements.spreadings[0] @ modes))
        for k in samples:
            relax = Nodes(self.elements).resolvent(np.array(k), 0.3)
            states = slow.astype(np.complex128)
            for _ in range(3):
                checkpoint()
                states = np.linalg.qr(relax(times(mass, states)))[0]
            functions += [states.real, states.imag]
        return np.hstack(functions)

    def _corrector_spectrum(self, step: float) -> tuple[Floats, Floats]:
        mass = self.elements.mass
        solve = factorised(mass + step * self.elements.stiffness).solve
        krylov = [self.correctors]
        for _ in range(_KRYLOV_STEPS):
            fields, known = solve(mass @ krylov[-1]), np.hstack(krylov)
            krylov.append(fields - known @ np.linalg.lstsq(known, fields)[0])
            krylov[-1] /= np.linalg.norm(krylov[-1], axis=0) + 1e-300
        rates, basis = self._diagonalised(np.hstack([*krylov, np.ones((len(fields), 1))]))
        return np.maximum(rates, 0), basis.T @ (mass @ self.correctors)

    def _diagonalised(self, fields: Floats) -> tuple[Floats, Floats]:
        """The rates and the orthonormal modes within the span of `fields`."""
        mass = self.elements.mass
        for _ in range(2):  # the second pass removes the rounding that the first magnified
            checkpoint()
            gram = fields.T @ (mass @ fields)
            scale = 1 / np.sqrt(np.abs(gram.diagonal()) + 1e-300)
            sizes, axes = np.linalg.eigh(gram * np.outer(scale, scale))
            kept = sizes > 1e-11 * sizes[-1]
            fields = fields @ (scale[:, None] * axes[:, kept] / np.sqrt(sizes[kept]))
        checkpoint()
        rates, axes = np.linalg.eigh(fields.T @ (self.elements.stiffness @ fields))
        return rates, fields @ axes
