"""What there is to measure: the peaks within a scanner's reach, and the triplets among them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Complexes, Floats, Integers
from ..imaging.peaks import Peaks
from ..imaging.phasing.chain import automatic_chain
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..imaging.triplets import Triplets, canonical
from ..signals import Estimate

_MOST_PEAKS = 100  # pairs
_PARTNERS = 12  # a triplet without one of the brightest peaks is never worth its time
_EXACT = 1e-6  # a relative error at which every target counts as significant
_NEEDED_SHARE = 0.6
_NEEDED_PEAKS = {0: 0, 1: 3, 2: 6}  # pairs, by the number of seeds


@dataclass(frozen=True, eq=False)
class Targets:
    """Candidate measurements, numbered with the S2 of each pair of peaks first, then triplets.

    `chi` is the source's own fit, so the noise of a run or a table hardly enters a plan.
    `triplets` holds rows of `peaks`, as (K, 3). Where the sample is unknown, `chi` only has the
    usual amplitudes, and each of the `guesses` is one that it may have.
    """

    peaks: Peaks
    chi: Complexes
    triplets: Integers
    guesses: tuple[Complexes, ...] = ()

    @classmethod
    def none(cls) -> "Targets":
        peaks = Peaks(np.eye(2), np.zeros((0, 2), dtype=np.int64), np.zeros(0), np.zeros(0))
        return cls(peaks, np.zeros(0, dtype=complex), _triplets(peaks))

    @classmethod
    def guessed(cls, cell: Floats, indices: Integers, s2: Floats, guesses: Complexes) -> "Targets":
        """From one of each pair of peaks."""
        rows = np.argsort(-s2, kind="stable")[:_MOST_PEAKS]
        both, s2 = np.vstack([indices[rows], -indices[rows]]), np.tile(s2[rows], 2)
        peaks = Peaks(cell, both, s2, s2 * _EXACT)
        drawn = tuple(peaks.mirrored(guess[rows]) for guess in guesses)
        return cls(peaks, np.sqrt(s2) + 0j, _triplets(peaks), drawn)

    @classmethod
    def within(cls, source: Reconstruction, q_reach: float) -> "Targets":
        peaks, chi = source.survey.peaks, source.spectrum.chi * source.spectrum.damping
        is_present = np.abs(chi) > 1e-3 * np.abs(chi).max()
        rows = np.flatnonzero((is_present & (np.hypot(*peaks.q.T) <= q_reach))[: peaks.half])
        rows = rows[np.argsort(-np.round(np.log(np.abs(chi[rows])), 3), kind="stable")]
        rows = np.concatenate([rows[:_MOST_PEAKS], peaks.mirror(rows[:_MOST_PEAKS])])
        s2 = np.abs(chi[rows]) ** 2
        within = Peaks(peaks.cell, peaks.indices[rows], s2, s2 * _EXACT)
        return cls(within, chi[rows], _triplets(within))

    def having(self, chi: Complexes) -> "Targets":
        s2 = np.abs(chi) ** 2
        return Targets(replace(self.peaks, s2=s2, s2_error=s2 * _EXACT), chi, self.triplets)

    @cached_property
    def overlaps(self) -> Floats:
        """|q1·q3| of each triplet, with which its concomitant phase grows."""
        return np.abs(self.peaks.q[self.triplets[:, ::2]].prod(axis=1).sum(axis=1))

    @cached_property
    def pulses(self) -> Integers:
        return np.repeat([2, 3], [self.peaks.half, len(self.triplets)])

    @cached_property
    def q(self) -> Floats:
        """q1 and q2 of each candidate, as (N, 2, 2), with q2 = 0 for two pulses."""
        singles = self.peaks.q[: self.peaks.half]
        return np.vstack([np.stack([singles, 0 * singles], 1), self.peaks.q[self.triplets[:, :2]]])

    @cached_property
    def signal(self) -> Complexes:
        return np.concatenate([self.peaks.s2[: self.peaks.half], self.chi[self.triplets].prod(1)])

    @cached_property
    def seeds(self) -> tuple[int, ...]:
        """The rows from which the phasing will start."""
        s3 = self.signal[self.peaks.half :]
        readings = Triplets(self.triplets, s3, np.abs(s3) * _EXACT)
        no_echoes = Estimate(np.zeros(0), np.zeros(0))
        return automatic_chain(Survey(self.peaks, readings, no_echoes, ()), signs=False).seeds


def _triplets(peaks: Peaks) -> Integers:
    """The longest q stands in the middle, which makes |q1·q3| least."""
    if not len(peaks):
        return np.zeros((0, 3), dtype=np.int64)
    first, second = np.mgrid[: min(_PARTNERS, peaks.half), : len(peaks)].reshape(2, -1)
    third = peaks.find(-peaks.indices[first] - peaks.indices[second])
    rows = np.column_stack([first, second, third])[third >= 0]
    rows = rows[np.unique(canonical(peaks, rows)[0], return_index=True)[1]]
    order = np.argsort(np.linalg.norm(peaks.q[rows], axis=2), axis=1, kind="stable")
    return np.take_along_axis(rows, order[:, [0, 2, 1]], axis=1)


def needed_q(peaks: Peaks) -> float:
    """The least reach that gives an image: several peaks, which hold most of the signal."""
    rows = peaks.strongest[peaks.s2[peaks.strongest] > 1e-3 * peaks.amplitude.max() ** 2]
    if not len(rows):
        return 0.0
    rows = rows[np.argsort(np.hypot(*peaks.q[rows].T))]
    share = np.cumsum(peaks.s2[rows]) / peaks.s2[rows].sum()
    last = max(np.searchsorted(share, _NEEDED_SHARE), _NEEDED_PEAKS[len(peaks.basis)] - 1)
    return float(np.hypot(*peaks.q[rows[min(last, len(rows) - 1)]]))
