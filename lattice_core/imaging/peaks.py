"""S2 at the reciprocal-lattice points, and which of them stand above the noise."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..checks import Booleans, Floats, InputError, Integers, quote, vectors
from ..geometry.cell import generating_cell, integer_basis, peak_keys, reciprocal, reduced

# In standard errors. One false peak would spoil the seeds, and hundreds are tested.
SIGNIFICANT = 5.0

Index = tuple[int, ...]


class ReadOnly:
    """Makes the arrays of a frozen dataclass read-only, so that visitors can share it."""

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            if isinstance(array := getattr(self, field.name), np.ndarray):
                array.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Peaks(ReadOnly):
    """M peaks, known elsewhere by their row. The second half mirrors the first, row by row."""

    cell: Floats
    indices: Integers
    s2: Floats
    s2_error: Floats

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def half(self) -> int:
        return len(self) // 2

    @property
    def dimensions(self) -> int:
        return len(self.cell)

    @cached_property
    def q(self) -> Floats:
        return self.indices @ reciprocal(self.cell)

    @cached_property
    def porod(self) -> Floats:
        """Sharp walls make |χ̃|² fall as one over this power of |q| (Porod's law)."""
        return lengths(self.q) ** (self.dimensions + 1)

    @cached_property
    def amplitude(self) -> Floats:
        """|χ̃| = √S2 (Eq. 21); zero where S2 is negative or missing."""
        return np.sqrt(np.fmax(self.s2, 0))

    @cached_property
    def amplitude_error(self) -> Floats:
        return np.sqrt(self.amplitude**2 + self.s2_error) - self.amplitude

    @cached_property
    def significance(self) -> Floats:
        """S2 in standard errors."""
        return np.nan_to_num(self.s2 / self.s2_error)

    @cached_property
    def significant(self) -> Booleans:
        return self.significance >= SIGNIFICANT

    @cached_property
    def strongest(self) -> Integers:
        """The significant rows of the first half, brightest first."""
        rows = np.flatnonzero(self.significant[: self.half])
        # Rounded, so that peaks that are equal by symmetry keep their order.
        return rows[np.argsort(-np.round(np.log(self.s2[rows]), 3), kind="stable")]

    @cached_property
    def basis(self) -> Integers:
        """The indices that generate the significant peaks: one for each dimension, or fewer."""
        return integer_basis(self.indices[self.strongest])

    @cached_property
    def allowed(self) -> Booleans:
        """The peaks that `basis` generates. A cell that is not primitive has others."""
        steps = np.round(self.indices @ np.linalg.pinv(self.basis))
        return (steps @ self.basis == self.indices).all(axis=1)

    @property
    def of_primitive_cell(self) -> Booleans:
        """The peaks of `primitive_cell`. Slabs keep their cell, and so all its peaks."""
        return self.allowed | (len(self.basis) < self.dimensions)

    @cached_property
    def primitive_cell(self) -> Floats:
        """The smallest and most compact cell that the significant peaks permit."""
        if len(self.basis) < self.dimensions:
            return reduced(self.cell)
        return generating_cell(self.cell, self.basis)

    def index(self, row: int) -> Index:
        return tuple(self.indices[row].tolist())

    def nearest(self, q: ArrayLike) -> int:
        """The row of the peak nearest to `q`."""
        point = vectors("q", q, "rad/µm", self.dimensions)
        if point.ndim != 1:
            raise InputError(f"q is {quote(point)}; give one point in rad/µm.")
        return int(lengths(self.q - point).argmin())

    def mirror(self, rows: Any) -> Any:
        """The rows of −q."""
        return (rows + self.half) % len(self)

    def numbered(self, chosen: Integers) -> Integers:
        """For each row: n if it is the nth chosen one, −n for its mirror, and else 0."""
        place = np.zeros(len(self), dtype=np.int64)
        place[chosen] = 1 + np.arange(len(chosen))
        place[self.mirror(chosen)] = -place[chosen]
        return place

    def mirrored(self, first_half: Any) -> Any:
        """Values for the first half, extended to all rows by χ̃(−q) = χ̃(q)*."""
        return np.concatenate([first_half, np.conj(first_half)])

    def find(self, indices: ArrayLike) -> Any:
        """The row of each (h, k), or −1 where there is none."""
        keys, order = self._sorted_keys
        wanted = peak_keys(np.asarray(indices))
        place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[place] == wanted, order[place], -1)[()]

    @cached_property
    def _sorted_keys(self) -> tuple[Integers, Integers]:
        keys = peak_keys(self.indices)
        return np.sort(keys), np.argsort(keys)


def label(index: Index) -> str:
    """(h, k) as it is written in a sentence."""
    return f"({', '.join(map(str, index))})".replace("-", "−")
