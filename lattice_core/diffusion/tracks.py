"""Where walkers were, and in which compartment, at a few times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..geometry.lattice import Lattice
from .walkers.ensemble import Ensemble

RELAXED = -1
Labels = NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class Tracks:
    """`positions` are (times, walkers, dimensions), unwrapped and in µm.

    `compartments` is (times, walkers): 0 outside all membranes, n inside the nth, and −1 once a
    wall has relaxed the walker. Such a walker stays where it was last seen.
    """

    positions: Floats
    labels: Labels | None = None
    """The compartments, which a plain lattice does without."""

    @classmethod
    def empty(cls, lattice: Lattice, times: int, walkers: int) -> "Tracks":
        labels = None if lattice.is_plain else np.empty((times, walkers), np.int16)
        return cls(np.empty((times, walkers, lattice.dimensions)), labels)

    @property
    def compartments(self) -> Labels:
        if self.labels is None:
            return np.broadcast_to(np.int16(0), self.positions.shape[:2])
        return self.labels

    def part(self, walkers: slice) -> "Tracks":
        """A view of some of the walkers."""
        labels = None if self.labels is None else self.labels[:, walkers]
        return Tracks(self.positions[:, walkers], labels)

    def fill(self, other: "Tracks") -> None:
        self.positions[:] = other.positions
        if self.labels is not None:
            self.labels[:] = other.compartments

    def note(self, time: int, ensemble: Ensemble, points: Floats, before: Floats) -> None:
        """The `ensemble` is at these `points`. Those that it has lost stay at `before`."""
        if ensemble.numbers is None:
            self.positions[time] = points
        else:
            self.positions[time] = before
            # As one item each, which NumPy scatters several times as fast.
            item = complex if points.shape[1] == 2 else "V24"
            self.positions[time].view(item)[ensemble.numbers, 0] = points.view(item)[:, 0]
        if self.labels is not None:
            self.labels[time] = RELAXED
            left = slice(None) if ensemble.numbers is None else ensemble.numbers
            self.labels[time, left] = ensemble.compartments

    def survivors(self, time: int) -> Floats:
        """The positions, at all times, of the walkers that have not relaxed by this one."""
        if self.labels is None or (is_left := self.labels[time] != RELAXED).all():
            return self.positions
        return self.positions.compress(is_left, axis=1)
