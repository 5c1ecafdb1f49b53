"""Marching squares: where a periodic picture passes ½, as straight sides. Units are pixels."""

from dataclasses import dataclass

import contourpy
import numpy as np

from ...checks import Complexes, Floats, Integers
from .sides import fit_sides

SNAP = 2.0**-20  # on this grid, shifts by whole pictures are exact
_FARTHEST_CORNER = 2.5  # from the contour; sides that meet further away are nearly parallel


@dataclass
class Contour:
    """One border as x + iy, with the solid on its left. After the last point comes the first,
    moved by `period`: zero for a closed loop."""

    points: Complexes
    period: complex
    tolerance: Floats
    """How far the sides may stray from each point."""

    def polygon(self) -> tuple[Complexes, Integers]:
        """The corners of few sides that fit the points, and the point at which each side starts.

        Both end with the first again, one period on.
        """
        count = len(self.points)
        points = np.r_[self.points, self.points + self.period, self.points[:1] + 2 * self.period]
        tolerance = np.resize(self.tolerance, len(points))
        breaks, centres, directions = fit_sides(points, tolerance, self._first_breaks())
        if len(breaks) < (2 if self.period else 4) or not self.tolerance.any():
            return points[: count + 1], np.arange(count + 1)
        before = np.r_[centres[-1] - self.period, centres[:-1]], np.roll(directions, 1)
        corners = _meetings(*before, centres, directions, points[breaks[:-1]])
        corners = np.where(tolerance[breaks[:-1]] > 0, corners, points[breaks[:-1]])
        if not self.period and self.tolerance.all():
            corners = _with_area_of(corners, self.points)
        corners = snapped(corners)
        return np.r_[corners, corners[0] + self.period], breaks

    def _first_breaks(self) -> list[int]:
        """Points that are corners, if there are any corners."""
        count, offsets = len(self.points), self.points - self.points.mean()
        if self.period:
            first = int(np.abs((offsets / self.period).imag).argmax())
            return [first, first + count]
        first = int(np.abs(offsets).argmax())
        steps = int(np.abs(np.roll(offsets, -first) - offsets[first]).argmax())
        return [first, first + steps, first + count]


def find_contours(solid: np.ndarray, tolerance: float) -> list[Contour]:
    """Where `solid`, indexed [y, x], passes ½. Solid pixels that touch at a corner are joined."""
    height, width = solid.shape
    field = np.pad(solid, [(0, 1), (0, 1)], mode="wrap")
    field[np.abs(field - 0.5) < 1e-3] = 0.501  # no contour runs through a pixel's centre
    generator = contourpy.contour_generator(z=field, line_type="Separate")
    lines = [snapped(np.dot(line, [1, 1j]) + (0.5 + 0.5j)) for line in generator.lines(0.5 - 1e-12)]  # type: ignore[arg-type]

    def place(point: complex) -> tuple[float, float]:
        return point.real % width, point.imag % height

    starting = {place(line[0]): line for line in lines}
    contours = []
    while starting:
        parts = [starting.popitem()[1]]
        while (line := starting.pop(place(parts[-1][-1]), None)) is not None:
            parts.append(line + (parts[-1][-1] - line[0]))
        points = np.concatenate([part[:-1] for part in parts])
        contours.append(Contour(points, parts[-1][-1] - points[0], np.full(len(points), tolerance)))
    return contours


def snapped(points: Complexes) -> Complexes:
    return np.round(points / SNAP) * SNAP


def _meetings(
    centres: Complexes, along: Complexes, others: Complexes, across: Complexes, near: Complexes
) -> Complexes:
    """Where each two lines cross, or else between their closest approaches to `near`."""
    sine = (along / across).imag
    crossing = centres + along * ((others - centres) / across).imag / np.where(sine, sine, 1e-30)
    feet = [c + d * ((near - c) / d).real for c, d in ((centres, along), (others, across))]
    return np.where(np.abs(crossing - near) < _FARTHEST_CORNER, crossing, (feet[0] + feet[1]) / 2)


def _with_area_of(corners: Complexes, contour: Complexes) -> Complexes:
    """The polygon, with its sides moved in or out so that it covers as much as the pixels do."""
    has, wanted = (
        (loop.conj() * np.roll(loop, -1)).imag.sum() / 2
        for loop in (corners - contour[0], contour - contour[0])
    )
    wanted += np.copysign(0.5, wanted)  # a contour cuts the corners of pixels, half a pixel in all
    sides = np.roll(corners, -1) - corners
    unit = sides / (np.abs(sides) + 1e-30)
    outwards = (
        -1j * (unit + np.roll(unit, 1)) / np.maximum(1 + (unit * np.roll(unit, 1).conj()).real, 0.5)
    )
    return corners + outwards * np.clip((wanted - has) / np.abs(sides).sum(), -0.15, 0.15)
