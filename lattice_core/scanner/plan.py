"""From a lattice and a scanner to a short list of what to measure."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats, InputError, Integers, positive
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..signals import Signals
from .allocation import allocate
from .hardware import Scanner, on_raster
from .limits import duration, hardware_limits, noise_limit
from .targets import Targets, needed_q
from .timing import Timing

MAX_READOUTS = 20_000
# The noise in the image, as a share of its contrast.
GOOD, FAIR, ACCEPTABLE = 0.05, 0.15, 0.25

_FEWEST_READOUTS = 20
_SHORT_SCAN, _LONG_SCAN = 300, 1200  # readouts
_REFERENCE_SHARE = 0.02  # for each pulse count
_FEWEST_REFERENCES = 3
_DEFAULTS = {"D0": 1.0, "T": 100.0}


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to measure. If `obstacles` is not empty, the experiment cannot work and they say why.

    Entry i has `pulses[i]` pulses and `q[i]` = (q1, q2) in rad/µm, with q2 = 0 for two pulses,
    and is read out `repeats[i]` times. `ideal` is the image without noise or a limit on q.
    """

    timing: Timing
    ideal: Reconstruction
    q_needed: float
    targets: Targets
    target_repeats: Integers
    obstacles: list[str]

    @property
    def scanner(self) -> Scanner:
        return self.timing.scanner

    @property
    def cell(self) -> Floats:
        return self.ideal.cell

    @property
    def q_reach(self) -> float:
        """The largest q that the scanner can give one pulse, in rad/µm."""
        return self.scanner.q_reach

    @property
    def warnings(self) -> list[str]:
        """Why even a perfect scan would not give a trustworthy image."""
        return self.ideal.warnings

    @property
    def pulses(self) -> Integers:
        return self._listed([2, 3], self.targets.pulses)

    @property
    def q(self) -> Floats:
        return self._listed(np.zeros((2, 2, 2)), self.targets.q)

    @property
    def repeats(self) -> Integers:
        return self._listed([_references(self.target_repeats.sum())] * 2, self.target_repeats)

    @property
    def minutes(self) -> float:
        """The scan time."""
        return float(self.repeats.sum() * self.scanner.TR / 6e4)

    def __repr__(self) -> str:
        if self.obstacles:
            return f"<Plan that cannot work: {' '.join(self.obstacles)}>"
        return (
            f"<Plan: {np.sum(self.pulses == 2) - 1} S2 points and {np.sum(self.pulses == 3) - 1} "
            f"triplets in {self.repeats.sum():,} readouts, {duration(self.minutes)}>"
        )

    def _listed(self, references: Any, candidates: Any) -> Any:
        """The two references at q = 0, then the candidates that are measured."""
        listed = np.concatenate([references, candidates[self.target_repeats > 0]])
        return listed if self.target_repeats.any() else listed[:0]


def plan_scan(
    source: Lattice | Signals,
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
    scanner = scanner or Scanner()
    settings = getattr(source, "settings", source)
    D0 = positive("D0", getattr(settings, "D0", _DEFAULTS["D0"]) if D0 is None else D0, "µm²/ms")
    T = positive("T", getattr(settings, "T", _DEFAULTS["T"]) if T is None else T, "ms")
    check_minutes(scanner, minutes)
    lattice = source if isinstance(source, Lattice) else getattr(source, "lattice", None)
    signals: Any = source
    if lattice is not None:
        from ..diffusion.solver.solution import solve  # slow to import

        signals = solve(lattice, D0=D0, T=T, delta=min(scanner.delta, T))
    return plan_from_image(reconstruct(signals), scanner, T, minutes)


def plan_from_image(
    ideal: Reconstruction, scanner: Scanner, T: float, minutes: float | None
) -> Plan:
    """The quick half of `plan_scan`, for signals that have been imaged already."""
    timing, q_needed = Timing(scanner, on_raster(T)), needed_q(ideal)
    # A hair inside the reach, which leaves room to round the amplitudes in the file.
    targets = Targets.within(ideal, scanner.q_reach * (1 - 1e-4))
    obstacles = list(hardware_limits(timing, q_needed))
    if not obstacles and not len(targets.triplets):
        obstacles = [" ".join(["There is no triplet of peaks to measure.", *ideal.warnings])]
    repeats = np.zeros(len(targets.pulses))
    if not obstacles:
        repeats, obstacles = _repeats(targets, timing, minutes)
    return Plan(timing, ideal, q_needed, targets, repeats.astype(np.int64), obstacles)


def _repeats(targets: Targets, timing: Timing, minutes: float | None) -> tuple[Floats, list[str]]:
    noise = np.where(targets.pulses == 2, timing.noise(2), timing.noise(3))
    readouts = check_minutes(timing.scanner, minutes)
    budget = next(n for n in range(readouts, 0, -1) if n + 2 * _references(n) <= readouts)
    repeats, error = allocate(targets, noise, budget, _goal if minutes is None else lambda _: 0)
    if error <= ACCEPTABLE:
        return repeats, []
    # Far beyond one readout each, the readouts needed go with the square of the noise.
    scale = max(noise.max() / np.abs(targets.signal).max(), 1)
    enough, error = allocate(targets, noise / scale, 1e12, lambda _: 0.9 * ACCEPTABLE)
    if error > ACCEPTABLE:
        return repeats, [
            "The peaks within reach form too few triplets to phase them all. It would take a "
            "stronger gradient or a longer δ, to reach the peaks that link them."
        ]
    needed = max(enough.sum() * scale**2, budget) * (1 + 2 * _REFERENCE_SHARE) + _FEWEST_READOUTS
    return repeats, [noise_limit(timing, readouts, needed)]


def _goal(readouts: float) -> float:
    """The longer a scan has lasted, the more noise it may stop at."""
    return 0 if readouts < _SHORT_SCAN else GOOD if readouts < _LONG_SCAN else FAIR


def check_minutes(scanner: Scanner, minutes: float | None) -> int:
    """The readouts that a scan time allows, if it is within the limits."""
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


def _references(readouts: float) -> int:
    return max(math.ceil(_REFERENCE_SHARE * readouts), _FEWEST_REFERENCES)
