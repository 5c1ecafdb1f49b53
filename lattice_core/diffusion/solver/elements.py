"""Continuous piecewise polynomials on the fluid, and their matrices."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ...cancelling import checkpoint
from ...checks import Floats, Integers
from .mesh import Mesh
from .outlines import Outlines, gauss
from .shape_functions import shape_functions

HIGHEST_DEGREE = 3
# The rest of each triangle holds this trace of fluid, which keeps slivers solvable.
_TRACE = 1e-9
_OVERLAP = 1e-8  # pieces that share less of a side than this only touch


class Pieces:
    """What the elements of every degree on one mesh have in common."""

    def __init__(self, mesh: Mesh) -> None:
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
        low, high = np.sort(along, axis=1).T + 2 * rank
        order = np.argsort(low)
        order = order[(high - low)[order] > _OVERLAP]
        reached = np.r_[-np.inf, np.maximum.accumulate(high[order])[:-1]]
        return piece[order], side[order], np.cumsum(low[order] > reached - _OVERLAP)


class Elements:
    """Lagrange elements of one degree. Integrals are means over the fluid."""

    def __init__(self, pieces: Pieces, degree: int) -> None:
        self.pieces = pieces
        self.shapes = shape_functions(degree)
        mesh = pieces.mesh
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
        self._mixed = self._mass @ self.gradient
        self.mass = self._assembled(self._mass)
        self.stiffness = self._assembled((self.gradient.swapaxes(2, 3) @ self._mixed).sum(axis=0))

    @cached_property
    def drift(self) -> list[sparse.csr_array]:
        """⟨v ∇u − u ∇v⟩ along x and along y, through which the Bloch vector acts."""
        return [self._assembled(mixed - mixed.swapaxes(1, 2)) for mixed in self._mixed]

    @cached_property
    def mean_gradients(self) -> Floats:
        """(size, 2): ⟨∇u⟩ of each basis function."""
        local = self._mixed.sum(axis=2).reshape(2, -1)
        return np.column_stack([np.bincount(self.numbers.ravel(), part) for part in local])

    @cached_property
    def pores(self) -> sparse.csr_array:
        """(pores, size): 1 on the nodes of each separate body of fluid."""
        first = np.repeat(self.numbers[:, 0], len(self.shapes))
        label = _joined(first, self.numbers.ravel(), self.size)
        return sparse.csr_array((np.ones(self.size), (label, np.arange(self.size))))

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

    def _assembled(self, local: Floats) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(self.numbers[:, :, None], self.numbers[:, None, :])
        return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))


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
