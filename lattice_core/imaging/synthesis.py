"""Images from peaks: 1 + Σ χ̃(q) exp(i q·x), which tends to χ(x) / porosity."""

import numpy as np
from scipy import fft

from ..checks import Complexes, Floats, Integers


def cell_image(indices: Integers, chi: Complexes, shape: tuple[int, int]) -> Floats:
    """The sum at the points of `pixel_fractions(shape)`."""
    rows, columns = shape
    spectrum = np.zeros(shape, dtype=complex)
    half_pixel = np.exp(1j * np.pi * indices @ (1 / columns, 1 / rows))
    np.add.at(spectrum, (indices[:, 1] % rows, indices[:, 0] % columns), chi * half_pixel)
    return 1 + fft.ifft2(spectrum, norm="forward").real


def pixel_fractions(shape: tuple[int, int]) -> Floats:
    """Pixel centres as (rows, columns, 2) fractions of the two lattice vectors."""
    along_b, along_a = ((np.arange(count) + 0.5) / count for count in shape)
    return np.stack(np.meshgrid(along_a, along_b), axis=-1)


def window_image(q: Floats, chi: Complexes, x: Floats, y: Floats) -> Floats:
    """The sum on a Cartesian grid, indexed [y, x]."""
    return 1 + ((np.exp(1j * np.outer(y, q[:, 1])) * chi) @ np.exp(1j * np.outer(q[:, 0], x))).real
