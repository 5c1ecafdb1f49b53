"""How fluid spreads through a lattice: D(t), its spectrum D(ω), and their common limit D∞.

A displacement is a part that spreads steadily, at D∞, plus the corrector of homogenisation, whose
modes have the rates λ and the amplitudes a. So

    D(t) = D∞ + Σ a aᵀ (1 − exp(−λt)) / t        D(ω) = D∞ + Σ a aᵀ λ ω² / (λ² + ω²)

Times too brief for the mesh join these to the laws of Mitra and of Novikov and Kiselev, in which
the walls take (4/3√π) √t and 1/√(2ω) times D^(3/2) ∮ n nᵀ dS / V from the free diffusivity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, InputError, positive, quote, unwrapped
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from ...messages import Message
from ..inputs import checked_lattice
from .discretisation import Discretisation
from .echoes import covariance
from .error_bars import mesh_warnings
from .hierarchy import Hierarchy, hierarchy

MAX_POINTS = 100_000
MITRA, _NOVIKOV = 4 / (3 * math.sqrt(math.pi)), 1 / math.sqrt(2)
_LONGEST = 1e30  # a time that is as good as endless, in the solver's units


def transport(lattice: Lattice, D0: float = 1.0) -> "Transport":
    """The diffusivities and the tortuosity of a lattice, for D0 in µm²/ms, without noise.

    They are those of all molecules, so a relaxivity changes nothing.
    """
    lattice = checked_lattice(lattice)
    reflecting = lattice.replace(relaxivity=0.0) if lattice.relaxivity else lattice
    return Transport(reflecting, positive("D0", D0, "µm²/ms"))


@dataclass(frozen=True)
class Transport:
    """Tensors are in µm²/ms, and have the lattice's two or three dimensions."""

    lattice: Lattice
    D0: float

    def diffusivity(self, t: ArrayLike) -> Floats:
        """D(t) = Σ(t) / 2t, for the covariance Σ of the displacement over t ms, up to `inf`."""
        times = _checked_scale("t", t, "ms") * self._rate
        return self._over(times, MITRA, lambda grid, time: covariance(grid, time, 0.0) / (2 * time))

    def spectrum(self, frequency: ArrayLike) -> Floats:
        """The real part of D(ω), at ω = 2π · `frequency` in kHz."""
        frequencies = 2 * np.pi * _checked_scale("frequency", frequency, "kHz") / self._rate
        return self._over(1 / np.maximum(frequencies, 1 / _LONGEST), _NOVIKOV, _at_frequency)

    @property
    def long_time_diffusivity(self) -> Floats:
        """D∞, which is zero along every direction in which the fluid is closed."""
        return self.D0 * _steady(self._meshes.grids(0)[0])

    @property
    def tortuosity(self) -> float:
        """The diffusive tortuosity D0 / D∞, of the mean D∞ over directions. It is the square of
        the ratio of path lengths that also goes by this name, and infinite in closed pores."""
        mean = float(self.long_time_diffusivity.trace()) / self.lattice.dimensions
        return self.D0 / mean if mean > 0 else math.inf

    @property
    def formation_factor(self) -> float:
        """The fluid's conductivity over the lattice's: the tortuosity over the porosity."""
        return self.tortuosity / self.lattice.porosity

    @property
    def surface_to_volume(self) -> float:
        """The walls' area over the fluid's volume, in 1/µm. Both sides of a membrane count."""
        return self.lattice.surface_to_volume

    @property
    def warnings(self) -> tuple[Message, ...]:
        """That the walls are too fine for the mesh, if they are."""
        return mesh_warnings(self._meshes)

    def __repr__(self) -> str:
        return f"<Transport in {self.lattice.name or 'a lattice'}: D0 = {self.D0:g} µm²/ms>"

    @property
    def _meshes(self) -> Hierarchy:
        return hierarchy(self.lattice, self.D0)

    @property
    def _rate(self) -> float:
        return self.D0 / cell_size(self.lattice.cell) ** 2

    def _over(
        self, times: Floats, law: float, solved: Callable[[Discretisation, float], Floats]
    ) -> Floats:
        """One tensor for each of the `times`, which are in the solver's units."""
        meshes, d = self._meshes, self.lattice.dimensions
        briefest, tensors = meshes.briefest_time(), np.empty((*times.shape, d, d))
        flat = tensors.reshape(-1, d, d)
        for at in np.argsort(times, axis=None):  # in order, so that each mesh is made once
            time = float(np.clip(times.flat[at], briefest, _LONGEST))
            grid = meshes.grids_for_spreading(time)[0]
            flat[at] = solved(grid, time) if time < _LONGEST else _steady(grid)
            if times.flat[at] < briefest:
                flat[at] = self._early(grid, flat[at], law * math.sqrt(time), times.flat[at] / time)
        return self.D0 * tensors

    def _early(self, grid: Discretisation, later: Floats, factor: float, share: float) -> Floats:
        """At this `share` of the time of `later`, at which the law has this `factor`.

        The walls take A √t / (1 + B √t), with A from the law and B such that it meets `later`.
        """
        lattice, unit = self.lattice, np.eye(self.lattice.dimensions)
        free = unit * (
            grid.elements.free_spreading.sum(axis=0).trace() / len(unit) if lattice.membranes else 1
        )
        walls = np.tensordot(lattice.compartments.D_ratios**1.5, lattice.wall_tensors, 1)
        by_law = factor * cell_size(lattice.cell) * walls + 1e-12 * unit
        values, axes = np.linalg.eigh(free - later)
        found = axes * np.maximum(values, 1e-12) @ axes.T
        root = math.sqrt(share)
        inverse = root * np.linalg.inv(found) + (1 - root) * np.linalg.inv(by_law)
        return free - root * np.linalg.inv(inverse)


def _steady(grid: Discretisation) -> Floats:
    return np.tensordot(grid.pore_shares, grid.pore_diffusivities, 1)


def _at_frequency(grid: Discretisation, time: float) -> Floats:
    """D(ω) at ω = 1 / `time`."""
    rates, amplitudes = grid.corrector_spectrum(time)
    return _steady(grid) + amplitudes.T * (rates / (1 + (rates * time) ** 2)) @ amplitudes


def _checked_scale(name: str, value: Any, unit: str) -> Floats:
    numbers = unwrapped(name, value, unit)
    try:
        given = np.asarray(numbers)
    except ValueError:  # rows of unequal length
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or not (given >= 0).all():
        raise InputError(f"{name} is {quote(value)}; give numbers in {unit}, zero or more.")
    if given.size > MAX_POINTS:
        raise InputError(f"{name} has {given.size:,} values; the limit is {MAX_POINTS:,}.")
    return given.astype(float)
