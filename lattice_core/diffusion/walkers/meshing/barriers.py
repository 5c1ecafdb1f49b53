"""Robin boundary conditions as conductances in series: across membranes, and into relaxing walls.

A volume's value is that at its site, a distance s in front of the wall (behind it if negative). The
flux J makes the value at the wall lower by J·s/D, so a length l of wall conducts as

    l / (D0/ρ + s/D)                      into a solid,
    l / (D0/κ + s_in/D_in + s_out/D_out)  across a membrane,

with each D as a share of D0. Both sides of a membrane have the same site, so a very permeable one
gives the mesh of free fluid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....checks import Floats, Integers
from ....geometry.cell import cell_size
from ....geometry.lattice import Lattice
from ..places import NODE, backwards, shift_of

BESIDE = 2e-9  # of the cell's size: a point this far from a wall is on one side of it
_MOST_HALVINGS = 3  # of the volumes along a wall
_SAMPLES_PER_WIDTH = 6
# A site far behind a wall could turn its resistance negative.
_LEAST_SHARE, _LEAST_RESISTANCE = 0.1, 1e-3  # of the wall's own, and of a volume's width


def normals(walls: Floats) -> Floats:
    """For walls (W, 2, 2), the unit vectors to their left."""
    along = walls[:, 1] - walls[:, 0]
    return along[:, ::-1] * (-1, 1) / np.hypot(*along.T)[:, None]


def extrapolation_length(lattice: Lattice, D0: float) -> float:
    """The least s, in µm, that would cancel some wall's own resistance."""
    parts = lattice.compartments
    through = parts.permeabilities * np.abs(1 / parts.D_ratios - 1)
    into = lattice.relaxes * lattice.relaxivity / parts.D_ratios.min()
    return D0 / max(float(through.max()), into, 1e-300)


def wall_width(lattice: Lattice, D0: float, widest: float, least: float) -> float:
    """How wide the volumes along walls may be. `least` is the narrowest that is affordable."""
    halvings = np.ceil(np.log2(widest / extrapolation_length(lattice, D0) + 1e-9))
    return widest / 2 ** max(min(halvings, _MOST_HALVINGS, np.log2(widest / least) // 1), 0)


def samples(walls: Floats, spacing: float) -> tuple[Floats, Floats, Floats]:
    """Points along walls, at most `spacing` apart, with their normals and lengths."""
    along = walls[:, 1] - walls[:, 0]
    lengths = np.hypot(*along.T)
    counts = np.ceil(lengths / spacing).astype(np.int64)
    wall = np.repeat(np.arange(len(walls)), counts)
    shares = (np.arange(len(wall)) - (np.cumsum(counts) - counts)[wall] + 0.5) / counts[wall]
    points = walls[wall, 0] + shares[:, None] * along[wall]
    return points, normals(walls)[wall], (lengths / counts)[wall]


@dataclass(frozen=True)
class Barriers:
    """For volumes with these `sites` and `compartments`, and of this `width` along the walls."""

    lattice: Lattice
    D0: float
    cell: Floats
    sites: Floats
    compartments: Integers
    width: float
    locate: Callable[[Floats], Integers]

    def sinks(self, walls: Floats) -> Floats:
        """For each volume, its conductance into the solid `walls`."""
        points, inwards, lengths = samples(walls, self.width / _SAMPLES_PER_WIDTH)
        places, depth = self._in_front(points, inwards)
        conductances = self._conductances(lengths, self.lattice.relaxivity, depth)
        return np.bincount(places & NODE, conductances, len(self.sites)).astype(float)

    def passages(self, membranes: Floats) -> tuple[Integers, Integers, Floats]:
        """Links (volume, place, conductance) out of `membranes`, which have the inside on their
        left. The same two volumes may be linked many times."""
        points, inwards, lengths = samples(membranes, self.width / _SAMPLES_PER_WIDTH)
        inside, inner_depth = self._in_front(points, inwards)
        outside, outer_depth = self._in_front(points, -inwards)
        own, other = self.compartments[inside & NODE], self.compartments[outside & NODE]
        permeabilities = self.lattice.compartments.permeabilities[own]
        passes = (permeabilities > 0) & (other == 0)
        inside = inside[passes]
        outside = outside[passes]
        depth = (inner_depth + outer_depth)[passes]
        conductances = self._conductances(lengths[passes], permeabilities[passes], depth)
        return inside & NODE, backwards(outside, inside), conductances

    def _in_front(self, points: Floats, normals: Floats) -> tuple[Integers, Floats]:
        """The place of the volume that each normal points into, and its s/D."""
        places = self.locate(points + BESIDE * cell_size(self.cell) * normals)
        sites = self.sites[places & NODE] + np.column_stack(shift_of(places, self.cell))
        ratios = self.lattice.compartments.D_ratios[self.compartments[places & NODE]]
        return places, np.vecdot(sites - points, normals) / ratios

    def _conductances(self, lengths: Floats, speeds: Floats | float, depth: Floats) -> Floats:
        own = self.D0 / np.maximum(speeds, 1e-100 * self.D0)
        least = np.maximum(_LEAST_SHARE * own, _LEAST_RESISTANCE * self.width)
        return lengths / np.maximum(own + depth, least)
