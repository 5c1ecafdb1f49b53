"""Lagrange polynomials on the triangle (0, 0), (1, 0), (0, 1)."""

from functools import cache

import numpy as np

from ....checks import Floats, Integers

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


class ShapeFunctions:
    """The polynomials of one degree that are 1 at one node and 0 at the others."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self._powers = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)])
        self.nodes: Floats = self._powers / degree
        self._series = np.linalg.inv(self._monomials(self.nodes))
        # A derivative is a polynomial of the same space, so its nodal values describe it.
        lowered = [np.maximum(self._powers - axis, 0) for axis in np.eye(2, dtype=int)]
        self.derivatives: Floats = (
            np.array(
                [
                    (self.nodes[:, None] ** lowered[axis]).prod(axis=2) * self._powers[:, axis]
                    for axis in range(2)
                ]
            )
            @ self._series
        )
        steps = np.linspace(0, 1, degree + 1)[:, None, None]
        on_sides = CORNERS + steps * (np.roll(CORNERS, -1, axis=0) - CORNERS)
        # (3, degree + 1): the nodes along each side, from its corner to the next.
        self.side_nodes: Integers = self(on_sides).argmax(axis=2).T

    def __len__(self) -> int:
        return len(self.nodes)

    def __call__(self, points: Floats) -> Floats:
        """The value of every function at points of shape (..., 2), along a new last axis."""
        values = self._monomials(points.reshape(-1, 2)) @ self._series
        return values.reshape(*points.shape[:-1], len(self))

    def _monomials(self, points: Floats) -> Floats:
        table = np.ones((self.degree + 1, 2, len(points)))
        for power in range(self.degree):
            table[power + 1] = table[power] * points.T
        return (table[self._powers[:, 0], 0] * table[self._powers[:, 1], 1]).T


@cache
def shape_functions(degree: int) -> ShapeFunctions:
    return ShapeFunctions(degree)
