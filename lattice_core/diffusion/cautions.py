"""What both engines say of a lattice whose signals the paper's image does not suit."""

import numpy as np
import shapely

from ..checks import percent
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..messages import Message
from ..signals import MIXED_WALLS
from .exchange import Exchange

_RELAXING = (
    "The walls relax spins, which dims the fluid near them, so the image is not the lattice."
)
_MEMBRANES = (
    "With membranes, the image shows the smaller compartment bright, on a scale of its own."
)


def lattice_warnings(lattice: Lattice, D0: float, T: float) -> tuple[Message, ...]:
    found = list(lattice.connectivity.warnings)
    if lattice.relaxes:
        fittable = lattice.dimensions == 2 and not lattice.membranes
        found.append(Message("relaxing-walls", _RELAXING, fittable=fittable))
    if lattice.membranes:
        found += filter(None, [Exchange.of(lattice, D0).closure(T), _several_insides(lattice)])
        found.append(MIXED_WALLS if lattice.solids else Message("membranes", _MEMBRANES))
    return tuple(found)


def mesh_warning(code: str, engine: str, share: float) -> Message:
    return Message(
        code,
        f"The {engine} mesh stopped short of these walls: they are too many or too fine. Fluid may "
        f"spread up to {percent(share)} too fast or too slowly, which the errors include.",
        percent=100 * share,
    )


def _several_insides(lattice: Lattice) -> Message | None:
    """A block of like cells, each with one membrane, is as good as one cell."""
    count, tolerance = len(lattice.membranes), 1e-3 * cell_size(lattice.cell)
    outlines = [membrane.shape.outline(tolerance) for membrane in lattice.membranes]
    middles = shapely.get_coordinates(shapely.centroid(outlines))
    steps = count * (middles - middles[0]) @ np.linalg.inv(lattice.cell)
    boxes = shapely.bounds(outlines) - np.tile(middles, 2)
    if np.abs(steps - np.rint(steps)).max() < 0.01 and np.ptp(boxes, axis=0).max() < tolerance:
        return None
    return Message(
        "several-membranes",
        f"Each cell holds {count:,} membranes, and no spin visits them all. So the signal is a "
        "mean over them, as over unconnected pores, and the image is not the lattice.",
        membranes=count,
    )
