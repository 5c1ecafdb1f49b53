"""Thresholding: the level at which the 0/1 image's χ̃′ minimises Σ |χ̃′ − χ̃|² / σ².

σ are the errors of the peaks' χ̃. How well this cut fits tells how far to trust the image.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ...checks import Complexes, Floats, Integers
from ...geometry.cell import miller_indices
from ...signals import Acquisition
from ..peaks import Peaks
from ..phasing.refinement import Spectrum
from ..synthesis import cell_image, grid_places, half_pixel, slope_of

_FEWEST_PIXELS, _PIXELS_PER_ORDER = {2: 64, 3: 40}, 4
_LEVELS = np.linspace(0.12, 0.88, 20)  # between the image's least and largest value
_ROUNDED_CORNERS = 0.01  # of the largest χ̃: what no cut can match
# The shares of the power beyond the image, and of the misfit, that act as noise at the walls.
# They are set by `lattice-imaging validate warnings`.
_DETAIL, _MISFIT = 0.1, {2: 0.5, 3: 1.0}


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The level at which a two-valued picture fits the peaks best.

    `q` is in rad/µm. `chi` is the image's and `own` the cut's, both damped as the image is.
    `noise` is the power of the errors of `chi`, and `chi_square` the mean squared misfit in them.
    """

    image: Floats
    level: float
    porosity: float
    q: Floats
    chi: Complexes
    own: Complexes
    noise: float
    chi_square: float

    @classmethod
    def of(cls, peaks: Peaks, spectrum: Spectrum) -> "Segmentation":
        used = peaks.of_primitive_cell & spectrum.phased
        q, chi, damping = peaks.q[used], spectrum.chi[used], spectrum.damping[used]
        indices, error = miller_indices(q, peaks.primitive_cell), spectrum.shape_error[used]
        size = max(_FEWEST_PIXELS[peaks.dimensions], _PIXELS_PER_ORDER * np.abs(indices).max())
        shape = (fft.next_fast_len(size),) * peaks.dimensions
        image = cell_image(indices, chi * damping, shape)
        cut = cutter(image, indices)
        tolerated = np.hypot(error, _ROUNDED_CORNERS * np.abs(chi).max())
        parts = 2 if chi.imag.any() else 1

        def at_level(level: float) -> "Segmentation":
            porosity, own = cut(level)
            misfit = np.mean(np.abs((own - chi) / tolerated) ** 2) / parts
            noise = parts * _power(error * damping)
            return cls(image, level, porosity, q, chi * damping, own * damping, noise, misfit)

        def best(levels: Floats) -> "Segmentation":
            return min(map(at_level, levels), key=lambda cut: cut.chi_square)

        levels = image.min() + np.ptp(image) * _LEVELS
        if peaks.dimensions == 2:
            return best(levels)
        # A few bright peaks carry most of a 3-D image, and feel a slight change of the porosity.
        return best(best(levels).level + (levels[1] - levels[0]) * np.linspace(-0.5, 0.5, 11))

    @property
    def greyness(self) -> float:
        """The rms misfit beyond the noise, as a share of the step from solid to fluid."""
        return self.porosity * float(np.sqrt(max(_power(self.own - self.chi) - self.noise, 0)))

    @property
    def brightest(self) -> float:
        """The image's largest value over that of even fluid. Ringing alone gives about 1.2."""
        return self.porosity * float(self.image.max())

    def blurred_share(self, hidden: float) -> float:
        """The share of the cell that lies too near the level to be labelled surely.

        `hidden` is the power of χ̃ that the image is known to leave out. Parseval's theorem gives
        that of the detail beyond its peaks.
        """
        detail = max(1 / self.porosity - 1 - _power(self.own), 0)
        misfit = _MISFIT[self.image.ndim] * _power(self.own - self.chi)
        spread = np.sqrt(hidden + _DETAIL * detail + misfit) + 1e-12
        return float(special.ndtr(-np.abs(self.image - self.level) / spread).mean())

    def pulse_distortion(self, timing: Acquisition) -> float:
        """About the share of the cell that the pulses' length takes from the fluid.

        They raise χ̃, which Parseval's theorem reads as less fluid. Narrow pores suffer more than
        that, hence the lower power of the porosity.
        """
        return float(self.porosity**1.5 * np.abs(self.chi) ** 2 @ timing.pulse_share(self.q))


def cutter(image: Floats, indices: Integers) -> Callable[[float], tuple[float, Complexes]]:
    """For any level: the porosity of the image cut there, and its χ̃ at these peaks."""
    slope, at = slope_of(image), grid_places(indices, image.shape)
    centring = half_pixel(-indices, image.shape)

    def cut(level: float) -> tuple[float, Complexes]:
        sums = fft.fftn(np.clip(0.5 + (image - level) / slope, 0, 1), norm="forward")
        porosity = sums.flat[0].real
        return porosity, sums[at] * centring / porosity

    return cut


def _power(values: Complexes | Floats) -> float:
    return float(np.sum(np.abs(values) ** 2))
