"""The one heavy step of imaging: reading S2 at the peaks and S3 at the triplets."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..budget import Cost, announce
from ..checks import Complexes, Floats, InputError, Integers, bad_argument, positive, quote
from ..geometry.cell import (
    as_cell,
    cell_size,
    default_q_max,
    imaged_q_max,
    matched_cell,
    miller_indices,
    one_of_each_pair,
    peak_vectors,
    reciprocal,
    reduced,
)
from ..messages import Message, codes_of
from ..signals import Acquisition, Estimate, Signals, SignalsLike, as_signals
from .mounting import Mounting, between_peaks, without_mirrors
from .peaks import SIGNIFICANT, Peaks
from .source_warnings import coded_warnings
from .triplets import Triplets, canonical, closed_triplets, merge, without_twins

MAX_PEAKS = 2_500
USABLE = 2.0  # in standard errors: below this, the phase of an S3 is little better than a guess

_WIDENING = {2: 1.5, 3: 1.2}  # by the dimension
_MOST_WIDENED_PEAKS = {2: 1_200, 3: 1_400}
_MOST_SECONDS, _MOST_WIDENED_SECONDS = 60.0, 20.0  # by the source's own estimate
_MOTIONLESS = 1e-3  # of the cell's size, which spins travel in T
_DECAYING = 0.002  # of S2: a smaller fall may be a noise-free source's own error
_FAINT = 0.01  # of the brightest S2
_OUTER_SHARE = 0.4  # of the summed S2 beyond half the range, above which detail is being cut off
# A triplet's worth goes with the square of its amplitudes, so those without one of the
# brightest peaks would cost the source much and add little.
_BRIGHT_PEAKS = {2: 12, 3: 24}
_WATCHED_PEAKS = {2: 12, 3: 4}  # for a decay that goes on
_MOST_FAINT_READINGS = 4_000
_MOST_PEAKS_IN_EVERY_ORDER = 500  # beyond this, the bright peak is only read as the first pulse
_PRECISION = 1e-6  # of the largest signal: no source is trusted further, whatever it claims
_ROUNDING = 1e-12
NO_CELL = Message(
    "no-cell",
    "This table is a map of S2, as a scout gives. It has no triplets, so it shows the cell but "
    "no image.",
)


@dataclass(frozen=True, eq=False)
class Survey:
    """All that imaging knows. It cannot be changed, and it keeps no hold on its source.

    `readings` are the S3 as read, with their peaks in time order. `echoes` is S3(q, 0), which
    is S2 over 2T, at the rows `peaks.strongest[: len(echoes.value)]`.
    """

    peaks: Peaks
    readings: Triplets
    echoes: Estimate
    source_warnings: tuple[Message, ...]
    acquisition: Acquisition = field(default_factory=Acquisition)
    mounting: Mounting | None = None

    @property
    def cell(self) -> Floats:
        return self.peaks.cell

    @property
    def aimed_cell(self) -> Floats:
        """The cell at whose peaks the signals were read."""
        return self.mounting.aimed_cell if self.mounting else self.cell

    def in_cell(self, cell: Floats) -> "Survey":
        """With each peak taken for the one of the same index in a slightly different cell."""
        return replace(self, peaks=replace(self.peaks, cell=cell))

    @property
    def has_mixed_walls(self) -> bool:
        """Whether the source says that it has both solids and membranes."""
        return "mixed-walls" in codes_of(self.source_warnings)

    @property
    def is_fittable(self) -> bool:
        return len(self.cell) == 2 and not self.has_mixed_walls

    @cached_property
    def triplets(self) -> Triplets:
        """The readings, averaged over the time orderings of each triplet."""
        return merge(self.peaks, self.readings)[0]

    @cached_property
    def strong_triplets(self) -> Triplets:
        """Those that can be links of a chain: significant peaks, and an S3 with a phase."""
        triplets = self.triplets
        has_phase = np.abs(triplets.s3) >= USABLE * triplets.error
        return triplets[has_phase & triplets.product(self.peaks.significant)]

    def find_triplet(self, rows: ArrayLike) -> int:
        """The number in `triplets` of three peaks, or −1 if they were not measured."""
        key, _ = canonical(self.peaks, np.asarray(rows))
        number = int(np.searchsorted(self._keys, key))
        return number if number < len(self._keys) and self._keys[number] == key else -1

    def s3_at(self, rows: ArrayLike) -> Estimate:
        """The S3 of three peaks, averaged over their time orderings."""
        if (number := self.find_triplet(rows)) < 0:
            return Estimate(complex(math.nan), math.inf)
        s3 = complex(self.triplets.s3[number])
        _, is_mirror = canonical(self.peaks, np.asarray(rows))
        return Estimate(s3.conjugate() if is_mirror else s3, float(self.triplets.error[number]))

    @cached_property
    def _keys(self) -> Integers:
        return canonical(self.peaks, self.triplets.rows)[0]


def survey(
    source: SignalsLike, q_max: float | None = None, cell: ArrayLike | None = None
) -> Survey:
    """Read the peaks up to `q_max`, in rad/µm, and the triplets among them.

    By default that is all that a table holds. Other sources are read to eight orders of the
    primitive cell, or five in 3-D, and further where the structure is fine. `cell` replaces the
    source's own.
    """
    signals = as_signals(source, "s2", "s3", *["cell"] * (cell is None))
    if cell is None and signals.cell is None:
        raise InputError(NO_CELL)
    cell, own = as_cell(signals.cell if cell is None else cell), signals.cell
    if np.shape(own) in ((2, 2), (3, 3)) and len(own) != len(cell):
        raise InputError(f"cell is {quote(cell)}, but these signals are {len(own)}-D.")
    measured_q, true_cell = signals.measured_q, cell
    if (
        signals.aimed_cell is not None
        and (aimed := matched_cell(cell, signals.aimed_cell)) is not None
    ):
        cell = aimed
    if q_max is not None:
        indices = _affordable(signals, cell, _checked_indices(cell, q_max))
        peaks, scatter = _read_peaks(signals, cell, indices)
    elif measured_q is not None:
        peaks, scatter = _read_peaks(signals, cell, _measured_indices(cell, measured_q))
    else:
        peaks, scatter = _explore(signals, cell)

    is_table = measured_q is not None or bool(np.isnan(peaks.s2).any())
    readings, echoes = _read_triplets(signals, peaks, is_table)
    if not is_table and np.isnan(readings.s3).any():
        is_table = True
        readings, echoes = _read_triplets(signals, peaks, is_table)
    if is_table:
        readings = without_twins(peaks, readings[np.isfinite(readings.s3)])

    floor = _PRECISION * peaks.amplitude.max() ** 3
    return Survey(
        replace(peaks, cell=true_cell),
        replace(readings, error=_believable(readings.error, scatter, floor)),
        Estimate(echoes.value.real, _believable(echoes.error, scatter, floor)),
        tuple(coded_warnings(signals.warnings, peaks.dimensions)),
        signals.acquisition,
        None if measured_q is None else _mounting(signals, cell, measured_q, scatter),
    )


def _mounting(signals: Signals, cell: Floats, measured_q: Floats, scatter: float) -> Mounting:
    q = without_mirrors(between_peaks(np.reshape(measured_q, (-1, len(cell))), cell))
    s2, error = _arrays(signals.s2(q), len(q)) if len(q) else (np.empty(0, complex), np.empty(0))
    flanks = Estimate(s2.real, _believable(error, scatter, _PRECISION))
    return Mounting(cell, q, flanks, signals.reference_errors)


def _peak_count(cell: Floats, q_max: float) -> float:
    return (q_max * cell_size(cell)) ** len(cell) / (
        4 * math.pi if len(cell) == 2 else 6 * math.pi**2
    )


def _q_for_count(cell: Floats, count: int) -> float:
    return (count / _peak_count(cell, 1)) ** (1 / len(cell))


def _indices_within(cell: Floats, q_max: float, primitive: Floats | None = None) -> Integers:
    """One of each pair of peaks of `primitive`, as (h, k) of `cell`."""
    compact = reduced(cell) if primitive is None else primitive
    q = peak_vectors(compact, q_max)
    return one_of_each_pair(miller_indices(q, cell))


def _checked_indices(cell: Floats, q_max: float) -> Integers:
    q_max = positive("q_max", q_max, "rad/µm")
    least, most = lengths(reciprocal(reduced(cell))).min(), _q_for_count(cell, MAX_PEAKS)
    if not least * (1 - 1e-10) <= q_max <= most:
        raise bad_argument(
            f"q_max is {q_max:g} rad/µm; for this cell it must lie between {least:.4g} rad/µm, "
            f"the first peak, and {most:.4g} rad/µm, which takes in {MAX_PEAKS:,} peaks."
        )
    return _indices_within(cell, q_max)


def _measured_indices(cell: Floats, measured_q: Floats) -> Integers:
    reach = 1.001 * lengths(np.reshape(measured_q, (-1, len(cell)))).max(initial=0)
    return _indices_within(cell, np.clip(reach, default_q_max(cell), _q_for_count(cell, MAX_PEAKS)))


def _explore(signals: Signals, cell: Floats) -> tuple[Peaks, float]:
    """Widen the range until it holds the structure, passing over absent peaks."""
    if signals.acquisition.travel < _MOTIONLESS * cell_size(cell):  # no range would help
        return _read_peaks(signals, cell, _indices_within(cell, default_q_max(cell) / 2))
    q_max = imaged_q_max(cell)
    indices = _affordable(signals, cell, _indices_within(cell, q_max))
    while True:
        peaks, scatter = _read_peaks(signals, cell, indices)
        primitive = peaks.primitive_cell
        wider = imaged_q_max(primitive)
        seconds = _MOST_SECONDS
        if wider < 1.01 * q_max:
            wider, seconds = _WIDENING[len(cell)] * q_max, _MOST_WIDENED_SECONDS
            if (
                _holds_structure(peaks, q_max)
                or _peak_count(primitive, wider) > _MOST_WIDENED_PEAKS[len(cell)]
                or _is_still_decaying(signals, peaks)
            ):
                return peaks, scatter
        q_max = wider
        further = _indices_within(cell, q_max, primitive)
        indices = np.vstack([indices, further[peaks.find(further) < 0]])
        if _seconds(signals, cell, indices) > seconds:
            return peaks, scatter


def _seconds(signals: Signals, cell: Floats, indices: Integers) -> float:
    return float(signals.seconds_to_survey(indices @ reciprocal(cell)))


def _affordable(signals: Signals, cell: Floats, indices: Integers) -> Integers:
    if (seconds := _seconds(signals, cell, indices)) > _MOST_SECONDS:
        cause = (
            f"The solver would need about {seconds / 60:.0f} min for {2 * len(indices):,} peaks of "
            "this lattice and their triplets."
        )
        raise InputError(Message("slow-survey", cause, seconds=seconds))
    announce(Cost(f"Solving for {2 * len(indices):,} peaks and their triplets", seconds, 0))
    return indices


def _holds_structure(peaks: Peaks, q_max: float) -> bool:
    power = np.where(peaks.significant, peaks.s2, 0)
    # Five orders are few, so in 3-D a clear peak near their end is reason enough to go on.
    is_outer = lengths(peaks.q) > 0.7 * q_max
    if peaks.dimensions == 3 and (power[is_outer] > _FAINT * power.max()).any():
        return False
    return bool(power[lengths(peaks.q) > q_max / 2].sum() < _OUTER_SHARE * power.sum())


def _is_still_decaying(signals: Signals, peaks: Peaks) -> bool:
    """Whether S2 falls from T to 2T at every bright peak. Then no wider range gives an image."""
    rows = peaks.strongest[: _WATCHED_PEAKS[peaks.dimensions]]
    if not len(rows):
        return False
    later, error = _arrays(signals.s3(peaks.q[rows], 0 * peaks.q[rows]), len(rows))
    noise = SIGNIFICANT * np.hypot(error, peaks.s2_error[rows])
    return bool((peaks.s2[rows] - later.real > noise + _DECAYING * peaks.s2[rows]).all())


def _read_peaks(signals: Signals, cell: Floats, indices: Integers) -> tuple[Peaks, float]:
    """The peaks and their mirrors, and the noise that S2 shows by itself."""
    q = indices @ reciprocal(cell)
    s2, error = _arrays(signals.s2(q), len(q))
    if (missing := np.isnan(s2)).any():
        s2[missing], error[missing] = _arrays(signals.s2(-q[missing]), missing.sum())
    # S2 is real and not negative, so anything else is noise.
    measured = s2[np.isfinite(s2)]
    scatter = max(_rms(measured.imag), _rms(measured.real[measured.real < 0]))
    floor = _PRECISION * np.abs(measured).max(initial=0)
    error = _believable(error, scatter, floor)
    peaks = Peaks(cell, np.vstack([indices, -indices]), np.tile(s2.real, 2), np.tile(error, 2))
    return peaks, scatter


def _read_triplets(signals: Signals, peaks: Peaks, is_table: bool) -> tuple[Triplets, Estimate]:
    """S3 at the triplets worth reading, or at all that a table may hold, and the echoes."""
    bright = peaks.strongest[: None if is_table else _BRIGHT_PEAKS[peaks.dimensions]]
    if not len(bright):
        none, rows = np.empty(0), np.empty((0, 3), dtype=int)
        return Triplets(rows, none.astype(complex), none), Estimate(none, none)
    rows = closed_triplets(peaks) if is_table else _worthwhile(peaks, bright)
    # Row −1 of `q` is the origin.
    q = np.vstack([peaks.q, np.zeros(peaks.dimensions)])
    first = np.concatenate([rows[:, 0], bright])
    second = np.concatenate([rows[:, 1], np.full(len(bright), -1)])
    s3, error = _s3(signals, q, first, second)
    if is_table and (missing := np.isnan(s3)).any():
        s3[missing], error[missing] = _s3(signals, -q, first[missing], second[missing])
        s3[missing] = s3[missing].conj()
    count = len(rows)
    # Of a table's echoes, those up to the last one that it holds.
    held = np.flatnonzero(np.isfinite(s3[count:])).max(initial=0) + 1
    echoes = slice(count, count + max(held, _BRIGHT_PEAKS[peaks.dimensions]))
    return Triplets(rows, s3[:count], error[:count]), Estimate(s3[echoes], error[echoes])


def _worthwhile(peaks: Peaks, bright: Integers) -> Integers:
    """The triplets with a bright peak, and the strongest others that may show above the noise."""
    if peaks.dimensions == 2 and np.count_nonzero(peaks.allowed) > _MOST_PEAKS_IN_EVERY_ORDER:
        return closed_triplets(peaks, bright)
    rows = closed_triplets(peaks)
    has_bright = np.isin(rows % peaks.half, bright).any(axis=1)
    if peaks.dimensions == 3:  # where each further peak costs a pass over the walkers
        return rows[has_bright]
    size = (peaks.amplitude * peaks.significant)[np.sort(rows % peaks.half)].prod(axis=1)
    least = np.sort(np.append(size[~has_bright], 0))[-_MOST_FAINT_READINGS:][0]
    return rows[has_bright | (size > max(least, np.median(peaks.s2_error) / 2))]


def _s3(signals: Signals, q: Floats, first: Integers, second: Integers) -> tuple[Complexes, Floats]:
    # A source that pays for each signal is not asked for the pairs that close no triplet.
    if q.shape[1] == 3 or not signals.shares_pulses:
        return _arrays(signals.s3(q[first], q[second]), len(first))
    (first, i), (second, j) = (np.unique(rows, return_inverse=True) for rows in (first, second))
    s3, error = _arrays(signals.s3_matrix(q[first], q[second]), (len(first), len(second)))
    return s3[i, j], error[i, j]


def _arrays(estimate: Estimate, shape: Any) -> tuple[Complexes, Floats]:
    """Values and errors as arrays, with NaN and infinity wherever either is unusable."""
    value = np.array(np.broadcast_to(estimate.value, shape), dtype=complex)
    error = np.array(np.broadcast_to(estimate.error, shape), dtype=float)
    missing = ~np.isfinite(value) | np.isinf(error)
    value[missing], error[missing] = np.nan, np.inf
    return value, error


def _believable(error: Floats, scatter: float, floor: float) -> Floats:
    """The stated errors, with `scatter` for those left at zero, and none below `floor`."""
    return np.maximum(np.where(error > 0, error, scatter), max(floor, _ROUNDING))


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else 0.0
