"""What the signals say about themselves: point symmetry, and reasons to distrust the image."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..checks import Complexes, Floats
from .fit import Spectrum
from .peaks import SIGNIFICANT, label
from .survey import Survey
from .triplets import merge

# A departure counts only if it is beyond the noise and also large enough to matter, as a share
# of the strongest signal. A noise-free source would otherwise fail every test.
_NEGLIGIBLE = 0.004
_FAR_OUT = 6.0  # in standard errors, for the worst of thousands of complex residuals
_POOLED = 24  # the strongest triplets, which are also judged together
_POOLED_LIMIT = 3.5  # for their mean squared residual; noise gives 1
_CONVINCING = 15.0  # in standard errors, of all triplets together
_SATURATED = 3.0  # in standard errors: a triplet this strong has half of the full weight
_FALSE_ASYMMETRY = 1e-4  # the chance that noise hides a symmetry
_FEWEST_PEAKS = {1: 3, 2: 5}  # pairs of peaks, by the number of seeds
_SURE = 4.0  # in standard errors, which is a phase good to a third of a radian
_UNPHASED_SHARE = 0.05


def is_point_symmetric(survey: Survey) -> bool:
    """Whether every S3 is real within its error, as it is if and only if χ̃ can be made real."""
    triplets = survey.triplets
    expected = triplets.product(survey.peaks.amplitude * survey.peaks.significant)
    error = np.hypot(triplets.error, _NEGLIGIBLE / 2 * expected.max(initial=0))
    # Unless the triplets stand well clear of the noise, nothing speaks for symmetry.
    if np.sum((expected / error) ** 2) < _CONVINCING**2:
        return False
    weight = expected**2 / (expected**2 + (_SATURATED * error) ** 2)
    # A weighted sum of squares is nearly a scaled χ² (Satterthwaite).
    scale = np.sum(weight**2) / weight.sum()
    statistic = weight @ (triplets.s3.imag / error) ** 2
    return bool(special.chdtrc(weight.sum() / scale, statistic / scale) > _FALSE_ASYMMETRY)


def faults_of_signals(survey: Survey) -> list[str]:
    """What no method can make up for: the source's own warnings, and signals with no phase."""
    return list(survey.source_warnings)


def diagnose(survey: Survey, spectrum: Spectrum) -> list[str]:
    """Why the image of this fit cannot be trusted, in sentences. The source's own come first."""
    if len(survey.peaks.strongest):
        reason = _too_short(survey) or _unexplained(survey, spectrum)
        found = [reason, *_too_little(survey, spectrum)]
    else:
        found = [
            "No peak stands above the noise, so there is nothing to image: there are no solids, "
            "too few walkers or repeats, or the cell is not the lattice's."
        ]
    return [*survey.source_warnings, *filter(None, found)]


def _too_short(survey: Survey) -> str | None:
    peaks, readings = survey.peaks, survey.readings
    advice = "T is too short for the long-time limit: {}. The image may be wrong; use a longer T."
    rows = peaks.strongest[: len(survey.echoes.value)]
    error = np.hypot(peaks.s2_error[rows], survey.echoes.error)
    tolerated = np.hypot(error, _NEGLIGIBLE * peaks.s2[rows[0]])
    decay = np.nan_to_num((peaks.s2[rows] - survey.echoes.value) / tolerated)
    if decay[worst := decay.argmax()] > SIGNIFICANT:
        return advice.format(
            f"at peak {label(peaks.index(rows[worst]))}, S2 is {peaks.s2[rows[worst]]:.3g} over T "
            f"but {survey.echoes.value[worst]:.3g} over 2T"
        )
    expected = readings.product(peaks.amplitude)
    if _departs(merge(peaks, readings)[1], readings.error, expected, _NEGLIGIBLE):
        return advice.format("S3 depends on the order of its three pulses")
    return None


def _unexplained(survey: Survey, spectrum: Spectrum) -> str | None:
    peaks, triplets = survey.peaks, survey.triplets
    phased = triplets[triplets.product(spectrum.phased)]
    s3_left = phased.s3 - phased.product(spectrum.chi)
    rows = np.flatnonzero((spectrum.phased & np.isfinite(peaks.s2))[: peaks.half])
    s2_left = peaks.s2[rows] - np.abs(spectrum.chi[rows]) ** 2
    if _departs(s3_left, phased.error, phased.product(peaks.amplitude), 2 * _NEGLIGIBLE) or (
        _departs(s2_left, peaks.s2_error[rows], peaks.s2[rows], 2 * _NEGLIGIBLE)
    ):
        return (
            "No single lattice explains these signals: S3 is not the product of the amplitudes "
            "that S2 gives. The cell may hold several unconnected pores, T may be too short, or "
            "the signals may be wrongly normalised. The image is not the lattice."
        )
    return None


def _too_little(survey: Survey, spectrum: Spectrum) -> Iterator[str]:
    peaks = survey.peaks
    is_sure = spectrum.phased & (np.abs(spectrum.chi) > _SURE * spectrum.shape_error)
    count = np.count_nonzero(is_sure) // 2
    power = np.where(peaks.significant, peaks.s2, 0)
    unphased = power[~is_sure].sum() / power.sum()
    if unphased > _UNPHASED_SHARE:
        yield (
            f"Peaks that hold {unphased:.0%} of the signal have no phase, or only a rough one: "
            "the triplets that would reach them are missing or lost in the noise."
        )
    if count < _FEWEST_PEAKS[len(peaks.basis)]:
        yield (
            f"Too few peaks have a phase ({2 * count}, with their mirrors), so the image shows "
            "little more than the cell. Use more walkers or repeats, or a larger q_max."
        )


def _departs(residuals: Complexes | Floats, error: Floats, size: Floats, share: float) -> bool:
    """Whether residuals of signals of about `size` are beyond both noise and a `share` of it."""
    if not len(residuals):
        return False
    squared = np.abs(residuals) ** 2 / (error**2 + (share * size.max()) ** 2)
    pooled = squared[np.argsort(-size / error)[:_POOLED]].sum() / _POOLED
    parts = 2 if np.iscomplexobj(residuals) else 1
    return bool(squared.max() > _FAR_OUT**2 or pooled > _POOLED_LIMIT + parts - 1)
