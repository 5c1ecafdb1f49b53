"""A plan: the list of what to measure, and how often."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import Floats, Integers, percent
from ..geometry.lattice import Lattice
from ..imaging.diagnosis.verdict import faults
from ..imaging.reconstruction import Reconstruction
from ..messages import Message
from ..signals import Acquisition
from .hardware import Scanner
from .nerves import MOST_STIMULATION, stimulation
from .obstacles import duration, false_check, nerve_limit, storing_proposed
from .targets import Targets
from .timing import Timing

REFERENCE_SHARE = 0.02  # of the readouts, for each pulse count

_FEWEST_REFERENCES = 3


@dataclass(frozen=True, eq=False)
class Probes:
    """S2 at points `q` that show where the peaks lie, each read out `repeats` times."""

    q: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    repeats: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to measure. If `obstacles` is not empty, the experiment cannot work and they say why.

    Entry i has `pulses[i]` pulses and `q[i]` = (q1, q2) in rad/µm, with q2 = 0 for two pulses,
    and is read out `repeats[i]` times, a triplet perhaps as its mirror half of the time.

    A scout has `probes` alone, and no `cell`. `ideal` is the image without noise or a limit on q,
    and `lattice` what was planned for, where they are known. So is `D0`, in µm²/ms.
    """

    timing: Timing
    ideal: Reconstruction | None
    q_needed: float
    targets: Targets
    target_repeats: Integers
    obstacles: list[Message]
    probes: Probes
    cell: Floats | None
    D0: float | None
    lattice: Lattice | None = None

    @property
    def scanner(self) -> Scanner:
        return self.timing.scanner

    @property
    def acquisition(self) -> Acquisition:
        """The scan's timing. The sample's D0 may be another than the plan's."""
        return replace(self.timing.acquisition, D0=self.D0, is_D0_assumed=self.D0 is not None)

    @property
    def q_reach(self) -> float:
        """The largest q that the scanner can give one pulse, in rad/µm."""
        return self.scanner.q_reach

    @cached_property
    def warnings(self) -> list[Message]:
        """Why even a perfect scan would mislead. Long pulses are no reason: `fit` undoes them."""
        return [] if self.ideal is None else faults(self.ideal.survey, self.ideal.spectrum)

    @property
    def pulses(self) -> Integers:
        return self._listed([2, 3], self.targets.pulses, np.full(len(self.probes.q), 2))

    @property
    def q(self) -> Floats:
        probes = np.stack([self.probes.q, 0 * self.probes.q], axis=1)
        return self._listed(np.zeros((2, 2, 2)), self.targets.q, probes)

    @property
    def repeats(self) -> Integers:
        signals = self.target_repeats.sum() + self.probes.repeats.sum()
        each = reference_count(signals, self.timing)
        return self._listed([each] * 2, self.target_repeats, self.probes.repeats)

    @property
    def references(self) -> int:
        """How many entries at q = 0 open the list: one for each pulse count that it has."""
        return 2 if self.target_repeats.any() else int(self.probes.repeats.any())

    @property
    def slab(self) -> float | None:
        """The thickness in mm that is excited, if concomitant fields spoil the whole sample."""
        return self.timing.slab

    @property
    def minutes(self) -> float:
        """The scan time, with the dummy scans."""
        readouts = int(self.repeats.sum())
        return (readouts + self.timing.dummies) * self.scanner.TR / 6e4 if readouts else 0.0

    @cached_property
    def stimulation(self) -> float | None:
        """On a whole-body scanner, the nerve stimulation as a share of its threshold."""
        return stimulation(self.timing, self.pulses, self.q) if self.scanner.is_whole_body else None

    def checked_for_nerves(self) -> "Plan":
        """With the obstacle of nerve stimulation, if this list of pulses has it."""
        if self.obstacles or (self.stimulation or 0) <= MOST_STIMULATION:
            return self
        return replace(self, obstacles=[nerve_limit(self.timing, self.pulses, self.q)])

    def __repr__(self) -> str:
        if self.obstacles:
            return f"<Plan that cannot work: {' '.join(self.obstacles)}>"
        return f"<Plan: {summary(self)}>"

    def _listed(self, references: Any, candidates: Any, probes: Any) -> Any:
        """The references, the candidates that are measured, and the probes."""
        references = np.asarray(references)[: self.references]
        return np.concatenate([references, candidates[self.target_repeats > 0], probes])


def summary(plan: Plan) -> str:
    return " ".join(filter(None, [_contents(plan), _storage(plan), _stimulation(plan)]))


def _contents(plan: Plan) -> str:
    start = f"Scan time {duration(plan.minutes)}: {plan.repeats.sum():,} readouts of"
    if plan.cell is None:
        return f"{start} S2 at {len(plan.probes.q):,} points, with T = {plan.timing.T:g} ms."
    pulses = plan.targets.pulses[plan.target_repeats > 0]
    probes = f", with {plan.probes.repeats.sum():,} for the alignment" * bool(len(plan.probes.q))
    slab = f" Concomitant fields leave a slab of {plan.slab:.2g} mm." if plan.slab else ""
    return (
        f"{start} {np.sum(pulses == 2)} S2 points and {np.sum(pulses == 3)} triplets{probes}.{slab}"
    )


def _storage(plan: Plan) -> str:
    scanner = plan.scanner
    is_held_short = plan.cell is None and min(3 * plan.timing.T, scanner.T1 / 3) > scanner.T2
    if is_held_short and not scanner.stores:
        return "T2 keeps T short, and so the peaks broad. Stimulated echoes allow a longer one."
    if not scanner.stores:
        return storing_proposed(plan.timing)
    shares = (f"{percent(plan.timing.storage_share(n))} of S{n}" for n in np.unique(plan.pulses))
    return f"Storing the spins leaves {' and '.join(shares)}."


def _stimulation(plan: Plan) -> str:
    if plan.stimulation is None:
        return ""
    estimate = f"Nerve stimulation is about {percent(plan.stimulation)} of its threshold."
    return estimate + false_check(plan.scanner)


def reference_count(readouts: float, timing: Timing) -> int:
    """For each pulse count."""
    steps = timing.least_repeats(3)
    return steps * math.ceil(max(REFERENCE_SHARE * readouts, _FEWEST_REFERENCES) / steps)
