"""A quick solution at the peaks, and how it responds when the walls move. A fit descends on it."""

import math

import numpy as np

from ....checks import Complexes, Floats, InputError, Integers
from ....geometry.cell import reciprocal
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
    """For a lattice in a reduced cell of unit area, D0 = 1, and `peaks` as whole (h, k).

    Signals are named by rows, as in `Transitions`. They are good to about 2 % of the largest.
    """

    def __init__(self, lattice: Lattice, peaks: Integers, T: float, delta: float) -> None:
        waves = np.hypot(*(peaks @ reciprocal(lattice.cell)).T).max()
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
        self.points: Floats = (walls.fractions[own] + OFFSET) @ lattice.cell
        self.normals: Floats = walls.tangents[own, ::-1] * (1, -1)
        self._walls = walls
        self._transitions = Transitions(grid, modes, walls, peaks, between, delta)

    def signals(self, rows: Integers) -> Complexes:
        return self._transitions.signals(rows)

    def slopes(self, rows: Integers) -> tuple[Complexes, Complexes]:
        """The change as the wall at each of `points` moves into the solid or into the membrane's
        inside, as (signals, points), and that with ρ or κ."""
        slopes = self._transitions.slopes(rows)
        layers = (slopes * self._walls.moving).reshape(len(rows), -1, len(self.lengths))
        return layers.sum(axis=1), slopes @ self._walls.opening
