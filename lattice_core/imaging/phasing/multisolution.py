"""Peaks whose phases S3 leaves open: a multi-solution search, as in direct methods.

The two sets of rods of a woodpile share hardly a triplet, so several ways to stack them explain
the signals alike. Only one of those has the peaks of a structure of solid and even fluid.
"""

from typing import NamedTuple

import numpy as np

from ...cancelling import checkpoint
from ...geometry.cell import miller_indices
from ...messages import Message
from ..diagnosis.segmentation import cutter
from ..origin import shift_onto
from ..peaks import label
from ..synthesis import cell_image
from .chain import DECISIVE, Chain

_WORTH_A_SEARCH = 0.015  # of the summed S2, in a peak and all that follow from it
_SURE = 0.2  # the variance of a phase that needs no search, in rad²
_MOST_TRIED = 24  # of the brightest peaks
_KEPT = 4  # rivals that go on to the next peak
_ALIKE = 0.15  # of the spread of the misfits: the trial phases are too coarse to tell closer ones
_GRID, _POROSITIES = (24, 24, 24), np.linspace(0.05, 0.95, 13)
# A rival leaves the choice open if its mismatch is within this factor of the best one's, and
# its χ̃ differs by more than this share of their power.
_NEARLY_AS_GOOD, _ANOTHER_IMAGE = 1.5, 0.25


class Winner(NamedTuple):
    chain: Chain
    doubt: Message | None


def best_rival(chain: Chain) -> Winner:
    """A 3-D chain, carried over the groups of peaks that no sure link reaches."""
    peaks, rivals, doubt = chain.survey.peaks, [chain.trimmed(_SURE).completed(_SURE)], None
    for row in peaks.strongest[:_MOST_TRIED].tolist():
        if rivals[0].known[row] or (gain := _gain(rivals[0], row)) < _WORTH_A_SEARCH:
            continue
        trials = [
            trial
            for rival in rivals
            for trial in ([rival] if rival.known[row] else rival.trials(row, _SURE))
        ]
        misfits = np.array([trial.misfit() for trial in trials])
        alike = np.flatnonzero(misfits <= misfits.min() + max(DECISIVE, _ALIKE * np.ptp(misfits)))
        ranked = sorted((_mismatch(trials[n]), n) for n in alike)
        rivals = [trials[n] for _, n in ranked[:_KEPT]]
        if 4 * gain > _ANOTHER_IMAGE:  # as much as turning all these peaks round could change
            close = [trials[n] for own, n in ranked if own <= _NEARLY_AS_GOOD * ranked[0][0]]
            is_open = any(_differ(close[0], other) for other in close[1:])
            doubt = _doubt(close[0], row) if is_open else None
    return Winner(rivals[0], doubt)


def _gain(chain: Chain, row: int) -> float:
    return chain.given(row, 0.0).completed(_SURE).phased_share - chain.phased_share


def _mismatch(chain: Chain) -> float:
    """Σ |Δχ̃|² between the peaks and the best 0/1 cut of their image. Some have only amplitudes."""
    checkpoint()
    peaks = chain.survey.peaks
    used = peaks.of_primitive_cell & np.isfinite(peaks.s2)
    indices, chi = miller_indices(peaks.q[used], peaks.primitive_cell), chain.chi[used]
    least = (peaks.amplitude * peaks.significant)[used]
    most = np.sqrt(peaks.amplitude**2 + peaks.s2_error * ~peaks.significant)[used]
    image = cell_image(indices, chi, _GRID)
    cut = cutter(image, indices)

    def at_level(level: float) -> float:
        own = cut(level)[1]
        beyond = np.abs(own) - np.clip(np.abs(own), least, most)
        return float(np.sum(np.where(chain.known[used], np.abs(own - chi), beyond) ** 2))

    return min(map(at_level, np.quantile(image, 1 - _POROSITIES)))


def _differ(best: Chain, other: Chain) -> bool:
    """By more than a shift."""
    peaks, rows = best.survey.peaks, best.known | other.known
    q, chi, moving = peaks.q[rows], best.chi[rows], other.chi[rows]
    moved = moving * np.exp(-1j * q @ shift_onto(q, chi, moving, peaks.primitive_cell))
    return bool(np.sum(np.abs(chi - moved) ** 2) > _ANOTHER_IMAGE * np.sum(np.abs(chi) ** 2))


def _doubt(chain: Chain, row: int) -> Message:
    return Message(
        "open-phase",
        f"S3 leaves the phase of the peak {label(chain.survey.peaks.index(row))} open, and "
        "quite another image fits nearly as well.",
    )
