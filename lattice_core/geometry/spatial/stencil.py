"""The Voronoi cell of a point of a skew grid, divided into small tetrahedra.

Each face stands at right angles on the line to a neighbour, which makes the flux through it exact
for a uniform gradient. A cubic grid has 6 faces, and a triclinic one 14.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Integers
from ..cell import cell_size, integer_box, reduced

_LEAST_FACE = 1e-3  # a neighbour whose face is smaller, against the spacing, only touches
_SAME_POINT = 1e-4
# A tetrahedron's eight children and a triangle's four. A pair of digits is an edge's middle.
_TETRAHEDRA = (
    "00 01 02 03, 01 11 12 13, 02 12 22 23, 03 13 23 33, "
    "01 02 03 13, 01 02 12 13, 02 03 13 23, 02 12 13 23"
)
_TRIANGLES = "11 12 13, 12 22 23, 13 23 33, 12 23 13"


class Stencil(NamedTuple):
    """Points are relative to the grid point. Of each two opposite faces, one is listed."""

    points: Floats
    edges: Integers
    """(E, 2)."""
    edge_of: Integers
    """(P, P): the number of the edge between two points."""
    tetrahedra: Integers
    volumes: Floats
    steps: Integers
    """(F, 3): to the neighbour behind each face, in grid points."""
    contacts: Integers
    """A row for each point of each face: the face, the point, and its number in the neighbour."""
    triangles: Integers
    """(T, 3): the rows of `contacts` at the corners of each small triangle of the faces."""
    conductances: Floats
    """Each triangle's area over the distance to the neighbour."""


def stencil_of(basis: Floats) -> Stencil:
    """For the grid whose steps are the rows of `basis`."""
    size = cell_size(basis)
    normals = _neighbours(basis / size)
    corners, wedges = _wedges(normals)
    middles: dict[tuple[int, ...], int] = {}

    def children(wedge: list[int], pattern: str) -> list[list[int]]:
        def middle(pair: str) -> int:
            return middles.setdefault(tuple(sorted(wedge[int(n)] for n in pair)), len(middles))

        return [[middle(pair) for pair in child.split()] for child in pattern.split(",")]

    tetrahedra = np.vstack([children(wedge, _TETRAHEDRA) for _, wedge in wedges])
    half = len(normals) // 2
    on_faces = [(face, child) for face, wedge in wedges for child in children(wedge, _TRIANGLES)]
    faces, triangles = map(
        np.array, zip(*(each for each in on_faces if each[0] < half), strict=True)
    )
    points, normals = size * corners[list(middles)].mean(axis=1), size * normals[:half]
    pairs = np.column_stack([faces.repeat(3), triangles.ravel()])
    contacts, at_corners = np.unique(pairs, axis=0, return_inverse=True)
    beyond = points[contacts[:, 1]] - normals[contacts[:, 0]]
    twins = np.linalg.norm(beyond[:, None] - points, axis=2).argmin(axis=1)
    sides = points[triangles[:, 1:]] - points[triangles[:, :1]]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    volumes = np.abs(np.linalg.det(points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]))
    return Stencil(
        points,
        *_edges(tetrahedra, len(points)),
        tetrahedra,
        volumes * size**3 / volumes.sum(),
        np.rint(normals @ np.linalg.inv(basis)).astype(np.int64),
        np.column_stack([contacts, twins]),
        at_corners.reshape(-1, 3),
        areas / np.linalg.norm(normals, axis=1)[faces],
    )


def _neighbours(basis: Floats) -> Floats:
    """Those that share a face with the origin. The second half mirrors the first."""
    others = integer_box(np.full(3, 2)) @ reduced(basis)
    others = np.delete(others, len(others) // 2, axis=0)
    margins = np.sum(others**2, axis=1) - others @ others.T
    np.fill_diagonal(margins, np.inf)
    first = others[: len(others) // 2][margins.min(axis=1)[: len(others) // 2] > _LEAST_FACE]
    return np.vstack([first, -first])


def _wedges(normals: Floats) -> tuple[Floats, list[tuple[int, list[int]]]]:
    """Points, and for each edge of each face the tetrahedron up to the two centres."""
    heights = np.sum(normals**2, axis=1) / 2
    triples = np.array(list(itertools.combinations(range(len(normals)), 3)))
    triples = triples[np.abs(np.linalg.det(normals[triples])) > 0.1]
    found = np.linalg.solve(normals[triples], heights[triples][:, :, None])[:, :, 0]
    found = found[(found @ normals.T < heights + 1e-9).all(axis=1)]
    firsts = (np.linalg.norm(found[:, None] - found, axis=2) < _SAME_POINT).argmax(axis=1)
    vertices = found[np.unique(firsts)]
    points, wedges = [*vertices, np.zeros(3)], []
    for face, normal in enumerate(normals):
        ring = np.flatnonzero(vertices @ normal > heights[face] - 2 * _SAME_POINT)
        spokes = vertices[ring] - vertices[ring].mean(axis=0)
        ring = ring[
            np.argsort(np.arctan2(spokes @ np.cross(normal, spokes[0]), spokes @ spokes[0]))
        ]
        points.append(vertices[ring].mean(axis=0))
        for ends in zip(ring.tolist(), np.roll(ring, 1).tolist(), strict=True):
            wedges.append((face, [len(vertices), len(points) - 1, *ends]))
    return np.array(points), wedges


def _edges(tetrahedra: Integers, count: int) -> tuple[Integers, Integers]:
    pairs = tetrahedra[:, list(itertools.combinations(range(4), 2))].reshape(-1, 2)
    edges, edge_of = np.unique(np.sort(pairs), axis=0), np.zeros((count, count), np.int64)
    edge_of[*edges.T] = edge_of[*edges.T[::-1]] = np.arange(len(edges))
    return edges, edge_of
