"""What the signals say about themselves: point symmetry, and reasons to distrust the image."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...arrays import lengths
from ...checks import percent
from ...geometry.cell import cell_size, mismatch, reciprocal
from ...messages import Message
from ..peaks import Peaks
from ..phasing.refinement import Spectrum
from ..survey import Survey
from .asymmetry import hidden_asymmetry
from .consistency import NEGLIGIBLE, contradictions, unit_hint
from .segmentation import Segmentation

_CONVINCING = {2: 15.0, 3: 40.0}  # in standard errors of all triplets together, by the dimension
_SATURATED = 3.0  # in standard errors: a triplet this strong has half of the full weight
_FALSE_ASYMMETRY = 1e-4  # the chance that noise hides a symmetry
_UNDECAYED = 0.5  # the median S2 of spins that hardly move
_FEWEST_MAGNITUDES, _LOWEST_PEAKS = 10, 13

# Below these, images were at most 5 % wrong in `lattice-imaging validate warnings`.
_BLURRED, _DISTORTED = {2: 0.021, 3: 0.0295}, {2: 0.068, 3: 0.11}
# Without δ, only the image's unevenness can show long pulses, so less of it is allowed.
_UNEVEN_IF_TIMED, _UNEVEN_IF_UNTIMED = (0.08, 1.7, np.inf), (0.055, 1.38, 8.0)

_STILL = "T or q is far too small, or the signals are wrongly normalised. D0 is in µm²/ms."
_NO_PEAKS = Message(
    "no-peaks",
    "No peak stands above the noise, so there is nothing to image: there are no solids, too few "
    "walkers or repeats, or the cell is not the lattice's.",
)
_OFF_THE_PEAKS = Message(
    "misaligned",
    "A scan also misses the peaks if the sample's alignment is far off the plan.",
)
_FASTER_FLUID = 2.5  # times an assumed D0: water against the plan's default
_DIMMED = 0.1  # of the summed S2


def is_point_symmetric(survey: Survey) -> bool:
    """Whether every S3 is real within its error, as it is if and only if χ̃ can be made real."""
    triplets = survey.triplets
    expected = triplets.product(survey.peaks.amplitude * survey.peaks.significant)
    error = np.hypot(triplets.error, NEGLIGIBLE / 2 * expected.max(initial=0))
    # Unless the triplets stand well clear of the noise, nothing speaks for symmetry.
    if np.sum((expected / error) ** 2) < _CONVINCING[len(survey.cell)] ** 2:
        return False
    weight = expected**2 / (expected**2 + (_SATURATED * error) ** 2)
    # A weighted sum of squares is nearly a scaled χ² (Satterthwaite).
    scale = np.sum(weight**2) / weight.sum()
    statistic = weight @ (triplets.s3.imag / error) ** 2
    return bool(special.chdtrc(weight.sum() / scale, statistic / scale) > _FALSE_ASYMMETRY)


def faults_of_signals(survey: Survey) -> list[Message]:
    """What no method can make up for. The source's own warnings come first."""
    return [*survey.source_warnings, *filter(None, [_why_useless(survey)])]


def faults(survey: Survey, spectrum: Spectrum) -> list[Message]:
    """What is wrong with the signals, before any look at their image."""
    found = faults_of_signals(survey)
    if _why_useless(survey):  # anything more would only follow from that
        return found
    if not len(survey.peaks.strongest):
        return [*found, _NO_PEAKS, *[_OFF_THE_PEAKS] * bool(survey.mounting)]
    return [*found, *contradictions(survey, spectrum)]


def diagnose(survey: Survey, spectrum: Spectrum) -> list[Message]:
    """Why the image of this fit cannot be trusted. The source's own come first."""
    found = faults(survey, spectrum)
    if _why_useless(survey) or not spectrum.phased.any():
        return found
    cut = Segmentation.of(survey.peaks, spectrum)
    if biases := list(filter(None, [_long_pulses(survey, cut), _beside_the_peaks(survey)])):
        return [*found, *biases]
    if found or len(cut.q) == 2:  # a lone wave with no fault is a slab that S2 has confirmed
        return found
    return list(filter(None, [_blurred(survey, spectrum, cut) or _uneven(survey, cut)]))


def _why_useless(survey: Survey) -> Message | None:
    return _motionless(survey) or _magnitudes(survey)


def _motionless(survey: Survey) -> Message | None:
    s2 = survey.peaks.s2[np.isfinite(survey.peaks.s2)]
    if not len(s2) or np.median(s2) < _UNDECAYED:
        return None
    return Message(
        "motionless",
        f"Spins hardly move: S2 is still about {np.median(s2):.2f} at most peaks, so the image "
        f"shows a dot and not the lattice. {unit_hint(survey) or _STILL}",
        s2=np.median(s2),
    )


def _magnitudes(survey: Survey) -> Message | None:
    s3 = survey.readings.s3
    if len(s3) < _FEWEST_MAGNITUDES or s3.imag.any() or (s3.real < 0).any():
        return None
    return Message(
        "magnitudes",
        "Every S3 is real and positive, so these are magnitudes, which hold no phase. The image "
        "is not the lattice. Give the real and imaginary part of each signal.",
    )


def _long_pulses(survey: Survey, cut: Segmentation) -> Message | None:
    D0, delta = survey.acquisition.D0, survey.acquisition.effective_delta
    allowed = _DISTORTED[len(survey.cell)]
    if not (D0 and delta):
        return None
    if cut.pulse_distortion(survey.acquisition) < allowed:
        faster = replace(survey.acquisition, D0=_FASTER_FLUID * D0)
        if not survey.acquisition.is_D0_assumed or cut.pulse_distortion(faster) < allowed:
            return None
        cause = (
            f"D0 was only assumed, as {D0:.3g} µm²/ms, and it matters: with {faster.D0:.3g}, "
            f"pulses of {delta:.3g} ms would be too long for this image."
        )
        return Message("assumed-diffusivity", cause, D0=D0)
    travel = np.sqrt(2 * D0 * delta)
    pulses = "Bipolar pairs that act like pulses" if survey.acquisition.gap else "Pulses"
    return Message(
        "long-pulses",
        f"{pulses} of {delta:.3g} ms are too long for this image: spins move {travel:.3g} µm "
        "during one, so the fluid seems to draw back from the walls.",
        delta=delta,
        travel=travel,
        fittable=survey.is_fittable,
    )


def _beside_the_peaks(survey: Survey) -> Message | None:
    """For a table that is read with its sample's true cell, which is not the planned one."""
    peaks, travel = survey.peaks, survey.acquisition.travel
    apart = lengths(peaks.indices @ reciprocal(survey.aimed_cell) - peaks.q)[peaks.significant]
    travel = cell_size(peaks.primitive_cell) if np.isnan(travel) else travel
    kept = np.average(np.exp(-((apart * travel) ** 2) / 4), weights=peaks.s2[peaks.significant])
    if kept > 1 - _DIMMED:
        return None
    moved = mismatch(survey.aimed_cell, peaks.cell)
    cause = (
        f"The sample's alignment is off the plan by {percent(moved, 1)}, so the scan read its "
        "peaks on their flanks, and the image is blurred. A fit allows for that."
    )
    return Message("misaligned", cause, moved=moved)


def _blurred(survey: Survey, spectrum: Spectrum, cut: Segmentation) -> Message | None:
    hidden = hidden_asymmetry(survey, spectrum) + _unseen_direction(survey.peaks)
    if cut.blurred_share(hidden) < _BLURRED[len(survey.cell)]:
        return None
    return Message(
        "blurred",
        "The image is too blurred or noisy to place the walls: over 5 % of the cell may be "
        "labelled wrongly.",
    )


def _unseen_direction(peaks: Peaks) -> float:
    """In 3-D, the power of the lowest peaks outside the plane or line of the significant ones."""
    if peaks.dimensions == 2 or len(peaks.basis) == 3:
        return 0.0
    rows = np.flatnonzero((~peaks.allowed & np.isfinite(peaks.s2))[: peaks.half])
    rows = rows[np.argsort(peaks.porod[rows], kind="stable")[:_LOWEST_PEAKS]]
    return float(2 * max(peaks.s2[rows].sum(), np.linalg.norm(peaks.s2_error[rows])))


def _uneven(survey: Survey, cut: Segmentation) -> Message | None:
    is_timed = None not in (survey.acquisition.D0, survey.acquisition.delta)
    limits = _UNEVEN_IF_TIMED if is_timed else _UNEVEN_IF_UNTIMED
    if np.less((cut.greyness, cut.brightest, cut.chi_square), limits).all():
        return None
    return Message(
        "uneven",
        "No structure of solid and even fluid has this image. The pulses may be long, or the "
        "phases wrong.",
        fittable=survey.is_fittable,
    )
