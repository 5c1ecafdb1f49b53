"""Signals that are known only at the q where they were measured."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import distinct_rows
from ...checks import Complexes, Floats, Integers, vectors
from ...diffusion.inputs import triplets
from ...geometry.cell import as_cell
from ...imaging.source_warnings import coded_warnings
from ...signals import Acquisition, Estimate, Signals


class Measurement(Signals):
    """A table's normalised and averaged signals. Elsewhere the value is NaN, the error infinite.

    Entry i has `pulses[i]` pulses and the wave vectors `q[i]` = (q1, q2) in rad/µm, with q2 = 0
    for two pulses. Each entry also stands for its mirror, S(−q) = S(q)*, and answers for any q
    within `tolerance[i]` of its own. `D0`, `T` and `delta` are None unless the table gives them.
    `cell` is None for a map of S2, such as a scout's, whose q say nothing of the cell.
    """

    def __init__(
        self,
        cell: ArrayLike | None,
        pulses: Integers,
        q: Floats,
        value: Complexes,
        error: Floats,
        tolerance: Floats,
        warnings: Iterable[str] = (),
        acquisition: Acquisition | None = None,
        *,
        aimed_cell: Floats | None = None,
        reference_errors: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.cell = cast(Floats, None if cell is None else as_cell(cell))
        self.aimed_cell = self.cell if aimed_cell is None else aimed_cell
        self.reference_errors = reference_errors
        self.pulses, self.q, self.value, self.error = pulses, q, value, error
        self.warnings = coded_warnings(warnings, self.dimensions)
        known = acquisition or Acquisition()
        self.D0, self.T, self.delta, self.gap = known.D0, known.T, known.delta, known.gap
        self._is_D0_assumed = known.is_D0_assumed
        self._points, ids = number_points(q)
        self._tolerance = np.zeros(len(self._points))
        np.maximum.at(self._tolerance, ids, tolerance)
        self._tolerance = np.maximum(self._tolerance, self._tolerance[::-1])

        last = len(self._points) - 1
        origin = np.full((2, 2), last // 2)
        all_pulses = np.concatenate([pulses, pulses, [2, 3]])
        keys = entry_keys(all_pulses, np.vstack([ids, last - ids, origin]), last + 1)
        self._keys, first = np.unique(keys, return_index=True)
        self._values = np.concatenate([value, value.conj(), [1, 1]])[first]
        self._errors = np.concatenate([error, error, [0, 0]])[first]

    @property
    def D0(self) -> float | None:
        """Once it is set, it counts as known, and no longer as what the scan was planned for."""
        return self._D0

    @D0.setter
    def D0(self, D0: float | None) -> None:
        self._D0, self._is_D0_assumed = D0, False

    @property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.D0, self.T, self.delta, self._is_D0_assumed, self.gap)

    @property
    def dimensions(self) -> int:
        return int(self.q.shape[2])

    @property
    def measured_q(self) -> Floats:  # type: ignore[override]
        """Every q at which S2 is known, mirrors included, as rows."""
        q = self.q[self.pulses == 2, 0]
        return np.vstack([q, -q])

    def s2(self, q: ArrayLike) -> Estimate:
        """The two-pulse signal at one q, or at an array of them."""
        return self._look_up(2, self._ids("q", q), np.array(len(self._points) // 2))

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """The three-pulse signal, with q3 = −q1 − q2."""
        triplets(q1, q2, self.dimensions)  # refuses shapes that do not match
        return self._look_up(3, self._ids("q1", q1), self._ids("q2", q2))

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """S3 for every pair of M and K wave vectors, as (M, K)."""
        return self._look_up(3, self._ids("q1", q1).reshape(-1, 1), self._ids("q2", q2).ravel())

    def __repr__(self) -> str:
        cell = "no cell" if self.cell is None else f"cell {self.cell.tolist()} µm"
        return (
            f"<Measurement: {np.sum(self.pulses == 2):,} S2 points and "
            f"{np.sum(self.pulses == 3):,} triplets, {cell}>"
        )

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points)

    def _ids(self, name: str, q: ArrayLike) -> Integers:
        """The number of the measured point at each q, or −1."""
        distance, nearest = self._tree.query(vectors(name, q, "rad/µm", self.dimensions))
        nearest = np.minimum(nearest, len(self._points) - 1)
        slack = 1e-9 * self._tolerance.max()
        return np.where(distance <= self._tolerance[nearest] + slack, nearest, -1)

    def _look_up(self, pulses: int, first: Integers, second: Integers) -> Estimate:
        ids = np.stack(np.broadcast_arrays(first, second), axis=-1)
        keys = entry_keys(pulses, ids, len(self._points))
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        found = (self._keys[at] == keys) & (first >= 0) & (second >= 0)
        return Estimate(
            np.where(found, self._values[at], complex(np.nan, np.nan))[()],
            np.where(found, self._errors[at], np.inf)[()],
        )


def number_points(q: Floats) -> tuple[Floats, Integers]:
    """The distinct points among ±q and 0, and the number of each q among them.

    The list is symmetric: of N points, number N − 1 − i is the mirror of number i.
    """
    flat = q.reshape(-1, q.shape[-1])
    points, ids = distinct_rows(np.vstack([flat, -flat, np.zeros(q.shape[-1])]))
    return points, ids[: len(flat)].reshape(q.shape[:-1])


def entry_keys(pulses: Integers | int, ids: Integers, count: int) -> Integers:
    """One integer for each pulse count with a pair of `ids`, (..., 2), among `count` points."""
    return (np.multiply(pulses, count) + ids[..., 0]) * count + ids[..., 1]
