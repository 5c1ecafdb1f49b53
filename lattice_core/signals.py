"""The waist of the design: what a walk, the solver and a measurement all offer to imaging.

S = ⟨exp(−i Σ qₖ·xₖ)⟩, with pulses at 0, T and 2T and q in rad/µm. S2(q) has the pulses
(q, −q) and S3(q1, q2) has (q1, q2, −q1 − q2), so S3(q, 0) is S2(q) over 2T.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, InputError, only_planar, quote, vectors
from .messages import Message
from .waveforms import Waveform

MAP_SIZE = 200
# The members of `Signals` that an object of the user's own may have.
_OFFERED = {"cell", "D0", "T", "delta", "warnings", "measured_q", "survival", "lattice"}
_OFFERED |= {"s2", "s3", "s3_matrix", "s3_ray", "s2_map", "seconds_to_survey"}

# The warnings of walls that do more than reflect, by their codes, and the unknown of such walls.
WALL_UNKNOWNS = {
    "relaxing-walls": "relaxivity",
    "membranes": "permeability",
    "mixed-walls": "permeability",
}
MIXED_WALLS = Message(
    "mixed-walls",
    "The lattice has both solids and membranes, so the image is not the lattice. Such mixed walls "
    "cannot be fitted either: a fit takes all walls for solids, or all for membranes.",
)


@dataclass(frozen=True)
class Estimate:
    """A signal and the standard error of its real part.

    Both are scalars for one q, and arrays for many. Where a source has no data, the value is
    NaN and the error is infinite.
    """

    value: Any
    error: Any


@dataclass(frozen=True)
class Acquisition:
    """D0 in µm²/ms, and pulses `delta` ms long that start `T` ms apart. None is unknown.

    With `is_D0_assumed`, D0 is only what a scan was planned for. With a `gap`, each pulse is a
    bipolar pair: two halves that stand so many ms apart, and last `delta` ms together.
    """

    D0: float | None = None
    T: float | None = None
    delta: float | None = None
    is_D0_assumed: bool = False
    gap: float = 0.0

    @property
    def stated(self) -> dict[str, Any]:
        values = {"D0": self.D0, "T": self.T, "delta": self.delta}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def missing(self) -> list[str]:
        return [name for name in ("D0", "T", "delta") if name not in self.stated]

    @property
    def travel(self) -> float:
        """√(2 D0 T) in µm: how far free spins move along one axis. NaN if unknown."""
        return math.sqrt(2 * self.D0 * self.T) if self.D0 and self.T else math.nan

    @property
    def effective_delta(self) -> float:
        """The length of an unsplit pulse that gives the same b-value; zero if unknown.

        Two moments within a pulse lie δ/3 apart on average, and within a pair δ/3 + gap/2.
        """
        return min((self.delta or 0) + 1.5 * self.gap, self.T or math.inf)

    def waveform(self, q1: ArrayLike, q2: ArrayLike | None = None) -> Waveform:
        """The gradients behind S2(q1), or behind S3(q1, q2)."""
        if self.T is None or self.delta is None:
            raise InputError("These signals do not state T and δ, so their waveform is unknown.")
        if self.gap:
            pulses = q1 if q2 is None else np.array([q1, q2])
            return Waveform.bipolar(pulses, self.T, self.delta, self.gap)
        if q2 is None:
            return Waveform.pulse_pair(q1, self.T, self.delta)
        return Waveform.three_pulses(q1, q2, self.T, self.delta)

    def pulse_share(self, q: Floats) -> Floats:
        """About the share of χ̃(q) that the pulses' length adds to it; zero if unknown.

        To first order, they raise χ̃ by the factor 1 + q² D0 δ / 3.
        """
        rise = np.sum(q**2, axis=-1) * (self.D0 or 0) * self.effective_delta / 3
        return rise / (1 + rise)


class SignalsLike(Protocol):
    """The least that an object of the user's own needs, to be taken for `Signals`."""

    @property
    def cell(self) -> Floats: ...
    def s2(self, q: ArrayLike) -> Estimate: ...
    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate: ...


class _Default:
    """A value that instances have until they set their own. The class itself does not have it, or a
    dataclass that derives from it would take it for the default of a field."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            raise AttributeError
        return self._value


class Signals:
    """Anything that can be imaged. A source gives `cell`, `s2` and `s3`; the rest have defaults.

    Every q is in rad/µm, and is one vector or an array of them.
    """

    cell: Floats
    """The lattice vectors as rows, in µm."""
    D0: float | None = cast(Any, _Default(None))
    T: float | None = cast(Any, _Default(None))
    delta: float | None = cast(Any, _Default(None))
    gap: float = cast(Any, _Default(0.0))
    """In ms, between the halves of each pulse, if those are bipolar pairs."""
    warnings: Sequence[str] = cast(Any, _Default(()))
    """Why its image cannot be trusted, as messages or as plain text."""
    measured_q: Floats | None = cast(Any, _Default(None))
    """As rows, the only q at which it has S2. None if it has S2 everywhere."""
    aimed_cell: Floats | None = cast(Any, _Default(None))
    """For a table, the cell at whose peaks it was measured. The sample's may be a little off it."""
    reference_errors: tuple[float, float] = cast(Any, _Default((0.0, 0.0)))
    """The relative errors that all S2, and all S3, share with the signal that normalised them."""
    survival: Estimate = cast(Any, _Default(Estimate(1.0, 0.0)))
    """The signal at q = 0 after T, by which S2 has been divided."""
    lattice: Any = _Default(None)
    """The `Lattice` that was simulated, if any. Imaging and the fit never look at it."""

    def s2(self, q: ArrayLike) -> Estimate:
        """The two-pulse signal."""
        raise NotImplementedError

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """The three-pulse signal, with q3 = −q1 − q2."""
        raise NotImplementedError

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """S3 for every pair of M first and K second pulses, as (M, K)."""
        first, second = pulse_lists(q1, q2, len(self.cell))
        return self.s3(first[:, None], second)

    def s3_ray(self, q1: ArrayLike, q2: ArrayLike, scales: ArrayLike) -> Estimate:
        """S3(t·q1, t·q2) for each t in `scales`, as in the paper's Figs. 4(b–e)."""
        return self.s3(*(np.multiply.outer(scales, q) for q in (q1, q2)))

    def s2_map(self, q_max: float, size: int = MAP_SIZE, layer: int = 0) -> Floats:
        """Real S2 on the square grid of `map_axis`, indexed [qy, qx]. In 3-D, in one `layer`."""
        only_planar(self.cell, "A map of these signals")
        middle = size // 2
        axis = np.arange(-middle, middle + 1) * (2 * q_max / size)
        # S2(−q) = S2(q), so half of it will do.
        lower = np.real(self.s2(np.stack(np.meshgrid(axis, axis[: middle + 1]), axis=-1)).value)
        return np.vstack([lower, lower[-2::-1, ::-1]])[:size, :size]

    def seconds_to_survey(self, q: Floats) -> float:
        """About how long S2 at these peaks and S3 among them would take, if they are dear."""
        return 0.0

    def waveform(self, q1: ArrayLike, q2: ArrayLike | None = None) -> Waveform:
        """The gradients behind S2(q1), or behind S3(q1, q2)."""
        return self.acquisition.waveform(q1, q2)

    @property
    def dimensions(self) -> int:
        return len(self.cell)

    @property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.D0, self.T, self.delta, gap=self.gap)

    @property
    def is_continuous(self) -> bool:
        """Whether it is known between the peaks too, and quickly so: it has a map of its own."""
        return self._has_own("s2_map")

    @property
    def shares_pulses(self) -> bool:
        """Whether S3 for all pairs of some pulses costs hardly more than for a few of them."""
        return self._has_own("s3_matrix") and not self._has_own("seconds_to_survey")

    def _has_own(self, method: str) -> bool:
        return getattr(getattr(self, method), "__func__", None) is not getattr(Signals, method)


class _Borrowed(Signals):
    """An object of the user's own, with the defaults of `Signals` for whatever it lacks."""

    cell: Any = ()

    def __init__(self, source: object) -> None:
        self.source = source

    def __getattribute__(self, name: str) -> Any:
        if name in _OFFERED:
            with contextlib.suppress(AttributeError):
                return getattr(self.source, name)
        return super().__getattribute__(name)


def has_signals(source: object) -> bool:
    return all(hasattr(source, name) for name in ("cell", "s2", "s3"))


def as_signals(source: object, *needed: str) -> Signals:
    """`source` as `Signals`, which it need not derive from. It must have the `needed` members."""
    source = source.source if isinstance(source, _Borrowed) else source
    if missing := [name for name in needed if not hasattr(source, name)]:
        raise InputError(
            f"{quote(source)} has no {' and no '.join(missing)}, so it cannot be imaged. "
            "Give the result of simulate, solve or read_signals."
        )
    return source if isinstance(source, Signals) else _Borrowed(source)


def pulse_lists(q1: ArrayLike, q2: ArrayLike, dimensions: int) -> tuple[Floats, Floats]:
    """q1 and q2, each as a list of vectors."""
    first, second = vectors("q1", q1, "rad/µm", dimensions), vectors("q2", q2, "rad/µm", dimensions)
    return first.reshape(-1, dimensions), second.reshape(-1, dimensions)


def map_axis(q_max: float, size: int = MAP_SIZE) -> Floats:
    """The q of each pixel along one side of a map. Pixel `size // 2` is q = 0."""
    return (np.arange(size, dtype=float) - size // 2) * (2 * q_max / size)
