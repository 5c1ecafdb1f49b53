"""The peaks in S2 that is known at any points: on a grid, on arcs, or scattered.

Every peak has the shape exp(−½ Δ·ΣΔ) of the central one (Eq. 20), so a matched filter finds them.
Distances are in its widths: q @ `to_widths`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import lengths
from ..checks import Floats, InputError

CLOSEST_PEAKS = 3.0  # widths

_STEP = 0.4  # of the filter's grid, in widths
_FARTHEST = 130.0  # widths
_CLEAR = 4.5  # standard errors
_MOST_PEAKS = 60
_LEAST_ERROR = 2e-5
_TAILS = 0.01  # of the brightest peak: no peak is more exactly Gaussian than this
# No peak counts as clearer than so many standard errors. Without this cap, the faint ripples in a
# noise-free map would pass for peaks.
_CLEAREST = 250.0
_HIGHEST = 0.5  # the prior of a peak's height, which calms the filter between sparse points
_NEIGHBOURS = 30


class NoPeaks(InputError):
    """Its text completes "No cell can be found from S2:"."""


@dataclass(frozen=True, eq=False)
class Blobs:
    """`q` holds both q and −q, and `s2` is without the central peak."""

    q: Floats
    s2: Floats
    error: Floats
    to_widths: Floats

    @classmethod
    def of(cls, q: Floats, s2: Floats, error: Floats) -> "Blobs":
        """Errors that are zero are judged from the negative values, which can only be noise."""
        to_widths = _shape(q, s2)
        radii = lengths(q @ to_widths)
        q, s2, error = (
            each[radii < _FARTHEST] for each in (q, s2 - np.exp(-(radii**2) / 2), error)
        )
        is_outer = radii[radii < _FARTHEST] > CLOSEST_PEAKS
        if is_outer.sum() < _NEIGHBOURS / 3:
            raise NoPeaks("its points do not reach beyond the central peak")
        scatter = np.sqrt(np.mean(np.append(s2[is_outer & (s2 < 0)], 0) ** 2))
        error = np.maximum(np.where(error > 0, error, scatter), _LEAST_ERROR)
        # The central peak's own tails are not known any better.
        error = np.hypot(error, 0.2 * np.exp(-(radii[radii < _FARTHEST] ** 2) / 3))
        return cls(np.vstack([q, -q]), np.tile(s2, 2), np.tile(error, 2), to_widths)

    @cached_property
    def maxima(self) -> tuple[Floats, Floats]:
        """One of each pair of clear peaks, the clearest first: their places and their clarity."""
        from scipy.spatial import ConvexHull

        clarity = self._filtered[0]
        window = ndimage.maximum_filter(clarity, 2 * round(0.7 * CLOSEST_PEAKS / _STEP) + 1)
        spots = np.argwhere((clarity == window) & (clarity > _CLEAR))
        places = (spots - len(clarity) // 2) * _STEP
        is_kept = (places @ (1, np.pi) > 0) & (lengths(places) > CLOSEST_PEAKS)
        # Beyond the last points, the flank of a peak could be that of any higher one further out.
        sides = ConvexHull(self.q @ self.to_widths, qhull_options="QJ").equations
        is_kept &= (places @ sides[:, :2].T + sides[:, 2]).max(axis=1) < _STEP
        # Near the central peak, only a dip sets a peak off from the shoulder of a closed pore.
        near = np.flatnonzero(is_kept & (lengths(places) < 2 * CLOSEST_PEAKS))
        is_kept[near] = [self._has_dip_before(place) for place in places[near]]
        places, clarity = places[is_kept], clarity[tuple(spots[is_kept].T)]
        order = np.argsort(-clarity, kind="stable")[:_MOST_PEAKS]
        return places[order], clarity[order]

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """The height that a peak at each place would have, and its error."""
        spots = (places / _STEP + len(self._filtered[0]) // 2).T
        clarity, weight = (ndimage.map_coordinates(each, spots, order=1) for each in self._filtered)
        error = 1 / np.hypot(weight, 1 / _HIGHEST)
        return clarity * error, error

    def centre_near(self, place: Floats) -> tuple[Floats, Floats, float]:
        """The centre of the peak there, its covariance, and the peak's height."""
        from scipy.optimize import least_squares

        apart = self.q @ self.to_widths - place
        near = np.flatnonzero(lengths(apart) < 2.6)
        apart, s2 = apart[near], self.s2[near]
        error = np.hypot(self.error[near], 3 * _TAILS * s2.max(initial=0))

        def residuals(x: Floats) -> Floats:
            blob = x[2] * np.exp(-np.sum((apart - x[:2]) ** 2, axis=1) / 2)
            return np.r_[(blob - s2) / error, x[:2], x[2] / _HIGHEST]  # within a width of `place`

        best = least_squares(residuals, [0, 0, self.at(place[None])[0][0]], x_scale=(1, 1, 0.1))
        return place + best.x[:2], np.linalg.inv(best.jac.T @ best.jac)[:2, :2], float(best.x[2])

    def _has_dip_before(self, place: Floats) -> bool:
        points = self.q @ self.to_widths
        whole = self.s2 + np.exp(-np.sum(points**2, axis=1) / 2)

        def around(share: float) -> float:
            weights = np.exp(-2 * np.sum((points - share * place) ** 2, axis=1))
            return float(weights @ whole / (weights.sum() + 1e-300))

        is_covered = lengths(points - 0.75 * place).min() < 0.7
        return not is_covered or min(map(around, (0.55, 0.65, 0.75))) < around(1.0)

    @cached_property
    def _filtered(self) -> tuple[Floats, Floats]:
        """On a square grid: a peak's height there in its errors, and one over that error."""
        spots = np.rint(self.q @ self.to_widths / _STEP).astype(int)
        middle = np.abs(spots).max() + round(2 / _STEP)
        flat, size = np.ravel_multi_index((spots + middle).T, (2 * middle + 1,) * 2), 2 * middle + 1

        def spread(values: Floats, width: float) -> Floats:
            grid = np.bincount(flat, values, size**2).reshape(size, size)
            blur = width / _STEP
            return ndimage.gaussian_filter(grid, blur, mode="constant") * 2 * np.pi * blur**2

        weight = np.sqrt(spread(self.error**-2.0, 0.5**0.5) + _HIGHEST**-2)
        clarity = spread(self.s2 / self.error**2, 1.0) / weight
        # The noise of walkers is shared by neighbouring points, and so does not average out.
        excess = max(np.sqrt(np.mean(np.append(clarity[clarity < 0], 0) ** 2)), 1)
        excess = max(excess, clarity.max() / _CLEAREST)
        return clarity / excess, weight / excess


def _shape(q: Floats, s2: Floats) -> Floats:
    """The matrix that turns q into widths, from the central peak, or else from the brightest."""
    from scipy.optimize import least_squares

    radii = lengths(q)
    is_central = s2[radii.argmin()] > 0.15 and s2[radii.argmin()] >= 0.5 * s2.max()
    centre = np.zeros(2) if is_central else q[s2.argmax()]
    apart = lengths(q - centre)
    is_dim = s2 < 0.3 * (1 if is_central else s2.max())
    if not is_dim.any() or s2.max() <= 0:
        raise NoPeaks("it is the same everywhere" if s2.max() <= 0 else "it hardly falls with q")
    width = apart[is_dim].min() / 1.5
    if is_central and not is_dim[radii.argmin()]:  # the dim points may lie far beyond the flanks
        flank = np.argmin(np.where(radii < 1.5 * width, np.abs(s2 - 0.5), np.inf))
        width = min(width, radii[flank] / np.sqrt(-2 * np.log(min(s2[flank], 0.99))))
    near = apart <= max(3.5 * width, 0 if is_central else np.sort(apart)[:_NEIGHBOURS][-1])
    points, values = (q[near] - centre) / width, s2[near]

    def residuals(x: Floats) -> Floats:
        middle, height = (0, 1) if is_central else (x[3:5], x[5] * s2.max())
        whitened = (points - middle) @ _triangular(x)
        return (height * np.exp(-np.sum(whitened**2, axis=1) / 2) - values) / s2.max()

    start = [0.0, 0, 0] if is_central else [0.0, 0, 0, 0, 0, 1]
    best = least_squares(residuals, start, bounds=(-8, 8)) if near.sum() >= len(start) else None
    if best is None or np.linalg.svd(best.jac)[1].min() < 1e-3:
        raise NoPeaks("its points are too far apart to show the shape of a peak")
    return _triangular(best.x) / width


def _triangular(x: Floats) -> Floats:
    return np.array([[np.exp(x[0]), 0], [x[1], np.exp(x[2])]])
