"""Autoindexing: the unit cell from S2 alone, as in the Fourier method of crystallography.

The map's maxima q have weights w. The cell's vectors are the shortest r that maximise Σ w cos q·r.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..checks import Floats, InputError, only_planar, positive, quote
from ..geometry.cell import reciprocal, reduced
from ..signals import MAP_SIZE, Signals, SignalsLike, as_signals, map_axis
from .synthesis import window_image

# Distances in q are in widths of the central peak, Σ^(−1/2), which all peaks share (Eq. 20).
_MAP_REACHES = (32, 80)
_CLOSEST_PEAKS = 3.0
_ON_LATTICE = 1.4
_EXPLAINED = 0.85  # the share of the peaks' summed height that the lattice must account for
_MOST_PEAKS = 120
# A true peak, once smoothed, has a curvature of 0.74. Side lobes are sharper.
_SHARPEST = 1.1
_NEARLY_BEST = 0.2
_SCATTER = 0.15  # of the maxima about their lattice points, even without noise
_PULL = 2.0  # for S2 that falls as q⁻², in widths times widths


def find_cell(signals: SignalsLike) -> Floats:
    """The primitive cell in µm, to 1 or 2 %, from `s2` alone, or `s2_map` where there is one.

    Walkers must cross several cells in T, in both directions, or the peaks are not sharp.
    """
    source = as_signals(signals, "s2")
    only_planar(source.cell, "find_cell", "Give the cell yourself.")
    width, size = _central_width(source), MAP_SIZE if source.is_continuous else MAP_SIZE // 2
    *first_tries, last = (reach * width for reach in _MAP_REACHES)
    for q_max in first_tries:
        try:
            return cell_from_map(source.s2_map(q_max, size), q_max)
        except InputError:
            continue
    return cell_from_map(source.s2_map(last, size), last)


def cell_from_map(s2_map: ArrayLike, q_max: float) -> Floats:
    """The primitive cell from real S2 on the square grid of `map_axis`, indexed [qy, qx]."""
    s2 = np.asarray(s2_map)
    is_square = s2.dtype.kind == "f" and s2.ndim == 2 and len(s2) == len(s2.T) >= 16
    if not (is_square and np.isfinite(s2).all()):
        raise InputError(f"The map is {quote(s2)}; give a square array of finite, real S2.")
    axis = map_axis(positive("q_max", q_max, "rad/µm"), len(s2))
    q = np.stack(np.meshgrid(axis, axis), axis=-1)
    to_widths = _whitening(s2, q)
    peaks, heights, noise = _maxima(s2, q @ to_widths)
    if _direction_count(peaks) < 3:  # any two would span some lattice
        raise _no_cell("it has no peaks above the noise in three directions")
    basis = reciprocal(_shortest_periods(peaks, np.sqrt(heights)))
    for reach in (2, 4, np.inf):
        basis, fits = _refined(basis, peaks, heights / noise, reach)
    if heights[fits].sum() < _EXPLAINED * heights.sum():
        raise _no_cell("its maxima do not lie on a lattice")
    return reduced(reciprocal(basis @ np.linalg.inv(to_widths)))


def _no_cell(reason: str) -> InputError:
    return InputError(
        f"No cell can be found from S2: {reason}. Use a longer T or more walkers. Slabs and "
        "closed pores give no sharp peaks at any T."
    )


def _central_width(signals: Signals) -> float:
    """The q at which S2 has fallen to e^(−½), on average over x and y, at whatever scale."""
    widths = []
    for direction in np.eye(2):
        tried: Any = np.logspace(-14, 11, 26)
        for _ in range(2):
            is_low = ~(np.real(signals.s2(np.outer(tried, direction)).value) > np.exp(-0.5))
            if is_low[0] or not is_low.any():
                raise _no_cell("it has no central peak")
            first_low = is_low.argmax()
            tried = np.geomspace(tried[first_low - 1], tried[first_low], 12)
        widths.append(tried[6])
    return float(np.sqrt(np.prod(widths)))


def _whitening(s2: Floats, q: Floats) -> Floats:
    """The matrix that turns q into widths, from a Gaussian fitted to the central peak."""
    islands, _ = ndimage.label(s2 > 0.3, np.ones((3, 3)))
    is_central = (islands == islands[len(s2) // 2, len(s2) // 2]) & (s2 > 0.3)
    x, y = q[is_central].T
    terms = np.column_stack([x * x, 2 * x * y, y * y])
    xx, xy, yy = np.linalg.lstsq(terms, -2 * np.log(s2[is_central]))[0]
    if len(x) < 7 or xx <= 0 or xx * yy <= xy**2:
        raise _no_cell("the map is too coarse to show the shape of its central peak")
    return np.linalg.cholesky([[xx, xy], [xy, yy]])


def _maxima(s2: Floats, q: Floats) -> tuple[Floats, Floats, float]:
    """The place and height of each peak, and the noise. `q` is in widths."""
    pixel = np.linalg.norm([q[1, 0] - q[0, 0], q[0, 1] - q[0, 0]], axis=1)
    smooth = ndimage.gaussian_filter(s2, 0.6 / pixel)
    negative = np.append(smooth[smooth < 0], 0)
    noise = max(np.sqrt(np.mean(negative**2)), 2e-5)
    is_peak = (smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > 7 * noise)
    is_peak &= np.linalg.norm(q, axis=-1) > _CLOSEST_PEAKS
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False
    spots = np.argwhere(is_peak)[np.argsort(-smooth[is_peak])[:_MOST_PEAKS]]
    logarithm = np.log(np.maximum(smooth, noise))
    steps = np.array([q[1, 0], q[0, 1]]) - q[0, 0]
    summits = [_summit(logarithm[j - 1 : j + 2, i - 1 : i + 2], steps) for j, i in spots]
    offsets = np.reshape([offset for offset, _ in summits], (-1, 2))
    is_broad = np.array([curvature < _SHARPEST for _, curvature in summits], dtype=bool)
    rows, columns = spots[is_broad].T
    return q[rows, columns] + offsets[is_broad], smooth[rows, columns], noise


def _summit(patch: Floats, steps: Floats) -> tuple[Floats, float]:
    """The offset of the top of the paraboloid through 3×3 values, and its greatest curvature."""
    slope = np.array([patch[2, 1] - patch[0, 1], patch[1, 2] - patch[1, 0]]) / 2
    twist = (patch[2, 2] + patch[0, 0] - patch[0, 2] - patch[2, 0]) / 4
    down, across = (line @ (1, -2, 1) for line in (patch[:, 1], patch[1]))
    bend, to_pixels = -np.array([[down, twist], [twist, across]]), np.linalg.inv(steps)
    offset = np.clip(np.linalg.lstsq(bend, slope)[0], -1, 1) @ steps
    return offset, np.linalg.eigvalsh(to_pixels @ bend @ to_pixels.T)[-1]


def _direction_count(peaks: Floats) -> int:
    angles = np.sort(np.arctan2(*peaks.T) % np.pi)
    return int(np.sum(np.diff(angles, append=angles[:1] + np.pi) > 0.1))


def _shortest_periods(peaks: Floats, weights: Floats) -> Floats:
    """The two shortest independent r at which the waves exp(i q·r) of all peaks are in step."""
    axis = np.linspace(-1, 1, 601) * 2 * np.pi / _CLOSEST_PEAKS
    in_step = window_image(peaks, weights / weights.sum() + 0j, axis, axis) - 1
    r = np.stack(np.meshgrid(axis, axis), axis=-1)
    is_top = (in_step == ndimage.maximum_filter(in_step, 3)) & r.any(axis=-1)
    is_top[[0, -1]] = is_top[:, [0, -1]] = False
    r, in_step = r[is_top], in_step[is_top]
    lengths = np.hypot(*r.T)
    periods, is_free = [], lengths > axis[1] - axis[0]
    for _ in range(2):
        if not is_free.any():
            raise _no_cell("its maxima do not lie on a lattice")
        is_good = is_free & (in_step > in_step[is_free].max() - _NEARLY_BEST)
        periods.append(r[is_good][lengths[is_good].argmin()])
        is_free &= np.abs(r @ (periods[0][::-1] * (1, -1))) > 0.2 * lengths * np.hypot(*periods[0])
    return np.array(periods)


def _refined(basis: Floats, peaks: Floats, clarity: Floats, reach: float) -> tuple[Floats, Any]:
    """The basis that fits the peaks up to the order `reach`, and which peaks lie on it.

    A maximum lies off its lattice point, towards the origin, because one cell's own transform
    falls across the peak. That pull goes as 1 / q, and its size is fitted too.
    """
    indices = np.rint(peaks @ np.linalg.inv(basis))
    fits = np.hypot(*(peaks - indices @ basis).T) < _ON_LATTICE
    order = np.abs(indices).max(axis=1)
    used = fits & (order <= reach) & (order > 0)
    if np.linalg.matrix_rank(indices[used]) < 2:
        return basis, fits
    pull = -peaks / np.sum(peaks**2, axis=1, keepdims=True)
    weight = 1 / np.hypot(_SCATTER, 2 / clarity[used])
    terms = np.column_stack([np.kron(indices[used], np.eye(2)), pull[used].ravel()])
    terms, targets = terms * weight.repeat(2)[:, None], (peaks[used] * weight[:, None]).ravel()
    # The expected pull counts as one more observation, in case all peaks are of one order.
    terms, targets = np.vstack([terms, (0, 0, 0, 0, 1)]), np.append(targets, _PULL)
    return np.linalg.lstsq(terms, targets)[0][:4].reshape(2, 2), fits
