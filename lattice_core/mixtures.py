"""A sample that is several lattices at once: pores of unlike sizes, or the grains of a powder.

No spin passes from one to another, so each signal is the weighted mean of theirs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, InputError, positive, quote, unwrapped
from .signals import MAP_SIZE, Acquisition, Estimate, Signals, SignalsLike, as_signals


def mixture(sources: Iterable[SignalsLike], weights: ArrayLike | None = None) -> Signals:
    """The signals of several sources in one sample.

    `weights` are their shares of the signal at q = 0, on any scale; by default they are equal.
    The `cell` is that of the source whose cell's size is nearest to the mean.
    """
    if not isinstance(sources, Iterable) or isinstance(sources, str):
        raise InputError(f"sources is {quote(sources)}; give a list of signals.")
    parts = [as_signals(source, "cell", "s2", "s3") for source in sources]
    if not parts:
        raise InputError("The mixture has no sources; give a list of signals.")
    if len({part.dimensions for part in parts}) > 1:
        raise InputError("The mixture has both 2-D and 3-D sources; give one kind.")
    for name in ("T", "delta", "gap"):
        stated = [value for part in parts if (value := getattr(part, name)) is not None]
        if not np.allclose(stated, stated[:1], rtol=1e-6, atol=0):
            raise InputError(
                f"The sources have {name} from {min(stated):g} to {max(stated):g} ms, but one "
                f"sequence measures a whole sample. Give them the same {name}."
            )
    shares = _checked_shares(weights, len(parts))
    return Mixture([parts[n] for n in np.flatnonzero(shares)], shares[shares > 0])


class Mixture(Signals):
    """The errors of the `parts` count as independent."""

    def __init__(self, parts: Sequence[Signals], shares: Floats) -> None:
        self._parts, self._shares = parts, shares
        volumes = [0 if part.cell is None else abs(np.linalg.det(part.cell)) for part in parts]
        sizes = np.power(volumes, 1 / parts[0].dimensions)
        apart = np.round(np.abs(sizes - shares @ sizes) / (sizes.max() or 1), 9)
        typical = parts[np.lexsort((-shares, apart))[0]]
        self.cell, self.aimed_cell = typical.cell, typical.aimed_cell
        self.measured_q, self.gap = typical.measured_q, typical.gap
        self.D0, self.T, self.delta = (self._shared(name) for name in ("D0", "T", "delta"))

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        return list(dict.fromkeys(each for part in self._parts for each in part.warnings))

    @property
    def acquisition(self) -> Acquisition:
        is_assumed = any(part.acquisition.is_D0_assumed for part in self._parts)
        return replace(super().acquisition, is_D0_assumed=is_assumed and self.D0 is not None)

    def s2(self, q: ArrayLike) -> Estimate:
        return self._mean(lambda part: part.s2(q))

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        return self._mean(lambda part: part.s3(q1, q2))

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        return self._mean(lambda part: part.s3_matrix(q1, q2))

    def s2_map(self, q_max: float, size: int = MAP_SIZE, layer: int = 0) -> Floats:
        return np.tensordot(self._shares, [p.s2_map(q_max, size, layer) for p in self._parts], 1)

    def seconds_to_survey(self, q: Floats) -> float:
        return sum(part.seconds_to_survey(q) for part in self._parts)

    @property
    def is_continuous(self) -> bool:
        return all(part.is_continuous for part in self._parts)

    @property
    def shares_pulses(self) -> bool:
        return all(part.shares_pulses for part in self._parts)

    def __repr__(self) -> str:
        return f"<Mixture of {len(self._parts)} sources>"

    def _shared(self, name: str) -> Any:
        """The value on which all parts agree, or None."""
        first, *others = (getattr(part, name) for part in self._parts)
        is_shared = None not in (first, *others) and np.allclose(others, first, rtol=1e-6, atol=0)
        return first if is_shared else None

    def _mean(self, signal: Callable[[Signals], Estimate]) -> Estimate:
        weighted = list(zip(self._shares, map(signal, self._parts), strict=True))
        variance = sum((share * np.asarray(each.error)) ** 2 for share, each in weighted)
        return Estimate(sum(share * each.value for share, each in weighted), np.sqrt(variance))


def _checked_shares(weights: ArrayLike | None, count: int) -> Floats:
    given = [1.0] * count if weights is None else unwrapped("weights", weights)
    if not isinstance(given, Sequence | np.ndarray) or len(given) != count:
        raise InputError(
            f"weights is {quote(weights)}; give one number for each of {count} sources."
        )
    shares = np.array([positive("A weight", weight, or_zero=True) for weight in given])
    if not shares.any():
        raise InputError("All weights are zero; give each source's share of the signal.")
    return shares / shares.max() / np.sum(shares / shares.max())
