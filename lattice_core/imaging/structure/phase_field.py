"""A phase field u in [0, 1] (Modica and Mortola), which settles how many walls there are.

Projected gradient descent minimises χ²(u) + c ∫ ε |∇u|² + u (1 − u) / 2ε. χ² is the misfit at the
peaks, ε the walls' width, and the integral is in proportion to their size.
"""

import numpy as np
from scipy import fft

from ...arrays import lengths
from ...cancelling import checkpoint
from ...checks import Complexes, Floats, Integers
from ..synthesis import cell_image, grid_places, half_pixel, slope_of

_PIXELS_PER_ORDER = 9
_PIXELS = {2: (48, 144), 3: (40, 56)}  # the fewest and the most, by the dimension
WALL_COST = 100.0  # in χ² per side or face of the cell: more than noise can pay for a speck
_ROUNDS = (0.0, 0.5, 1.0, 1.0)  # how hard each round pushes towards 0 and 1
_ITERATIONS = 120


def fit_picture(
    cell: Floats,
    indices: Integers,
    chi: Complexes,
    damping: Floats,
    error: Floats,
    wall_cost: float = WALL_COST,
) -> Floats:
    """The share of fluid at `pixel_fractions`, for a reduced cell of unit size.

    χ̃ ignores the picture's scale, so a round holds the porosity fixed and the next revises it.
    """
    sides = lengths(cell)
    orders = np.max(np.abs(indices).max(axis=0) / sides)
    density = np.clip(_PIXELS_PER_ORDER * orders, *_PIXELS[len(cell)])
    counts = np.maximum(density * sides, 2 * np.abs(indices).max(axis=0) + 2)
    shape = tuple(fft.next_fast_len(int(count), True) for count in counts[::-1])

    at = grid_places(indices, shape)
    target, weight = np.zeros(shape, dtype=complex), np.zeros(shape)
    target[at] = chi * half_pixel(indices, shape)
    weight[at] = error**-2.0
    target.flat[0], weight.flat[0] = 1, weight.max()
    target, weight = (array[..., : shape[-1] // 2 + 1] for array in (target, weight))
    axes = [*(fft.fftfreq(n, 1 / n) for n in shape[:-1]), fft.rfftfreq(shape[-1], 1 / shape[-1])]
    waves = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1)
    q_squared = np.sum((2 * np.pi * waves @ np.linalg.inv(cell).T) ** 2, axis=-1)

    picture = cell_image(indices, chi * damping, shape)
    porosity = _best_porosity(picture, target, weight)
    picture = np.clip(picture * porosity, 0, 1)
    width = 0.8 / density
    for push in _ROUNDS:
        # With these factors a wall of the ideal profile costs `wall_cost` per unit length.
        stiffness = weight / porosity**2 + 8 / np.pi * wall_cost * width * q_squared
        well = push * 4 / np.pi * wall_cost / width
        picture = _descend(picture, stiffness, weight * target / porosity, well)
        porosity = _best_porosity(picture, target, weight)
    return picture


def _descend(picture: Floats, stiffness: Floats, pull: Complexes, well: float) -> Floats:
    """Accelerated gradient descent within [0, 1]."""
    rate = 1 / stiffness.max()
    ahead = picture
    for iteration in range(_ITERATIONS):
        checkpoint()
        smooth = fft.irfftn(
            stiffness * fft.rfftn(ahead, norm="forward") - pull, picture.shape, norm="forward"
        )
        moved = np.clip(ahead - rate * (smooth + well * (1 - 2 * ahead)), 0, 1)
        ahead = moved + iteration / (iteration + 3) * (moved - picture)
        picture = moved
    return picture


def _best_porosity(picture: Floats, target: Complexes, weight: Floats) -> float:
    """The porosity of the cut through `picture` whose χ̃ fits best."""

    def misfit(level: float) -> tuple[float, float]:
        fluid = np.clip(0.5 + (picture - level) / slope, 0, 1)
        spectrum = fft.rfftn(fluid)
        return np.sum(weight * np.abs(spectrum / spectrum.flat[0] - target) ** 2), fluid.mean()

    slope = slope_of(picture)
    return min(map(misfit, np.linspace(picture.min(), picture.max(), 42)[1:-1]))[1]
