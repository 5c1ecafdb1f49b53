"""Fourier synthesis: the image 1 + Σ χ̃(q) exp(i q·x) over the peaks q tends to χ(x) / porosity."""

import numpy as np
from scipy import fft

from ..arrays import midpoints
from ..checks import Complexes, Floats, Integers


def cell_image(indices: Integers, chi: Complexes, shape: tuple[int, ...]) -> Floats:
    """The sum at the points of `pixel_fractions(shape)`."""
    spectrum = np.zeros(shape, dtype=complex)
    np.add.at(spectrum, grid_places(indices, shape), chi * half_pixel(indices, shape))
    return 1 + fft.ifftn(spectrum, norm="forward", overwrite_x=True).real


def pixel_fractions(shape: tuple[int, ...]) -> Floats:
    """Pixel centres as fractions of the lattice vectors, of which the last axis has the first."""
    axes = np.meshgrid(*map(midpoints, shape), indexing="ij")
    return np.stack(axes[::-1], axis=-1)


def grid_places(indices: Integers, shape: tuple[int, ...]) -> tuple[Integers, ...]:
    """Where these peaks stand in the discrete transform of an image."""
    return tuple((indices[:, ::-1] % shape).T)


def half_pixel(indices: Integers, shape: tuple[int, ...]) -> Complexes:
    """Each peak's wave at the centre of the first pixel."""
    return np.exp(1j * np.pi * indices @ (1 / np.array(shape[::-1])))


def slope_of(image: Floats) -> Floats:
    """The rise per pixel, never quite zero."""
    return np.hypot.reduce(np.gradient(image)) + 1e-9


def window_image(q: Floats, chi: Complexes, x: Floats, y: Floats) -> Floats:
    """The sum on a Cartesian grid, indexed [y, x]."""
    return 1 + ((np.exp(1j * np.outer(y, q[:, 1])) * chi) @ np.exp(1j * np.outer(q[:, 0], x))).real
