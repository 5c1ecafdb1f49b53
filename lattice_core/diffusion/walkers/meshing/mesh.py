"""What walkers need of a mesh, in any dimension."""

from typing import Protocol

import numpy as np

from ....checks import Floats, Integers
from ....geometry.lattice import Lattice
from ..links import Links


class Mesh(Protocol):
    """The fluid of a reduced `cell` as volumes, of these `areas` and about `spacing` wide.

    `faces` holds their conductances over D0, and `sinks` those into walls that relax.
    """

    lattice: Lattice
    D0: float
    cell: Floats
    spacing: float
    areas: Floats
    centers: Floats
    compartments: Integers
    faces: Links
    sinks: Floats
    bias: float
    """The share by which fluid may spread too fast on it."""
    lost_share: float
    """By which its fluid differs from the lattice's."""

    def locate(self, points: Floats) -> Integers: ...

    def sample(self, count: int, rng: np.random.Generator) -> Integers: ...

    def scatter(self, places: Integers, rng: np.random.Generator) -> Floats: ...
