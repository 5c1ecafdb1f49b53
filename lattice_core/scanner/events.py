"""One repetition as a list of events, with its phase cycle. Every file and figure is made of these.

Times are in ms from the excitation's centre.
"""

from dataclasses import dataclass

import numpy as np

from ..checks import Floats, Integers
from .schedule import Reversal, Schedule

# For each step, the phases in quarter turns of the two pulses of a triplet's first storage. They
# cancel each pathway that has the wrong sense, or lies along z, before or after that storage.
_STORAGE_CYCLE = (0, 0), (1, 0), (2, 1), (3, 3), (2, 2), (3, 2), (0, 3), (1, 1)


@dataclass(frozen=True)
class Event:
    start: float
    length: float

    @property
    def end(self) -> float:
        return self.start + self.length


@dataclass(frozen=True)
class RfPulse(Event):
    """`angle` and `phase` are in degrees. `use` is excitation, refocusing, storage or recall."""

    angle: int
    phase: int
    use: str


@dataclass(frozen=True)
class AcrossZ(Event):
    """A trapezoid across z, with the amplitude of the effective pulse `number` times `sign`."""

    number: int
    sign: int


@dataclass(frozen=True)
class AlongZ(Event):
    """A trapezoid whose flat top adds `height` rad/µm to k in each ms. `use` is selection,
    rephaser, crusher or spoiler."""

    height: float
    use: str


@dataclass(frozen=True)
class Readout(Event):
    """With its dead times. The receiver's `phase` is in degrees."""

    phase: int


def events(schedule: Schedule, pulses: int, step: int = 0) -> list[Event]:
    """In the order of their starts, for this `step` of the phase cycle."""
    half, echo = schedule.readout, schedule.echo_time(pulses)
    last = schedule.echo_time(3) + half
    listed = [
        *_excitation(schedule),
        *_encodings(schedule, pulses),
        Readout(echo - half, 2 * half, step % 2 * 180),
        _along_z(schedule, last, schedule.scanner.delta, schedule.spoiler_area, "spoiler"),
    ]
    reversals = schedule.reversals(pulses)
    for reversal, phases in zip(reversals, _phases(reversals, pulses, step), strict=True):
        listed += _reversing(schedule, reversal, phases)
    return sorted(listed, key=lambda event: event.start)


def named(listed: list[Event]) -> dict[str, Event]:
    """Numbered by their kind: rf1, grad1, z1 and so on. The readout is acq."""
    kinds, found = {RfPulse: "rf", AcrossZ: "grad", AlongZ: "z"}, {}
    for place, event in enumerate(listed):
        number = sum(type(other) is type(event) for other in listed[: place + 1])
        found[f"{kinds[type(event)]}{number}" if type(event) in kinds else "acq"] = event
    return found


def all_pulses(pulses: Integers, q: Floats) -> Floats:
    """(N, 3, 2): each entry's effective pulses, of which the third is zero for a pair."""
    second = np.where(pulses[:, None] == 2, -q[:, 0], q[:, 1])
    return np.stack([q[:, 0], second, -q[:, 0] - second], axis=1)


def _phases(reversals: list[Reversal], pulses: int, step: int) -> list[tuple[int, int]]:
    """Of each reversal's first and last pulse, in quarter turns.

    A reversal takes the phase θ to their sum less θ. In all, the wanted echo turns by half a turn
    with each step, so the receiver's own sense of rotation does not matter.
    """
    phases = [(0, 0)] * len(reversals)
    first, second = (n for n, reversal in enumerate(reversals) if not reversal.is_within_pair)
    phases[first] = step, step
    if pulses == 3 and reversals[first].stored:
        phases[first] = _STORAGE_CYCLE[step % len(_STORAGE_CYCLE)]
        gathered = sum(phases[first]) * (-1) ** (second - first - 1)
        phases[second] = 0, gathered + 2 * step
    return phases


def _excitation(schedule: Schedule) -> list[Event]:
    length, ramp = schedule.excitation, schedule.scanner.ramp
    pulse = RfPulse(-length / 2, length, 90, 0, "excitation")
    if schedule.slab is None:
        return [pulse]
    area, after = schedule.rephasing_area, schedule.excitation_span[1]
    return [
        _along_z(schedule, pulse.start - ramp, length + ramp, 2 * area, "selection"),
        pulse,
        _along_z(schedule, after, schedule.rephaser, -area, "rephaser"),
    ]


def _encodings(schedule: Schedule, pulses: int) -> list[Event]:
    """Each later reversal turns round the phase that a lobe gives."""
    reversals, length = schedule.before_echo(pulses), schedule.scanner.lobe + schedule.scanner.ramp
    return [
        AcrossZ(start, length, number, (-1) ** sum(each.first > start for each in reversals))
        for number, first in enumerate(schedule.pulse_starts(pulses))
        for start in [first, first + schedule.pulse - length][: 1 + schedule.scanner.bipolar]
    ]


def _reversing(schedule: Schedule, reversal: Reversal, phases: tuple[int, int]) -> list[Event]:
    """Its RF pulses stand a quarter turn from the excitation's, as in a CPMG train."""
    length, ramp = schedule.hard_pulse, schedule.scanner.ramp
    first, last = ((phase + 1) % 4 * 90 for phase in phases)
    area, reach = schedule.crusher_unit * reversal.crusher, schedule.refocusing
    crushers = [
        _along_z(schedule, start, schedule.crusher, area, "crusher")
        for start in (reversal.first - reach, reversal.last + reach - schedule.crusher - ramp)
    ]
    if not reversal.stored:
        return [*crushers, RfPulse(reversal.first - length / 2, length, 180, first, "refocusing")]
    # The two storages' spoilers differ, so that neither undoes the other.
    spoiled = reversal.first + schedule.guarded, schedule.scanner.delta
    return [
        *crushers,
        RfPulse(reversal.first - length / 2, length, 90, first, "storage"),
        _along_z(schedule, *spoiled, schedule.spoiler_area * reversal.crusher / 2, "spoiler"),
        RfPulse(reversal.last - length / 2, length, 90, last, "recall"),
    ]


def _along_z(schedule: Schedule, start: float, width: float, area: float, use: str) -> AlongZ:
    return AlongZ(start, width + schedule.scanner.ramp, area / width, use)
