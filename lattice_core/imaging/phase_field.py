"""A nearly two-valued picture that fits the peaks. It settles how many walls there are."""

import numpy as np
from scipy import fft

from ..checks import Complexes, Floats, Integers
from .synthesis import cell_image

_PIXELS_PER_ORDER = 9
_FEWEST_PIXELS, _MOST_PIXELS = 48, 144
_WALL_COST = 100.0  # in χ² per side of the cell: more than noise can pay for a speck
_ROUNDS = (0.0, 0.5, 1.0, 1.0)  # how hard each round pushes towards 0 and 1
_ITERATIONS = 120


def fit_picture(
    cell: Floats, indices: Integers, chi: Complexes, damping: Floats, error: Floats
) -> Floats:
    """The share of fluid at `pixel_fractions`, for a reduced cell of unit area.

    It minimises χ² plus the length of the walls, written as a phase field (Modica and Mortola).
    χ̃ ignores the picture's scale, so a round holds the porosity fixed and the next revises it.
    """
    lengths = np.hypot(*cell.T)
    orders = np.max(np.abs(indices).max(axis=0) / lengths)
    density = np.clip(_PIXELS_PER_ORDER * orders, _FEWEST_PIXELS, _MOST_PIXELS)
    counts = np.maximum(density * lengths, 2 * np.abs(indices).max(axis=0) + 2)
    shape = fft.next_fast_len(int(counts[1]), True), fft.next_fast_len(int(counts[0]), True)

    at = indices[:, 1] % shape[0], indices[:, 0] % shape[1]
    target, weight = np.zeros(shape, dtype=complex), np.zeros(shape)
    target[at] = chi * np.exp(1j * np.pi * indices @ (1 / shape[1], 1 / shape[0]))
    weight[at] = error**-2.0
    target[0, 0], weight[0, 0] = 1, weight.max()
    target, weight = (array[:, : shape[1] // 2 + 1] for array in (target, weight))
    h, k = np.meshgrid(fft.rfftfreq(shape[1], 1 / shape[1]), fft.fftfreq(shape[0], 1 / shape[0]))
    q_squared = np.sum(
        (2 * np.pi * np.stack([h, k], axis=-1) @ np.linalg.inv(cell).T) ** 2, axis=-1
    )

    picture = cell_image(indices, chi * damping, shape)
    porosity = _best_porosity(picture, target, weight)
    picture = np.clip(picture * porosity, 0, 1)
    width = 0.8 / density
    for push in _ROUNDS:
        # With these factors a wall of the ideal profile costs `_WALL_COST` per unit length.
        stiffness = weight / porosity**2 + 8 / np.pi * _WALL_COST * width * q_squared
        well = push * 4 / np.pi * _WALL_COST / width
        picture = _descend(picture, stiffness, weight * target / porosity, well)
        porosity = _best_porosity(picture, target, weight)
    return picture


def _descend(picture: Floats, stiffness: Floats, pull: Complexes, well: float) -> Floats:
    """Accelerated gradient descent within [0, 1]."""
    rate = 1 / stiffness.max()
    ahead = picture
    for iteration in range(_ITERATIONS):
        smooth = fft.irfft2(
            stiffness * fft.rfft2(ahead, norm="forward") - pull, picture.shape, norm="forward"
        )
        moved = np.clip(ahead - rate * (smooth + well * (1 - 2 * ahead)), 0, 1)
        ahead = moved + iteration / (iteration + 3) * (moved - picture)
        picture = moved
    return picture


def _best_porosity(picture: Floats, target: Complexes, weight: Floats) -> float:
    """The porosity of the cut through `picture` whose χ̃ fits best."""

    def misfit(level: float) -> tuple[float, float]:
        fluid = np.clip(0.5 + (picture - level) / slope, 0, 1)
        spectrum = fft.rfft2(fluid)
        return np.sum(weight * np.abs(spectrum / spectrum[0, 0] - target) ** 2), fluid.mean()

    slope = np.hypot(*np.gradient(picture)) + 1e-9
    return min(map(misfit, np.linspace(picture.min(), picture.max(), 42)[1:-1]))[1]
