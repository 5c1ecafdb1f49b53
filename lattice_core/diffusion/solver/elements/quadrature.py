"""Filon-type quadrature: ∫ u exp(i G·x) dx for an element's function u, with the wave interpolated.

The mesh need not resolve the peak G.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....cancelling import checkpoint
from ....checks import Complexes, Floats, Integers
from ..indices import chunks
from .cut_elements import Elements, Forms
from .pieces import interpolation

_POINTS_AT_ONCE = 1_500


@dataclass(frozen=True)
class Patch:
    """Quadrature on some of the pieces: ⟨u f⟩ is the sum of `(weighted @ u) * f(points)`."""

    points: Floats
    values: sparse.csr_array
    weighted: sparse.csr_array

    def waves(self, peaks: Integers) -> Complexes:
        """(points, peaks): exp(i G·x)."""
        tables = (np.unique(column, return_inverse=True) for column in peaks.T)
        first, *others = (
            _powers(np.exp(2j * np.pi * along), orders).take(which, axis=1)
            for along, (orders, which) in zip(self.points.T, tables, strict=True)
        )
        for other in others:
            first *= other
        return first


def _powers(base: Complexes, orders: Integers) -> Complexes:
    """(len(base), len(orders)), by products, which cost far less than exponentials."""
    table = np.empty((np.abs(orders).max() + 1, len(base)), dtype=complex)
    table[0] = 1
    for order in range(1, len(table)):
        np.multiply(table[order - 1], base, out=table[order])
    rows = table[np.abs(orders)]
    rows.imag[orders < 0] *= -1
    return np.ascontiguousarray(rows.T)


def quadrature(elements: Forms, wavenumber: float) -> list[Patch]:
    """Patches that cover the fluid, each with enough points for waves up to `wavenumber`."""
    if not isinstance(elements, Elements):  # a finite volume is its centroid
        values = sparse.eye_array(elements.size, format="csr")
        parts = chunks(elements.size, _POINTS_AT_ONCE)
        return [Patch(elements.nodes[some], values[some], elements.mass[some]) for some in parts]
    pieces = elements.pieces
    sides = pieces.outlines.box_sides[:, :, None] * pieces.frames
    radians = wavenumber * np.linalg.norm(sides, axis=2).max(axis=1)
    # The lower degree gets fewer points too, so that the error estimate covers the quadrature.
    orders = np.floor(elements.shapes.degree + 0.5 * radians + 0.8 * np.cbrt(radians)).astype(int)
    patches = []
    for order in np.unique(orders):
        members = np.flatnonzero(orders == order)
        count = min(len(members) * order**2 // _POINTS_AT_ONCE + 1, len(members))
        patches += [_patch(elements, some, int(order)) for some in np.array_split(members, count)]
    return patches


def _patch(elements: Elements, members: Integers, order: int) -> Patch:
    """Interpolates the wave and integrates its product with each basis function exactly.

    Plain weights would not do: on a sliver, they would let a basis function count where it is
    huge, outside the fluid.
    """
    checkpoint()
    pieces, finer = elements.pieces, order + elements.shapes.degree
    weights = pieces.outlines.box_weights(members, finer) * pieces.measure[members, None]
    exact = elements.shapes(pieces.outlines.box_points(members, finer)) * weights[:, :, None]
    local = pieces.outlines.box_points(members, order)
    points = pieces.mesh.corners[members, :1] + local @ pieces.mesh.axes[members]
    columns = np.repeat(elements.numbers[members], order**2, axis=0)
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    values, weighted = (
        sparse.csr_array((rows.ravel(), columns.ravel(), starts), (len(columns), elements.size))
        for rows in (elements.shapes(local), interpolation(order, finer).T @ exact)
    )
    return Patch(points.reshape(-1, 2) / pieces.mesh.squares, values, weighted)
