"""A gradient waveform as segments, each of which adds its q at a steady rate.

A spin's phase is Σ qⱼ·x̄ⱼ, where x̄ⱼ is its mean position during segment j, and the signal is
S = ⟨exp(−i Σ qⱼ·x̄ⱼ)⟩. The b-tensor is ∫ q(t) q(t)ᵀ dt, where q(t) is all that has been added by t.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import lengths
from .checks import (
    Floats,
    InputError,
    bad_argument,
    percent,
    positive,
    quote,
    unwrapped,
    vectors,
    whole,
)

MAX_SEGMENTS = 100_000
MAX_WAVEFORMS, MAX_SEGMENTS_IN_ALL = 100_000, 5_000_000  # in one list
ROUNDING = 1e-3  # a residue below this share of the largest q(t) is taken out, and not refused
_LARGEST = 1e30  # of a duration or a q, so that b cannot overflow


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Waveform:
    """Segment j lasts `durations[j]` ms and adds `q[j]` rad/µm. It cannot be changed once made.

    A duration of 0 is a narrow pulse, and a q of 0 a pause. `q` has two or three columns, and
    must add up to zero. It is of the effective gradient, whose sign each 180° pulse has flipped.

    >>> Waveform([4, 96, 4], [(0.5, 0), (0, 0), (-0.5, 0)]) == Waveform.pulse_pair((0.5, 0), 100, 4)
    True
    """

    durations: Floats
    q: Floats

    def __init__(self, durations: ArrayLike, q: ArrayLike) -> None:
        durations, q = _checked_durations(durations), vectors("q", q, "rad/µm", None)
        if q.shape[:-1] != durations.shape:
            raise InputError(
                f"q has the shape {q.shape}; give one vector for each of the "
                f"{len(durations):,} durations."
            )
        if np.abs(q).max() > _LARGEST:
            raise InputError(f"q holds {np.abs(q).max():g} rad/µm; the limit is {_LARGEST:g}.")
        q = rephased(q)
        durations.flags.writeable = q.flags.writeable = False
        vars(self).update(durations=durations, q=q)

    @classmethod
    def pulse_train(cls, q: ArrayLike, T: float, delta: float = 0.0) -> "Waveform":
        """The pulses in the rows of `q`, and then the one that rephases them: the paper's SERPENT.

        Pulses are `delta` ms long, and start T ms apart.
        """
        pulses, (T, delta) = _closed(q), checked_timing(T, delta)
        return cls._spaced(pulses, delta, [T - delta] * (len(pulses) - 1))

    @classmethod
    def pulse_pair(cls, q: ArrayLike, T: float, delta: float = 0.0) -> "Waveform":
        """The pulses q and −q of S2, or of Stejskal and Tanner with Δ = T."""
        return cls.pulse_train(_one_each(q=q), T, delta)

    @classmethod
    def three_pulses(cls, q1: ArrayLike, q2: ArrayLike, T: float, delta: float = 0.0) -> "Waveform":
        """The pulses q1, q2 and −q1 − q2 of S3."""
        return cls.pulse_train(_one_each(q1=q1, q2=q2), T, delta)

    @classmethod
    def bipolar(cls, q: ArrayLike, T: float, delta: float, gap: float = 0.0) -> "Waveform":
        """A `pulse_train` of pairs: each pulse is two halves, `gap` ms apart, of `delta` ms in all.

        `q` is one vector, for two pairs, or a list. The 180° pulse in the gap flips one half, so
        both have the same effective sign.
        """
        pulses, (T, delta) = _closed(q), checked_timing(T, delta)
        gap = positive("gap", gap, "ms", or_zero=True)
        if delta + gap > T:
            raise bad_argument(
                f"delta and gap add up to {delta + gap:g} ms, so pairs that start T = {T:g} ms "
                "apart would overlap. Shorten them or lengthen T."
            )
        pauses = [gap, T - (delta + gap)] * len(pulses)
        return cls._spaced(pulses.repeat(2, axis=0) / 2, delta / 2, pauses[:-1])

    @classmethod
    def double_encoding(
        cls, q1: ArrayLike, q2: ArrayLike, T: float, mixing_time: float, delta: float = 0.0
    ) -> "Waveform":
        """The pairs (q1, −q1) and (q2, −q2). The third pulse starts `mixing_time` ms after the
        start of the second."""
        (first, second), (T, delta) = _one_each(q1=q1, q2=q2), checked_timing(T, delta)
        mixing_time = positive("mixing_time", mixing_time, "ms", or_zero=True)
        if mixing_time < delta:
            raise bad_argument(
                f"mixing_time is {mixing_time:g} ms, so pulses of {delta:g} ms would overlap. "
                "It runs from the start of the second pulse to that of the third."
            )
        pulses = np.array([first, -first, second, -second])
        return cls._spaced(pulses, delta, [T - delta, mixing_time - delta, T - delta])

    @classmethod
    def oscillating(
        cls, q: ArrayLike, frequency: float, periods: int, segments_per_period: int = 32
    ) -> "Waveform":
        """A cosine gradient of `frequency` kHz, for which q(t) = q sin(2π · frequency · t)."""
        frequency = positive("frequency", frequency, "kHz")
        steps = whole("segments_per_period", segments_per_period, 4, MAX_SEGMENTS)
        count = steps * whole("periods", periods, 1, MAX_SEGMENTS // steps)
        rises = np.diff(np.sin(2 * np.pi * np.arange(count + 1) / steps))
        return cls(np.full(count, 1 / (frequency * steps)), np.outer(rises, _one_each(q=q)))

    @classmethod
    def long_narrow(cls, q: ArrayLike, long: float, short: float = 0.0) -> "Waveform":
        """Pore imaging: −q over `long` ms, and at once +q over `short` ms.

        In a closed pore the signal tends to χ̃(q), with the origin at the pore's centroid.
        """
        durations = positive("long", long, "ms"), positive("short", short, "ms", or_zero=True)
        return cls(durations, np.outer((-1, 1), _one_each(q=q)))

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def times(self) -> Floats:
        """When each segment starts, and when the last one ends, in ms."""
        return np.append(0, np.cumsum(self.durations))

    @property
    def trajectory(self) -> Floats:
        """q(t) at the `times`. It runs straight from each to the next."""
        return running_sums(self.q)

    @property
    def b_tensor(self) -> Floats:
        """In ms/µm², which is 1,000 s/mm². Free diffusion gives S = exp(−D0 · its trace)."""
        middles, weights = self.trajectory[1:] - self.q / 2, self.durations[:, None]
        return middles.T @ (weights * middles) + self.q.T @ (weights * self.q) / 12

    @property
    def b(self) -> float:
        """The trace of the b-tensor."""
        return float(self.b_tensor.trace())

    def scaled(self, factor: float) -> "Waveform":
        """With every gradient so many times as strong."""
        size = positive("factor", factor, or_zero=True)
        return Waveform(self.durations, size * self.q)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Waveform) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Waveform, (self.durations, self.q)

    def __repr__(self) -> str:
        return (
            f"<Waveform of {len(self.durations):,} segments in {self.duration:g} ms, "
            f"b = {self.b:.4g} ms/µm²>"
        )

    @property
    def _content(self) -> tuple[bytes, bytes]:
        return self.durations.tobytes(), self.q.tobytes()

    @classmethod
    def _spaced(cls, pulses: Floats, length: float, pauses: list[float]) -> "Waveform":
        durations, q = np.zeros(2 * len(pulses) - 1), np.zeros((2 * len(pulses) - 1, len(pulses.T)))
        durations[::2], durations[1::2], q[::2] = length, pauses, pulses
        return cls(durations, q)


def listed_waveforms(waveforms: Waveform | Iterable[Waveform]) -> list[Waveform]:
    """One waveform or many as a list, within the limits."""
    if isinstance(waveforms, str | bytes) or not isinstance(waveforms, Waveform | Iterable):
        raise InputError(
            f"waveforms is {quote(waveforms)}; give a Waveform or a list of them, as from "
            "read_waveforms."
        )
    found: list[Waveform] = []
    segments = 0
    for each in [waveforms] if isinstance(waveforms, Waveform) else waveforms:
        if not isinstance(each, Waveform):
            raise InputError(f"Waveform {len(found) + 1} is {quote(each)}; give a Waveform.")
        found.append(each)
        segments += len(each.durations)
        if len(found) > MAX_WAVEFORMS or segments > MAX_SEGMENTS_IN_ALL:
            raise InputError(
                f"There are more than {MAX_WAVEFORMS:,} waveforms, or more than "
                f"{MAX_SEGMENTS_IN_ALL:,} segments in all. Measure them in several parts."
            )
    return found


def checked_timing(T: object, delta: object) -> tuple[float, float]:
    """The time from one pulse's start to the next, and the pulses' length, both in ms."""
    apart, length = positive("T", T, "ms"), positive("delta", delta, "ms", or_zero=True)
    if length > apart:
        raise bad_argument(
            f"delta is {length:g} ms, so pulses that start T = {apart:g} ms apart would "
            "overlap. Shorten delta or lengthen T."
        )
    return apart, length


def running_sums(q: Floats) -> Floats:
    """q(t) at the start of each segment and at the end of the last, for q of (..., segments, d)."""
    sums = np.cumsum(q, axis=-2)
    return np.concatenate([np.zeros_like(sums[..., :1, :]), sums], axis=-2)


def rephased(q: Floats, rounding: float = ROUNDING) -> Floats:
    """`q` without a residue below the share `rounding` of the largest q(t). More is refused."""
    residue, largest = q.sum(axis=0), float(lengths(running_sums(q)).max())
    share = float(lengths(residue)) / largest if largest else 0.0
    if share > rounding:
        shown = ", ".join(f"{part:z.4g}" for part in residue)
        raise InputError(
            f"The waveform does not rephase: its q add up to ({shown}) rad/µm, which is "
            f"{percent(share, 2 if share < 0.1 else 0)} of the largest q(t). They must add up to "
            "zero. Give the effective gradient, whose sign flips at each 180° pulse."
        )
    if share < 1e-14 * math.sqrt(len(q)):  # as near as floats get, so a copy stays equal
        return q + 0.0
    sizes = np.abs(q)
    return q - residue * sizes / np.maximum(sizes.sum(axis=0), 1e-300) + 0.0


def _checked_durations(durations: ArrayLike) -> Floats:
    numbers = unwrapped("durations", durations, "ms")
    try:
        given = np.array(numbers)
    except ValueError:  # rows of unequal length
        given = np.empty(0)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not given.size:
        raise InputError(f"durations is {quote(durations)}; give a list of numbers in ms.")
    if len(given) > MAX_SEGMENTS:
        raise InputError(
            f"The waveform has {len(given):,} segments; the limit is {MAX_SEGMENTS:,}."
        )
    if (bad := np.flatnonzero(~((given >= 0) & (given <= _LARGEST)))).size:
        raise InputError(
            f"Segment {bad[0] + 1} lasts {quote(given[bad[0]])} ms; every duration must be a "
            f"number from 0 to {_LARGEST:g}."
        )
    return given + 0.0


def _one_each(**pulses: ArrayLike) -> Floats:
    """The named vectors as rows."""
    rows = [vectors(name, pulse, "rad/µm", None) for name, pulse in pulses.items()]
    if any(row.shape != rows[0].shape[-1:] for row in rows):
        given = " and ".join(f"{name} is {quote(pulse)}" for name, pulse in pulses.items())
        alike = " each, with equally many components" * (len(rows) > 1)
        raise InputError(f"{given}; give one vector{alike}. A list of waveforms measures many.")
    return np.array(rows)


def _closed(q: ArrayLike) -> Floats:
    """One pulse or a list of them, and then the pulse that rephases them."""
    pulses = np.atleast_2d(vectors("q", q, "rad/µm", None))
    if pulses.ndim != 2 or not len(pulses):
        raise InputError(f"q is {quote(q)}; give one vector, or a list of them.")
    return np.vstack([pulses, -pulses.sum(axis=0)])
