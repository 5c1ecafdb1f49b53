"""Where signals break the long-time equations (19 and 21), or are too few to solve them."""

from collections.abc import Iterator

import numpy as np

from ...checks import Booleans, Complexes, Floats, percent
from ...geometry.cell import cell_size
from ...messages import Message, codes_of
from ...signals import WALL_UNKNOWNS
from ..peaks import SIGNIFICANT, label
from ..phasing.refinement import Spectrum
from ..survey import Survey
from ..triplets import merge

# A departure counts only if it is beyond the noise and also large enough to matter, as a share
# of the strongest signal. A noise-free source would otherwise fail every test.
NEGLIGIBLE = 0.004
_FAR_OUT = 6.0  # in standard errors, for the worst of thousands of complex residuals
_POOLED = 24  # the strongest triplets, which are also judged together
_POOLED_LIMIT = 3.5  # for their mean squared residual; noise gives 1
_FEWEST_PEAKS = {1: 3, 2: 5, 3: 7}  # pairs of peaks, by the number of seeds
_SURE = 4.0  # in standard errors, which is a phase good to a third of a radian
_UNPHASED_SHARE = 0.05
_SLOW = 0.1  # of the cell's size: spins that travel less suggest a D0 in the wrong unit
_MILD = 0.14  # of the signals: a short T that changes less did no harm in the validation
_TURNED = Message("misaligned", "Or its alignment may be off the plan.")


def contradictions(survey: Survey, spectrum: Spectrum) -> list[Message]:
    """A short T that does no harm is left out."""
    reason = _too_short(survey)
    if codes_of(survey.source_warnings) & {"membranes", "mixed-walls"}:
        reason = None  # the exchange is what changes the signals, and a longer T would not help
    elif reason is None:
        reason = _unexplained(survey, spectrum)
    elif _is_mild(survey, spectrum):
        reason = None
    shortages = () if _is_one_slab(survey) else _too_little(survey, spectrum)
    return list(filter(None, [reason, *shortages]))


def has_few_phases(survey: Survey, spectrum: Spectrum) -> bool:
    """Whether the peaks with a sure phase show little more than the cell."""
    return bool(_sure(spectrum).sum() // 2 < _FEWEST_PEAKS[len(survey.peaks.basis)])


def unit_hint(survey: Survey) -> str:
    """A word on the unit of D0, if spins travel suspiciously little."""
    timing, size = survey.acquisition, cell_size(survey.cell)
    if not timing.travel < _SLOW * size:
        return ""
    return (
        f"With D0 = {timing.D0:g} and T = {timing.T:g} ms they travel {timing.travel:.2g} µm, in "
        f"a cell of {size:.3g} µm. D0 is in µm²/ms: water has about 2."
    )


def _too_short(survey: Survey) -> Message | None:
    peaks, readings = survey.peaks, survey.readings
    rows = peaks.strongest[: len(survey.echoes.value)]
    error = np.hypot(peaks.s2_error[rows], survey.echoes.error)
    tolerated = np.hypot(error, NEGLIGIBLE * peaks.s2[rows[0]])
    decay = np.nan_to_num((peaks.s2[rows] - survey.echoes.value) / tolerated)
    if decay[worst := decay.argmax()] > SIGNIFICANT:
        return _short_time(
            survey,
            f"at peak {label(peaks.index(rows[worst]))}, S2 is {peaks.s2[rows[worst]]:.3g} over T "
            f"but {survey.echoes.value[worst]:.3g} over 2T",
            s2=peaks.s2[rows[worst]],
            s2_over_2T=survey.echoes.value[worst],
        )
    expected = readings.product(peaks.amplitude)
    if _departs(merge(peaks, readings)[1], readings.error, expected, NEGLIGIBLE):
        return _short_time(survey, "S3 depends on the order of its three pulses")
    return None


def _short_time(survey: Survey, sign: str, **numbers: float) -> Message:
    cause = f"T is too short for the long-time limit: {sign}. The image may be wrong"
    if hint := unit_hint(survey):
        return Message("motionless", f"{cause}; spins hardly move. {hint}", **numbers)
    others = []
    if survey.acquisition.travel > cell_size(survey.peaks.primitive_cell):
        cause += (
            ". Free spins would cross a cell in T, so the sample may instead be a powder of many "
            "orientations, or have a spread of sizes"
        )
        others = [_TURNED] * bool(survey.mounting)
    return Message("short-time", f"{cause}.", *others, **_fits_on_offer(survey), **numbers)


def _fits_on_offer(survey: Survey) -> dict[str, bool]:
    """Where the source names its walls, no other kind is worth a try."""
    walls_known = bool(codes_of(survey.source_warnings) & WALL_UNKNOWNS.keys())
    return {"fittable": survey.is_fittable, "walls_known": walls_known}


def _is_mild(survey: Survey, spectrum: Spectrum) -> bool:
    """Whether a T that is measurably short still leaves the signals near their limit."""
    peaks, readings = survey.peaks, survey.readings
    earlier = peaks.s2[peaks.strongest[: len(survey.echoes.value)]]
    if np.nan_to_num(earlier - survey.echoes.value).max(initial=0) > _MILD * earlier.max(initial=0):
        return False
    size = readings.product(peaks.amplitude)
    largest = size.max(initial=0)
    weight = (size > 0.1 * largest) / (readings.error**2 + (NEGLIGIBLE * largest) ** 2)
    excess = np.abs(readings.s3 - readings.product(spectrum.chi)) ** 2 - 2 * readings.error**2
    return bool(weight @ excess < _MILD**2 * (weight @ size**2))


def _unexplained(survey: Survey, spectrum: Spectrum) -> Message | None:
    peaks, triplets = survey.peaks, survey.triplets
    phased = triplets[triplets.product(spectrum.phased)]
    s3_left = phased.s3 - phased.product(spectrum.chi)
    rows = np.flatnonzero((spectrum.phased & np.isfinite(peaks.s2))[: peaks.half])
    s2_left = peaks.s2[rows] - np.abs(spectrum.chi[rows]) ** 2
    if _departs(s3_left, phased.error, phased.product(peaks.amplitude), 2 * NEGLIGIBLE) or (
        _departs(s2_left, peaks.s2_error[rows], peaks.s2[rows], 2 * NEGLIGIBLE)
    ):
        return Message(
            "no-single-lattice",
            "No single lattice explains these signals: S3 is not the product of the amplitudes "
            "that S2 gives. The sample may be a powder of many orientations, or its pores have a "
            "spread of sizes. The cell may hold several unconnected pores, T may be too short, or "
            "the signals may be wrongly normalised. The image is not the lattice.",
            may_be_spread=True,
            **_fits_on_offer(survey),
        )
    return None


def _is_one_slab(survey: Survey) -> bool:
    """Whether S2 is that of one band of fluid in each period, which needs no phases."""
    peaks = survey.peaks
    rows = np.flatnonzero((peaks.allowed & np.isfinite(peaks.s2))[: peaks.half])
    if len(peaks.basis) != 1 or len(peaks.strongest) < 2:
        return False
    orders = peaks.indices[rows] @ np.linalg.pinv(peaks.basis)
    left = peaks.s2[rows, None] - np.sinc(orders * np.linspace(0, 1, 1001)) ** 2
    best = left[:, np.argmin(peaks.s2_error[rows] ** -2 @ left**2)]
    return not _departs(best, peaks.s2_error[rows], peaks.s2[rows], 2 * NEGLIGIBLE)


def _too_little(survey: Survey, spectrum: Spectrum) -> Iterator[Message]:
    peaks, is_sure = survey.peaks, _sure(spectrum)
    power = np.where(peaks.significant, peaks.s2, 0)
    unphased = power[~is_sure].sum() / power.sum()
    if unphased > _UNPHASED_SHARE:
        yield Message(
            "unphased-peaks",
            f"Peaks that hold {percent(unphased)} of the signal have no phase, or only a rough "
            "one: the triplets that would reach them are missing or lost in the noise.",
            share=unphased,
        )
    if has_few_phases(survey, spectrum):
        yield Message(
            "few-phases",
            f"Too few peaks have a phase ({is_sure.sum()}, with their mirrors), so the image shows "
            "little more than the cell.",
            peaks=is_sure.sum(),
        )


def _sure(spectrum: Spectrum) -> Booleans:
    return spectrum.phased & (np.abs(spectrum.chi) > _SURE * spectrum.shape_error)


def _departs(residuals: Complexes | Floats, error: Floats, size: Floats, share: float) -> bool:
    """Whether residuals of signals of about `size` are beyond both noise and a `share` of it."""
    if not len(residuals):
        return False
    squared = np.abs(residuals) ** 2 / (error**2 + (share * size.max()) ** 2)
    pooled = squared[np.argsort(-size / error)[:_POOLED]].sum() / _POOLED
    parts = 2 if np.iscomplexobj(residuals) else 1
    return bool(squared.max() > _FAR_OUT**2 or pooled > _POOLED_LIMIT + parts - 1)
