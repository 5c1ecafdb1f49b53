"""Vectors as plain tuples, which a kernel keeps in registers."""

from typing import Any

from ...checks import Floats
from ...kernels import helper, inlined

Triple = tuple[float, float, float]


@inlined
def row_of(points: Floats, number: Any) -> Triple:
    return points[number, 0], points[number, 1], points[number, 2]


@inlined
def plus(a: Any, b: Any) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def along(point: Triple, way: Triple, distance: float) -> Triple:
    return point[0] + distance * way[0], point[1] + distance * way[1], point[2] + distance * way[2]


@inlined
def combined(rows: Floats, a: float, b: float, c: float) -> Triple:
    return (
        a * rows[0, 0] + b * rows[1, 0] + c * rows[2, 0],
        a * rows[0, 1] + b * rows[1, 1] + c * rows[2, 1],
        a * rows[0, 2] + b * rows[1, 2] + c * rows[2, 2],
    )
