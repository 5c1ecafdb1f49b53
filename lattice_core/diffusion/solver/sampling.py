"""Spline interpolation of maps and rays, from far fewer Bloch vectors than they have points.

A signal is the Fourier transform of displacements of the spread σ, so samples 0.6 / σ apart do.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ...checks import Complexes, Floats

_RADIANS_PER_SAMPLE = 0.6  # the spacing of samples times the spread
_MOST_PER_ZONE = 12
_MARGIN = 6  # samples, within which a spline forgets where its data end
_MAP_TOLERANCE = 5e-4


def sampled_ray(signal: Callable[[Floats], Complexes], scales: Floats, spread: float) -> Complexes:
    """`signal(scales)`, where `spread` bounds the standard deviation of the phase at scale 1."""
    count = math.ceil(np.ptp(scales) * spread / _RADIANS_PER_SAMPLE) + 2 * _MARGIN
    if count >= len(np.unique(scales)):
        return signal(scales)
    # A spline is least sure at its ends, so they get a sample more.
    places = np.r_[0, 0.4, 1 : count - 1, count - 1.4, count - 1] / (count - 1)
    nodes = scales.min() + np.ptp(scales) * places
    return make_interp_spline(nodes, signal(nodes), k=7)(scales)


def sampled_map(
    s2: Callable[[Floats], Floats], pixels: Floats, reciprocal: Floats, spread: float
) -> Floats:
    """S2 at the indices `pixels`, from a grid that has the same Bloch vectors in every zone."""
    wanted = np.ceil(np.hypot(*reciprocal.T) * spread / _RADIANS_PER_SAMPLE).astype(int)
    per_zone = np.minimum(wanted, _MOST_PER_ZONE)
    places = pixels * per_zone
    half = np.ceil(np.abs(places).max(axis=0)).astype(int) + _MARGIN
    nodes = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in half), indexing="ij"), axis=-1)
    if nodes.size / 2 > 20 * len(pixels):
        return s2(pixels)
    places = (places + half).T
    is_needed = np.zeros(nodes.shape[:2], dtype=bool)
    is_needed[tuple(np.rint(places).astype(int))] = True
    width = 2 * _MARGIN + 1
    is_needed = ndimage.maximum_filter(is_needed | is_needed[::-1, ::-1], width)
    samples = np.zeros(is_needed.shape)
    samples[is_needed] = s2(nodes[is_needed] / per_zone)
    if (wanted <= _MOST_PER_ZONE).all():
        return ndimage.map_coordinates(samples, places, order=5, mode="nearest")

    logarithm = _log_envelope(samples, nodes, per_zone, reciprocal)
    slow = samples / np.exp(logarithm[tuple((nodes % per_zone).transpose(2, 0, 1))])
    heights = ndimage.map_coordinates(slow, places, order=3, mode="nearest")
    fine, rough = (
        heights * np.exp(np.minimum(_local_polynomial(logarithm, pixels * per_zone, points), 5))
        for points in (6, 4)
    )
    # Peaks on a broad background, as from open and closed pores together, are no Gaussians.
    unsure = np.abs(fine - rough) > _MAP_TOLERANCE
    if unsure.any():
        fine[unsure] = s2(pixels[unsure])
    return fine


def _log_envelope(
    samples: Floats, nodes: np.ndarray, per_zone: np.ndarray, reciprocal: Floats
) -> Floats:
    """The line shape that all peaks share. Its logarithm is a parabola however narrow they are."""
    squared = (((nodes / per_zone) @ reciprocal) ** 2).sum(axis=-1)
    window = np.exp(-squared / (reciprocal**2).sum(axis=1).max())
    sums, weights = np.zeros((2, *per_zone))
    zone = tuple((nodes % per_zone).transpose(2, 0, 1))
    np.add.at(sums, zone, samples * window)
    np.add.at(weights, zone, window)
    return np.log(np.maximum(sums / np.maximum(weights, 1e-300), 1e-300))


def _local_polynomial(periodic: Floats, places: Floats, points: int) -> Floats:
    """Lagrange interpolation through the nearest points × points entries of a periodic table."""
    offsets = np.arange(points) - (points // 2 - 1)
    below = np.floor(places).astype(int)
    series = np.linalg.inv(np.vander(offsets))
    x, y = (np.vander(part, points) @ series for part in (places - below).T)
    padded = np.pad(periodic, [(-offsets[0], offsets[-1])] * 2, mode="wrap")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (points, points))
    return np.einsum("nij,nj,ni->n", windows[tuple((below % periodic.shape).T)], y, x)
