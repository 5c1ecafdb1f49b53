"""What walkers need of a mesh, in any dimension."""

from abc import ABC, abstractmethod

import numpy as np

from ....checks import Floats, Integers
from ....geometry.lattice import Lattice
from ..alias import follow, tabulate
from ..links import Links


class Mesh(ABC):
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

    @abstractmethod
    def locate(self, points: Floats) -> Integers: ...

    @abstractmethod
    def scatter(self, places: Integers, rng: np.random.Generator) -> Floats: ...

    def sample(self, count: int, rng: np.random.Generator) -> Integers:
        """Volumes, drawn by their sizes."""
        places = np.zeros(count, np.int64)
        follow(self._any_volume, places, rng)
        return places

    def _tabulate_volumes(self) -> None:
        count = len(self.areas)
        self._any_volume = tabulate(Links(np.array([0, count]), np.arange(count), self.areas))
