"""Why a fit that has ended cannot be trusted."""

import math
from collections.abc import Iterator

from ..checks import percent
from ..messages import Message
from .trial import STRONGEST, Trial
from .uncertainty import Uncertainty

_UNEXPLAINED, _FAR_OUT = 1.5, 4.0  # χ² must pass the first, and 1 by so many standard errors
# Of the cell. From a poor image, the descent may also have missed quite another structure.
_LOOSE, _LOOSE_FROM_FEW_PHASES = 0.05, 0.038
# A few corners or circles do not explain many signals by chance, so such plain walls are surer
# than free ones would be.
_LOOSE_IF_PLAIN, _MOST_NUMBERS_IF_PLAIN, _SIGNALS_FOR_EACH_NUMBER = 0.06, 8, 4


def doubts(trial: Trial, doubt: Uncertainty, is_poor: bool) -> Iterator[Message]:
    limit = max(_UNEXPLAINED, 1 + _FAR_OUT * math.sqrt(2 / trial.seen.clear_count))
    numbers = sum(len(wall.values) for wall in trial.outline.walls)
    is_plain = numbers <= min(
        _MOST_NUMBERS_IF_PLAIN, trial.seen.clear_count / _SIGNALS_FOR_EACH_NUMBER
    )
    loose = _LOOSE_FROM_FEW_PHASES if is_poor else _LOOSE_IF_PLAIN if is_plain else _LOOSE
    if not trial.chi_square < limit:
        yield Message(
            "misfit",
            f"This structure does not explain the signals: χ² is {trial.chi_square:.3g}, where "
            "noise alone gives 1. D0, T or δ may be wrong, the errors understated, or the "
            "structure finer than the peaks show. Or the sample has both solids and membranes, "
            "and such mixed walls cannot be fitted.",
            chi_square=trial.chi_square,
            fits_share=trial.unknowns.share,
            walls_known=bool(trial.unknowns.wall),
        )
    elif doubt.wrong > loose:
        yield Message(
            "loose-walls",
            f"The signals leave the walls loose: {percent(doubt.wrong)} of the cell or more may "
            "be labelled wrongly.",
            wrong=doubt.wrong,
        )
    if trial.unknowns.share and not 0 < trial.share < 1 + _FAR_OUT * doubt.share_error:
        yield Message(
            "impossible-share",
            f"The lattice's share of the signal comes out as {trial.share:.3g}, which is no share. "
            "The signals may be wrongly normalised.",
            share=trial.share,
        )
    if trial.strength >= STRONGEST:
        cause = f"The {trial.unknowns.wall} is the highest that the fit takes, and may be higher."
        yield Message("strongest-walls", cause)
