"""Greedy A-optimal design: repeats go where they lower the image's mean squared error most.

The covariance C of Re χ̃ and Im χ̃ becomes C − C Jᵀ (J C Jᵀ + 1/n)⁻¹ J C after n readouts of a signal
whose slopes over its noise are J. Its trace, without the two shifts that only move the image, is
the image's squared error (Parseval's theorem).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..budget import Cost, announce
from ..cancelling import checkpoint
from ..checks import Booleans, Floats, Integers
from ..imaging.peaks import SIGNIFICANT
from ..imaging.triplets import cofactors
from .targets import Targets

_BATCH = 0.02  # of the readouts so far
_LOYALTY = 1.25  # a new entry must beat the listed ones by this factor, which keeps the list short
_CLEAR = SIGNIFICANT + 2.5  # standard errors, so that a peak passes the test in nearly every scan
_QUIETEST = 1e-4  # of the brightest S2: with less noise, the updates drown in rounding
_ANCHORS = 6  # the brightest pairs, whose S2 must be clear for the phasing to start
_ANCHOR_SHARE = 0.05  # of the brightest S2
_PEAK_PAIR_BYTES, _CANDIDATE_BYTES = 160, 1000  # five covariance matrices; slopes and their blocks


def allocate(
    targets: Targets, noise: Floats, budget: float, goal: Callable[[float], float]
) -> tuple[Floats, float]:
    """Whole repeats for each candidate, and the image's relative error that they leave.

    `noise` is the error of one readout of each. It stops at `budget` readouts, or once the
    error is down to `goal(readouts)`. For an unknown sample it is the mean over its guesses.
    """
    if targets.guesses:
        tried = [allocate(targets.having(chi), noise, budget, goal) for chi in targets.guesses]
        repeats, errors = zip(*tried, strict=True)
        return _whole(np.mean(repeats, axis=0), targets.peaks.half), float(np.median(errors))
    noise = noise * max(_QUIETEST * targets.peaks.s2[0] / noise.min(), 1)
    half = targets.peaks.half
    announce(
        Cost("Planning this scan", 0, _PEAK_PAIR_BYTES * half**2 + _CANDIDATE_BYTES * len(noise))
    )
    design = _Design(targets, noise)
    s2, radius = targets.peaks.s2[:half], np.hypot(*targets.peaks.q[:half].T)
    clear = np.ceil((_CLEAR * noise[:half] / s2) ** 2)
    for peak in np.flatnonzero(s2[:_ANCHORS] >= _ANCHOR_SHARE * s2[0]).tolist():
        design.add(peak, min(clear[peak], budget // (4 * _ANCHORS)))

    while (spent := design.repeats.sum()) <= budget - 1 and design.error() > goal(spent):
        checkpoint()
        batch = min(max(_BATCH * spent, 1), budget - spent) // 1
        # The phasing builds only on peaks that show in S2, so make them show once that is cheap.
        lacking = clear - design.repeats[:half]
        cheap = np.flatnonzero((lacking > 0) & (lacking <= batch / 2 + 0.5))
        outermost = int(np.argmax(radius * design.is_linked))
        if not design.repeats[outermost]:  # a table is read only as far out as it has S2
            design.add(outermost, 1)
        elif len(cheap):
            design.add(cheap[0], lacking[cheap[0]])
        else:
            gains = design.gains(batch) * np.where(design.repeats > 0, _LOYALTY, 1)
            design.add(int(np.argmax(gains * design.in_chain())), batch)
    return design.repeats, design.error()


def _whole(repeats: Floats, peaks: int) -> Floats:
    """Rounded, with no larger sum. Any peak may prove bright, so as many as can be get one S2."""
    total = int(repeats.sum())
    least = np.arange(len(repeats)) < min(peaks, total // 8)
    wanted = np.maximum(repeats - least, 0)
    wanted *= (total - least.sum()) / max(wanted.sum(), 1)
    counts = np.floor(wanted)
    counts[np.argsort(counts - wanted, kind="stable")[: round((wanted - counts).sum())]] += 1
    return counts + least


class _Design:
    def __init__(self, targets: Targets, noise: Floats) -> None:
        half = targets.peaks.half
        chi = targets.chi[:half]
        self.repeats = np.zeros(len(noise))
        self._power, self._has_signs = np.abs(chi) ** 2, not chi.imag.any()
        self._covariance = np.diag(np.tile(self._power / 2, 2))
        moves = 1j * targets.peaks.q[:half] * chi[:, None]
        self._shifts = linalg.orth(np.vstack([moves.real, moves.imag]), rcond=1e-9)
        self._legs = targets.triplets % half
        self.is_linked = np.isin(np.arange(half), np.array(targets.seeds) % half)
        self._columns, slopes = _slopes(targets)
        self._slopes = slopes / noise[:, None, None]

    def error(self) -> float:
        return math.sqrt(max(self._losses(self._unshifted())[0].sum(), 0) / self._power.sum())

    def gains(self, batch: float) -> Floats:
        """How far `batch` more readouts of each candidate would lower the squared error."""
        shape = self._unshifted()
        weighted = shape.T * self._losses(shape)[1] @ shape
        spread = self._seen_by_each(self._covariance) + np.eye(2) / batch
        return np.trace(np.linalg.solve(spread, self._seen_by_each(weighted)), 0, 1, 2)

    def in_chain(self) -> Booleans:
        """The candidates that Eq. 23 can use next: any S2, and triplets with two known peaks.

        Others can leave a phase ambiguous by π, which a linear model does not see.
        """
        is_link = self.is_linked[self._legs].sum(axis=1) >= 2
        return np.concatenate([np.ones_like(self.is_linked), is_link])

    def add(self, candidate: int, batch: float) -> None:
        if batch >= 1:
            columns, slopes = self._columns[candidate], self._slopes[candidate]
            link = slopes @ self._covariance[columns]
            spread = link[:, columns] @ slopes.T + np.eye(2) / batch
            self._covariance -= link.T @ np.linalg.solve(spread, link)
            self._covariance = (self._covariance + self._covariance.T) / 2
            self.repeats[candidate] += batch
            if (triplet := candidate - len(self.is_linked)) >= 0:
                self.is_linked[self._legs[triplet]] = True

    def _unshifted(self) -> Floats:
        """The covariance of the shape's error (rows) with the unknowns (columns)."""
        return self._covariance - self._shifts @ (self._shifts.T @ self._covariance)

    def _losses(self, shape: Floats) -> tuple[Floats, Floats]:
        """What each unknown adds to the squared error, and its slope with the variance."""
        variance = np.diag(shape) - np.sum(shape @ self._shifts * self._shifts, axis=1)
        losses, slopes = variance.copy(), np.ones(len(variance))
        if self._has_signs:
            # With point symmetry, a doubtful phase costs only the chance of a wrong sign.
            across = slice(len(self._power), None)
            certainty = np.maximum(self._power / np.maximum(variance[across], 1e-100), 2)
            chance = np.exp(1 - certainty / 2)
            losses[across], slopes[across] = self._power * chance, chance * certainty**2 / 2
        return losses, slopes

    def _seen_by_each(self, matrix: Floats) -> Floats:
        """J M Jᵀ for each candidate's slopes J, as (N, 2, 2)."""
        block = matrix[self._columns[:, :, None], self._columns[:, None, :]]
        return self._slopes @ block @ self._slopes.transpose(0, 2, 1)


def _slopes(targets: Targets) -> tuple[Integers, Floats]:
    """The six unknowns that each signal depends on, and the (2, 6) slopes of its two parts."""
    half = targets.peaks.half
    own = np.arange(half)
    # S2 is a product like S3: χ̃(q) χ̃(−q), and a third factor that is 1 and has no slope.
    rows = np.vstack([np.column_stack([own, own + half, own]), targets.triplets])
    factors = targets.chi[rows]
    factors[:half, 2] = 1
    slopes = cofactors(factors)
    slopes[:half, 2] = 0
    slopes = np.hstack([slopes, slopes * np.where(rows < half, 1j, -1j)])
    return np.hstack([rows % half, rows % half + half]), np.stack([slopes.real, slopes.imag], 1)
