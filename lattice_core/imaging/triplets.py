"""S3 at triplets of peaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Booleans, Complexes, Floats, Integers
from .peaks import Peaks, ReadOnly


@dataclass(frozen=True, eq=False)
class Triplets(ReadOnly):
    """K values of S3. Each row of `rows` names three rows of a `Peaks` whose q sum to zero."""

    rows: Integers
    s3: Complexes
    error: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Any) -> "Triplets":
        return Triplets(self.rows[chosen], self.s3[chosen], self.error[chosen])

    def product(self, values: Any) -> Any:
        """For each triplet, the product of its three peaks' values, as in Eq. 19."""
        first, second, third = self.rows.T
        return values[first] * values[second] * values[third]


def cofactors(factors: np.ndarray) -> np.ndarray:
    """For rows of three factors: the slope of their product with each, which is the other two."""
    return factors[:, [1, 2, 0]] * factors[:, [2, 0, 1]]


def closed_triplets(peaks: Peaks, firsts: Integers | None = None) -> Integers:
    """Every time-ordered triplet of allowed peaks, less mirrors, or those that `firsts` begin."""
    seconds = np.flatnonzero(peaks.allowed)
    firsts = seconds[seconds < peaks.half] if firsts is None else firsts
    thirds = peaks.find(-peaks.indices[firsts, None] - peaks.indices[seconds])
    i, j = np.nonzero(thirds >= 0)
    return np.column_stack([firsts[i], seconds[j], thirds[i, j]])


def canonical(peaks: Peaks, rows: Integers) -> tuple[Integers, Booleans]:
    """One number for all orderings of a triplet and of its mirror, and which are the mirror."""
    own, mirror = (np.sort(r) @ len(peaks) ** np.arange(3) for r in (rows, peaks.mirror(rows)))
    return np.minimum(own, mirror), mirror < own


def merge(peaks: Peaks, readings: Triplets) -> tuple[Triplets, Complexes]:
    """The weighted mean over the time orderings of each triplet, sorted by `canonical`.

    At long times the ordering does not matter. Each reading's departure from its mean comes
    second.
    """
    keys, is_mirror = canonical(peaks, readings.rows)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    rows = np.where(is_mirror[:, None], peaks.mirror(readings.rows), readings.rows)
    s3 = np.where(is_mirror, readings.s3.conj(), readings.s3)
    weight = readings.error**-2.0
    total, mean = np.zeros(len(first)), np.zeros(len(first), dtype=complex)
    np.add.at(total, group, weight)
    np.add.at(mean, group, weight * s3 / total[group])
    return Triplets(rows[first], mean, total**-0.5), s3 - mean[group]


def without_twins(peaks: Peaks, readings: Triplets) -> Triplets:
    """Drop the orderings that a table answered from one and the same row."""
    keys, _ = canonical(peaks, readings.rows)
    fingerprints = np.column_stack([keys, readings.s3.real, np.abs(readings.s3.imag)])
    return readings[np.sort(np.unique(fingerprints, axis=0, return_index=True)[1])]
