"""Chirality: whether a 3-D lattice has a hand, and which one an image of it shows.

An orthogonal map R is a symmetry, with some shift s, if χ̃(Rq) = χ̃(q) exp(−i q·s) at all peaks. A
lattice is chiral if no R of determinant −1 is one. Its inverse, χ̃*, then has the other hand and
the same S2, so only phases tell the two apart.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..arrays import lengths
from ..checks import Complexes, Floats, Integers
from ..geometry.cell import (
    generating_cell,
    imaged_q_max,
    integer_basis,
    integer_box,
    miller_indices,
    peak_indices,
    peak_keys,
    peak_vectors,
    reciprocal,
    reduced,
)
from ..geometry.lattice import Lattice
from ..imaging.origin import shift_onto
from ..imaging.reconstruction import Reconstruction
from .truth import shifted

_ALIKE = 1e-3  # of Σ|χ̃|²: structures that differ by less are the same, but for their meshes
_EXTINCT = 0.01  # of the largest |χ̃|
_SAME_SHAPE = 1e-3  # of the products of a cell's vectors
_SURE = 4.0  # in standard errors
_LEANING = 0.5  # of the way from the middle between the two hands to one of them


def hand_of(result: Reconstruction, truth: Lattice) -> int | None:
    """+1 if the image has the hand of `truth`, −1 if the other, and 0 if its phases cannot tell.

    None if `truth` has no hand. The image's axes are those of `truth`, and its origin is free.
    """
    if truth.dimensions != 3 or not is_chiral(truth):
        return None
    q, chi, cell = result.q, result.chi, reduced(result.cell)
    exact = _chi(truth, result.survey.peaks.q.tobytes())[result.spectrum.phased]
    # With the image's own amplitudes, which noise and long pulses change.
    exact = np.abs(chi) * np.exp(1j * np.angle(exact))
    same, other = (_moved_onto(chi, hand, q, cell) for hand in (exact, exact.conj()))
    apart = np.abs(same - other) ** 2
    lead = _power(chi - other) - _power(chi - same)
    noise = 2 * np.sqrt(2 * apart @ result.error**2)  # a peak and its mirror share their noise
    is_told = abs(lead) > max(_LEANING * apart.sum(), _SURE * noise)
    return int(np.sign(lead)) if is_told and apart.sum() > _ALIKE * _power(chi) else 0


@lru_cache(maxsize=16)
def is_chiral(lattice: Lattice) -> bool:
    """Whether a 3-D lattice has no mirror, glide, inversion centre or rotoinversion."""
    given = reduced(lattice.cell)
    indices = peak_indices(given, imaged_q_max(given))
    size = np.abs(_chi(lattice, (indices @ reciprocal(given)).tobytes()))
    basis = integer_basis(indices[size > max(_EXTINCT * size.max(), 1e-9)])
    if len(basis) < 3:  # it is the same all along some direction, and so has a mirror across it
        return False
    # A cell of several repeats may lack symmetries that the structure has.
    cell = generating_cell(given, basis)
    q = peak_vectors(cell, imaged_q_max(cell))
    chi, indices = _chi(lattice, q.tobytes()), miller_indices(q, cell)
    by_key = dict(zip(peak_keys(indices).tolist(), chi, strict=True))
    for turn in _improper_symmetries(cell):
        turned = np.array([by_key.get(key, 0) for key in peak_keys(indices @ turn.T).tolist()])
        allowed = _ALIKE * _power(chi)
        may_fit = _power(np.abs(turned) - np.abs(chi)) < allowed  # which spares most searches
        if may_fit and _power(chi - _moved_onto(chi, turned, q, cell)) < allowed:
            return False
    return True


def _improper_symmetries(cell: Floats) -> Iterator[Integers]:
    """Those of a reduced cell's point lattice, each as the images of its vectors in its terms."""
    steps, sides = integer_box(np.ones(3, dtype=np.int64)), lengths(cell)
    like = [steps[np.abs(lengths(steps @ cell) / side - 1) < _SAME_SHAPE] for side in sides]
    for turn in map(np.array, itertools.product(*like)):
        change = (turn @ cell @ (turn @ cell).T - cell @ cell.T) / np.outer(sides, sides)
        if np.linalg.det(turn) < 0 and np.abs(change).max() < 2 * _SAME_SHAPE:
            yield turn


@lru_cache(maxsize=16)
def _chi(lattice: Lattice, q: bytes) -> Complexes:
    return np.asarray(lattice.chi(np.frombuffer(q).reshape(-1, 3)))


def _moved_onto(chi: Complexes, moving: Complexes, q: Floats, cell: Floats) -> Complexes:
    return shifted(moving, q, shift_onto(q, chi, moving, cell))


def _power(values: Complexes | Floats) -> float:
    return float(np.sum(np.abs(values) ** 2))
