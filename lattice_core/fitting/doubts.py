"""Why a fit that has ended cannot be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from ..checks import percent
from ..geometry.cell import mismatch
from ..messages import Message
from .conditions import DIMMING, LOG_D0, SHARE, STRAIN, STRENGTH, STRONGEST, strained
from .findings import Findings
from .uncertainty import Uncertainty

_UNEXPLAINED, _FAR_OUT = 1.5, 4.0  # χ² must pass the first, and 1 by so many standard errors
# Of the cell. From a poor image, the descent may also have missed quite another structure.
_LOOSE, _LOOSE_FROM_FEW_PHASES = 0.05, 0.03
_CLEAR = 3.0  # standard errors
_FARTHEST, _STEEPEST = 0.075, math.radians(3.0)  # of a misalignment that flanks make up for
_HARMLESS = math.radians(0.6)  # the tilt that dims the peaks as much
_ALIGNED = math.radians(1.5)  # likewise: so little explains no failure
_ROUGH_D0 = 0.15  # the error of its logarithm
_LEANING = 0.0075  # of the cell, for one such error


def doubts(found: Findings, doubt: Uncertainty, is_poor: bool) -> Iterator[Message]:
    trial, unknowns = found.trial, found.trial.prior.unknowns
    limit = max(_UNEXPLAINED, 1 + _FAR_OUT * math.sqrt(2 / trial.seen.clear_count))
    failure = None
    if not trial.chi_square < limit:
        failure = _misfit(found)
    elif doubt.wrong > (_LOOSE_FROM_FEW_PHASES if is_poor else _LOOSE):
        failure = Message(
            "loose-walls",
            f"The signals leave the walls loose: {percent(doubt.wrong)} of the cell or more may "
            "be labelled wrongly.",
            wrong=doubt.wrong,
        )
    causes = failure, _misalignment(found, doubt, failure), _about_D0(found, doubt)
    yield from filter(None, causes)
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


def _misfit(found: Findings) -> Message:
    trial, unknowns = found.trial, found.trial.prior.unknowns
    return Message(
        "misfit",
        f"This structure does not explain the signals: χ² is {trial.chi_square:.3g}, where noise "
        "alone gives 1. The pores may have a spread of sizes, or the sample be a powder of many "
        "orientations, which cannot be fitted. D0, T or δ may be wrong, the errors understated, or "
        "the structure finer than the peaks show. Or the sample has both solids and membranes, and "
        "such mixed walls cannot be fitted.",
        chi_square=trial.chi_square,
        fits_share=unknowns.share,
        fits_D0=unknowns.D0,
        fits_spread=unknowns.spread or bool(unknowns.wall),
        walls_known=bool(unknowns.wall),
    )


def _misalignment(found: Findings, doubt: Uncertainty, failure: Message | None) -> Message | None:
    trial = found.trial
    if not trial.prior.is_free[DIMMING].any():
        return None
    dimming, alignment = found.dimming(doubt), found.alignment(doubt)
    least, most = (dimming.value + sign * _CLEAR * dimming.error for sign in (-1, 1))
    moved = mismatch(trial.seen.cell, strained(trial.seen.cell, trial.conditions))
    numbers = {"moved": moved, "tilt": math.sqrt(max(dimming.value, 0))}
    if alignment and (moved > _FARTHEST or least > _STEEPEST**2):
        cause = f"The sample's alignment is too far off the plan for a sure fit: it is {alignment}."
    elif not alignment and least > 0 and dimming.value > _HARMLESS**2:
        cause = (
            "The peaks dim outwards as if the sample's alignment were off the plan: turned, "
            f"strained or tilted by about {math.degrees(numbers['tilt']):.1f}°. These signals do "
            "not say which, so the cell is only the plan's, and the walls may be wrong."
        )
    elif failure and (
        abs(most) + moved**2 + _CLEAR**2 * np.trace(doubt.conditions[STRAIN, STRAIN]) > _ALIGNED**2
    ):
        cause = "The sample's alignment may be the cause: it may be turned, strained or tilted."
    else:
        return None
    return Message("misaligned", cause, **numbers)


def _about_D0(found: Findings, doubt: Uncertainty) -> Message | None:
    trial, D0 = found.trial, found.D0(doubt)
    if not trial.prior.unknowns.D0:
        if abs(trial.width_misfit) < _CLEAR - 0.5:
            return None
        cause = (
            f"The peaks are too {'narrow' if trial.width_misfit > 0 else 'wide'} for these walls "
            f"with D0 = {D0.value:.3g} µm²/ms, so D0 is likely "
            f"{'higher' if trial.width_misfit > 0 else 'lower'}."
        )
        return Message("contradicted-D0", cause, D0=D0.value)
    rough = math.sqrt(doubt.conditions[LOG_D0, LOG_D0])
    if rough < _ROUGH_D0 or (owed := doubt.owed_to(LOG_D0)) < _LEANING:
        return None
    assumed = D0.value / math.exp(trial.conditions[LOG_D0])
    return Message(
        "assumed-D0",
        f"D0 was only assumed, as {assumed:.3g} µm²/ms, and it matters: these signals hardly show "
        f"it, and twice that would move the walls by {percent(owed * math.log(2) / rough, 1)} of "
        "the cell.",
        D0=assumed,
    )
