"""Wave vectors as rows of indices: a peak G, which is whole, plus a Bloch index k."""

from collections.abc import Iterator

import numpy as np

from ...arrays import distinct_rows
from ...checks import Booleans, Complexes, Floats, Integers

_DECIMALS = 9  # indices that agree this far share their work


def zone_index(indices: Floats) -> Floats:
    """The part k of each index within the first zone."""
    indices = np.round(indices, _DECIMALS)
    return np.round(indices - np.rint(indices), _DECIMALS) + 0.0


def nearest_peak(indices: Floats) -> Integers:
    return np.rint(indices - zone_index(indices)).astype(np.int64)


def distinct(rows: np.ndarray) -> tuple[np.ndarray, Integers]:
    """`distinct_rows`, but for rounding."""
    return distinct_rows(np.round(rows, _DECIMALS))


def groups(rows: np.ndarray) -> Iterator[tuple[np.ndarray, Integers]]:
    """Each distinct row, with the places where it stands."""
    values, which = distinct(rows)
    members = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
    return zip(values, members, strict=True)


def chunks(count: int, most: int) -> Iterator[slice]:
    return (slice(first, first + most) for first in range(0, count, most))


class Mirrors:
    """One index of each pair ±q, sorted by k. The other has the conjugate magnetisation."""

    def __init__(self, indices: Floats, may_flip: bool = True) -> None:
        rows = np.hstack([zone_index(indices), np.round(indices, _DECIMALS)])
        self._flipped: Booleans = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)] < 0
        self._flipped &= may_flip
        kept, self._which = distinct(np.where(self._flipped[:, None], -rows, rows))
        self.kept: Floats = kept[:, indices.shape[1] :]

    def restored(self, columns: Complexes) -> Complexes:
        """From one column for each kept index to one for each given index."""
        columns = columns[..., self._which]
        return np.conjugate(columns, out=columns, where=self._flipped)
