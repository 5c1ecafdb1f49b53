"""The fluid of a 3-D lattice: its share of the cell, its χ̃, and how it is connected."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from ...checks import Booleans, Complexes, Floats, InputError, quote
from ..cell import cell_size, fractional_indices, integer_box, reduced, wrap
from ..connectivity import Connectivity, join_pieces
from ..membranes import Compartments
from .bodies import Body, Sphere
from .cut_cells import CutCells
from .level_set import has_clear_fluid, levels_at, tabulate_levels

MAX_BODIES = 1_000
MAX_ELONGATION = 20

_VOLUMES_ACROSS = 48
_FEW_WAVES = 8
_SLOPE_STEP = 0.05  # of a volume's width


class _Measured(NamedTuple):
    """What is kept of the cut cells."""

    porosity: float
    connectivity: Connectivity
    wall_tensor: Floats
    centers: Floats
    volumes: Floats
    blur: Floats


class SpatialFluid:
    """Spheres that touch nothing have closed forms. All else is measured on cut cells."""

    def __init__(self, cell: Floats, bodies: tuple[Body, ...], inverted: bool) -> None:
        if len(bodies) > MAX_BODIES:
            raise InputError(
                f"The lattice has {len(bodies):,} solids; the limit in 3-D is {MAX_BODIES:,}. "
                "Use a smaller cell."
            )
        lengths = np.linalg.norm(reduced(cell), axis=1)
        if lengths.max() > MAX_ELONGATION * lengths.min() * (1 + 1e-9):
            raise InputError(
                f"cell {quote(cell)} µm is {lengths.max() / lengths.min():.3g} times as long as it "
                f"is wide; the limit in 3-D is {MAX_ELONGATION}. Repeat it along its short side."
            )
        self._cell, self._bodies, self._inverted = cell, bodies, inverted
        self.levels = tabulate_levels(cell, bodies, inverted)

    def is_below(self, porosity: float) -> bool:
        return not has_clear_fluid(self.levels) and self.porosity < porosity

    @cached_property
    def porosity(self) -> float:
        if self._has_closed_form:
            return float(self._integral(np.zeros((1, 3)))[0].real / cell_size(self._cell) ** 3)
        return min(self._measured.porosity, 1.0)

    @property
    def connectivity(self) -> Connectivity:
        if self._has_closed_form and not self._inverted:
            return Connectivity(1, 3, 1.0, 3)
        return self._measured.connectivity

    def wall_tensors(self, _: Compartments) -> Floats:
        """∮ n nᵀ dS over the walls in one cell, for the normal n. There is one compartment."""
        if self._has_closed_form:
            return 4 * np.pi / 3 * (self._spheres[:, 3] ** 2).sum() * np.eye(3)[None]
        return self._measured.wall_tensor[None]

    def contains(self, points: Floats) -> Booleans:
        return levels_at(self.levels, points) > 0

    def chi(self, q: Floats) -> Complexes:
        integral = self._integral(np.vstack([q, np.zeros(3)]))
        return integral[:-1] / integral[-1].real

    def _integral(self, q: Floats) -> Complexes:
        """∫ exp(−i q·x) dx over the fluid of one cell."""
        if not self._has_closed_form:
            return _cut_transform(self._measured, self._cell, q)
        total = np.zeros(len(q), complex)
        for *center, radius in self._spheres:
            x = np.maximum(np.linalg.norm(q, axis=1) * radius, 1e-9)
            total += (
                4 * np.pi * radius**3 * special.spherical_jn(1, x) / x * np.exp(-1j * q @ center)
            )
        turns = fractional_indices(q, self._cell)
        whole = cell_size(self._cell) ** 3 * (np.sinc(turns) * np.exp(-1j * np.pi * turns)).prod(1)
        return total if self._inverted else whole - total

    @cached_property
    def _spheres(self) -> Floats:
        rows = [(*body.center, body.radius) for body in self._bodies if isinstance(body, Sphere)]
        return np.reshape(rows, (-1, 4))

    @cached_property
    def _has_closed_form(self) -> bool:
        if len(self._spheres) < len(self._bodies):
            return False
        cell, radii = self.levels.cell, self._spheres[:, 3]
        apart = (self._spheres[:, None, :3] - self._spheres[:, :3]) @ self.levels.inverse
        apart, needed = (apart - np.rint(apart)) @ cell, (1 - 1e-9) * (radii[:, None] + radii)
        for step in integer_box(np.ones(3, int)):
            overlaps = np.linalg.norm(apart + step @ cell, axis=2) < needed
            if overlaps.sum() > (0 if step.any() else len(radii)):
                return False
        return True

    @cached_property
    def _measured(self) -> _Measured:
        cells = CutCells(self.levels, cell_size(self._cell) / _VOLUMES_ACROSS)
        connectivity = _connectivity(cells) if len(cells) else Connectivity(0, 0, 1.0, 3)
        volumes = cells.centers, cells.volumes, cells.blur
        return _Measured(cells.porosity, connectivity, _wall_tensor(cells), *volumes)


def _wall_tensor(cells: CutCells) -> Floats:
    """Each volume's wall is taken to face up the slope of the level at its centroid."""
    centers, areas = cells.centers[cells.walls > 0], cells.walls[cells.walls > 0]
    steps = _SLOPE_STEP * cells.spacing * np.eye(3)
    ahead, behind = ([levels_at(cells.levels, centers + s) for s in way] for way in (steps, -steps))
    slopes = np.subtract(ahead, behind)
    tensor = (slopes * areas / np.maximum((slopes**2).sum(axis=0), 1e-300)) @ slopes.T
    return tensor * areas.sum() / max(tensor.trace(), 1e-300)


def _connectivity(cells: CutCells) -> Connectivity:
    is_inner = ~cells.steps.any(axis=1)
    ends = cells.first[is_inner], cells.second[is_inner]
    graph = sparse.coo_array((np.ones(is_inner.sum()), ends), shape=(len(cells),) * 2)
    piece = connected_components(graph, directed=False)[1]
    across = np.column_stack([piece[cells.first], piece[cells.second], cells.steps])[~is_inner]
    links = [(int(row[0]), int(row[1]), row[2:]) for row in np.unique(across, axis=0)]
    return join_pieces(np.bincount(piece, cells.volumes).astype(float), links, 3)


def _cut_transform(measured: _Measured, cell: Floats, q: Floats) -> Complexes:
    centers, volumes, size = wrap(measured.centers, cell), measured.volumes, cell_size(cell)
    blurred = np.exp(-np.vecdot(q @ measured.blur, q) / 2)
    near, sums = np.flatnonzero(blurred > 1e-3), np.zeros(len(q), complex)
    if len(near) <= _FEW_WAVES:
        sums[near] = np.exp(-1j * q[near] @ centers.T) @ volumes
    else:
        import finufft

        x, y, z = np.array(centers.T / size, order="C")
        s, t, u = np.array(q[near].T * size, order="C")
        weights = volumes.astype(complex)
        sums[near] = finufft.nufft3d3(x, y, z, weights, s, t, u, isign=-1, eps=1e-9, nthreads=1)
    return sums * blurred
