"""Split and merge (Pavlidis and Horowitz): few least-squares sides for a contour, in pixels."""

import math

import numpy as np

from ...checks import Complexes, Floats, Integers
from ...kernels import bare_kernel, helper

_FLATNESS = 0.1  # a short side may stray from the contour by this share of its length


def fit_sides(
    points: Complexes, tolerance: Floats, first_breaks: list[int]
) -> tuple[Integers, Complexes, Complexes]:
    """The points at which the sides start and end, and each side's centre and unit direction."""
    breaks, ahead = np.empty((2, len(points)), np.int64)
    breaks[0], ahead[: len(first_breaks) - 1] = first_breaks[0], first_breaks[:0:-1]
    lines = np.empty((len(points), 2), complex)
    count = _split_and_join(points, tolerance, breaks, ahead, len(first_breaks) - 1, lines)
    return breaks[:count], lines[: count - 1, 0], lines[: count - 1, 1]


@bare_kernel
def _split_and_join(
    points: Complexes,
    tolerance: Floats,
    breaks: Integers,
    ahead: Integers,
    waiting: int,
    lines: Complexes,
) -> int:
    """Splits at the farthest point until every side fits, then joins the sides that can be."""
    count = 1
    while waiting:
        first, last = breaks[count - 1], ahead[waiting - 1]
        if _fits(points, tolerance, first, last):
            count -= count > 1 and _fits(points, tolerance, breaks[count - 2], last)
            breaks[count], count, waiting = last, count + 1, waiting - 1
            continue
        chord, most = (points[last] - points[first]).conjugate(), -1.0
        for n in range(first + 1, last):
            across = abs(((points[n] - points[first]) * chord).imag)
            if across > most:
                ahead[waiting], most = n, across
        waiting += 1
    for side in range(count - 1):
        first, last = _inner(breaks[side], breaks[side + 1])
        lines[side, 0], lines[side, 1] = _line(points, first, last)
    return count


@helper
def _inner(first: int, last: int) -> tuple[int, int]:
    """A long side's ends are left out, as they may lie round a corner."""
    return (first + 1, last - 1) if last - first > 4 else (first, last)


@helper
def _line(points: Complexes, first: int, last: int) -> tuple[complex, complex]:
    """The centre and the unit direction of the least-squares line."""
    centre = squares = 0j
    for n in range(first, last + 1):
        centre += points[n]
    centre *= 1 / (last + 1 - first)
    for n in range(first, last + 1):
        squares += (points[n] - centre) * (points[n] - centre)
    angle = math.atan2(squares.imag, squares.real) / 2
    direction = complex(math.cos(angle), math.sin(angle))
    forwards = ((points[last] - points[first]) * direction.conjugate()).real
    return centre, direction * math.copysign(1.0, forwards)


@helper
def _fits(points: Complexes, tolerance: Floats, start: int, end: int) -> bool:
    if end - start < 2:
        return True
    first, last = _inner(start, end)
    centre, direction = _line(points, first, last)
    allowed, before = _FLATNESS * abs(points[last] - points[first]), -math.inf
    for n in range(start, end + 1):
        allowed = min(allowed, tolerance[n])
    for n in range(first, last + 1):
        local = (points[n] - centre) * direction.conjugate()
        # Round the end of a thin wall, the points stay close to one line but turn back.
        if abs(local.imag) > allowed + 1e-9 or local.real - before <= -0.1:
            return False
        before = local.real
    return True
