"""What the signals say about themselves: point symmetry, and reasons to distrust the image."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..checks import Complexes, Floats
from ..geometry.cell import cell_size
from .asymmetry import hidden_asymmetry
from .cut import Cut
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
_UNDECAYED = 0.5  # the median S2 of spins that hardly move
_SLOW = 0.1  # of the cell's size: spins that travel less suggest a D0 in the wrong unit
_FEWEST_MAGNITUDES = 10

# Below these, images were at most 5 % wrong in `lattice-imaging validate warnings`.
_MILD = 0.14  # what a short T changes, as a share of the signals
_BLURRED, _DISTORTED = 0.021, 0.068
# Without δ, only the image's unevenness can show long pulses, so less of it is allowed.
_UNEVEN_IF_TIMED, _UNEVEN_IF_UNTIMED = (0.08, 1.7, np.inf), (0.055, 1.38, 8.0)

_STILL = "T or q is far too small, or the signals are wrongly normalised. D0 is in µm²/ms."
_FIT = "lc.fit, or Sharp structure on the page,"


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
    """What no method can make up for. The source's own warnings come first."""
    return [*survey.source_warnings, *filter(None, [_motionless(survey) or _magnitudes(survey)])]


def diagnose(survey: Survey, spectrum: Spectrum) -> list[str]:
    """Why the image of this fit cannot be trusted, in sentences. The source's own come first."""
    faults = faults_of_signals(survey)
    if len(faults) > len(survey.source_warnings):  # anything more would only follow from it
        return faults
    if not len(survey.peaks.strongest):
        return [
            *faults,
            "No peak stands above the noise, so there is nothing to image: there are no solids, "
            "too few walkers or repeats, or the cell is not the lattice's.",
        ]
    found = contradictions(survey, spectrum)
    if not spectrum.phased.any():
        return [*faults, *found]
    cut = Cut.of(survey.peaks, spectrum)
    pulses = _long_pulses(survey, cut)
    is_lone_wave = len(cut.q) == 2  # without a shortage, that is a slab which S2 has confirmed
    if not (faults or found or pulses or is_lone_wave):
        found = list(filter(None, [_blurred(survey, spectrum, cut) or _uneven(survey, cut)]))
    return [*faults, *found, *filter(None, [pulses])]


def contradictions(survey: Survey, spectrum: Spectrum) -> list[str]:
    """Where the signals break the long-time equations, or are too few to solve them."""
    reason = _too_short(survey)
    if reason is None:
        reason = _unexplained(survey, spectrum)
    elif _is_mild(survey, spectrum):
        reason = None
    shortages = () if _is_one_slab(survey) else _too_little(survey, spectrum)
    return list(filter(None, [reason, *shortages]))


def _motionless(survey: Survey) -> str | None:
    s2 = survey.peaks.s2[np.isfinite(survey.peaks.s2)]
    if not len(s2) or np.median(s2) < _UNDECAYED:
        return None
    return (
        f"Spins hardly move: S2 is still about {np.median(s2):.2f} at most peaks, so the image "
        f"shows a dot and not the lattice. {_unit_hint(survey) or _STILL}"
    )


def _unit_hint(survey: Survey) -> str:
    timing, size = survey.acquisition, cell_size(survey.cell)
    if not timing.travel < _SLOW * size:
        return ""
    return (
        f"With D0 = {timing.D0:g} and T = {timing.T:g} ms they travel {timing.travel:.2g} µm, in "
        f"a cell of {size:.3g} µm. D0 is in µm²/ms: water has about 2."
    )


def _magnitudes(survey: Survey) -> str | None:
    s3 = survey.readings.s3
    if len(s3) < _FEWEST_MAGNITUDES or s3.imag.any() or (s3.real < 0).any():
        return None
    return (
        "Every S3 is real and positive, so these are magnitudes, which hold no phase. The image "
        "is not the lattice. Give the real and imaginary part of each signal."
    )


def _long_pulses(survey: Survey, cut: Cut) -> str | None:
    D0, delta = survey.acquisition.D0, survey.acquisition.delta
    if not (D0 and delta) or cut.pulse_distortion(survey.acquisition) < _DISTORTED:
        return None
    return (
        f"Pulses of {delta:.3g} ms are too long for this image: spins move "
        f"{np.sqrt(2 * D0 * delta):.2g} µm during one, so the fluid seems to draw back from the "
        f"walls. {_FIT} finds the true walls."
    )


def _blurred(survey: Survey, spectrum: Spectrum, cut: Cut) -> str | None:
    if cut.blurred_share(hidden_asymmetry(survey, spectrum)) < _BLURRED:
        return None
    return (
        "The image is too blurred or noisy to place the walls: over 5 % of the cell may be "
        "labelled wrongly. Use more walkers or repeats, more triplets, or a larger q_max."
    )


def _uneven(survey: Survey, cut: Cut) -> str | None:
    is_timed = None not in (survey.acquisition.D0, survey.acquisition.delta)
    limits = _UNEVEN_IF_TIMED if is_timed else _UNEVEN_IF_UNTIMED
    if np.less((cut.greyness, cut.brightest, cut.chi_square), limits).all():
        return None
    return (
        "No structure of solid and even fluid has this image. The pulses may be long, or the "
        f"phases wrong. Given the real D0, T and δ, {_FIT} allows for long pulses."
    )


def _is_mild(survey: Survey, spectrum: Spectrum) -> bool:
    """Whether a T that is measurably short still leaves the signals near their limit."""
    peaks, readings = survey.peaks, survey.readings
    earlier = peaks.s2[peaks.strongest[: len(survey.echoes.value)]]
    if np.nan_to_num(earlier - survey.echoes.value).max(initial=0) > _MILD * earlier.max(initial=0):
        return False
    size = readings.product(peaks.amplitude)
    largest = size.max(initial=0)
    weight = (size > 0.1 * largest) / (readings.error**2 + (_NEGLIGIBLE * largest) ** 2)
    excess = np.abs(readings.s3 - readings.product(spectrum.chi)) ** 2 - 2 * readings.error**2
    return bool(weight @ excess < _MILD**2 * (weight @ size**2))


def _is_one_slab(survey: Survey) -> bool:
    """Whether S2 is that of one band of fluid in each period, which needs no phases."""
    peaks = survey.peaks
    rows = np.flatnonzero((peaks.allowed & np.isfinite(peaks.s2))[: peaks.half])
    if len(peaks.basis) != 1 or len(peaks.strongest) < 2:
        return False
    orders = peaks.indices[rows] @ np.linalg.pinv(peaks.basis)
    left = peaks.s2[rows, None] - np.sinc(orders * np.linspace(0, 1, 1001)) ** 2
    best = left[:, np.argmin(peaks.s2_error[rows] ** -2 @ left**2)]
    return not _departs(best, peaks.s2_error[rows], peaks.s2[rows], 2 * _NEGLIGIBLE)


def _too_short(survey: Survey) -> str | None:
    peaks, readings = survey.peaks, survey.readings
    advice = "T is too short for the long-time limit: {}. The image may be wrong; " + (
        f"spins hardly move. {hint}"
        if (hint := _unit_hint(survey))
        else "use a longer T, or lc.fit."
    )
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
