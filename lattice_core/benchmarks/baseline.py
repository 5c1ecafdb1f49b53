"""The yardstick for speed: the paper's rule as a plain scalar loop through its cylinders."""

import math

import numpy as np

from ..checks import Floats
from ..kernels import kernel

STEPS = 50_000  # per 100 ms

_WIDTH, _HEIGHT, _RADIUS = 10.0, 10 * math.sqrt(3), 4.8
_LONGEST = math.sqrt(3 * 2 * 100 / STEPS)


@kernel()
def plain_walk(particles: int, seed: int) -> Floats:
    """The displacements over 100 ms of walkers that start in the middle of a pore."""
    np.random.seed(seed)  # noqa: NPY002 (the plain loop is meant to use the Mersenne Twister)
    displacements = np.empty((particles, 2))
    for n in range(particles):
        x, y = _WIDTH / 2, _HEIGHT / 6
        for _ in range(STEPS):
            while True:
                next_x = x + np.random.uniform(-_LONGEST, _LONGEST)  # noqa: NPY002
                next_y = y + np.random.uniform(-_LONGEST, _LONGEST)  # noqa: NPY002
                u = abs(next_x - _WIDTH * math.floor(next_x / _WIDTH) - _WIDTH / 2)
                v = abs(next_y - _HEIGHT * math.floor(next_y / _HEIGHT) - _HEIGHT / 2)
                to_corner = (_WIDTH / 2 - u) ** 2 + (_HEIGHT / 2 - v) ** 2
                if min(u * u + v * v, to_corner) >= _RADIUS**2:
                    break
            x, y = next_x, next_y
        displacements[n, 0], displacements[n, 1] = x - _WIDTH / 2, y - _HEIGHT / 6
    return displacements
