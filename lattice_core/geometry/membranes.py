"""Membranes, and the compartments into which they part the fluid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..checks import Booleans, Floats, InputError, Integers, bad_argument, positive, quote
from .cell import cell_size, wrap
from .planar.throats import true_outlines
from .planar.tiling import Tiling
from .shapes import Disk, Polygon, Shape

D_RATIOS = 0.01, 100.0

# As shares of the cell's size.
_TOUCHING = 1e-7
SHARED_EDGE = 1e-4  # copies of a shape that run together for this long are one band


@dataclass(frozen=True)
class Membrane:
    """A closed, thin wall with fluid on both sides. The flux through it is κ (m_in − m_out).

    The `permeability` κ is in µm/ms. The fluid inside has the diffusivity `D_ratio` · D0. A polygon
    that shares an edge with its own copy joins it, so a band gives two flat membranes.
    """

    shape: Shape
    permeability: float
    D_ratio: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Disk | Polygon):
            raise InputError(
                f"A membrane's shape is {quote(self.shape)}; give a Disk or a Polygon."
            )
        permeability = positive("The permeability", self.permeability, "µm/ms", or_zero=True)
        ratio = positive("D_ratio", self.D_ratio)
        if not D_RATIOS[0] <= ratio <= D_RATIOS[1]:
            raise bad_argument(
                f"D_ratio is {ratio:g}; it must lie between {D_RATIOS[0]:g} and {D_RATIOS[1]:g}."
            )
        object.__setattr__(self, "permeability", permeability)
        object.__setattr__(self, "D_ratio", ratio)

    def moved(self, shift: ArrayLike) -> "Membrane":
        return replace(self, shape=self.shape.moved(shift))

    def mapped(self, matrix: Floats) -> "Membrane":
        return replace(self, shape=self.shape.mapped(matrix))


def checked_membranes(membranes: Iterable[Membrane]) -> tuple[Membrane, ...]:
    if not isinstance(membranes, Iterable):
        raise InputError(f"membranes is {quote(membranes)}; give a list of Membrane objects.")
    given = tuple(membranes)
    for number, membrane in enumerate(given, start=1):
        if not isinstance(membrane, Membrane):
            raise InputError(
                f"Membrane {number} is {quote(membrane)}; give Membrane(shape, permeability)."
            )
    return given


class Compartments:
    """Compartment 0 lies outside all membranes, and compartment n inside the nth.

    `permeabilities` and `D_ratios` are indexed by compartment.
    """

    def __init__(self, cell: Floats, membranes: Sequence[Membrane]) -> None:
        self._cell, self._shapes = cell, tuple(membrane.shape for membrane in membranes)
        self._outlines = true_outlines(cell, self._shapes, inverted=True)
        self.permeabilities = np.array([0.0, *(each.permeability for each in membranes)])
        self.D_ratios = np.array([1.0, *(each.D_ratio for each in membranes)])
        if membranes:
            self._refuse_crossings()

    @cached_property
    def _tiling(self) -> Tiling:
        return self.tiling(self._cell, 0.0)

    def tiling(self, cell: Floats, margin: float) -> Tiling:
        """The membranes' shapes within `margin` of `cell`, which spans the same lattice."""
        return Tiling(cell, self._shapes, margin, self._outlines)

    def inside(self) -> shapely.Geometry:
        """All that the membranes enclose, in and just around the cell."""
        return self._tiling.union()

    def is_outside(self, points: Floats) -> Booleans:
        """For points (n, 2) anywhere in the plane."""
        spots = shapely.points(wrap(points, self._cell))
        held = shapely.STRtree(spots).query(self._tiling.copies[1], "intersects")[1]
        return ~np.isin(np.arange(len(points)), held)

    def nearest(self, points: Floats) -> Integers:
        """For points (n, 2) in a membrane or on one, its compartment."""
        owners, outlines = self._tiling.copies
        spots = shapely.points(wrap(points, self._cell))
        return 1 + owners[shapely.STRtree(outlines).nearest(spots)]

    def _refuse_crossings(self) -> None:
        size = cell_size(self._cell)
        owners, outlines = self._tiling.copies
        first, second = shapely.STRtree(outlines).query(outlines, "dwithin", _TOUCHING * size)
        contacts, bands = [], set()
        for a, b in zip(first[first < second], second[first < second], strict=True):
            low, high = sorted((int(owners[a]), int(owners[b])))
            if any(isinstance(self._shapes[number], Disk) for number in (low, high)):
                if outlines[a].intersects(outlines[b]):
                    raise InputError(_crossing(low, high))
                continue
            along = outlines[a].boundary & outlines[b].boundary.buffer(_TOUCHING * size)
            if low == high and along.length > SHARED_EDGE * size:
                bands.add(low)
            else:
                contacts.append((low, high, (outlines[a] & outlines[b]).area))
        for low, high, overlap in contacts:
            # Copies that are joined along their edges may also meet at a corner.
            if low != high or low not in bands or overlap > _TOUCHING * size**2:
                raise InputError(_crossing(low, high))


def _crossing(first: int, second: int) -> str:
    which = (
        f"Membrane {first + 1} crosses or touches its own copy in the next cell"
        if first == second
        else f"Membranes {first + 1} and {second + 1} cross, touch, or lie one within the other"
    )
    return f"{which}, which is not supported. Leave fluid between them; only disks may touch."
