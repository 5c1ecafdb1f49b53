"""Moment-fitted quadrature on cut triangles, by Green's theorem: ∬ ∂f/∂x dx dy = ∮ f dy."""

from functools import cache

import numpy as np
import shapely
from numpy.polynomial import legendre
from scipy import sparse

from ....checks import Floats, Integers
from .triangulation import Triangulation

_ON_SIDE = 1e-9  # in local coordinates
_EDGES_AT_ONCE = 20_000


class Outlines:
    """Every edge, in the local coordinates of its triangle and with the fluid on its left."""

    def __init__(self, mesh: Triangulation) -> None:
        rings, piece = shapely.get_rings(shapely.orient_polygons(mesh.pieces), return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        owner = piece[ring]
        local = np.einsum(
            "ni,nij->nj", points - mesh.corners[owner, 0], np.linalg.inv(mesh.axes)[owner]
        )
        is_edge = ring[:-1] == ring[1:]
        self.owner: Integers = owner[:-1][is_edge]
        self.ends: Floats = np.stack([local[:-1][is_edge], local[1:][is_edge]], axis=1)
        self.ring: Integers = ring[:-1][is_edge]

        s, t = self.ends.transpose(2, 0, 1)
        on_side = (np.abs([t, 1 - s - t, s]) < _ON_SIDE).all(axis=2)
        # The side of the triangle that each edge lies on, or -1 for a wall.
        self.side: Integers = np.where(on_side.any(axis=0), on_side.argmax(axis=0), -1)

        first = np.searchsorted(owner, np.arange(len(mesh)))
        self.box_corner: Floats = np.minimum.reduceat(local, first)
        self.box_sides: Floats = np.maximum.reduceat(local, first) - self.box_corner

    def box_points(self, pieces: Integers, order: int) -> Floats:
        """(P, order², 2): Gauss points of the bounding box of each of these pieces."""
        nodes = gauss(order)[0]
        grid = np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        return self.box_corner[pieces, None] + grid * self.box_sides[pieces, None]

    def box_weights(self, pieces: Integers, order: int) -> Floats:
        """(P, order²): weights that make `box_points` exact on the piece below degree `order`.

        `pieces` must be in rising order.
        """
        edges = np.flatnonzero(np.isin(self.owner, pieces))
        moments = np.zeros((len(pieces), order**2))
        for first in range(0, len(edges), _EDGES_AT_ONCE):
            some = edges[first : first + _EDGES_AT_ONCE]
            rows = np.searchsorted(pieces, self.owner[some])
            summing = sparse.csr_array(
                (np.ones(len(some)), (rows, np.arange(len(some)))), shape=(len(pieces), len(some))
            )
            moments += summing @ self._edge_moments(some, order).reshape(len(some), -1)
        series = _lagrange_series(order)
        weights = series.T @ moments.reshape(-1, order, order) @ series
        return weights.reshape(len(pieces), -1) * self.box_sides[pieces].prod(axis=1)[:, None] / 4

    def _edge_moments(self, edges: Integers, order: int) -> Floats:
        """Each edge's part of ∬ Pa(x) Pb(y), with the piece's box stretched onto [-1, 1]²."""
        owner = self.owner[edges, None]
        ends = 2 * (self.ends[edges] - self.box_corner[owner]) / self.box_sides[owner] - 1
        nodes, weights = gauss(order)
        step = ends[:, 1] - ends[:, 0]
        x, y = (ends[:, :1] + nodes[:, None] * step[:, None]).transpose(2, 0, 1)
        primitives = legendre.legvander(x, order) @ _primitive_series(order)
        along = legendre.legvander(y, order - 1) * (step[:, 1:] * weights)[:, :, None]
        return primitives.transpose(0, 2, 1) @ along


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def interpolation(order: int, finer: int) -> np.ndarray:
    """(finer², order²): takes values at the Gauss points of a box to those of a finer rule."""
    along = legendre.legvander(2 * gauss(finer)[0] - 1, order - 1) @ _lagrange_series(order)
    return np.kron(along, along)


@cache
def _lagrange_series(order: int) -> np.ndarray:
    """Column i is the Legendre series that is 1 at Gauss node i and 0 at the others."""
    return np.linalg.inv(legendre.legvander(2 * gauss(order)[0] - 1, order - 1))


@cache
def _primitive_series(order: int) -> np.ndarray:
    return legendre.legint(np.eye(order))
