"""Sources of signals for the tests of imaging, most of them in the long-time limit."""

from functools import cache

import numpy as np

from lattice_core.diffusion.simulation import simulate
from lattice_core.signals import Estimate

MILLION = 7e-4  # the standard error of a signal from a million walkers


class Product:
    """Eqs. 19 and 21 from the closed-form χ̃, with independent noise as from a scanner."""

    def __init__(self, lattice, noise=0.0, seed=0, stated=None):
        self.cell = lattice.cell
        self._lattice = lattice
        self._noise = noise
        self._stated = noise if stated is None else stated
        self._random = np.random.default_rng(seed)

    def s2(self, q):
        return self._noisy(np.abs(self._chi(q)) ** 2)

    def s3(self, q1, q2):
        return self._noisy(self._chi(q1) * self._chi(q2) * self._chi(-np.add(q1, q2)))

    def _chi(self, q):
        turns = np.reshape(q, (-1, len(self.cell))) @ self.cell.T / (2 * np.pi)
        distinct, where = np.unique(turns.round(6) + 0.0, axis=0, return_inverse=True)
        on_peak = (distinct == distinct.round()).all(axis=1)
        chi = self._lattice.chi(2 * np.pi * distinct @ np.linalg.inv(self.cell).T) * on_peak
        return chi[where].reshape(np.shape(q)[:-1])

    def _noisy(self, value):
        real, imaginary = self._noise * self._random.normal(size=(2, *np.shape(value)))
        return Estimate(value + real + 1j * imaginary, np.full(np.shape(value), self._stated))


class Mixed:
    """Walkers that forget where they were: three independent points in the fluid each.

    All signals share the same walkers, so their noise is correlated as that of a run is.
    """

    def __init__(self, lattice, walkers, seed=0):
        self.cell = lattice.cell
        random = np.random.default_rng(seed)
        pool = random.random((int(3.2 * walkers / lattice.porosity) + 1000, 2))
        x1, x2, x3 = pool[lattice.in_fluid(pool @ self.cell)][: 3 * walkers].reshape(3, -1, 2)
        self._steps = (x1 - x3).astype(np.float32), (x2 - x3).astype(np.float32)

    def s2(self, q):
        matrix = self._matrix(q, np.zeros((1, 2)), self._steps[0] - self._steps[1])
        return Estimate(matrix.value[:, 0], matrix.error[:, 0])

    def s3_matrix(self, q1, q2):
        return self._matrix(q1, q2, self._steps[0])

    def s3(self, q1, q2):
        (q1, i), (q2, j) = (np.unique(q, axis=0, return_inverse=True) for q in (q1, q2))
        matrix = self.s3_matrix(q1, q2)
        return Estimate(matrix.value[i, j], matrix.error[i, j])

    def _matrix(self, q1, q2, first_steps):
        count, mean, doubled = len(first_steps), 0j, 0j
        for start in range(0, count, 4096):
            a = self._waves(q1, first_steps[start : start + 4096])
            b = self._waves(q2, self._steps[1][start : start + 4096])
            mean = mean + (a @ b.T).astype(complex) / count
            doubled = doubled + (a**2 @ b.T**2).astype(complex) / count
        variance = np.maximum((1 + doubled.real) / 2 - mean.real**2, 0)
        return Estimate(mean, np.sqrt(variance / count))

    def _waves(self, q, steps):
        angle = (q @ self.cell.T).astype(np.float32) @ steps.T
        waves = np.empty(angle.shape, dtype=np.complex64)
        waves.real, waves.imag = np.cos(angle), -np.sin(angle)
        return waves


class Bare:
    """A source with nothing but what the protocol asks for."""

    def __init__(self, source):
        self.cell, self.s2, self.s3 = source.cell, source.s2, source.s3


class Altered:
    """A source whose S3 values pass through `s3(q1, q2, values)`. NaN marks a missing one."""

    def __init__(self, source, s3):
        self.cell, self.s2 = source.cell, source.s2
        self._source, self._alter = source, s3

    def s3(self, q1, q2):
        signal = self._source.s3(q1, q2)
        value = self._alter(q1, q2, signal.value)
        return Estimate(value, np.where(np.isnan(value), np.inf, signal.error))


@cache
def walked(lattice, **options):
    """A run that several tests share."""
    return simulate(lattice, workers=1, **options)
