"""Moment estimates of the exchange, before any wall is known: Σ S2 = exp(−λT) (Parseval).

`diffusion/exchange.py` defines the rate λ and the share f.
"""

import math

import numpy as np

from ..checks import rounded
from ..diffusion.exchange import CROSSING, SHUT, Exchange
from ..diffusion.settings import Settings
from ..geometry.cell import cell_size
from ..imaging.survey import Survey
from ..messages import Message

_HELD = 0.9  # about this share of Σ S2 lies at the peaks that are read
_LEAST_EXCHANGE = 0.05  # λT; a T too short to even out makes it seem less
_USUAL_SHARE = 0.3  # stands in where S3 is too faint to tell
_CLEAR = 8.0  # in standard errors, of all triplets together


def apparent_exchange(survey: Survey, timing: Settings) -> Exchange:
    """By Parseval's theorem the peaks add up to exp(−λT). S3 over their amplitudes then gives f."""
    peaks, triplets = survey.peaks, survey.triplets
    total = max(float(np.nansum(peaks.s2)), float(np.sum(peaks.s2[peaks.significant])), 1e-12)
    faded = max(-math.log(total / _HELD), _LEAST_EXCHANGE)
    amplitudes = triplets.product(peaks.amplitude * peaks.significant) / triplets.error
    power, share = np.sum(amplitudes**2), _USUAL_SHARE
    if power * math.exp(-faded) > _CLEAR**2:
        seen = (
            amplitudes**2 @ (np.abs(triplets.s3 / triplets.error) ** 2 - 2) / np.sum(amplitudes**4)
        )
        skew = math.sqrt(max(seen, 0) * math.exp(faded))  # (1 − 2f) / √(f (1 − f))
        share = (1 - skew / math.hypot(2, skew)) / 2
    return Exchange(share, faded / timing.T, _crossing(survey, timing))


def apparent_closure(survey: Survey, timing: Settings) -> Message | None:
    """Why the window seems shut, if it does."""
    if len(survey.peaks.strongest):
        return apparent_exchange(survey, timing).closure(timing.T)
    crossing = _crossing(survey, timing)
    cause = f"{SHUT}, or there is none: no peak is left at T = {timing.T:g} ms."
    if crossing < timing.T / 1.5:
        cause += f" Try T = {rounded(crossing)} ms, in which spins just cross a cell."
        return Message("window-shut", cause, T=timing.T, better_T=crossing)
    cause += " No shorter T would work, as spins would not cross a cell."
    return Message("window-shut", cause, T=timing.T)


def _crossing(survey: Survey, timing: Settings) -> float:
    cell = survey.peaks.primitive_cell if len(survey.peaks.strongest) else survey.cell
    return CROSSING * cell_size(cell) ** 2 / timing.D0
