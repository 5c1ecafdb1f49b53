"""Which kind of leg serves a stretch of time, and what it will cost."""

from typing import Protocol

import numpy as np

from ...checks import Floats
from ...geometry.cell import reduced, wrap
from ...geometry.lattice import Lattice
from .cache import SharedCache
from .hops import HOPS, HopLeg
from .mesh import Mesh
from .paper import PaperLeg, crowded_share, step_count
from .seeds import likely_seeds, open_spacing
from .specular import SpecularLeg, reflected_steps

# Hopping is accurate once a walker's standard deviation spans this many volumes.
_VOLUMES_FOR_HOPS = 6
# Rough times on one core with AVX-512, in seconds. They size the chunks and judge the limits.
_LEG_SECONDS, _HOP_SECONDS, _REFLECTED_STEP_SECONDS = 0.25e-6, 1.6e-9, 40e-9
_LANE_STEP_SECONDS, _CROWDED_STEP_SECONDS = 0.3e-9, 50e-9
_VOLUME_SECONDS, _VOLUME_BYTES = 1.2e-4, 4000

_SET_UPS = SharedCache(most_bytes=256 * 2**20, most_entries=32)


class Leg(Protocol):
    """Diffusion for a fixed time. Points are (N, 2) and unwrapped, and threads may share a leg."""

    def advance(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Where walkers that start at `points` end."""

    def average(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Where they end, and their mean positions on the way."""


def mesh_of(lattice: Lattice) -> Mesh:
    return _SET_UPS.get(Mesh, lattice)


def starting_points(lattice: Lattice, mesh: Mesh, count: int, rng: np.random.Generator) -> Floats:
    """Points that are uniform in the fluid of the lattice's own cell."""
    return wrap(mesh.sample(count, rng), lattice.cell)


def leg_of(lattice: Lattice, walker: str, D0: float, duration: float) -> Leg:
    if walker == "paper":
        return _SET_UPS.get(_paper_leg, lattice, D0, duration)
    return _SET_UPS.get(_default_leg, lattice, D0 * duration)


def leg_seconds(lattice: Lattice, walker: str, D0: float, duration: float) -> float:
    """About how long one walker takes for a leg. This needs no set-up."""
    if walker == "paper":
        step = _LANE_STEP_SECONDS + _CROWDED_STEP_SECONDS * crowded_share(lattice, D0)
        return _LEG_SECONDS + step * step_count(lattice, D0, duration)
    if not _can_hop(spacing := open_spacing(lattice), D0 * duration):
        return _REFLECTED_STEP_SECONDS * reflected_steps(spacing, D0 * duration)
    # Even a network of one node has to hop from cell to cell.
    crossings = 4 * D0 * duration / float(np.hypot(*reduced(lattice.cell).T).min()) ** 2
    return _LEG_SECONDS + _HOP_SECONDS * max(HOPS, crossings)


def set_up_cost(lattice: Lattice) -> tuple[float, int]:
    """About how many seconds the set-up takes, and its peak of memory in bytes."""
    volumes = likely_seeds(lattice)
    return _VOLUME_SECONDS * volumes, _VOLUME_BYTES * volumes


def _default_leg(lattice: Lattice, spread: float) -> Leg:
    mesh = mesh_of(lattice)
    return HopLeg(mesh, spread) if _can_hop(mesh.spacing, spread) else SpecularLeg(mesh, spread)


def _can_hop(spacing: float, spread: float) -> bool:
    return 2 * spread >= (_VOLUMES_FOR_HOPS * spacing) ** 2


def _paper_leg(lattice: Lattice, D0: float, duration: float) -> Leg:
    return PaperLeg(lattice, mesh_of(lattice), D0, duration)
