"""A quick solution near the peaks, and how it responds when the walls move, for the fit."""

import math

import numpy as np

from ....checks import Complexes, Floats, InputError
from ....geometry.cell import fractional_indices, miller_indices
from ....geometry.lattice import Lattice
from ..bloch import Modes
from ..discretisation import Discretisation
from ..echoes import interval
from ..elements.adaptation import adapted
from ..elements.cut_elements import HIGHEST_DEGREE, Elements, Pieces
from ..elements.triangulation import OFFSET, first_mesh
from ..ramp import excited_wavenumber
from .transitions import Transitions
from .wall_points import wall_points

NO_PULSE = Transitions.NO_PULSE

_TOLERANCE, _MOST_PIECES = 0.03, 400
_RADIANS_PER_TRIANGLE = 4.5
_SAMPLES = ((0.4, 0.2), (-0.2, 0.4))
_LOWEST, _HIGHEST = 9.0, 30.0  # wavenumbers of the modes that are found
_MOST_MODES = 200
_WALL_SPACING = 0.03


class Response:
    """For a lattice in a cell of unit area, D0 = 1, and pulses up to the wavenumber `waves`.

    Its signals are good to about 2 % of the largest.
    """

    def __init__(self, lattice: Lattice, waves: float, T: float, delta: float) -> None:
        pulse = 0.8 * excited_wavenumber(waves, delta) if delta else 0.0
        if pulse > _HIGHEST:  # such pulses are nearly narrow, and dear to follow
            pulse = delta = 0.0
        between = interval(T, delta)
        wavenumber = max(pulse, _LOWEST, min(math.sqrt(6 / between), 2 * _LOWEST))
        mesh = adapted(first_mesh(lattice), _TOLERANCE, _MOST_PIECES).mesh
        mesh = mesh.no_coarser_than(_RADIANS_PER_TRIANGLE / wavenumber, 4 * _MOST_PIECES)
        elements = Elements(Pieces(mesh), HIGHEST_DEGREE)
        grid = Discretisation(elements)
        modes = grid.bloch(wavenumber, _SAMPLES if delta else (), _MOST_MODES)
        if not isinstance(modes, Modes):
            raise InputError("The walls are too intricate to be fitted.")
        walls = wall_points(elements, _WALL_SPACING)
        self.lengths, own = walls.lengths, slice(len(walls.lengths))
        self.points: Floats = (walls.fractions[own] + OFFSET) @ elements.cell
        self.normals: Floats = walls.tangents[own, ::-1] * (1, -1)
        self._grid, self._modes, self._walls = grid, modes, walls
        self._interval, self._delta = between, delta

    def transitions(self, peaks: Floats, offsets: Floats, rate: float = 1.0) -> Transitions:
        """For pulses at the wave vectors `peaks` plus `offsets`, in fluid with D0 = `rate`."""
        cell = self._grid.elements.cell
        indices = miller_indices(peaks, cell), fractional_indices(offsets, cell)
        times = rate * self._interval, rate * self._delta
        return Transitions(self._grid, self._modes, self._walls, *indices, *times)

    def by_move(self, slopes: Complexes) -> Complexes:
        """From slopes with each wall point's weight, those as the wall at each of `points` moves
        into the solid or into the membrane's inside."""
        moving = slopes * self._walls.moving
        return moving.reshape(len(slopes), self._walls.layers, -1).sum(axis=1)

    def by_strength(self, slopes: Complexes) -> Complexes:
        """Likewise those with ρ or κ."""
        return slopes @ self._walls.opening

    @property
    def diffusivity(self) -> Floats:
        """The tensor D_eff / D0."""
        return np.tensordot(self._grid.pore_shares, self._grid.pore_diffusivities, 1)

    @property
    def diffusivity_slopes(self) -> Floats:
        """(2, 2, points), as in `by_move`, from D_eff = ⟨∇(x − w) ∇(x − w)⟩. Walls must reflect."""
        walls, own = self._walls, slice(len(self.lengths))
        along = (walls.tangents[own] - walls.along[own] @ self._grid.correctors).T
        return (along[:, None] * along - self.diffusivity[:, :, None]) * walls.moving[own]
