"""First guesses at the walls, cut from the paper's image."""

from dataclasses import dataclass

import numpy as np

from ..checks import Complexes, Floats, Integers
from ..geometry.cell import miller_indices, reciprocal
from ..imaging.reconstruction import Reconstruction
from ..imaging.synthesis import cell_image
from .observations import Observations
from .trial_walls import TrialWalls, pixels

_BLUR = 2 * np.pi * 4.5  # the wavenumber at which the image is damped, which calms its ringing
_LONG_PULSE = 0.02  # D0 δ over the cell's area


@dataclass(frozen=True, eq=False)
class FirstImage:
    """The image's peaks, in the fit's cell of unit area."""

    cell: Floats
    indices: Integers
    chi: Complexes
    delta: float

    @classmethod
    def of(cls, image: Reconstruction, seen: Observations) -> "FirstImage":
        peaks = image.survey.peaks
        is_own = peaks.of_primitive_cell[image.spectrum.phased]
        indices = miller_indices(image.q[is_own], peaks.primitive_cell)
        return cls(seen.cell, indices, image.chi[is_own], seen.delta)

    @property
    def q(self) -> Floats:
        return self.indices @ reciprocal(self.cell)

    @property
    def is_symmetric(self) -> bool:
        return not self.chi.imag.any()

    def outline(self) -> TrialWalls:
        return self._cut(1, 0.5)

    def open_outline(self) -> TrialWalls:
        """Long pulses draw the fluid back from the walls, so the image is cut lower for them.

        Solids that are too small grow together easily. Those that are too large rarely part.
        """
        return self._cut(1, 0.42 - 0.3 * self.delta / (self.delta + _LONG_PULSE))

    def negative_outline(self) -> TrialWalls:
        """A short T can flip the sign of S3, and with it the image."""
        return self._cut(-1, 0.35)

    def brightest(self, share: float) -> TrialWalls:
        """Round this share of the cell. The image of membranes has a scale of its own."""
        image = self._image()
        return TrialWalls.traced(
            0.5 + (image - np.quantile(image, 1 - share)) / np.ptp(image), self.cell
        )

    def _image(self) -> Floats:
        blur = np.exp(-np.sum(self.q**2, axis=1) / _BLUR**2)
        return cell_image(self.indices, self.chi * blur, pixels(self.cell))

    def _cut(self, sign: int, level: float) -> TrialWalls:
        image = sign * self._image()
        low, high = np.quantile(image, [0.15, 0.95])
        return TrialWalls.traced(0.5 + image - low - level * (high - low), self.cell)
