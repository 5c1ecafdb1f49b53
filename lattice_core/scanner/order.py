"""The order of a scan's readouts, and what changes from one repeat of an entry to the next."""

from dataclasses import dataclass

import numpy as np

from ..arrays import GOLDEN_STEP
from ..checks import Integers
from .scan_list import Plan


@dataclass(frozen=True)
class Order:
    """For each readout: its entry of the plan, the sign of q, and the step of the phase cycle."""

    entry: Integers
    sign: Integers
    step: Integers

    @classmethod
    def of(cls, plan: Plan) -> "Order":
        """Repeats are spread over the scan, so that drift hits all alike."""
        repeats = plan.repeats
        entry = np.repeat(np.arange(len(repeats)), repeats)
        turn = np.concatenate([np.arange(count) for count in repeats])
        time = (turn + (entry + 1) * GOLDEN_STEP % 1) / repeats[entry]
        # Both references open the scan. Then they alternate, and one of two pulses closes it.
        lag = 0.5 * (entry == 1) * (turn > 0)
        is_reference = entry < plan.references
        time = np.where(is_reference, (turn - lag) / (repeats[0] - 1), time)
        signs = np.where(plan.timing.is_paired & ~is_reference & (plan.pulses[entry] == 3), 2, 1)
        order = np.argsort(time, kind="stable")
        cycle = np.where(plan.pulses[entry] == 2, *map(plan.timing.cycle, (2, 3)))
        step = (turn + turn // cycle) % cycle  # so that each sign meets every step
        return cls(entry[order], (1 - 2 * (turn % signs))[order], step[order])
