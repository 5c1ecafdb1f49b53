"""The signals that a fit must explain, in a cell of unit area and with D0 = 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import Booleans, Complexes, Floats, Integers
from ..diffusion.solver.sensitivity.response import NO_PULSE
from ..diffusion.solver.solution import solve
from ..geometry.cell import cell_size, miller_indices, reciprocal
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction

_PRECISION = 0.001  # of the largest signal of a kind: fitting closer only adds vertices
_MOST_PEAKS = 120  # pairs
_ENDLESS = 1e6  # a longer T changes nothing at the peaks


@dataclass(frozen=True, eq=False)
class Observations:
    """Each of `rows` names the pulses of a signal among `peaks`, as a `Response` takes them.

    `is_clear` marks the signals all of whose peaks stand above the noise.
    """

    cell: Floats
    T: float
    delta: float
    peaks: Integers
    rows: Integers
    values: Complexes
    errors: Floats
    is_clear: Booleans

    @classmethod
    def of(cls, image: Reconstruction, D0: float, T: float, delta: float) -> "Observations":
        read, peaks = image.survey, image.survey.peaks
        size, own = cell_size(peaks.primitive_cell), _rows_worth_fitting(image)
        place = peaks.numbered(own)
        echoed = peaks.strongest[: len(read.echoes.value)]
        pairs = np.column_stack([place[own], np.full(len(own), NO_PULSE), -place[own]])
        rows = np.vstack([pairs, np.outer(place[echoed], (1, 0, -1)), place[read.readings.rows]])
        values = np.concatenate([peaks.s2[own], read.echoes.value, read.readings.s3])
        errors = np.concatenate([peaks.s2_error[own], read.echoes.error, read.readings.error])
        seen = peaks.significant
        is_clear = np.concatenate([seen[own], seen[echoed], read.readings.product(seen)])
        is_real = np.arange(len(rows)) < len(own) + len(echoed)
        floor = _PRECISION * peaks.amplitude.max() ** np.where(is_real, 2, 3)
        kept = np.isfinite(values) & (rows[:, 0] != 0) & (is_real | rows.all(axis=1))
        indices = miller_indices(peaks.q[own], peaks.primitive_cell)
        return cls(
            peaks.primitive_cell / size,
            min(T * D0 / size**2, _ENDLESS),
            delta * D0 / size**2,
            indices,
            *(array[kept] for array in (rows, values, np.maximum(errors, floor), is_clear)),
        )

    @cached_property
    def is_real(self) -> Booleans:
        """The signals of two gradients, which have no imaginary part."""
        return np.isin(self.rows[:, 1], (0, NO_PULSE))

    @cached_property
    def free(self) -> Floats:
        """The signals of fluid that meets no wall."""
        first, last = self._q[self.rows[:, 0]], self._q[self.rows[:, 2]]
        squares, mixed = np.sum(first**2 + last**2, axis=1), np.sum(first * last, axis=1)
        exponent = squares * (self.T - self.delta / 3) - mixed * self.delta / 3
        pair = squares / 2 * (self.T - self.delta / 3)
        return np.exp(-np.where(self.rows[:, 1] == NO_PULSE, pair, exponent))

    def solved(self, lattice: Lattice) -> Complexes:
        """These signals of `lattice`, at the solver's full accuracy."""
        solution, is_pair = solve(lattice, 1.0, self.T, self.delta), self.rows[:, 1] == NO_PULSE
        values = np.empty(len(self.rows), dtype=complex)
        values[is_pair] = solution.s2(self._q[self.rows[is_pair, 0]]).value
        values[~is_pair] = solution.s3(*self._q[self.rows[~is_pair, :2].T]).value
        return values

    def chi_square(self, signals: Complexes) -> float:
        """The mean squared residual of the clear signals, in standard errors."""
        squares = np.abs((signals - self.values) / self.errors)[self.is_clear] ** 2
        return float(squares.sum() / self.clear_count)

    @cached_property
    def clear_count(self) -> int:
        return int(np.sum(np.where(self.is_real, 1, 2)[self.is_clear]))

    @cached_property
    def _q(self) -> Floats:
        return np.vstack([(0, 0), self.peaks, -self.peaks[::-1]]) @ reciprocal(self.cell)


def _rows_worth_fitting(image: Reconstruction) -> Integers:
    """Also the peaks that are lost in the noise: triplets through them still tell of the walls."""
    peaks = image.survey.peaks
    lengths = np.hypot(*peaks.q.T)
    is_used = np.isfinite(peaks.s2) & peaks.of_primitive_cell
    is_used[image.survey.readings.rows] = True
    is_used |= is_used[peaks.mirror(np.arange(len(peaks)))]
    rows = np.flatnonzero(is_used[: peaks.half])
    return rows[np.argsort(lengths[rows], kind="stable")[:_MOST_PEAKS]]
