"""The solids that 3-D lattices are made of. Lengths are in µm.

`mapped(rotation)` turns a body about the origin. A `turn` is a rotation vector, in radians.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import Floats, InputError, positive, quote, unwrapped, vectors
from ..cell import as_cell
from ..rotation import rotation_matrix, rotation_vector

Point = tuple[float, float, float]

MAX_VOXELS = 256**3
FULL = 255  # the value of a voxel deep in the solid

UNTURNED = 0.0, 0.0, 0.0

_GYROID_SAMPLES = 64
_GYROID_LEVEL = 1.4  # beyond √2 the network falls apart


@dataclass(frozen=True, init=False)
class Sphere:
    """A ball."""

    center: Point
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        _set(self, center=_point("A sphere's center", center))
        _set(self, radius=positive("A sphere's radius", radius, "µm"))

    def moved(self, shift: ArrayLike) -> "Sphere":
        return Sphere(_shifted(self.center, shift), self.radius)

    def mapped(self, rotation: Floats) -> "Sphere":
        return Sphere(self.center @ rotation, self.radius)


@dataclass(frozen=True, init=False)
class Cylinder:
    """An endless rod through `point`. Its `axis` must run along a sum of the cell's vectors."""

    point: Point
    axis: Point
    radius: float

    def __init__(self, point: ArrayLike, axis: ArrayLike, radius: float) -> None:
        _set(self, point=_point("A cylinder's point", point))
        _set(self, axis=_point("A cylinder's axis", axis))
        _set(self, radius=positive("A cylinder's radius", radius, "µm"))
        if not any(self.axis):
            raise InputError("A cylinder's axis is (0, 0, 0); give the direction that it runs in.")

    def moved(self, shift: ArrayLike) -> "Cylinder":
        return Cylinder(_shifted(self.point, shift), self.axis, self.radius)

    def mapped(self, rotation: Floats) -> "Cylinder":
        return Cylinder(self.point @ rotation, self.axis @ rotation, self.radius)


@dataclass(frozen=True, init=False)
class Box:
    """A cuboid whose `sides` lie along x, y and z, until it takes a `turn` about its centre."""

    center: Point
    sides: Point
    turn: Point

    def __init__(self, center: ArrayLike, sides: ArrayLike, turn: ArrayLike = UNTURNED) -> None:
        _set(self, center=_point("A box's center", center), sides=_point("A box's sides", sides))
        _set(self, turn=_point("A box's turn", turn, "rad"))
        for side in self.sides:
            positive("A box's side", side, "µm")

    def moved(self, shift: ArrayLike) -> "Box":
        return Box(_shifted(self.center, shift), self.sides, self.turn)

    def mapped(self, rotation: Floats) -> "Box":
        return Box(self.center @ rotation, self.sides, _turned(self.turn, rotation))


@dataclass(frozen=True, init=False)
class Gyroid:
    """The single gyroid: sin x cos y + sin y cos z + sin z cos x > `level`.

    x, y and z are 2π / `period` times the distance from `origin`. `mirrored` turns x round. The
    whole then takes a `turn` about `origin`.
    """

    period: float
    level: float
    mirrored: bool
    origin: Point
    turn: Point

    def __init__(
        self,
        period: float,
        level: float = 0.0,
        mirrored: bool = False,
        origin: Any = (0, 0, 0),
        turn: ArrayLike = UNTURNED,
    ) -> None:
        level = unwrapped("A gyroid's level", level)
        if not isinstance(level, int | float) or not abs(level) <= _GYROID_LEVEL:
            raise InputError(
                f"A gyroid's level is {quote(level)}; give a number within ±{_GYROID_LEVEL}, "
                "beyond which its network falls apart."
            )
        _set(self, period=positive("A gyroid's period", period, "µm"), level=float(level))
        _set(self, mirrored=bool(mirrored), origin=_point("A gyroid's origin", origin))
        _set(self, turn=_point("A gyroid's turn", turn, "rad"))

    @property
    def cell(self) -> Floats:
        return self.period * axes_after(self.turn)

    @property
    def periods(self) -> Floats:
        """Its primitive cell, which is body-centred."""
        return (0.5 - np.eye(3)) @ self.cell

    def moved(self, shift: ArrayLike) -> "Gyroid":
        return Gyroid(
            self.period, self.level, self.mirrored, _shifted(self.origin, shift), self.turn
        )

    def mapped(self, rotation: Floats) -> "Gyroid":
        origin, turn = self.origin @ rotation, _turned(self.turn, rotation)
        return Gyroid(self.period, self.level, self.mirrored, origin, turn)

    def samples(self) -> NDArray[np.float32]:
        """Positive outside it, on a grid as that of `Voxels`."""
        step = 2 * np.pi / _GYROID_SAMPLES
        z, y, x = np.ix_(*[step * (np.arange(_GYROID_SAMPLES) + 0.5)] * 3)
        x = -x if self.mirrored else x
        waves = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
        # Straight lines between the samples flatten the waves by this much.
        return (self.level - waves * (1 + step**2 / 6)).astype(np.float32)


@dataclass(frozen=True, init=False, repr=False)
class Voxels:
    """A solid of any form, which repeats with `cell`.

    `values[k, j, i]` runs from 0 outside it to 255 within, at (i + ½, j + ½, k + ½) voxels from
    `origin` along the cell's vectors. The wall lies where their trilinear interpolant is half way.
    """

    counts: tuple[int, ...]
    edges: tuple[Point, ...]
    origin: Point
    content: bytes = field(repr=False)

    def __init__(self, values: ArrayLike, cell: ArrayLike, origin: Any = (0, 0, 0)) -> None:
        array = np.asarray(values)
        if array.dtype != np.uint8 or array.ndim != 3 or not array.size:
            raise InputError(f"The voxels are {quote(values)}; give a 3-D array of uint8.")
        check_voxel_count(array.shape)
        edges = tuple(_point("The voxels' cell", edge) for edge in as_cell(cell))
        _set(self, counts=array.shape, edges=edges, content=array.tobytes())
        _set(self, origin=_point("The voxels' origin", origin))

    @property
    def values(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.content, np.uint8).reshape(self.counts)

    @property
    def cell(self) -> Floats:
        return np.array(self.edges)

    periods = cell

    def moved(self, shift: ArrayLike) -> "Voxels":
        return Voxels(self.values, self.cell, _shifted(self.origin, shift))

    def mapped(self, rotation: Floats) -> "Voxels":
        return Voxels(self.values, self.cell @ rotation, self.origin @ rotation)

    def samples(self) -> NDArray[np.float32]:
        """Positive outside it."""
        return np.float32(FULL / 2) - self.values

    def __repr__(self) -> str:
        return f"<Voxels: {' × '.join(map(str, self.counts[::-1]))}>"


Primitive = Sphere | Cylinder | Box
Sampled = Gyroid | Voxels
Body = Primitive | Sampled


def check_voxel_count(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(
            f"The volume has {' × '.join(f'{count:,}' for count in shape[::-1])} voxels; the limit "
            f"is {MAX_VOXELS:,} in all, which is 256³. Crop it or scale it down."
        )


def axes_after(turn: Point) -> Floats:
    """As rows, where x, y and z point after the turn."""
    return rotation_matrix(turn, 3) if any(turn) else np.eye(3)


def _turned(turn: Point, rotation: Floats) -> Floats:
    return rotation_vector(axes_after(turn) @ rotation)


def _point(name: str, value: ArrayLike, unit: str = "µm") -> Point:
    point = vectors(name, value, unit, 3)
    if point.shape != (3,):
        raise InputError(f"{name} is {quote(point)}; give three numbers (x, y, z) in {unit}.")
    x, y, z = point.tolist()
    return x, y, z


def _shifted(point: Point, shift: ArrayLike) -> Floats:
    return np.add(point, _point("The shift", shift))


def _set(body: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(body, name, value)
