"""The signals that a fit must explain. The planned cell's area is 1, and so is the stated D0."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import lengths
from ..checks import Booleans, Complexes, Floats, Integers
from ..diffusion.measuring import solved_entries
from ..diffusion.solver.sensitivity.response import NO_PULSE
from ..geometry.cell import cell_size, fractional_indices, miller_indices, reciprocal
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..signals import Acquisition, Estimate

_PRECISION = 0.001  # of the largest signal of a kind: fitting closer only adds vertices
_FLANK_PRECISION = 0.003  # of S2 beside a peak, where the solver is less exact
_MOST_PEAKS, _MOST_FLANKS = 120, 80  # pairs
_MOST_TRIPLETS_BESIDE = 300
_FARTHEST_FLANK = 15.0  # D0 T k², for a point k beside its peak
_ENDLESS = 1e6  # a longer T changes nothing at the peaks


@dataclass(frozen=True, eq=False)
class Observations:
    """The pulse `q[i]` lies at or beside the peak `peaks[i]` of `cell`. Each of `rows` names the
    pulses of a signal among them, as `Transitions` takes them.

    `is_clear` marks the signals all of whose peaks stand above the noise. `gain_errors` are those
    that all signals of two, and of three, pulses share; it is None unless they are a table's.
    """

    cell: Floats
    timing: Acquisition
    peaks: Integers
    q: Floats
    rows: Integers
    values: Complexes
    errors: Floats
    is_clear: Booleans
    flank_count: int
    gain_errors: tuple[float, float] | None

    @classmethod
    def of(cls, image: Reconstruction, D0: float, T: float, delta: float) -> "Observations":
        read, peaks, gap = image.survey, image.survey.peaks, image.survey.acquisition.gap
        size, own = cell_size(peaks.primitive_cell), _rows_worth_fitting(image)
        flank_q, flanks = _flanks(read, D0 * T)
        place = peaks.numbered(own)
        echoed = peaks.strongest[: len(read.echoes.value)]
        singles = np.r_[place[own], len(own) + 1 + np.arange(len(flank_q))]
        pairs = np.column_stack([singles, np.full(len(singles), NO_PULSE), -singles])
        rows = np.vstack([pairs, np.outer(place[echoed], (1, 0, -1)), place[read.readings.rows]])
        values = np.r_[peaks.s2[own], flanks.value, read.echoes.value, read.readings.s3]
        errors = np.r_[peaks.s2_error[own], flanks.error, read.echoes.error, read.readings.error]
        seen, everywhere = peaks.significant, np.ones(len(flank_q), dtype=bool)
        is_clear = np.r_[seen[own], everywhere, seen[echoed], read.readings.product(seen)]
        is_real = np.arange(len(rows)) < len(pairs) + len(echoed)
        floor = _PRECISION * peaks.amplitude.max() ** np.where(is_real, 2, 3)
        beside = slice(len(own), len(pairs))
        floor[beside] = np.maximum(floor[beside], _FLANK_PRECISION * flanks.value)
        shared = read.mounting.reference_errors if read.mounting else None
        if shared:  # the fit finds these two gains, so they are no part of each signal's own error
            part = np.where(np.arange(len(rows)) < len(pairs), *shared) * np.abs(values)
            errors = np.sqrt(np.fmax(errors**2 - part**2, errors**2 / 4))
        kept = np.isfinite(values) & (rows[:, 0] != 0) & (is_real | rows.all(axis=1))
        aimed, rate = peaks.indices[own] @ reciprocal(read.aimed_cell), D0 / size**2
        return cls(
            peaks.primitive_cell / size,
            Acquisition(1.0, min(T * rate, _ENDLESS), delta * rate, gap=gap * rate),
            miller_indices(np.vstack([peaks.q[own], flank_q]), peaks.primitive_cell),
            np.vstack([aimed, flank_q]) * size,
            rows[kept],
            values[kept],
            np.maximum(errors, floor)[kept],
            is_clear[kept],
            len(flank_q),
            shared,
        )

    def thinned(self) -> "Observations":
        """With only the clearest triplets, since each is dear to solve for beside the peaks."""
        clarity = np.where(self.is_real, np.inf, np.abs(self.values) / self.errors)
        count = self.is_real.sum() + _MOST_TRIPLETS_BESIDE
        kept = np.sort(np.argsort(-clarity, kind="stable")[:count])
        names = "rows", "values", "errors", "is_clear"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    @cached_property
    def T(self) -> float:
        return float(self.timing.stated["T"])

    @property
    def delta(self) -> float:
        """The quick solver takes a bipolar pair for one pulse of this length."""
        return self.timing.effective_delta

    @property
    def is_beside_peaks(self) -> bool:
        return bool(np.abs(fractional_indices(self.q, self.cell) - self.peaks).max() > 1e-6)

    @cached_property
    def is_pair(self) -> Booleans:
        return self.rows[:, 1] == NO_PULSE

    @cached_property
    def is_real(self) -> Booleans:
        """The signals of two gradients, which have no imaginary part."""
        return self.is_pair | (self.rows[:, 1] == 0)

    @property
    def has_flanks(self) -> bool:
        """Whether S2 beside the peaks shows where they lie."""
        return int(self.peaks[len(self.peaks) - self.flank_count :].any(axis=1).sum()) >= 2

    @cached_property
    def spreading(self) -> float | None:
        """D_eff on average over directions, if the flanks of the central peak show it."""
        is_central = self.is_pair & ~self._signed(self.peaks)[self.rows[:, 0]].any(axis=1)
        b, signal = self.b_matrices[is_central, 0], self.values[is_central].real
        return float(-np.log(signal.clip(0.02, 0.999)).sum() / b.sum()) if len(b) else None

    @cached_property
    def b_matrices(self) -> Floats:
        """Of each signal, as in `symmetric_parts`: free diffusion leaves exp(−D·b)."""
        return self._b_matrices(self.q, self.T - self.delta / 3, self.delta / 3)

    def b_between(self, offsets: Floats) -> Floats:
        """Likewise for the pulses' `offsets` from their peaks, less what `Transitions` holds."""
        return self._b_matrices(offsets, self.T - self.delta, self.delta)

    def solved(self, lattice: Lattice, q: Floats, rate: float) -> Complexes:
        """These signals at the solver's full accuracy and with their true waveform, with `q` in
        place of their own, and for fluid with D0 = `rate`."""
        T, delta, gap = (rate * t for t in (self.T, self.timing.stated["delta"], self.timing.gap))
        timing = Acquisition(1.0, T, delta, gap=gap)
        numbers = np.where(self.rows == NO_PULSE, 0, self.rows)[:, :2]
        return solved_entries(lattice, timing, 3 - self.is_pair, self._signed(q)[numbers])

    def chi_square(self, signals: Complexes, spent: float = 0.0) -> float:
        """The squared residuals of the clear signals, in standard errors, over their degrees of
        freedom, of which some are `spent`."""
        squares = np.abs((signals - self.values) / self.errors)[self.is_clear] ** 2
        return float(squares.sum() / max(self.clear_count - spent, self.clear_count / 2))

    @cached_property
    def clear_count(self) -> int:
        return int(np.sum(np.where(self.is_real, 1, 2)[self.is_clear]))

    def _signed(self, each: np.ndarray) -> np.ndarray:
        """So that a row's numbers index it: zero, each pulse, and their mirrors from the end."""
        return np.vstack([(0, 0), each, -each[::-1]])

    def _b_matrices(self, q: Floats, time: float, overlap: float) -> Floats:
        first, last = self._signed(q)[self.rows[:, ::2].T]
        own = time * _outer_parts(first, first)
        third = time * _outer_parts(last, last) - overlap * _outer_parts(first, last)
        return own + third * ~self.is_pair[:, None]


def symmetric_parts(tensor: Floats) -> Floats:
    """A symmetric (2, 2, …) as three numbers: its mean, and its two departures from isotropy."""
    return (
        np.array([tensor[0, 0] + tensor[1, 1], tensor[0, 0] - tensor[1, 1], 2 * tensor[0, 1]]) / 2
    )


def _outer_parts(a: Floats, b: Floats) -> Floats:
    """Their product with the `symmetric_parts` of a tensor D is a·D b."""
    (ax, ay), (bx, by) = a.T, b.T
    return np.column_stack([ax * bx + ay * by, ax * bx - ay * by, ax * by + ay * bx])


def _flanks(read: Survey, spread: float) -> tuple[Floats, Estimate]:
    """The S2 between the peaks that lies nearest to one. `spread` is D0 T."""
    if read.mounting is None:
        return np.zeros((0, 2)), Estimate(np.zeros(0), np.zeros(0))
    q, s2, cell = read.mounting.flank_q, read.mounting.flank_s2, read.peaks.primitive_cell
    apart = lengths(q - miller_indices(q, cell) @ reciprocal(cell))
    rows = np.argsort(apart, kind="stable")[:_MOST_FLANKS]
    is_near = apart[rows] < 0.35 * lengths(reciprocal(cell)).min()
    rows = rows[
        is_near & (spread * apart[rows] ** 2 < _FARTHEST_FLANK) & np.isfinite(s2.value[rows])
    ]
    return q[rows], Estimate(s2.value[rows], s2.error[rows])


def _rows_worth_fitting(image: Reconstruction) -> Integers:
    """Also the peaks that are lost in the noise: triplets through them still tell of the walls."""
    peaks = image.survey.peaks
    is_used = np.isfinite(peaks.s2) & peaks.of_primitive_cell
    is_used[image.survey.readings.rows] = True
    is_used |= is_used[peaks.mirror(np.arange(len(peaks)))]
    rows = np.flatnonzero(is_used[: peaks.half])
    return rows[np.argsort(lengths(peaks.q[rows]), kind="stable")[:_MOST_PEAKS]]
