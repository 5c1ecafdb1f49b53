"""What both engines say of a lattice whose signals the paper's image does not suit."""

import numpy as np
import shapely

from ..checks import percent
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..signals import RELAXING_WALLS, WALL_WARNINGS
from .exchange import Exchange


def lattice_warnings(lattice: Lattice, D0: float, T: float) -> tuple[str, ...]:
    found = list(lattice.connectivity.warnings)
    if lattice.relaxes:
        found.append(WALL_WARNINGS["relaxivity"] if lattice.dimensions == 2 else RELAXING_WALLS)
    if lattice.membranes:
        found += filter(None, [Exchange.of(lattice, D0).closure(T), _several_insides(lattice)])
        found.append(WALL_WARNINGS["permeability"])
    return tuple(found)


def mesh_warning(engine: str, share: float, advice: str = "") -> str:
    return (
        f"The {engine} mesh stopped short of these walls: they are too many or too fine. Fluid may "
        f"spread up to {percent(share)} too fast or too slowly, which the errors include. "
        f"Use a smaller piece of the structure{advice}."
    )


def _several_insides(lattice: Lattice) -> str | None:
    """A block of like cells, each with one membrane, is as good as one cell."""
    count, tolerance = len(lattice.membranes), 1e-3 * cell_size(lattice.cell)
    outlines = [membrane.shape.outline(tolerance) for membrane in lattice.membranes]
    middles = shapely.get_coordinates(shapely.centroid(outlines))
    steps = count * (middles - middles[0]) @ np.linalg.inv(lattice.cell)
    boxes = shapely.bounds(outlines) - np.tile(middles, 2)
    if np.abs(steps - np.rint(steps)).max() < 0.01 and np.ptp(boxes, axis=0).max() < tolerance:
        return None
    return (
        f"Each cell holds {count:,} membranes, and no spin visits them all. So the signal is a "
        "mean over them, as over unconnected pores, and the image is not the lattice."
    )
