"""Adaptive refinement with Dörfler marking, on the cell problem of homogenisation.

The corrector w is periodic, with ∇²w = 0 in the fluid and n·∇(x − w) = 0 on walls of the normal n.
A piece's error is the energy of the difference between its cubic and its quadratic w.
"""

from typing import NamedTuple

import numpy as np

from ....cancelling import checkpoint
from ....checks import Floats
from .cut_elements import HIGHEST_DEGREE, Elements, Forms, Pieces, factorised
from .triangulation import Triangulation

TOLERANCE = 2.5e-3
MOST_PIECES = 10_000
FIRST_SIZE = 0.26
_MARKED_SHARE = 0.75  # of the error, which the triangles split in one round hold
_TIGHT = 1e-5  # a D_eff below this share of D0 is resolved only as well as this one
# No change of degree shows the error at a thin wall's tip, so the energy of its piece stands in.
_TIP_WEIGHT, _BLUNT = 25.0, 0.15
_FAINT_FLOW = 0.1  # a corrector with less energy is resolved only as well as this one
_DEGREES = HIGHEST_DEGREE, HIGHEST_DEGREE - 1
_LEAK = 1e-7  # makes the steady problem regular; a rate far below any that matters


class Adapted(NamedTuple):
    mesh: Triangulation
    previous: Triangulation
    is_converged: bool


def adapted(mesh: Triangulation, tolerance: float = TOLERANCE, most: int = MOST_PIECES) -> Adapted:
    """The mesh that meets the tolerance or has the most pieces allowed, and the one before it."""
    previous = mesh = mesh.no_coarser_than(FIRST_SIZE, MOST_PIECES)
    while len(mesh) < most:
        checkpoint()
        if (errors := flow_errors(Pieces(mesh))).sum() <= tolerance:
            return Adapted(mesh, previous, True)
        worst = np.argsort(errors)[::-1]
        count = np.searchsorted(np.cumsum(errors[worst]), _MARKED_SHARE * errors.sum()) + 1
        marked = np.zeros(len(mesh), dtype=bool)
        marked[worst[:count]] = True
        finer = mesh.halved(marked)
        if len(finer) == len(mesh):
            break
        previous, mesh = mesh, finer
    return Adapted(mesh, previous, False)


def correctors(elements: Forms) -> Floats:
    """For each coordinate x, the periodic w for which x − w is steady and crosses no wall."""
    return _steady(elements, elements.mean_gradients)


def _steady(elements: Forms, loads: Floats) -> Floats:
    solve = factorised(elements.lossless + _LEAK * elements.mass).solve
    fields = without_pore_means(elements, solve(loads))
    # Gives back what leaked, or a closed pore would seem to have a way out.
    return without_pore_means(elements, fields + _LEAK * solve(elements.mass @ fields))


def without_pore_means(elements: Forms, fields: Floats) -> Floats:
    pores, mass = elements.pores, elements.mass
    return fields - pores.T @ (pores @ (mass @ fields) / (pores @ mass.sum(axis=1))[:, None])


def flow_errors(pieces: Pieces) -> Floats:
    """Each piece's part of the relative error in the energy of the test flows."""
    medium = pieces.mesh.medium
    errors = _sealed_errors(*(Elements(pieces, degree, medium.sealed()) for degree in _DEGREES))
    if not medium.is_sealed:
        errors += _passage_errors(*(Elements(pieces, degree) for degree in _DEGREES))
    return errors


def _sealed_errors(high: Elements, low: Elements) -> Floats:
    """Of the flows between walls that reflect. They are the sharpest, at tips and in throats."""
    pieces = high.pieces
    fields = _test_fields(high)[high.numbers]
    flux = high.gradient @ fields
    change = flux - high.gradient @ (low.raised @ _test_fields(low)[low.numbers])
    flux[0, :, :, 0] -= 1
    flux[1, :, :, 1] -= 1
    energies = (flux * (pieces.mass @ flux)).sum(axis=(0, 2))
    energy = energies.sum(axis=0)
    scale = np.r_[np.maximum(energy[:2], _TIGHT), [2 * energy[2:].sum() + 1e-12] * 4]
    errors = (change * (pieces.mass @ change)).sum(axis=(0, 2)) + _wall_errors(high, flux)
    return (errors + _TIP_WEIGHT * _needles(pieces)[:, None] * energies) @ (0.5 / scale)


def _passage_errors(high: Elements, low: Elements) -> Floats:
    """Of the flows through membranes, and of that from an even source into relaxing walls."""

    def fields(elements: Elements) -> tuple[Floats, Floats]:
        loads = np.column_stack([elements.mean_gradients, elements.mass.sum(axis=1)])
        solved = factorised(elements.lossy + elements.mass).solve(loads)
        return solved[elements.numbers], np.sum(loads * solved, axis=0)

    (fine, energies), (rough, _) = fields(high), fields(low)
    change = high.gradient @ (fine - low.raised @ rough)
    errors = (change * (high.pieces.mass @ change)).sum(axis=(0, 2)) * high.diffusivities[:, None]
    return errors @ (1 / np.maximum(energies, (_FAINT_FLOW, _FAINT_FLOW, 0)))


def _test_fields(elements: Elements) -> Floats:
    """The correctors, and the flows from the longest periodic sources, for the closed pores."""
    angle = 2 * np.pi * elements.nodes
    sources = without_pore_means(elements, np.hstack([np.cos(angle), np.sin(angle)]))
    return _steady(elements, np.hstack([elements.mean_gradients, elements.mass @ sources]))


def _needles(pieces: Pieces) -> Floats:
    """Near 1 for a piece that holds the tip of a thin wall, where no polynomial is right.

    Its walls face opposite ways as a throat's do, but it fills its triangle.
    """
    count = len(pieces.mesh)
    owner, tangent = pieces.walls.owner, pieces.walls.vectors
    length = np.bincount(owner, np.hypot(*tangent.T), count) + 1e-300
    net = np.hypot(*(np.bincount(owner, part, count) for part in tangent.T))
    filled = pieces.mass.sum(axis=(1, 2)) / (pieces.measure / 2)
    sharpness = ((1 - net / length) * filled) ** 8 * np.minimum(4 * length / pieces.mesh.sizes, 1)
    return sharpness * (sharpness > _BLUNT)


def _wall_errors(elements: Elements, flux: Floats) -> Floats:
    """The energy of the flux through the walls.

    It shows what no change of degree does: a grain or the tip of a thin wall that lies within
    one piece, where a polynomial runs straight across it.
    """
    pieces = elements.pieces
    owner, ends, length = pieces.walls.owner, pieces.walls.ends, pieces.walls.lengths
    normal = pieces.walls.vectors[:, ::-1] * (1, -1) / length[:, None]
    samples = ends[:, :1] + np.array([[0.15], [0.5], [0.85]]) * (ends[:, 1:] - ends[:, :1])
    through = elements.shapes(samples) @ np.einsum("nx,xnif->nif", normal, flux[:, owner])
    squared = np.zeros((len(pieces.mesh), flux.shape[-1]))
    np.add.at(squared, owner, (through**2).mean(axis=1) * length[:, None])
    wall_length = np.bincount(owner, length, len(pieces.mesh)) + 1e-300
    density = pieces.density
    depth = np.minimum.reduce(
        [
            pieces.mesh.sizes / 10,
            wall_length / 3,
            pieces.mass.sum(axis=(1, 2)) / density / wall_length,
        ]
    )
    return squared * (density * depth)[:, None]
