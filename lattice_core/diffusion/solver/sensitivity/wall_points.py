"""Quadrature along the walls, and how the diffusion's forms change as they move.

If a wall moves by v away from the fluid in front, ⟨u w⟩ changes by ∮ v u w and ⟨∇u·∇w⟩ by
∮ v u′ w′, with ′ along the wall. Behind a membrane both change by the opposite. With the curvature
H, a membrane's own term changes by ∮ v κ H [u][w], and that of a relaxing wall, together with the
normal gradients, by ∮ v ρ (H − ρ) u w. Each of these is one layer of points.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....checks import Floats, Integers
from ..elements.cut_elements import Elements
from ..elements.wall_segments import SOLID, Walls

_SHARPEST = 6.0  # the tangent of half a corner's turn, beyond which a move is not small anyway


@dataclass(frozen=True, eq=False)
class WallPoints:
    """Points on the walls, as `fractions` of the mesh's cell, with their unit `tangents`.

    Each has the `lengths` of wall around it, and is listed once for each layer. `values` and
    `along` take a finite-element function to what enters the two forms there. `moving` weighs the
    points for a move, and `opening` for a rise in ρ or κ. Membranes are seen from outside.
    """

    fractions: Floats
    tangents: Floats
    lengths: Floats
    moving: Floats
    opening: Floats
    values: sparse.csr_array
    along: sparse.csr_array

    @property
    def layers(self) -> int:
        return len(self.fractions) // len(self.lengths)


def wall_points(elements: Elements, spacing: float) -> WallPoints:
    """At most `spacing` apart, and closer where the mesh is finer, as it is at tips.

    The walls are all solid, or all membranes of one κ between fluids of one diffusivity.
    """
    pieces, mesh, walls = elements.pieces, elements.pieces.mesh, elements.pieces.walls
    front = np.flatnonzero(mesh.compartments[walls.owner] == 0)
    wall, share, steps, bends = _spaced(walls, front, spacing)
    local = walls.ends[wall, 0] + share[:, None] * (walls.ends[wall, 1] - walls.ends[wall, 0])
    tangents, shapes = walls.vectors[wall] / walls.lengths[wall, None], elements.shapes(local)

    def tables(piece: Integers) -> list[sparse.csr_array]:
        along = np.einsum("ni,nx,xnij->nj", shapes, tangents, elements.gradient[:, piece])
        places = elements.numbers[piece].ravel(), np.arange(len(piece) + 1) * shapes.shape[1]
        size = len(piece), elements.size
        return [sparse.csr_array((rows.ravel(), *places), size) for rows in (shapes, along)]

    piece, relaxivity = walls.owner[wall], elements.medium.relaxivity
    values, along = tables(piece)
    layers = [(values, along, steps, 0 * steps)]
    if mesh.compartments.any():
        back, back_along = tables(np.where(walls.behind[wall] == SOLID, piece, walls.behind[wall]))
        lengthening = elements.medium.permeabilities.max() * bends
        layers += [(back, back_along, -steps, 0 * steps)]
        layers += [(0 * values, values - back, lengthening, steps)]
    elif relaxivity:
        # The stiffness is less its least rate times the mass, which changes too.
        loss = relaxivity * (bends - relaxivity * steps) - elements.least_rate * steps
        layers += [(0 * values, values, loss, steps)]
    points = mesh.corners[piece, 0] + np.einsum("ni,nij->nj", local, mesh.axes[piece])
    all_values, all_along, moving, opening = zip(*layers, strict=True)
    return WallPoints(
        np.tile(points / mesh.squares, (len(layers), 1)),
        np.tile(tangents, (len(layers), 1)),
        steps,
        np.concatenate(moving) * pieces.density,
        np.concatenate(opening) * pieces.density,
        sparse.vstack(all_values, "csr"),
        sparse.vstack(all_along, "csr"),
    )


def _spaced(
    walls: Walls, chosen: Integers, spacing: float
) -> tuple[Integers, Floats, Floats, Floats]:
    """For each point: its wall, how far along that it lies, its length, and ∫ H over that."""
    lengths, edges, owner = walls.lengths[chosen], walls.edges[chosen], walls.owner[chosen]
    is_new = np.r_[True, (np.diff(edges) > 1) | (np.diff(owner) > 0)]
    totals = np.bincount(np.cumsum(is_new) - 1, lengths)  # of each stretch of wall in a piece
    counts = np.ceil(totals / spacing - 0.02).astype(int)
    stretch = np.repeat(np.arange(len(totals)), counts)
    steps = totals[stretch] / counts[stretch]
    rank = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    travelled = (np.cumsum(totals) - totals)[stretch] + (rank + 0.5) * steps
    reached = np.cumsum(lengths)
    edge = np.searchsorted(reached, travelled)
    # A corner lengthens each of its two sides by the tangent of half its turn.
    corners = np.r_[reached - 0.999 * lengths, reached - 0.001 * lengths]
    nearest = np.searchsorted(travelled + steps / 2, corners).clip(max=len(steps) - 1)
    halves = np.tan(walls.turns[:, chosen].ravel() / 2).clip(-_SHARPEST, _SHARPEST)
    share = 1 - (reached[edge] - travelled) / lengths[edge]
    return chosen[edge], share, steps, np.bincount(nearest, halves, len(steps)).astype(float)
