"""Which sequence to set beside the paper's, and what it needs beyond T and δ."""

from typing import Any

import numpy as np
import param

from ..checks import Floats
from ..diffusion.settings import Settings
from ..geometry.cell import reciprocal
from ..studies.sequences import SEQUENCES, USUAL_SEQUENCE, PulseSequence
from .quantity import Choice, Count, Quantity

DIRECTIONS = ("1,0", "0,1", "1,1", "1,-1")
OWN_SETTINGS = {"bipolar": ["gap"], "double": ["mixing_time", "angle"], "oscillating": ["periods"]}


class SequenceChoice(param.Parameterized):
    kind: Any = Choice(list(SEQUENCES), default=USUAL_SEQUENCE, label="Sequence")
    peak: Any = Choice(DIRECTIONS, label="Towards peak", doc="Its (h, k). In 3-D, l is 0.")
    gap: Any = Quantity(2.0, "ms", or_zero=True, label="Gap", doc="Within each bipolar pair.")
    mixing_time: Any = Quantity(10.0, "ms", or_zero=True, label="Mixing time")
    angle: Any = Quantity(90.0, "°", or_zero=True, label="Angle", doc="From q1 to q2.")
    periods: Any = Count(4, bounds=(1, 32), label="Periods", doc="Of the oscillation, within T.")

    def sequence(self, settings: Settings) -> PulseSequence:
        own = self.gap, self.mixing_time, self.angle, self.periods
        return PulseSequence(self.kind, settings.T, settings.delta, *own)

    def first_peak(self, cell: Floats) -> Floats:
        return np.array(self.peak.split(","), float) @ reciprocal(cell)[:2]
