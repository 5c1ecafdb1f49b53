"""Peripheral nerve stimulation, by the impulse-response model of IEC 60601-2-33:2022.

    p(t) = ∫ s(t − τ) c / (c + τ)² dτ / s₀

s is one axis's slew rate, c the chronaxie, and s₀ the steady slew rate that just stimulates. The
three axes add in quadrature, and 1 is the threshold.
"""

import numpy as np

from ..arrays import lengths
from ..checks import Floats, Integers
from ..nuclei import gradient_rate
from .events import AcrossZ, AlongZ, all_pulses, events
from .schedule import Schedule

MOST_STIMULATION = 0.8  # of the threshold: the limit of a scanner's normal mode

# The chronaxie in ms and s₀ in T/m/s of GE's whole-body coils, as its pge2 tools list them.
_COILS = {
    "XRMW": (0.360, 20.0 / 0.324),
    "XRM": (0.334, 23.4 / 0.333),
    "HRMB": (0.359, 26.5 / 0.370),
    "HRMW": (0.6424, 17.9 / 0.310),
}


def stimulation(schedule: Schedule, pulses: Integers, q: Floats) -> float:
    """The most, in any of those coils, for entries with q = (q1, q2) as (N, 2, 2)."""
    scanner, worst = schedule.scanner, 0.0
    ramp, rate = scanner.ramp, gradient_rate(scanner.nucleus)
    for count in np.unique(pulses).tolist():
        lobes = [each for each in events(schedule, count) if isinstance(each, AcrossZ | AlongZ)]
        gradients = np.zeros((np.sum(pulses == count), len(lobes), 3))
        effective = all_pulses(pulses, q)[pulses == count] / scanner.delta
        for place, lobe in enumerate(lobes):
            if isinstance(lobe, AcrossZ):
                gradients[:, place, :2] = lobe.sign * effective[:, lobe.number] / rate
            else:
                gradients[:, place, 2] = lobe.height / rate
        # The response is greatest at the end of some ramp.
        ramps = np.array([(lobe.start, lobe.end - ramp) for lobe in lobes])
        since = ramps.reshape(-1, 1, 1) + ramp - ramps
        for chronaxie, threshold in _COILS.values():
            begun, ended = (chronaxie / (chronaxie + np.maximum(since - t, 0)) for t in (0, ramp))
            responses = (ended - begun) @ (1, -1) * 1e3 / (ramp * threshold)
            worst = max(worst, float(lengths(responses @ gradients).max()))
    return worst
