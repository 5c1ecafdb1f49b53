"""Autoindexing: the unit cell from S2 alone.

Two of the clearest peaks span a lattice, and so does each finer one that holds them. The likeliest
explains the other peaks, and has few points without one. Least squares then refine it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..checks import Floats, InputError, Integers, only_planar, percent, positive, quote, rounded
from ..geometry.cell import (
    cell_size,
    conventional,
    one_of_each_pair,
    peak_indices,
    reciprocal,
    reduced,
)
from ..messages import Message
from ..signals import MAP_SIZE, Signals, SignalsLike, as_signals, map_axis
from .blobs import CLOSEST_PEAKS, Blobs, NoPeaks
from .mounting import between_peaks, without_mirrors

# A cell's first peaks lie between these over its spacing. A hexagonal cell's are at 1.155 · 2π.
FIRST_PEAKS = 0.74 * math.tau, 1.21 * math.tau
MAX_SPACING_RATIO = 4.0  # that one scout covers

# Distances in q are in widths of the central peak, which all peaks share.
_MAP_REACHES = (32, 80)
_SEEDS, _FINEST = 4, 12  # the peaks that lattices are spanned from, and the most points in a span
_SCATTER = 0.3  # of the maxima about their lattice points, even without noise
# What a lattice loses in log-likelihood for a clear peak off it, and for a point without a peak.
_MISSED, _EMPTY = 9.0, (1.0, 2.5)
_CONVINCING = 2.5  # likewise, over any other lattice
_EXPLAINED = 0.85  # the share of the peaks' summed clarity that the lattice must account for
_SURE_PAIR = 12.0  # standard errors: two peaks alone must be so clear that a third would show
_FAINT, _MOST_REFINED = 2.5, 30
# A peak's own amplitude falls across it, which pulls its maximum towards the origin. The slope of
# its logarithm is about −_PULL / q, and scatters by _SLOPES times the cell's size.
_PULL, _PULL_ERROR, _SLOPES = 1.3, 0.4, 0.085
# The error of a cell: at which it is still within 2 %, at which it may be another lattice's, and at
# which its maxima are no peaks at all.
_PRECISE, _DOUBTFUL, _VAGUE = 0.0135, 0.05, 0.08
_TRUST = 6  # these expectations count as so many centres that meet them
_FEWEST_POINTS = 50  # between the peaks
_STREAKY = 2.8  # a peak's length over its width, from which the fluid may be shut in one way
_LONGER = 3  # times as long as this scout, for the next
_NO_PEAKS = "Slabs, channels and closed pores give no sharp peaks at any T."


@dataclass(frozen=True, eq=False)
class Sighting:
    """What a map of S2 shows: the primitive `cell` and its relative `error`, Σ in µm², and S2 at
    one of each pair of the peaks that the map covers."""

    cell: Floats
    error: float
    covariance: Floats
    indices: Integers
    s2: Floats
    s2_error: Floats


def find_cell(signals: SignalsLike) -> Floats:
    """The primitive cell in µm, to 1 or 2 %, from S2 alone: a scout's table, a measured grid or
    arcs, or signals that are known everywhere.

    Spins must cross several cells in T, in both directions, or the peaks are not sharp.
    """
    source = as_signals(signals, "s2")
    only_planar(source.cell, "find_cell", "Give the cell yourself.")
    if source.measured_q is not None:
        return _precise(sighting_of_table(source))
    width, size = _central_width(source), MAP_SIZE if source.is_continuous else MAP_SIZE // 2
    *first_tries, last = (reach * width for reach in _MAP_REACHES)
    for q_max in first_tries:
        try:
            return cell_from_map(source.s2_map(q_max, size), q_max)
        except InputError:
            continue
    return cell_from_map(source.s2_map(last, size), last)


def cell_from_map(s2_map: ArrayLike, q_max: float) -> Floats:
    """The primitive cell from real S2 on the square grid of `map_axis`, indexed [qy, qx]."""
    s2 = np.asarray(s2_map)
    is_square = s2.dtype.kind == "f" and s2.ndim == 2 and len(s2) == len(s2.T) >= 16
    if not (is_square and np.isfinite(s2).all()):
        raise InputError(f"The map is {quote(s2)}; give a square array of finite, real S2.")
    axis = map_axis(positive("q_max", q_max, "rad/µm"), len(s2))
    q = np.stack(np.meshgrid(axis, axis), axis=-1)
    is_own = q @ (1e-6, 1) > 0
    try:
        return sighting(Blobs.of(q[is_own], s2[is_own], 0 * s2[is_own])).cell
    except NoPeaks as reason:
        raise _no_cell(reason) from None


def sighting_of_table(table: Signals) -> Sighting:
    """Good enough to plan a scan from, or else refused with what to measure next."""
    q = without_mirrors(np.asarray(table.measured_q).reshape(-1, 2))
    has_cell = table.cell is not None and np.size(table.cell)
    if has_cell and len(between_peaks(q, table.cell, tolerance=0.01)) < _FEWEST_POINTS:
        raise InputError(
            Message(
                "not-a-map",
                "This table was measured at the peaks of the cell that it was planned for, "
                "and cannot show another. A fit refines that cell.",
            )
        )
    signal, blobs = table.s2(q), None
    try:
        blobs = Blobs.of(q, np.real(signal.value), np.asarray(signal.error, dtype=float))
        if (found := sighting(blobs)).error > _DOUBTFUL:
            raise NoPeaks("its peaks are too broad")
    except NoPeaks as reason:
        raise InputError(_next_scout(reason, q, blobs)) from None
    return found


def sighting(blobs: Blobs) -> Sighting:
    """Without a cell, `NoPeaks` says why."""
    places, clarity = blobs.maxima
    if len(places) < 2 or (len(places) == 2 and clarity.min() < _SURE_PAIR):
        raise NoPeaks("too few peaks stand above the noise")
    scored = sorted(
        (_scored(basis, places, clarity, blobs) for basis in _lattices(places)),
        key=lambda entry: entry[0],
    )
    if not scored:
        raise NoPeaks("its peaks lie on one line")
    cost, basis, fits = scored[0]
    if clarity[fits].sum() < _EXPLAINED * clarity.sum():
        raise NoPeaks("its maxima do not lie on a lattice")
    if any(other < cost + _CONVINCING and _differ(basis, rival) for other, rival, _ in scored):
        raise NoPeaks("its peaks are too few or too faint to tell one lattice from another")
    return _refined(basis, blobs)


def described_cell(cell: Floats) -> str:
    """Its sides, the angle between them, and how it lies."""
    (a, b), (first, second) = lengths(cell), np.degrees(np.arctan2(*cell.T[::-1]))
    angle = abs((second - first + 180) % 360 - 180)
    text = f"{a:.3g} by {b:.3g} µm at {angle:.0f}°, with its first side {first:z.0f}° from x"
    return text.replace("-", "−")


def _precise(found: Sighting) -> Floats:
    if found.error > _PRECISE:
        cause = (
            f"S2 shows a cell of about {described_cell(found.cell)}, but only to within "
            f"{percent(2 * found.error)}: its peaks are few, faint or broad. That will do to plan "
            "a scan. Next, measure that scan, whose fit gives the cell far more closely."
        )
        raise InputError(Message("rough-cell", cause, error=found.error))
    return found.cell


def _no_cell(reason: object) -> InputError:
    return InputError(
        f"No cell can be found from S2: {reason}. Use a longer T or more walkers. {_NO_PEAKS}"
    )


def _next_scout(reason: NoPeaks, q: Floats, blobs: Blobs | None) -> Message:
    """For the spacings whose first peaks these points cover."""
    least = FIRST_PEAKS[1] / lengths(q).max(initial=1e-300)
    innermost = np.quantile(lengths(q), 0.022)  # beyond a scout's few points on the central peak
    most = min(FIRST_PEAKS[0] / max(innermost, 1e-300), MAX_SPACING_RATIO * least)
    longer = f"measure a scout {_LONGER} times as long, which has sharper peaks"
    advice = (
        f"Next, {longer}. If that shows none either, the spacing is not within {rounded(least)} to "
        f"{rounded(most)} µm. {_NO_PEAKS}"
    )
    if blobs is not None:
        axes, spreads = np.linalg.svd(blobs.to_widths)[:2]
        if spreads[0] > _STREAKY * spreads[1]:
            along = round(math.degrees(math.atan2(axes[1, 0], axes[0, 0]))) % 180
            advice = (
                f"The fluid spreads along a line {along}° from x, but hardly across it. If it lies "
                "in slabs or channels, no signal shows how far apart they are: plan their scan "
                "from a lattice of about their size. Else narrow throats join them. Next, for "
                f"those, {longer}."
            )
    cause = f"No cell can be found from S2: {reason}. {advice}"
    return Message("scout-again", cause, least=least, most=most, longer=_LONGER)


def _central_width(signals: Signals) -> float:
    """The q at which S2 has fallen to e^(−½), on average over x and y, at whatever scale."""
    widths = []
    for direction in np.eye(2):
        tried: Any = np.logspace(-14, 11, 26)
        for _ in range(2):
            is_low = ~(np.real(signals.s2(np.outer(tried, direction)).value) > np.exp(-0.5))
            if is_low[0] or not is_low.any():
                raise _no_cell("it has no central peak")
            first_low = is_low.argmax()
            tried = np.geomspace(tried[first_low - 1], tried[first_low], 12)
        widths.append(tried[6])
    return float(np.sqrt(np.prod(widths)))


def _lattices(places: Floats) -> Iterator[Floats]:
    """The bases of all lattices that hold two of the clearest peaks, or two of the innermost."""
    inner = np.argsort(lengths(places[: 3 * _SEEDS]), kind="stable")[: _SEEDS - 1]
    seeds = places[np.union1d(np.arange(min(_SEEDS, len(places))), inner)]
    for pair in map(np.array, itertools.combinations(seeds, 2)):
        for count in range(1, min(int(abs(np.linalg.det(pair)) / CLOSEST_PEAKS**2), _FINEST) + 1):
            for along in (n for n in range(1, count + 1) if count % n == 0):
                for shear in range(count // along):  # Hermite's normal forms
                    basis = reduced(np.linalg.solve([[along, 0], [shear, count // along]], pair))
                    if lengths(basis).min() > CLOSEST_PEAKS:
                        yield basis


def _scored(basis: Floats, places: Floats, clarity: Floats, blobs: Blobs) -> tuple[float, Any, Any]:
    """Minus the log-likelihood, the basis moved onto the peaks, and which of those lie on it."""
    variance = _SCATTER**2 + (1.5 / clarity) ** 2
    for reach in (1.5, 3, np.inf):
        indices = np.rint(places @ np.linalg.inv(basis))
        used = (lengths(places - indices @ basis) < 1.2) & (lengths(indices) < reach)
        weight = (used / np.sqrt(variance))[:, None]
        basis = basis + np.linalg.lstsq(indices * weight, (places - indices @ basis) * weight)[0]
    by_chance = np.log(2 * np.pi * variance / abs(np.linalg.det(basis)))
    on = np.sum((places - indices @ basis) ** 2, axis=1) / (2 * variance) + by_chance
    off = _MISSED * np.tanh((clarity / 7) ** 2 * np.minimum(10 * clarity / clarity[0], 1))
    # Only the inner points, since peaks fade outwards.
    reach = 1.1 * lengths(places[:_SEEDS]).max()
    points = one_of_each_pair(peak_indices(reciprocal(basis), reach)) @ basis
    (height, error), both = blobs.at(points), np.vstack([places, -places])
    apart = lengths(points[:, None] - both).min(axis=1)
    # A faint peak at a point speaks for the lattice, unless it is only a clear one's flank.
    faint = np.where(apart > CLOSEST_PEAKS, np.maximum(height / error, 0), 0)
    is_open = (apart > 1.2) & (error < 4 * blobs.at(places[:1])[1])
    # The fainter a peak would have to be to hide there, the less likely that it does.
    hiding = np.clip(np.log(np.median(clarity[:_SEEDS]) / 2), *_EMPTY)
    empty = np.sum(is_open * np.maximum(hiding - faint**2 / 4, -1))
    return float(np.minimum(on, off).sum() + empty), basis, on < off


def _differ(basis: Floats, other: Floats) -> bool:
    steps = basis @ np.linalg.inv(other)
    return bool(np.abs(steps - np.rint(steps)).max() > 0.2 or abs(np.linalg.det(steps)) > 1.5)


def _refined(basis: Floats, blobs: Blobs) -> Sighting:
    """By generalised least squares on the peaks' centres, with the size of their pull."""
    reach = lengths(blobs.q @ blobs.to_widths).max()
    indices = one_of_each_pair(peak_indices(reciprocal(basis), reach))
    height, error = blobs.at(indices @ basis)
    is_covered = error < 6 * error.min(initial=np.inf)
    indices, height, error = indices[is_covered], height[is_covered], error[is_covered]
    used = np.argsort(-height / error, kind="stable")[:_MOST_REFINED]
    used = used[height[used] > _FAINT * error[used]]
    to_q = np.linalg.inv(blobs.to_widths)
    size = cell_size(reciprocal(basis @ to_q))
    terms, targets = [np.eye(5)[4:] / _PULL_ERROR], [np.array([_PULL / _PULL_ERROR])]
    for n in used:
        centre, covariance, height[n] = blobs.centre_near(indices[n] @ basis)
        q = centre @ to_q
        faintness = max(height[used].max() / max(height[n], 1e-9), 1)
        slopes = size * _SLOPES * min(faintness**0.35, 4)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance + slopes**2 * to_q @ to_q.T))
        pull = -to_q @ q / (q @ q)
        terms.append(whiten @ np.column_stack([np.kron(indices[n], np.eye(2)), pull]))
        targets.append(whiten @ centre)
    design = np.vstack(terms)
    if np.linalg.matrix_rank(design) < 5:
        raise NoPeaks("its peaks lie on one line")
    best, misfit = np.linalg.lstsq(design, np.concatenate(targets))[:2]
    freedom = len(design) - 5
    excess = (misfit.sum() + _TRUST) / (freedom + _TRUST)
    covariance = np.linalg.inv(design.T @ design) * max(excess, 1)

    def cell_of(values: Floats) -> Floats:
        return reciprocal(values[:4].reshape(2, 2) @ to_q)

    cell = conventional(cell_of(best))
    steps = np.rint(cell @ np.linalg.inv(cell_of(best)))
    moves = [steps @ cell_of(best + way) - cell for way in np.linalg.cholesky(covariance).T]
    relative = math.sqrt(np.max(np.sum(np.square(moves), axis=(0, 2)) / lengths(cell) ** 2))
    if relative > _VAGUE:
        raise NoPeaks("its maxima are too broad to be a lattice's peaks")
    shape = blobs.to_widths @ blobs.to_widths.T
    return Sighting(cell, relative, shape, (indices @ steps.T).astype(np.int64), height, error)
