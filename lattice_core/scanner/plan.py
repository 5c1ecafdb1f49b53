"""From a lattice and a scanner to a short list of what to measure."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from ..checks import Floats, InputError, Integers, only_planar, positive, quote
from ..diffusion.settings import Settings
from ..diffusion.solver.solution import long_time, solve
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..imaging.diagnosis.verdict import faults
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..signals import Acquisition, SignalsLike, as_signals
from .allocation import allocate
from .concomitant import tamed
from .hardware import Scanner
from .obstacles import duration, hardware_limits, length_limit, noise_limit
from .targets import Targets, needed_q
from .timing import CYCLE, Timing

MAX_READOUTS = 20_000
# The noise in the image, as a share of its contrast.
GOOD, FAIR, ACCEPTABLE = 0.05, 0.15, 0.25

_FEWEST_READOUTS = 20
_SHORT_SCAN, _LONG_SCAN = 300, 1200  # readouts
_REFERENCE_SHARE = 0.02  # for each pulse count
_FEWEST_REFERENCES = 3
_HOPELESS_T = 0.1  # of the long-time limit; nearer to it, the image's own warnings tell
_NARROW = 0.05  # q² D0 δ at the outermost peak, below which a pulse's length does not matter
_RETREATS = 4
_NO_TRIPLETS = "There is no triplet of peaks to measure."
_FEW_TRIPLETS = Message(
    "few-triplets",
    "The peaks within reach form too few triplets to phase them all. It would take a stronger "
    "gradient or a longer δ, to reach the peaks that link them.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to measure. If `obstacles` is not empty, the experiment cannot work and they say why.

    Entry i has `pulses[i]` pulses and `q[i]` = (q1, q2) in rad/µm, with q2 = 0 for two pulses,
    and is read out `repeats[i]` times, a triplet perhaps as its mirror half of the time. `ideal`
    is the image without noise or a limit on q.
    """

    timing: Timing
    ideal: Reconstruction
    q_needed: float
    targets: Targets
    target_repeats: Integers
    obstacles: list[Message]

    @property
    def scanner(self) -> Scanner:
        return self.timing.scanner

    @property
    def cell(self) -> Floats:
        return self.ideal.cell

    @property
    def acquisition(self) -> Acquisition:
        """The scan's timing. D0 is the sample's, so it is known only if the source gave it."""
        return Acquisition(self.ideal.survey.acquisition.D0, self.timing.T, self.scanner.delta)

    @property
    def q_reach(self) -> float:
        """The largest q that the scanner can give one pulse, in rad/µm."""
        return self.scanner.q_reach

    @cached_property
    def warnings(self) -> list[Message]:
        """Why even a perfect scan would mislead. Long pulses are no reason: `fit` undoes them."""
        return faults(self.ideal.survey, self.ideal.spectrum)

    @property
    def pulses(self) -> Integers:
        return self._listed([2, 3], self.targets.pulses)

    @property
    def q(self) -> Floats:
        return self._listed(np.zeros((2, 2, 2)), self.targets.q)

    @property
    def repeats(self) -> Integers:
        references = _references(self.target_repeats.sum(), self.timing)
        return self._listed([references] * 2, self.target_repeats)

    @property
    def slab(self) -> float | None:
        """The thickness in mm that is excited, if concomitant fields spoil the whole sample."""
        return self.timing.slab

    @property
    def minutes(self) -> float:
        """The scan time, with the dummy scans."""
        readouts = int(self.repeats.sum())
        return (readouts + self.timing.dummies) * self.scanner.TR / 6e4 if readouts else 0.0

    def __repr__(self) -> str:
        if self.obstacles:
            return f"<Plan that cannot work: {' '.join(self.obstacles)}>"
        return f"<Plan: {summary(self)}>"

    def _listed(self, references: Any, candidates: Any) -> Any:
        """The two references at q = 0, then the candidates that are measured."""
        listed = np.concatenate([references, candidates[self.target_repeats > 0]])
        return listed if self.target_repeats.any() else listed[:0]


def summary(plan: Plan) -> str:
    slab = f" Concomitant fields leave a slab of {plan.slab:.2g} mm." if plan.slab else ""
    return (
        f"Scan time {duration(plan.minutes)}: {plan.repeats.sum():,} readouts of "
        f"{np.sum(plan.pulses == 2) - 1} S2 points and {np.sum(plan.pulses == 3) - 1} "
        f"triplets.{slab}"
    )


def plan_scan(
    source: Lattice | SignalsLike,
    scanner: Scanner | None = None,
    *,
    D0: float | None = None,
    T: float | None = None,
    minutes: float | None = None,
) -> Plan:
    """Choose the S2 points and triplets that image `source` best on `scanner`.

    A lattice is solved with the scanner's pulses, as is that of a run or a solution, whose own
    `D0` (µm²/ms) and `T` (ms) are then the defaults. Other signals are taken as they are, and
    `T` should be the one that they were measured with. Without `minutes`, the scan lasts until
    the noise in the image is down to 5 % of its contrast, or to 15 % if that takes long.
    """
    scanner = Scanner() if scanner is None else scanner
    if not isinstance(scanner, Scanner):
        raise InputError(f"scanner is {quote(scanner)}; give a Scanner, such as Scanner('3He').")
    stated = as_signals(source)
    only_planar(stated.cell, "The scanner's plan")
    given = stated.D0 if D0 is None else positive("D0", D0, "µm²/ms")
    D0 = given or Settings.D0
    T = positive("T", stated.T or Settings.T if T is None else T, "ms")
    check_minutes(scanner, minutes)
    lattice = source if isinstance(source, Lattice) else stated.lattice
    if lattice is None:
        return plan_from_image(reconstruct(cast(SignalsLike, source)), scanner, T, minutes, given)
    return plan_for_lattice(lattice, D0, T, scanner, minutes)


def plan_for_lattice(
    lattice: Lattice, D0: float, T: float, scanner: Scanner, minutes: float | None
) -> Plan:
    ideal = noise_free_image(lattice, D0, T, scanner.delta)
    wall_rate = -math.log(max(solve(lattice, D0, T).survival.value, 1e-300)) / T
    return plan_from_image(ideal, scanner, T, minutes, wall_rate=wall_rate)


@lru_cache(maxsize=16)
def noise_free_image(lattice: Lattice, D0: float, T: float, delta: float) -> Reconstruction:
    """The slow half of `plan_scan`. It is kept, since most of a scanner's settings leave it be."""
    needed = long_time(lattice, D0)
    if _HOPELESS_T * needed > T:
        raise InputError(
            f"Diffusion is the limit: with D0 = {D0:g} µm²/ms the fluid takes {needed:.3g} ms to "
            f"explore a cell, and T is {T:g} ms. It would take a T that long, or a fluid with "
            f"D0 = {D0 * needed / T:.3g} µm²/ms."
        )
    if delta == 0:
        return reconstruct(solve(lattice, D0, T))
    # Long pulses are slow to solve, so they are spared where they can change nothing.
    narrow = noise_free_image(lattice, D0, T, 0)
    if not len(narrow.q) or np.sum(narrow.q**2, axis=1).max() * D0 * delta < _NARROW:
        return narrow
    return reconstruct(solve(lattice, D0, T, min(delta, T)))


def plan_from_image(
    ideal: Reconstruction,
    scanner: Scanner,
    T: float,
    minutes: float | None,
    D0: float | None = None,
    wall_rate: float = 0.0,
) -> Plan:
    """The quick half of `plan_scan`, for signals that have been imaged already."""
    # If D0 is unknown, then at least spins must cross a cell within T.
    D0 = D0 or ideal.survey.acquisition.D0 or cell_size(ideal.survey.peaks.primitive_cell) ** 2 / T
    whole = Timing(scanner, scanner.clock.nearest(T), D0, wall_rate=wall_rate)
    q_needed = needed_q(ideal)
    # A hair inside the reach, which leaves room to round the amplitudes in the file.
    reach = scanner.q_reach * (1 - 1e-4)
    # Where the outer peaks are too faint to afford, a coarser image may still be had.
    farthest = np.hypot(*ideal.q.T).max(initial=0)
    for q_max in np.linspace(min(reach, 1.001 * farthest), min(reach, 1.001 * q_needed), _RETREATS):
        plan = _best_within(Targets.within(ideal, q_max), whole, ideal, q_needed, minutes)
        if not plan.obstacles:
            break
    return plan


def _best_within(
    within: Targets, whole: Timing, ideal: Reconstruction, q_needed: float, minutes: float | None
) -> Plan:
    """Mirror pairs allow a thicker slab, but a very short scan has no time for them."""
    plans = []
    for is_paired in (True, False):
        timing, targets = tamed(whole, within, is_paired)
        repeats = np.zeros(len(targets.pulses))
        obstacles = list(hardware_limits(timing, q_needed))
        if not obstacles and len(targets.triplets):
            repeats, obstacles = _repeats(targets, timing, minutes)
        elif not obstacles:
            obstacles = [Message("no-triplets", _NO_TRIPLETS, *ideal.warnings)]
        plans.append(Plan(timing, ideal, q_needed, targets, repeats.astype(np.int64), obstacles))
        if not obstacles:
            return plans[-1]
        if not timing.is_paired or check_minutes(whole.scanner, minutes) > _SHORT_SCAN:
            break
    return plans[0]


def _repeats(
    targets: Targets, timing: Timing, minutes: float | None
) -> tuple[Floats, list[Message]]:
    """Readouts are shared out in whole units, each of which counts as one quieter readout."""
    unit, total = timing.unit, check_minutes(timing.scanner, minutes)
    noise = np.where(targets.pulses == 2, timing.noise(2), timing.noise(3)) / math.sqrt(unit)
    room = total - timing.dummies
    fitting = (n for n in range(room, 0, -1) if n + 2 * _references(n, timing) <= room)
    budget = next(fitting, 0) // unit
    goal = (lambda units: _goal(units * unit)) if minutes is None else lambda _: 0
    units, error = allocate(targets, noise, budget, goal)
    if error <= ACCEPTABLE:
        return units * unit, []
    # Far beyond one readout each, the readouts needed go with the square of the noise.
    scale = max(noise.max() / np.abs(targets.signal).max(), 1)
    enough, error = allocate(targets, noise / scale, 1e12, lambda _: 0.9 * ACCEPTABLE)
    if error > ACCEPTABLE:
        return units * unit, [_FEW_TRIPLETS]
    needed = max(enough.sum() * scale**2, budget) * unit * (1 + 2 * _REFERENCE_SHARE)
    needed += _FEWEST_READOUTS + timing.dummies
    quieter = noise * math.sqrt(total / needed)
    if allocate(targets, quieter, budget, lambda _: ACCEPTABLE)[1] > ACCEPTABLE:
        return units * unit, [length_limit(timing.scanner, total, needed)]
    return units * unit, [noise_limit(timing, total, needed)]


def _goal(readouts: float) -> float:
    """The longer a scan has lasted, the more noise it may stop at."""
    return 0 if readouts < _SHORT_SCAN else GOOD if readouts < _LONG_SCAN else FAIR


def check_minutes(scanner: Scanner, minutes: float | None) -> int:
    """The repetitions that a scan time allows, if it is within the limits."""
    if minutes is None:
        return MAX_READOUTS
    readouts = positive("minutes", minutes, "min") * 6e4 / scanner.TR + 1e-6
    if not _FEWEST_READOUTS <= readouts < MAX_READOUTS + 1:
        least, most = (count * scanner.TR / 6e4 for count in (_FEWEST_READOUTS, MAX_READOUTS))
        raise InputError(
            f"The scan time is {minutes:g} min; with TR = {scanner.TR:g} ms it must be from "
            f"{least:g} to {most:g} min ({_FEWEST_READOUTS} to {MAX_READOUTS:,} readouts)."
        )
    return int(readouts)


def _references(readouts: float, timing: Timing) -> int:
    """For each pulse count."""
    steps = CYCLE if timing.needs_whole_cycles else 1
    return steps * math.ceil(max(_REFERENCE_SHARE * readouts, _FEWEST_REFERENCES) / steps)
