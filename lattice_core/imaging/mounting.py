"""What a table holds beside its peaks, from which a fit learns how the sample really sat."""

from dataclasses import dataclass

import numpy as np

from ..arrays import distinct_rows
from ..checks import Floats
from ..geometry.cell import fractional_indices, reduced
from ..signals import Estimate

_ON_PEAK = 1e-3  # in orders


@dataclass(frozen=True, eq=False)
class Mounting:
    """The table was measured at the peaks of `aimed_cell`, which has the same indices as the
    survey's cell. `flank_s2` is S2 at the points `flank_q` between the peaks. `reference_errors`
    are relative, and shared by all signals of two pulses, and by all of three.
    """

    aimed_cell: Floats
    flank_q: Floats
    flank_s2: Estimate
    reference_errors: tuple[float, float]


def without_mirrors(q: Floats) -> Floats:
    """One of each pair ±q, whose S2 is the same."""
    side = np.sign(q @ np.pi ** np.arange(q.shape[1]))
    return distinct_rows(q * side[:, None])[0] if len(q) else q


def between_peaks(q: Floats, cell: Floats, tolerance: float = _ON_PEAK) -> Floats:
    """The rows of `q` that lie further than `tolerance`, in orders, from any peak of `cell`."""
    turns = fractional_indices(q, reduced(cell))
    return q[np.abs(turns - np.rint(turns)).max(axis=1, initial=0) > tolerance]
