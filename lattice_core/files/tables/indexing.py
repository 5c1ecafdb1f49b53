"""Indexing, as in crystallography: the cell from a table's q, some of which may lie between peaks.

A beam search refines a basis B, whose rows are reciprocal vectors in rad/µm, until q ≈ h B with
whole numbers h for most q. B has fewer rows while the peaks lie on a line or in a plane.
"""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ...arrays import lengths
from ...checks import Booleans, Floats, Integers
from ...geometry.cell import (
    MAX_ELONGATION,
    conventional,
    integer_basis,
    integer_box,
    reciprocal,
    reduced,
)

_MOST_POINTS = 2000
_BEAM, _BRANCHES, _DEPTH = 3, 6, 5
_FINEST_SPLIT = 12
# A trial basis carries its own points' rounding, many times over at high orders.
_SLACKS = (16, 16, 6, 3, 2)
_score = attrgetter("score")


@dataclass(frozen=True)
class Points:
    """Distinct q, the weightiest first."""

    q: Floats
    rounding: Floats
    weight: Floats  # the share of the evidence for a peak
    in_triplet: Booleans


@dataclass(frozen=True)
class _Trial:
    basis: Floats
    on_peak: Booleans
    score: float


def weigh(q: Floats, rounding: Floats, amplitude: Floats, uses: Integers) -> Points:
    """Rank distinct q by their |S2|^½ and by the number of triplets that use them.

    Triplets count more, since S2 is often measured across the peaks' flanks as well.
    """
    weight = 0.4 * amplitude / (amplitude.sum() or 1) + 0.6 * uses / (uses.sum() or 1)
    order = np.lexsort((lengths(q), -np.round(weight, 12)))[:_MOST_POINTS]
    return Points(q[order], rounding[order], weight[order] / weight.sum(), uses[order] > 0)


def nearest_peaks(q: Floats, basis: Floats) -> Floats:
    """Term by term, so that one peak has the same bits wherever it stands, as has its mirror."""
    orders = np.rint(q @ np.linalg.inv(basis))
    first, *others = (orders[..., n, None] * row for n, row in enumerate(basis))
    return sum(others, start=first)


def cell_from_q(points: Points) -> Floats:
    """The cell whose peaks explain the most with the fewest peaks, by a beam search."""
    frontier = [_fit(point[None], points) for point in points.q[:_BRANCHES]]
    best = max(frontier, key=_score)
    for _ in range(_DEPTH + 2 * (points.q.shape[1] - 2)):
        distinct = {trial.on_peak.tobytes(): trial for trial in sorted(frontier, key=_score)}
        leaders = sorted(distinct.values(), key=_score)[-_BEAM:]
        frontier = [_fit(basis, points) for trial in leaders for basis in _finer(trial, points)]
        best = max([best, *frontier], key=_score)
    basis = best.basis
    if points.q.shape[1] == 3:  # nothing is known across the peaks' span, so keep their spacing
        across = np.linalg.svd(basis)[2][len(basis) :] * lengths(basis).min()
        return _upright(reciprocal(np.vstack([basis, across])))
    if len(basis) == 1:  # nothing is known across the line of peaks, so take a square cell
        basis = np.array([basis[0], (-basis[0, 1], basis[0, 0])])
    return conventional(reciprocal(basis))


def _fit(basis: Floats, points: Points) -> _Trial:
    """Refine `basis` by least squares on the points that lie on its peaks."""
    spacing = lengths(basis).min()
    for slack in _SLACKS:
        orders = np.rint(points.q @ np.linalg.pinv(basis))
        miss = points.q - orders @ basis
        on_peak = lengths(miss) <= np.minimum(slack * points.rounding, 0.2 * spacing)
        on_peak &= orders.any(axis=1)
        trust = 1 / points.rounding[on_peak, None]
        basis = basis + np.linalg.lstsq(orders[on_peak] * trust, miss[on_peak] * trust)[0]

    explained = points.weight[on_peak].sum()
    needed = points.in_triplet if points.in_triplet.any() else slice(None)
    explained += 0.2 * on_peak[needed].all()
    # Any points at all lie on a lattice that is fine enough, so fineness has its price.
    reach = np.median(lengths(points.q[needed]))
    price = (1 + (reach / spacing) ** 2) ** 0.3 * (1 + 1e-3 * len(basis))
    return _Trial(basis, on_peak, explained / price)


def _finer(trial: _Trial, points: Points) -> list[Floats]:
    """The bases that also reach one of the weightiest points left unexplained."""
    left = np.flatnonzero(~trial.on_peak)
    bases = (_joined(trial.basis, points.q[i], points.rounding[i]) for i in left[: 5 * _BRANCHES])
    return [basis for basis in bases if basis is not None][:_BRANCHES]


def _joined(basis: Floats, point: Floats, rounding: float) -> Floats | None:
    orders = point @ np.linalg.pinv(basis)
    if len(basis) < len(point) and math.dist(point, orders @ basis) > _SLACKS[2] * rounding:
        plane = reduced([*basis, point])
        return plane if lengths(plane).max() < lengths(plane).min() * MAX_ELONGATION / 2 else None
    for split in range(2, _FINEST_SPLIT + 1):
        steps = np.rint(orders * split).astype(int)
        is_near = math.dist(point, steps @ basis / split) <= _SLACKS[2] * rounding
        if is_near and math.gcd(split, *steps) == 1:
            return _split(basis, steps.tolist(), split)
    return None


def _split(basis: Floats, steps: list[int], split: int) -> Floats:
    """A basis for the old peaks and the point `steps / split` (Hermite normal form)."""
    rows = integer_basis(np.vstack([split * np.eye(len(basis), dtype=np.int64), steps]))
    return reduced(rows @ basis / split)


def _upright(cell: Floats) -> Floats:
    """The short 3-D basis whose vectors lie nearest to +x, +y and +z."""
    cell, steps = reduced(cell), np.delete(integer_box(np.ones(3, int)), 13, axis=0)
    triples = steps[np.indices((len(steps),) * 3).reshape(3, -1).T]
    bases = triples[np.abs(np.rint(np.linalg.det(triples))) == 1] @ cell
    bases = bases[lengths(bases).sum(axis=1) <= 1.002 * lengths(cell).sum()]
    return bases[np.argmax((bases.diagonal(axis1=1, axis2=2) / lengths(bases)).sum(axis=1))]
