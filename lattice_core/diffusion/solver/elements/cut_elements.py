"""Cut finite elements (CutFEM): piecewise polynomials u and v on the fluid alone.

The mass is ⟨u v⟩, a mean over the fluid, and the stiffness ⟨D ∇u·∇v⟩ + κ ∮[u][v] + ρ ∮u v. [u] is
the jump across a membrane of permeability κ, and ρ the solids' relaxivity.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from ....cancelling import checkpoint
from ....checks import Floats, Integers
from ..medium import Medium
from .pieces import Outlines, gauss
from .shape_functions import shape_functions
from .triangulation import Triangulation
from .wall_segments import SOLID, Walls

HIGHEST_DEGREE = 3
# The rest of each triangle holds this trace of fluid, which keeps slivers solvable.
_TRACE = 1e-9
_OVERLAP = 1e-8  # pieces that share less of a side than this only touch


class Pieces:
    """What the elements of every degree on one mesh have in common."""

    def __init__(self, mesh: Triangulation) -> None:
        self.mesh = mesh
        self.outlines = Outlines(mesh)
        self.frames: Floats = mesh.axes @ mesh.square
        shapes = shape_functions(HIGHEST_DEGREE)
        every, order = np.arange(len(mesh)), 2 * HIGHEST_DEGREE + 1
        values = shapes(self.outlines.box_points(every, order))
        weights = self.outlines.box_weights(every, order)
        mass = values.transpose(0, 2, 1) @ (values * weights[:, :, None]) + _TRACE * _whole_mass()
        areas = np.abs(np.linalg.det(self.frames))
        # Turns an integral in local coordinates into a mean over the fluid.
        self.measure: Floats = areas / (areas @ mass.sum(axis=(1, 2)))
        self.mass: Floats = mass * self.measure[:, None, None]
        # Likewise for an integral over lengths or areas.
        self.density = float(self.measure[0] / areas[0])

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.mesh, self.outlines, self.frames)

    @cached_property
    def contacts(self) -> tuple[Integers, Integers, Integers]:
        """For each edge on a triangle's side: its piece, that side, and the opening it is in."""
        edges = np.flatnonzero(self.outlines.side >= 0)
        piece, side = self.outlines.owner[edges], self.outlines.side[edges]
        start = self.mesh.corners[piece, side]
        vector = self.mesh.corners[piece, (side + 1) % 3] - start
        ends = self.mesh.corners[piece, :1] + self.outlines.ends[edges] @ self.mesh.axes[piece]
        along = np.einsum("nej,nj->ne", ends - (start + vector / 2)[:, None], vector)
        # Neighbours run along their side in opposite directions, so one of them is turned round.
        along *= (np.sign(vector @ (1, np.pi)) / (vector**2).sum(axis=1))[:, None]
        rank = np.unique(self.mesh.side_keys()[piece, side], return_inverse=True)[1]
        rank = 2 * rank + (self.mesh.compartments[piece] > 0)
        low, high = np.sort(along, axis=1).T + 2 * rank
        order = np.argsort(low)
        order = order[(high - low)[order] > _OVERLAP]
        reached = np.r_[-np.inf, np.maximum.accumulate(high[order])[:-1]]
        return piece[order], side[order], np.cumsum(low[order] > reached - _OVERLAP)


class Forms:
    """What the solver needs of a discretisation, in any dimension.

    With the Bloch vector k, the form is `stiffness` + i k·`drift` + `squares(k)`·`spreadings`.
    """

    cell: Floats
    size: int
    nodes: Floats
    medium: Medium
    mass: sparse.csr_array
    lossless: sparse.csr_array
    lossy: sparse.csr_array
    drift: Any
    spreadings: Any
    mean_gradients: Any
    pores: sparse.csr_array
    blur: Floats
    """The covariance of the fluid that one node stands for, beyond what its function describes."""

    def squares(self, k: Floats) -> Floats:
        return np.array([k @ k])

    def gradient_factor(self, k: Floats) -> float:
        """What gradients must be scaled by, if they overrate a wave of this Bloch vector."""
        return 1.0

    @property
    def dispersion(self) -> float:
        """A wave decays at the rate k² − k⁴ times this, on average over directions."""
        return 0.0

    @property
    def free_spreading(self) -> Floats:
        """For each pore, its share of the fluid times the D that it would have without walls."""
        return (self.pores @ self.spreadings[0].sum(axis=1))[:, None, None] * np.eye(2)

    @property
    def is_even(self) -> bool:
        """Whether the square of the Bloch vector acts through the mass alone."""
        return self.spreadings[0] is self.mass

    @cached_property
    def least_rate(self) -> float:
        """That of the slowest mode, which the walls relax."""
        if not self.medium.relaxivity:
            return 0.0
        inverse = LinearOperator(self.mass.shape, factorised(self.lossy + self.mass).solve)
        rate = eigsh(self.lossy, 1, self.mass, sigma=-1, OPinv=inverse, v0=np.ones(self.size))[0]
        return max(float(rate[0]), 0.0)

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """The whole form less the `least_rate`, so that the slowest mode never decays."""
        return self.lossy - self.least_rate * self.mass if self.least_rate else self.lossy


class Elements(Forms):
    """Lagrange elements of one degree. `lossless` leaves out ρ; `medium` replaces the mesh's."""

    def __init__(self, pieces: Pieces, degree: int, medium: Medium | None = None) -> None:
        self.pieces, self.medium = pieces, medium or pieces.mesh.medium
        self.shapes = shape_functions(degree)
        mesh = pieces.mesh
        self.cell, self.blur = mesh.cell, np.zeros((2, 2))
        nodes = mesh.corners[:, :1] + self.shapes.nodes @ mesh.axes
        self.numbers = self._numbered(mesh.keys(nodes))
        self.size = int(self.numbers.max()) + 1
        self.nodes: Floats = np.empty((self.size, 2))
        self.nodes[self.numbers] = nodes / mesh.squares

        self.raised: Floats = self.shapes(shape_functions(HIGHEST_DEGREE).nodes)
        self._mass = self.raised.T @ pieces.mass @ self.raised
        # (2, P, n, n): takes nodal values to those of the derivative along x and along y.
        self.gradient: Floats = np.einsum(
            "pxl,lij->xpij", np.linalg.inv(pieces.frames), self.shapes.derivatives
        )
        self.diffusivities: Floats = self.medium.diffusivities[mesh.compartments]
        self._mixed = self._mass @ self.gradient * self.diffusivities[:, None, None]
        self.mass = self._assembled(self._mass)
        self.lossless = self._assembled((self.gradient.swapaxes(2, 3) @ self._mixed).sum(axis=0))
        if self.medium.permeabilities.any():
            self.lossless += self._exchange()

    @cached_property
    def lossy(self) -> sparse.csr_array:
        """The whole form."""
        if not self.medium.relaxivity:
            return self.lossless
        walls = self.pieces.walls
        solid = np.flatnonzero(walls.behind == SOLID)
        losses = walls.products(self.shapes, solid) * (self.medium.relaxivity * self.pieces.density)
        return self.lossless + self._assembled(losses, self.numbers[walls.owner[solid]])

    @cached_property
    def spreadings(self) -> list[sparse.csr_array]:
        """⟨D u v⟩, through which the square of the Bloch vector acts."""
        if (self.diffusivities == 1).all():
            return [self.mass]
        return [self._assembled(self._mass * self.diffusivities[:, None, None])]

    @cached_property
    def drift(self) -> list[sparse.csr_array]:
        """⟨D (v ∇u − u ∇v)⟩ along x and along y, through which the Bloch vector acts."""
        return [self._assembled(mixed - mixed.swapaxes(1, 2)) for mixed in self._mixed]

    @cached_property
    def mean_gradients(self) -> Floats:
        """(size, 2): ⟨D ∇u⟩ of each basis function."""
        local = self._mixed.sum(axis=2).reshape(2, -1)
        return np.column_stack([np.bincount(self.numbers.ravel(), part) for part in local])

    @cached_property
    def pores(self) -> sparse.csr_array:
        """(pores, size): 1 on the nodes of each separate body of fluid."""
        first, second = np.repeat(self.numbers[:, 0], len(self.shapes)), self.numbers.ravel()
        if self.medium.permeabilities.any():
            walls, leaking = self.pieces.walls, self._leaking()[0]
            first = np.append(first, self.numbers[walls.owner[leaking], 0])
            second = np.append(second, self.numbers[walls.behind[leaking], 0])
        label = _joined(first, second, self.size)
        return sparse.csr_array((np.ones(self.size), (label, np.arange(self.size))))

    def _leaking(self) -> tuple[Integers, Floats]:
        """The walls that spins pass, each as seen from the inside, and their κ."""
        walls = self.pieces.walls
        permeabilities = self.medium.permeabilities[self.pieces.mesh.compartments[walls.owner]]
        leaking = np.flatnonzero((walls.behind != SOLID) & (permeabilities > 0))
        return leaking, permeabilities[leaking]

    def _exchange(self) -> sparse.csr_array:
        walls, (leaking, permeabilities) = self.pieces.walls, self._leaking()
        inside, outside = walls.owner[leaking], walls.behind[leaking]
        products = walls.products(self.shapes, leaking) * permeabilities[:, None, None]
        jumps = np.kron([[1, -1], [-1, 1]], products) * self.pieces.density
        return self._assembled(jumps, np.hstack([self.numbers[inside], self.numbers[outside]]))

    def _numbered(self, keys: Integers) -> Integers:
        """One unknown for each node, shared by pieces only where fluid passes between them."""
        piece, side, opening = self.pieces.contacts
        local = (piece[:, None] * len(self.shapes) + self.shapes.side_nodes[side]).ravel()
        key, opening = keys.ravel()[local], np.repeat(opening, self.shapes.degree + 1)
        order = np.lexsort((key, opening))
        same = (np.diff(key[order]) == 0) & (np.diff(opening[order]) == 0)
        return _joined(local[order][:-1][same], local[order][1:][same], keys.size).reshape(
            keys.shape
        )

    def _assembled(self, local: Floats, numbers: Integers | None = None) -> sparse.csr_array:
        numbers = self.numbers if numbers is None else numbers
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
        return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())), (self.size,) * 2)


def factorised(matrix: sparse.csr_array) -> SuperLU:
    """The factors of a Hermitian, positive definite matrix, which needs no pivoting."""
    checkpoint()
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=4, options=options)


def _joined(first: Integers, second: Integers, count: int) -> Integers:
    """A label for each of `count` things, the same for those that the pairs link."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _whole_mass() -> Floats:
    nodes, weights = gauss(HIGHEST_DEGREE + 1)
    points = np.stack(np.broadcast_arrays(nodes[:, None], np.outer(1 - nodes, nodes)), axis=-1)
    values = shape_functions(HIGHEST_DEGREE)(points.reshape(-1, 2))
    return values.T @ (values * np.outer(weights * (1 - nodes), weights).reshape(-1, 1))
