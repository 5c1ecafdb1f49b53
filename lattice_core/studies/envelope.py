"""How walkers spread from one cell, beside the Gaussian envelope model (Eq. 11 and Fig. 3).

    P(x) ∝ χ(x) exp(−½ (x − m)ᵀ Σ⁻¹ (x − m))

χ is 1 in the fluid and 0 in the solid, m the walkers' mean position and Σ their covariance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import GOLDEN_STEP
from ..checks import Floats, InputError, Integers, positive, vectors
from ..geometry.cell import default_q_max
from ..geometry.lattice import Lattice

MAX_BINS = 600
_SAMPLES_PER_BIN = 4
_SAMPLES_ACROSS = 256


@dataclass(frozen=True)
class Histogram:
    """Walkers per bin of x, and two curves in the same units over the finer axis `x`, in µm."""

    edges: Floats
    counts: Integers
    x: Floats
    gaussian: Floats
    """The envelope alone."""
    model: Floats
    """The envelope times χ, summed over y. For the triangles this is the sawtooth."""

    @property
    def misplaced(self) -> float:
        """The share of the walkers that the model puts in other bins. Noise counts too."""
        expected = self.model.reshape(len(self.counts), -1).mean(axis=1)
        return float(np.abs(self.counts - expected).sum() / (2 * self.counts.sum()))


def x_histogram(lattice: Lattice, points: ArrayLike) -> Histogram:
    """The x of walkers that started in one cell and are now at `points`, of shape (N, 2).

    The envelope has the points' own mean and covariance: Σ, widened by the cell that they
    started in. Bins are 0.5 µm wide for the paper's cells, and in proportion for others, unless
    that would make more than `MAX_BINS`.
    """
    points = vectors("points", points, "µm").reshape(-1, 2)
    if len(points) < 3 or not np.ptp(points[:, 0]):
        raise InputError(f"There are {len(points)} points; give three or more with different x.")
    low, high = points[:, 0].min(), points[:, 0].max()
    width = _round_number(0.5 * math.pi / default_q_max(lattice.cell))
    width *= 2 ** max(math.ceil(math.log2((high - low) / width / (MAX_BINS - 2))), 0)
    edges = width * np.arange(math.floor(low / width), math.floor(high / width) + 2)
    fine = np.linspace(edges[0], edges[-1], (len(edges) - 1) * _SAMPLES_PER_BIN + 1)
    x = (fine[:-1] + fine[1:]) / 2

    mean, covariance = points.mean(axis=0), np.cov(points.T)
    shares = np.diff(ndtr((fine - mean[0]) / math.sqrt(covariance[0, 0])))
    gaussian = len(points) * _SAMPLES_PER_BIN * shares
    model = gaussian * _fluid_share(lattice, x, mean, covariance)
    model *= gaussian.sum() / max(model.sum(), 1e-300)
    return Histogram(edges, np.histogram(points[:, 0], edges)[0], x, gaussian, model)


def effective_diffusivity(covariance: ArrayLike, T: float, delta: float = 0.0) -> Floats:
    """D_eff in µm²/ms: the tensor with which free diffusion would give this Σ over T ms."""
    return np.asarray(covariance, dtype=float) / (2 * (positive("T", T, "ms") - delta / 3))


def _fluid_share(lattice: Lattice, x: Floats, mean: Floats, covariance: Floats) -> Floats:
    """The mean of χ over y, weighted by the envelope, at each x."""
    slope = covariance[0, 1] / covariance[0, 0]
    deviation = math.sqrt(max(covariance[1, 1] - slope * covariance[0, 1], 0))
    # Each column is staggered, so that no row of samples keeps step with the lattice.
    stagger = (0.5 + GOLDEN_STEP * np.arange(len(x))[:, None]) % 1
    across = ndtri((np.arange(_SAMPLES_ACROSS) + stagger) / _SAMPLES_ACROSS)
    y = mean[1] + slope * (x[:, None] - mean[0]) + deviation * across
    return lattice.in_fluid(np.stack(np.broadcast_arrays(x[:, None], y), axis=-1)).mean(axis=1)


def _round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20, …"""
    candidates = np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(value))
    return float(candidates[np.abs(np.log(candidates / value)).argmin()])
