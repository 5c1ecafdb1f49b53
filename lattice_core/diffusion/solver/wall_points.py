"""Quadrature along the walls, on the fluid's side."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...checks import Floats
from .elements import Elements


@dataclass(frozen=True, eq=False)
class WallPoints:
    """Points on the walls, as `fractions` of the mesh's cell, with their unit `tangents`.

    `weights` are lengths over the fluid's area. `values` and `along` take a finite-element
    function to its value and its derivative along the wall.
    """

    fractions: Floats
    tangents: Floats
    lengths: Floats
    weights: Floats
    values: sparse.csr_array
    along: sparse.csr_array


def wall_points(elements: Elements, spacing: float) -> WallPoints:
    """At most `spacing` apart, and closer where the mesh is finer, as it is at tips."""
    pieces, mesh = elements.pieces, elements.pieces.mesh
    edges = np.flatnonzero(pieces.outlines.side < 0)
    owner, ends = pieces.outlines.owner[edges], pieces.outlines.ends[edges]
    vectors = np.einsum("ni,nij->nj", ends[:, 1] - ends[:, 0], pieces.frames[owner])
    lengths = np.hypot(*vectors.T) + 1e-300
    is_new = np.r_[True, (np.diff(edges) > 1) | (np.diff(owner) > 0)]
    totals = np.bincount(np.cumsum(is_new) - 1, lengths)  # of each stretch of wall in a piece
    counts = np.ceil(totals / spacing - 0.02).astype(int)
    stretch = np.repeat(np.arange(len(totals)), counts)
    steps = totals[stretch] / counts[stretch]
    rank = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    travelled = (np.cumsum(totals) - totals)[stretch] + (rank + 0.5) * steps
    edge = np.searchsorted(np.cumsum(lengths), travelled)
    piece = owner[edge]
    share = 1 - (np.cumsum(lengths)[edge] - travelled) / lengths[edge]
    local = ends[edge, 0] + share[:, None] * (ends[edge, 1] - ends[edge, 0])

    tangents, shapes = vectors[edge] / lengths[edge, None], elements.shapes(local)
    along = np.einsum("ni,nx,xnij->nj", shapes, tangents, elements.gradient[:, piece])
    starts = np.arange(len(piece) + 1) * shapes.shape[1]
    values, slopes = (
        sparse.csr_array(
            (rows.ravel(), elements.numbers[piece].ravel(), starts), (len(piece), elements.size)
        )
        for rows in (shapes, along)
    )
    points = mesh.corners[piece, 0] + np.einsum("ni,nij->nj", local, mesh.axes[piece])
    density = pieces.measure[0] / abs(np.linalg.det(pieces.frames[0]))
    return WallPoints(points / mesh.squares, tangents, steps, steps * density, values, slopes)
