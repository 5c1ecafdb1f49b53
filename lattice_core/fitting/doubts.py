"""Why a fit that has ended cannot be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from ..checks import percent
from ..geometry.cell import mismatch
from ..messages import Message
from .conditions import COUNT, DIMMING, LOG_D0, SHARE, STRAIN, STRENGTH, STRONGEST, strained
from .findings import TrialFindings
from .uncertainty import Uncertainty

_UNEXPLAINED, _FAR_OUT = 1.5, 4.0  # χ² must pass the first, and 1 by so many standard errors
_RIGHT, _LOOSE = 0.025, 0.045  # of the cell; the second leaves a margin below 5 %
_TELLING, _CLEAR = 2.4, 3.0  # standard errors
_FARTHEST, _STEEPEST = 0.15, math.radians(4.0)  # of a misalignment that flanks make up for
_HARMLESS = math.radians(0.6)  # the tilt that dims the peaks as much
_ALIGNED = math.radians(1.5)  # likewise: so little explains no failure
_ROUGH_D0 = 0.15  # the error of its logarithm; twice that will do where the peaks' widths gave it
_ENTANGLED = 8.0  # if loose walls make the error of D0 so many times larger, that error is unsure
_LEANING = 0.0075  # of the cell, for one such error


def doubts(found: TrialFindings, doubt: Uncertainty) -> Iterator[Message]:
    trial, unknowns = found.trial, found.trial.prior.unknowns
    limit = max(_UNEXPLAINED, 1 + _FAR_OUT * math.sqrt(2 / trial.seen.clear_count))
    failure = None
    if not trial.chi_square < limit:
        failure = _misfit(found)
    elif doubt.wrong > _LOOSE:
        failure = Message(
            "loose-walls",
            f"The signals leave the walls loose: {percent(doubt.wrong)} of the cell or more may "
            "be labelled wrongly.",
            wrong=doubt.wrong,
        )
    about_D0 = (leaning_on_D0 if unknowns.D0 else _contradicted_D0)(found, doubt)
    misaligned = _misalignment(found, doubt, bool(failure))
    # Without flanks, whatever keeps walls from explaining the signals may also pass for a dimming.
    is_shown = trial.seen.has_flanks or trial.chi_square < limit
    if failure and misaligned and not (is_shown and misaligned.numbers["is_clear"]):
        failure = Message(failure.code, failure.cause, misaligned, **failure.numbers)
        misaligned = None
    yield from filter(None, [misaligned, failure, about_D0])
    share = found.values(unknowns, doubt).get("share")
    if share and not 0 < trial.conditions[SHARE] < 1 + _FAR_OUT * share.error:
        yield Message(
            "impossible-share",
            f"The lattice's share of the signal comes out as {share.value:.3g}, which is no share. "
            "The signals may be wrongly normalised.",
            share=share.value,
        )
    if trial.conditions[STRENGTH] >= 0.999 * STRONGEST:
        cause = f"The {unknowns.wall} is the highest that the fit takes, and may be higher."
        yield Message("strongest-walls", cause)
    if unknowns.spread and found.lattice.connectivity.open_directions == 2:
        yield Message(
            "open-spread",
            "A spread of sizes can be fitted only for closed pores, and these walls leave the "
            "fluid open. Neither the spread nor the walls can be trusted.",
        )


def _misfit(found: TrialFindings) -> Message:
    trial, unknowns = found.trial, found.trial.prior.unknowns
    is_exposed = trial.seen.gain_errors is not None and not trial.seen.timing.gap
    background = " A background gradient does this too, and bipolar pairs would cancel it."
    return Message(
        "misfit",
        f"This structure does not explain the signals: χ² is {trial.chi_square:.3g}, where noise "
        "alone gives 1. The pores may have a spread of sizes, or the sample be a powder of many "
        "orientations, which cannot be fitted. D0, T or δ may be wrong, the errors understated, or "
        "the structure finer than the peaks show. Or the sample has both solids and membranes, and "
        f"such mixed walls cannot be fitted.{background * is_exposed}",
        chi_square=trial.chi_square,
        fits_share=unknowns.share,
        fits_D0=unknowns.D0,
        may_be_spread=not (unknowns.spread or unknowns.wall),
        walls_known=bool(unknowns.wall),
    )


def _misalignment(found: TrialFindings, doubt: Uncertainty, has_failed: bool) -> Message | None:
    trial = found.trial
    if not trial.prior.is_free[DIMMING].any():
        return None
    dimming, has_flanks = found.dimming(doubt), trial.seen.has_flanks
    least, most = (dimming.value + sign * _CLEAR * dimming.error for sign in (-1, 1))
    moved = mismatch(trial.seen.cell, strained(trial.seen.cell, trial.conditions))
    unsure = abs(most) + moved**2 + _CLEAR**2 * np.trace(doubt.conditions[STRAIN, STRAIN])
    tilt, may_be_spread = math.sqrt(max(dimming.value, 0)), False
    is_far_off = moved > _FARTHEST or least > _STEEPEST**2
    is_clear = is_far_off if has_flanks else _is_dimmed(found, doubt)
    # A closed pore needs no flanks: its turn and strain are part of its shape. And references
    # without noise were not measured, so no sample was mounted.
    is_measured = any(trial.seen.gain_errors or ())
    is_rough = doubt.wrong > _RIGHT and is_measured and not found.is_closed
    if is_clear and has_flanks:
        cause = (
            "The sample's alignment is too far off the plan for a sure fit: it is "
            f"{found.alignment(doubt)}."
        )
    elif is_clear and found.is_closed:
        may_be_spread = not trial.prior.unknowns.spread
        cause = (
            "The signals fade outwards faster than one pore's would, in all directions, so the "
            "walls may be wrong. The pores may have a spread of sizes, or D0 be higher, or their "
            "axes differ in alignment."
        )
    elif is_clear:
        cause = (
            "The peaks dim outwards as if the sample's alignment were off the plan: turned, "
            f"strained or tilted by about {math.degrees(tilt):.1f}°. These signals do not say "
            "which, so the cell is only the plan's, and the walls may be wrong."
        )
    elif has_flanks and has_failed and unsure > _ALIGNED**2:
        cause = (
            f"The sample's alignment may add to that: it seems {found.alignment(doubt)}, which "
            "dims its outer peaks."
        )
    elif not has_flanks and (has_failed or is_rough) and unsure > _ALIGNED**2:
        cause = (
            "The sample's alignment is not certain, and may have spoilt the walls: it may be "
            "turned, strained or tilted against the plan."
        )
    else:
        return None
    numbers = {"moved": moved, "tilt": tilt, "is_clear": is_clear, "may_be_spread": may_be_spread}
    return Message("misaligned", cause, **numbers)


def _is_dimmed(found: TrialFindings, doubt: Uncertainty) -> bool:
    """Whether the signals fade outwards by more than the fit can make up for.

    In a closed pore it can make up for a tilt, which dims them in one direction only. A higher D0
    dims them too: if only that would spare the alignment, the alignment is in doubt.
    """
    conditions, slopes = found.trial.conditions, np.zeros((2, COUNT))
    uneven = conditions[DIMMING][1:]
    slopes[0, DIMMING] = 1, *(-uneven / (np.linalg.norm(uneven) or 1) * found.is_closed)
    slopes[1, LOG_D0] = 1
    (own, shared), (_, of_D0) = slopes @ doubt.conditions @ slopes.T
    (value, rise), ratio = slopes @ conditions, shared / (of_D0 or 1)
    harmless, aligned = (tilt**2 * found.trial.seen.T / 2 for tilt in (_HARMLESS, _ALIGNED))
    if value > max(_CLEAR * math.sqrt(own), harmless):
        return True
    is_possible = value + 2 * math.sqrt(own) > aligned / 2 and rise**2 <= _CLEAR**2 * of_D0
    error_as_assumed = math.sqrt(max(own - ratio * shared, 0))
    return bool(is_possible and value - ratio * rise > max(_CLEAR * error_as_assumed, harmless))


def _contradicted_D0(found: TrialFindings, doubt: Uncertainty) -> Message | None:
    misfit, D0 = found.trial.width_misfit, found.D0(doubt).value
    if abs(misfit) < _TELLING:
        return None
    shape, side = ("narrow", "higher") if misfit > 0 else ("wide", "lower")
    cause = f"The peaks are too {shape} for D0 = {D0:.3g} µm²/ms, so the fluid's is likely {side}."
    return Message("contradicted-diffusivity", cause, D0=D0)


def leaning_on_D0(
    found: TrialFindings, doubt: Uncertainty, is_trusted: bool = True
) -> Message | None:
    """For a trial with a free D0, whose error may not be trusted.

    Where walls can make up for nearly all of D0, the Jacobian is too rough to give that error.
    """
    rough, owed = math.sqrt(doubt.conditions[LOG_D0, LOG_D0]), doubt.owed_to(LOG_D0)
    if_doubled = owed * math.log(2) / rough
    shows_widths = found.trial.seen.spreading is not None
    is_trusted &= shows_widths or doubt.entanglement(LOG_D0) < _ENTANGLED
    if if_doubled < 2 * _LEANING or (
        is_trusted and (rough < _ROUGH_D0 * (1 + shows_widths) or owed < _LEANING)
    ):
        return None
    assumed = found.D0(doubt).value / math.exp(found.trial.conditions[LOG_D0])
    return Message(
        "assumed-diffusivity",
        f"D0 was only assumed, as {assumed:.3g} µm²/ms, and it matters: these signals hardly show "
        f"it, and twice that would move the walls by {percent(if_doubled, 1)} of the cell.",
        D0=assumed,
    )
