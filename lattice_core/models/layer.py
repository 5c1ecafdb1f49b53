"""One layer of peaks, as a map shows it. A 2-D lattice has just the one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import lengths
from ..checks import Floats, InputError
from ..geometry.cell import map_plane
from ..imaging.peaks import Index, Peaks
from .phasing import Peak, Phasing

Point = tuple[float, float]

_CENTRE = (
    "The bright centre is q = 0, the whole signal. It is 1 for any lattice, and has no phase to "
    "find. Click a ringed peak."
)


@dataclass(frozen=True, eq=False)
class Layer:
    """The peaks (h, k, `number`). Those of other layers are seen from above it."""

    cell: Floats
    number: int = 0

    @cached_property
    def axes(self) -> Floats:
        return map_plane(self.cell, self.number)[:2]

    @property
    def axis_labels(self) -> tuple[str, str]:
        def name(direction: Floats) -> str:
            if direction.max() > 1 - 1e-9:
                return f"q{'xyz'[direction.argmax()]}"
            return f"q along ({', '.join(f'{x:z.2f}' for x in direction)})".replace("-", "−")

        return f"{name(self.axes[0])} (rad/µm)", f"{name(self.axes[1])} (rad/µm)"

    def holds(self, index: Index) -> bool:
        return tuple(index[2:]) in ((), (self.number,))

    def rows(self, peaks: Peaks) -> np.ndarray:
        return np.flatnonzero((peaks.indices[:, 2:] == self.number).all(axis=1))

    def flat(self, q: ArrayLike) -> Point:
        x, y = (self.axes @ np.asarray(q)).tolist()
        return x, y

    def peaks(self, phasing: Phasing) -> list[Peak]:
        """Each with its q on the map."""
        own = map(phasing.peak_at, self.rows(phasing.survey.peaks))
        return [replace(peak, q=self.flat(peak.q)) for peak in own]

    def nearest(self, peaks: Peaks, point: Point) -> Index:
        """The peak that a click means."""
        rows = self.rows(peaks)
        distances = lengths(peaks.q[rows] @ self.axes.T - point)
        if not self.number and lengths(point) < distances.min(initial=np.inf):
            raise InputError(_CENTRE)
        if not len(rows):
            raise InputError(f"No peak of layer {self.number} was read. Choose a lower one.")
        return peaks.index(rows[distances.argmin()])
