"""What a fit finds beside the walls' shape, and the lattices that such walls make."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely

from ..checks import Floats, InputError, unknown_name
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.membranes import SHARED_EDGE, Membrane
from ..geometry.planar.tiling import grown
from ..geometry.shapes import Disk, Polygon, Shape, polygon_of

UNKNOWNS = "share", "relaxivity", "permeability", "D0", "spread"
RELAXIVITY, PERMEABILITY = UNKNOWNS[1:3]

_SEAM = 1e-8  # of the cell's size


@dataclass(frozen=True)
class Unknowns:
    """`wall` names the walls' strength, ρ or κ, if that is unknown."""

    share: bool = False
    wall: str | None = None
    D0: bool = False
    spread: bool = False

    @classmethod
    def of(cls, unknown: Iterable[str]) -> "Unknowns":
        is_list = isinstance(unknown, Iterable) and not isinstance(unknown, str)
        names = list(unknown) if is_list else [unknown]
        for name in names:
            if not isinstance(name, str) or name not in UNKNOWNS:
                raise unknown_name("unknown", name, UNKNOWNS)
        if RELAXIVITY in names and PERMEABILITY in names:
            raise InputError(
                "The fit takes all walls either for solids, with a relaxivity, or for membranes, "
                "with a permeability. Give one of these two unknowns."
            )
        wall = next((name for name in (RELAXIVITY, PERMEABILITY) if name in names), None)
        if wall and "spread" in names:
            raise InputError(
                f"A spread of sizes is fitted only for pores whose walls reflect. Leave out {wall} "
                "or spread."
            )
        return cls("share" in names, wall, "D0" in names, "spread" in names)

    @property
    def names(self) -> list[str]:
        asked = self.share, self.wall == RELAXIVITY, self.wall == PERMEABILITY, self.D0, self.spread
        return list(itertools.compress(UNKNOWNS, asked))

    def with_strength(self, plain: Lattice, strength: float) -> Lattice:
        """The lattice whose walls lie where those of `plain` do, and have this strength."""
        if self.wall != PERMEABILITY:
            return plain.replace(relaxivity=strength) if self.wall else plain
        membranes = [Membrane(shape, strength) for shape in _glued(plain.solids, plain.cell)]
        return Lattice(plain.cell, name=plain.name, membranes=membranes)


def _glued(shapes: Iterable[Shape], cell: Floats) -> list[Shape]:
    """With the polygons that the cell's border has cut apart joined again."""
    size, shifts = cell_size(cell), np.mgrid[-1:2, -1:2].reshape(2, -1).T @ cell
    whole: list[Shape] = [shape for shape in shapes if isinstance(shape, Disk)]
    loose = [shape for shape in shapes if isinstance(shape, Polygon)]
    while loose:
        shape, has_grown = loose.pop(0), True
        while has_grown:
            has_grown, seam = False, grown(shape.outline(), _SEAM * size)
            for other, shift in itertools.product(loose, shifts):
                copy = shapely.transform(other.outline(), shift.__add__)
                if (copy.boundary & seam).length > SHARED_EDGE * size:
                    joined = grown(seam | grown(copy, _SEAM * size), -_SEAM * size)
                    shape = polygon_of(joined.simplify(_SEAM * size))
                    loose.remove(other)
                    has_grown = True
                    break
        whole.append(shape)
    return whole
