"""Polygons, B-splines and circles, with their form factor ∫ exp(−i q·x) dx and its derivatives.

Every wall runs with the fluid on its left. `geometry/planar/fourier.py` has the closed forms.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import contourpy
import numpy as np
import shapely
from scipy import special

from ...checks import Complexes, Floats

# In χ². Without them, a thin spike that fits some noise would be free.
_LENGTH_COST = 30.0  # per side of the cell
_TURN_COST = 1.0  # per radian
_STRAIGHT = 0.05  # rad: the cost of a turn is rounded off below this
_PIECES = 5  # straight sides for each control point of a curve


@dataclass(frozen=True, eq=False)
class Line:
    """A polygonal wall. It closes on itself, or on its own copy one `period` further on."""

    values: Floats
    period: Floats

    @property
    def points(self) -> Floats:
        """The vertices, and the first one again."""
        vertices = self.values.reshape(-1, 2)
        return np.vstack([vertices, vertices[0] + self.period])

    @property
    def is_closed(self) -> bool:
        return not self.period.any()

    @property
    def area(self) -> float:
        """What it adds to the fluid's area, up to whole cells."""
        x, y = self.points.T
        return float(x[:-1] @ y[1:] - y[:-1] @ x[1:] + x[0] * y[-1] - y[0] * x[-1]) / 2

    @property
    def roundness(self) -> float:
        return 4 * np.pi * abs(self.area) / shapely.linestrings(self.points).length ** 2

    @property
    def is_sound(self) -> bool:
        return bool(shapely.is_simple(shapely.linestrings(self.points)))

    def transform(self, q: Floats) -> tuple[Complexes, Complexes]:
        """Its part of ∫ exp(−i q·x) over the fluid, and the slopes of that. q[0] is zero."""
        points = self.points
        edges = np.diff(points, axis=0)
        outward = edges[:, ::-1] * (1, -1)
        wave = np.exp(-0.5j * (q @ (points[1:] + points[:-1]).T))
        half_turn = q @ edges.T / 2
        half_turn[np.abs(half_turn) < 1e-4] = 1e-4
        sinc = np.sin(half_turn) / half_turn
        even, odd = wave * sinc, wave * 1j * (sinc - np.cos(half_turn)) / half_turn
        integral = 1j * np.sum(even * (q @ outward.T), axis=1)[1:] / np.sum(q[1:] ** 2, axis=1)
        by_start, by_end = ((even + sign * odd)[..., None] * outward / 2 for sign in (1, -1))
        slopes = by_start + np.roll(by_end, 1, axis=1)
        return np.append(self.area, integral), slopes.reshape(len(q), -1)

    def roughness(self) -> tuple[float, Floats, Floats]:
        """The cost of its length and its turns, with the gradient and a rough Hessian."""
        edges = np.diff(self.points, axis=0) @ (1, 1j)
        lengths = np.abs(edges) + 1e-12
        along = edges / lengths
        count = len(edges)
        ends = np.roll(np.eye(count), 1, axis=1) - np.eye(count)
        # The slopes of each edge's length and direction, with x + iy unpacked to x, y.
        stretch = (ends * along[:, None]).view(float)
        swing = (ends * (1j * along / lengths)[:, None]).view(float)
        turns, bend = np.angle(along * np.roll(along, 1).conj()), swing - np.roll(swing, 1, axis=0)
        size = np.hypot(turns, _STRAIGHT)
        return (
            _LENGTH_COST * lengths.sum() + _TURN_COST * size.sum(),
            _LENGTH_COST * stretch.sum(axis=0) + _TURN_COST * (turns / size) @ bend,
            _LENGTH_COST * (swing.T * lengths) @ swing + _TURN_COST * (bend.T / size) @ bend,
        )

    @cached_property
    def prominence(self) -> Floats:
        """For each vertex, the area that would change sides without it."""
        return np.abs((np.roll(self._edges, 1).conj() * self._edges).imag) / 2

    @property
    def _edges(self) -> Complexes:
        """From each vertex, or each control point of a curve, to the next, as x + iy."""
        return np.diff(Line(self.values, self.period).points, axis=0).view(complex).ravel()

    def moved(self, shift: Floats) -> "Line":
        return replace(self, values=(self.values.reshape(-1, 2) + shift).ravel())

    def mapped(self, matrix: Floats) -> "Line":
        values = (self.values.reshape(-1, 2) @ matrix).ravel()
        return replace(self, values=values, period=self.period @ matrix)

    def receded(self, distance: float) -> "Line":
        """With each vertex moved this far out of the fluid."""
        along = np.sign(np.sign(self._edges) + np.roll(np.sign(self._edges), 1))
        return replace(self, values=self.values + (-1j * distance * along).view(float))

    def without(self, vertex: int) -> "Line":
        return replace(self, values=np.delete(self.values, [2 * vertex, 2 * vertex + 1]))


class Curve(Line):
    """A smooth wall: `values` are the control points of a periodic cubic B-spline."""

    @classmethod
    def like(cls, line: Line) -> "Curve":
        count = len(line.points) - 1
        steps = np.arange(count * _PIECES) / _PIECES
        samples = np.column_stack([np.interp(steps, range(count + 1), x) for x in line.points.T])
        drift = np.outer(steps / count, line.period)
        control = np.linalg.lstsq(_spline(count), samples - drift)[0] + drift[::_PIECES]
        return cls(control.ravel(), line.period)

    @cached_property
    def points(self) -> Floats:
        control = self.values.reshape(-1, 2)
        drift = np.outer(np.linspace(0, 1, len(control) * _PIECES, endpoint=False), self.period)
        vertices = _spline(len(control)) @ (control - drift[::_PIECES]) + drift
        return np.vstack([vertices, vertices[0] + self.period])

    def transform(self, q: Floats) -> tuple[Complexes, Complexes]:
        integral, slopes = super().transform(q)
        return integral, slopes @ self._chain

    def roughness(self) -> tuple[float, Floats, Floats]:
        cost, gradient, hessian = super().roughness()
        return cost, gradient @ self._chain, self._chain.T @ hessian @ self._chain

    @cached_property
    def _chain(self) -> Floats:
        return np.kron(_spline(len(self.values) // 2), np.eye(2)).astype(float)


@cache
def _spline(count: int) -> Floats:
    """(count · pieces, count): the weight of each control point in each vertex."""
    apart = np.arange(count * _PIECES)[:, None] / _PIECES - np.arange(count)
    reach = np.abs(apart + count * np.arange(-2, 3)[:, None, None])
    return np.sum(np.maximum(2 - reach, 0) ** 3 - 4 * np.maximum(1 - reach, 0) ** 3, axis=0) / 6


@dataclass(frozen=True, eq=False)
class Circle:
    """A round wall: `values` are x, y and the radius, and `side` is +1 with the fluid inside."""

    values: Floats
    side: float
    is_closed = True

    @classmethod
    def like(cls, line: Line) -> "Circle":
        center = shapely.get_coordinates(shapely.Polygon(line.points).centroid)[0]
        return cls(np.append(center, np.sqrt(abs(line.area) / np.pi)), np.sign(line.area))

    @property
    def area(self) -> float:
        return self.side * np.pi * self.values[2] ** 2

    @property
    def is_sound(self) -> bool:
        return self.values[2] > 0

    def moved(self, shift: Floats) -> "Circle":
        return replace(self, values=self.values + np.append(shift, 0))

    def receded(self, distance: float) -> "Circle":
        return replace(self, values=self.values + np.array([0, 0, self.side * distance]))

    def mapped(self, matrix: Floats) -> "Circle":
        """It stays round, since the matrix keeps areas."""
        return replace(self, values=np.append(self.values[:2] @ matrix, self.values[2]))

    def transform(self, q: Floats) -> tuple[Complexes, Complexes]:
        radius = self.values[2]
        turn = np.maximum(np.hypot(*q.T) * radius, 1e-9)
        wave = self.side * 2 * np.pi * radius * np.exp(-1j * q @ self.values[:2])
        integral = wave * radius * special.j1(turn) / turn
        return integral, np.column_stack([-1j * q * integral[:, None], wave * special.j0(turn)])

    def roughness(self) -> tuple[float, Floats, Floats]:
        cost = 2 * np.pi * (_LENGTH_COST * self.values[2] + _TURN_COST)
        return cost, np.array([0, 0, 2 * np.pi * _LENGTH_COST]), np.zeros((3, 3))


Wall = Line | Circle


def transform(walls: list[Wall], q: Floats, background: float) -> tuple[Complexes, Complexes]:
    """∫ exp(−i q·x) over the fluid, and its slopes. q[0] is zero, where `background` is added."""
    parts, slopes = zip(*(wall.transform(q) for wall in walls), strict=True)
    integrals = np.sum(parts, axis=0)
    integrals[0] += background
    return integrals, np.hstack(slopes)


def traced_walls(picture: Floats, cell: Floats, tolerance: float) -> list[Line]:
    """The walls of a periodic picture, where it crosses ½, simplified to `tolerance`."""
    along_b, along_a = ((np.arange(count + 1) + 0.5) / count for count in picture.shape)
    padded = np.pad(picture, (0, 1), mode="wrap")
    pieces = list(contourpy.contour_generator(along_a, along_b, padded).lines(0.5))
    lines = []
    while pieces:
        path = _joined(np.asarray(pieces.pop()), pieces)
        period = np.rint(path[-1] - path[0]) @ cell
        path = path[:: 1 if np.linalg.det(cell) > 0 else -1] @ cell
        period *= np.sign(np.linalg.det(cell))
        points = shapely.get_coordinates(shapely.simplify(shapely.linestrings(path), tolerance))
        line = Line(points[:-1].ravel(), period)
        if not line.is_closed or abs(line.area) > 10 * tolerance**2:
            lines.append(line)
    return lines


def _joined(path: Floats, pieces: list) -> Floats:
    """Follow `path` across the cell's border until it repeats, using up `pieces`."""

    def gap(point: Floats) -> float:
        offset = path[-1] - point
        return np.abs(offset - np.rint(offset)).max()

    while gap(path[0]) > 1e-9 and pieces:
        piece = pieces.pop(int(np.argmin([gap(piece[0]) for piece in pieces])))
        path = np.vstack([path, piece[1:] + np.rint(path[-1] - piece[0])])
    return path
