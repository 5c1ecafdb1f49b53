"""The borders between dark and light in a periodic picture, as straight sides. Units are pixels."""

import itertools
from dataclasses import dataclass

import contourpy
import numpy as np

from ..checks import Complexes, Floats, Integers

SNAP = 2.0**-20  # on this grid, shifts by whole pictures are exact
_FARTHEST_CORNER = 2.5  # from the contour; sides that meet further away are nearly parallel
_FLATNESS = 0.1  # a short side may stray from the contour by this share of its length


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
        breaks = _breaks(points, tolerance, self._first_breaks())
        if len(breaks) < (2 if self.period else 4) or not self.tolerance.any():
            return points[: count + 1], np.arange(count + 1)
        centres, directions = np.array(
            [_line(_side(points, first, last)) for first, last in itertools.pairwise(breaks)]
        ).T
        before = np.r_[centres[-1] - self.period, centres[:-1]], np.roll(directions, 1)
        corners = _meetings(*before, centres, directions, points[breaks[:-1]])
        corners = np.where(tolerance[breaks[:-1]] > 0, corners, points[breaks[:-1]])
        if not self.period and self.tolerance.all():
            corners = _with_area_of(corners, self.points)
        corners = snapped(corners)
        return np.r_[corners, corners[0] + self.period], np.array(breaks)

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


def _breaks(points: Complexes, tolerance: Floats, first_breaks: list[int]) -> list[int]:
    """Splits at the farthest point until every side fits, then joins the sides that can be."""

    def fits(first: int, last: int) -> bool:
        return last - first < 2 or _is_straight(
            _side(points, first, last), tolerance[first : last + 1].min()
        )

    breaks, ahead = first_breaks[:1], first_breaks[:0:-1]
    while ahead:
        first, last = breaks[-1], ahead[-1]
        if not fits(first, last):
            across = (
                (points[first + 1 : last] - points[first]) * np.conj(points[last] - points[first])
            ).imag
            ahead.append(first + 1 + int(np.abs(across).argmax()))
        elif len(breaks) > 1 and fits(breaks[-2], last):
            breaks[-1] = ahead.pop()
        else:
            breaks.append(ahead.pop())
    return breaks


def _side(points: Complexes, first: int, last: int) -> Complexes:
    """The points of one side. Its ends are left out, as they may lie round a corner."""
    ends = int(last - first > 4)
    return points[first + ends : last + 1 - ends]


def _line(points: Complexes) -> tuple[complex, complex]:
    """The centre and the unit direction of the least-squares line."""
    centre = points.sum() / len(points)
    offsets = points - centre
    direction = np.exp(0.5j * np.angle(offsets @ offsets))
    return centre, direction * np.copysign(1, ((points[-1] - points[0]) / direction).real)


def _is_straight(points: Complexes, tolerance: float) -> bool:
    centre, direction = _line(points)
    local = (points - centre) / direction
    allowed = min(tolerance, _FLATNESS * abs(points[-1] - points[0]))
    # Round the end of a thin wall, the points stay close to one line but turn back.
    return bool(np.abs(local.imag).max() <= allowed + 1e-9 and np.diff(local.real).min() > -0.1)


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
