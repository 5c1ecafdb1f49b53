"""From a lattice and a scanner to a short list of what to measure."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import cast

import numpy as np

from ..arrays import lengths
from ..checks import Floats, InputError, only_planar, positive
from ..diffusion.settings import Settings
from ..diffusion.solver.solution import long_time, solve
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..imaging.cell_search import sighting_of_table
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..signals import Signals, SignalsLike, as_signals
from .allocation import allocate
from .budgets import FEWEST_READOUTS, check_minutes, checked_scanner, signal_readouts
from .concomitant import tamed
from .flanks import FLANK_SHARE, flanks
from .hardware import Scanner
from .obstacles import hardware_limits, length_limit, noise_limit
from .scan_list import REFERENCE_SHARE, Plan, Probes, reference_count
from .scout import USUAL_OPENNESS, apparent_D0, guessed_targets, scan_T
from .targets import Targets, needed_q
from .timing import Timing

# The noise in the image, as a share of its contrast.
GOOD, FAIR, ACCEPTABLE = 0.05, 0.15, 0.25

_SHORT_SCAN, _LONG_SCAN = 300, 1200  # readouts
_UNKNOWN_SAMPLE = 10  # times as long, which is a night, since it may have any detail
_HOPELESS_T = 0.1  # of the long-time limit; nearer to it, the image's own warnings tell
_NARROW = 0.05  # q² D0 δ at the outermost peak, below which a pulse's length does not matter
_RETREATS = 4
_NO_TRIPLETS = "There is no triplet of peaks to measure."
_FEW_TRIPLETS = Message(
    "few-triplets",
    "The peaks within reach form too few triplets to phase them all. It would take a stronger "
    "gradient or a longer δ, to reach the peaks that link them.",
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
    `T` should be the one that they were measured with. A scout's table gives the cell and the
    inner peaks, and the plan then suits whatever else the sample may hold. Without `minutes`, the
    scan lasts until the noise in the image is down to 5 % of its contrast, or to 15 % if that
    takes long. An eighth of it measures the alignment.
    """
    scanner, stated = checked_scanner(scanner), as_signals(source)
    only_planar(stated.cell, "The scanner's plan")
    given = stated.D0 if D0 is None else positive("D0", D0, "µm²/ms")
    T = None if T is None else positive("T", T, "ms")
    check_minutes(scanner, minutes)
    if stated.cell is None:
        return plan_from_scout(stated, scanner, given, T, minutes)
    T = T or positive("T", stated.T or Settings.T, "ms")
    lattice = source if isinstance(source, Lattice) else stated.lattice
    if lattice is None:
        return plan_from_image(reconstruct(cast(SignalsLike, source)), scanner, T, minutes, given)
    return plan_for_lattice(lattice, given or Settings.D0, T, scanner, minutes)


def plan_for_lattice(
    lattice: Lattice, D0: float, T: float, scanner: Scanner, minutes: float | None
) -> Plan:
    delta = Timing(scanner, T, D0).acquisition.effective_delta
    ideal, solution = noise_free_image(lattice, D0, T, delta), solve(lattice, D0, T)
    wall_rate = -math.log(max(solution.survival.value, 1e-300)) / T
    plan = plan_from_image(ideal, scanner, T, minutes, D0, wall_rate, solution.covariance())
    return replace(plan, lattice=lattice)


def plan_from_scout(
    scout: Signals, scanner: Scanner, D0: float | None, T: float | None, minutes: float | None
) -> Plan:
    if scout.T is None:
        cause = "The scout's table does not state its T, which a peak's width is judged by."
        raise InputError(f"{cause} Add the column T_ms.")
    seen = sighting_of_table(scout)
    T, D0 = T or scan_T(seen, scout.T, scanner), D0 or apparent_D0(seen, scout.T)
    whole, within = Timing(scanner, scanner.clock.nearest(T), D0), partial(guessed_targets, seen)
    farthest = within(scanner.q_reach)
    if len(farthest.triplets):
        q_needed, q_max = needed_q(farthest.peaks), lengths(farthest.peaks.q).max()
    else:
        q_needed = q_max = needed_q(within(6 * np.pi / cell_size(seen.cell)).peaks)
    start = _empty(whole, None, q_needed, seen.cell, D0)
    return _planned(start, within, q_max, seen.covariance * T / scout.T, minutes)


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
    covariance: Floats | None = None,
) -> Plan:
    """The quick half of `plan_scan`, for signals that have been imaged already. `covariance` is
    their Σ in µm², if that is known."""
    stated = D0 or ideal.survey.acquisition.D0
    # If D0 is unknown, then at least spins must cross a cell within T.
    D0 = stated or cell_size(ideal.survey.peaks.primitive_cell) ** 2 / T
    whole = Timing(scanner, scanner.clock.nearest(T), D0, wall_rate=wall_rate)
    start = _empty(whole, ideal, needed_q(ideal.survey.peaks), ideal.cell, stated)
    covariance = 2 * USUAL_OPENNESS * D0 * T * np.eye(2) if covariance is None else covariance
    farthest = lengths(ideal.q).max(initial=0)
    return _planned(start, partial(Targets.within, ideal), farthest, covariance, minutes)


def _empty(
    timing: Timing, ideal: Reconstruction | None, q_needed: float, cell: Floats, D0: float | None
) -> Plan:
    return Plan(timing, ideal, q_needed, Targets.none(), np.zeros(0, int), [], Probes(), cell, D0)


def _planned(
    start: Plan,
    within: Callable[[float], Targets],
    farthest: float,
    covariance: Floats,
    minutes: float | None,
) -> Plan:
    """Where the outer peaks are too faint to afford, a coarser image may still be had."""
    # A hair inside the reach, which leaves room to round the amplitudes in the file.
    reach = start.q_reach * (1 - 1e-4)
    ends = min(reach, 1.001 * farthest), min(reach, 1.001 * start.q_needed)
    for q_max in np.linspace(*ends, _RETREATS):
        if not (plan := _best_within(within(q_max), start, covariance, minutes)).obstacles:
            break
    return plan.checked_for_nerves()


def _best_within(within: Targets, start: Plan, covariance: Floats, minutes: float | None) -> Plan:
    """Mirror pairs allow a thicker slab, but a very short scan has no time for them."""
    plans = []
    for is_paired in (True, False):
        timing, targets = tamed(start.timing, within, is_paired)
        repeats, probes = np.zeros(len(targets.pulses)), Probes()
        obstacles = list(hardware_limits(timing, start.q_needed))
        if not obstacles and len(targets.triplets):
            repeats, probes, obstacles = _with_flanks(targets, timing, covariance, minutes)
        elif not obstacles:
            reasons = [] if start.ideal is None else start.ideal.warnings
            obstacles = [Message("no-triplets", _NO_TRIPLETS, *reasons)]
        chosen = replace(start, timing=timing, targets=targets, obstacles=obstacles)
        plans.append(replace(chosen, target_repeats=repeats.astype(np.int64), probes=probes))
        if not obstacles:
            return plans[-1]
        if not timing.is_paired or check_minutes(start.scanner, minutes) > _SHORT_SCAN:
            break
    return plans[0]


def _with_flanks(
    targets: Targets, timing: Timing, covariance: Floats, minutes: float | None
) -> tuple[Floats, Probes, list[Message]]:
    """The flanks come out of a scan time that is given, and else on top of the image's."""

    def within(total: float, imaging: float) -> Probes:
        return flanks(
            targets, covariance, timing, signal_readouts(int(total), timing) - int(imaging)
        )

    total, probes = float(check_minutes(timing.scanner, minutes)), Probes()
    if minutes is not None:
        probes = within(total, signal_readouts(math.ceil(total / (1 + FLANK_SHARE)), timing))
    repeats, obstacles = _repeats(targets, timing, minutes, int(probes.repeats.sum()))
    if minutes is None:
        alone = repeats.sum() + 2 * reference_count(repeats.sum(), timing) + timing.dummies
        total = (1 + FLANK_SHARE) * alone
    probes = within(total, repeats.sum())
    return repeats, probes, obstacles


def _repeats(
    targets: Targets, timing: Timing, minutes: float | None, set_aside: int
) -> tuple[Floats, list[Message]]:
    """Readouts are shared out in whole units, each of which counts as one quieter readout."""
    unit, total = timing.unit, check_minutes(timing.scanner, minutes)
    noise = np.where(targets.pulses == 2, timing.noise(2), timing.noise(3)) / math.sqrt(unit)
    budget = (signal_readouts(total, timing) - set_aside) // unit
    patience = _UNKNOWN_SAMPLE if targets.guesses else 1
    goal = (lambda units: _goal(units * unit, patience)) if minutes is None else lambda _: 0
    units, error = allocate(targets, noise, budget, goal)
    if error <= ACCEPTABLE:
        return units * unit, []
    # Far beyond one readout each, the readouts needed go with the square of the noise.
    scale = max(noise.max() / np.abs(targets.signal).max(), 1)
    enough, error = allocate(targets, noise / scale, 1e12, lambda _: 0.9 * ACCEPTABLE)
    if error > ACCEPTABLE:
        return units * unit, [_FEW_TRIPLETS]
    needed = max(enough.sum() * scale**2, budget) * unit * (1 + 2 * REFERENCE_SHARE)
    needed = needed * (1 + FLANK_SHARE) + FEWEST_READOUTS + timing.dummies
    quieter = noise * math.sqrt(total / needed)
    if allocate(targets, quieter, budget, lambda _: ACCEPTABLE)[1] > ACCEPTABLE:
        return units * unit, [length_limit(timing.scanner, total, needed)]
    return units * unit, [noise_limit(timing, total, needed)]


def _goal(readouts: float, patience: float) -> float:
    """The longer a scan has lasted, the more noise it may stop at."""
    if readouts < _SHORT_SCAN * patience:
        return 0
    return GOOD / math.sqrt(patience) if readouts < _LONG_SCAN * patience else FAIR
