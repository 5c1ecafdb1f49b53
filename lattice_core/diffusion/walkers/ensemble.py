"""Where some walkers are between two legs."""

import numpy as np

from ...checks import Floats, Integers
from ...kernels import bare_kernel
from .meshing.mesh import Mesh
from .places import NODE, pack


class Ensemble:
    """Walkers, known by their points, by the places of their volumes, or by both.

    A leg takes whichever it needs, and the other is found or drawn only if somebody asks. Once
    walls have relaxed some, `numbers` says which of the first walkers these are, and `kept` which
    of those that began the last leg.
    """

    def __init__(
        self,
        mesh: Mesh,
        rng: np.random.Generator,
        points: Floats | None = None,
        places: Integers | None = None,
        numbers: Integers | None = None,
        kept: Integers | None = None,
    ) -> None:
        self.mesh, self.rng, self._points, self._places = mesh, rng, points, places
        self.numbers, self.kept = numbers, kept

    @classmethod
    def uniform(cls, mesh: Mesh, cell: Floats, count: int, rng: np.random.Generator) -> "Ensemble":
        """Walkers that are uniform in the fluid of `cell`, which need not be the mesh's."""
        places = mesh.sample(count, rng)
        points = mesh.scatter(places, rng)
        steps = np.rint(cell @ np.linalg.inv(mesh.cell)).astype(np.int64)
        _wrap(np.array(cell), np.linalg.inv(cell), pack(0, *steps.T), points, places)
        return cls(mesh, rng, points, places)

    @property
    def points(self) -> Floats:
        if self._points is None:
            self._points = self.mesh.scatter(self.places, self.rng)
        return self._points

    @property
    def places(self) -> Integers:
        if self._places is None:
            self._places = self.mesh.locate(self.points)
        return self._places

    @property
    def compartments(self) -> Integers:
        if not self.mesh.lattice.membranes:
            known = self._places if self._points is None else self._points
            return np.zeros(len(known), np.int64)  # type: ignore[arg-type]
        return self.mesh.compartments[self.places & NODE]

    def coordinates(self, count: int) -> Floats:
        """(count, walkers): the points, and beyond their dimensions the D_ratio around each."""
        if count == len(self.mesh.cell):
            return self.points.T
        return np.vstack(
            [self.points.T, self.mesh.lattice.compartments.D_ratios[self.compartments]]
        )

    def at_points(self, points: Floats, left: Integers | None = None) -> "Ensemble":
        """Moved on. If some have relaxed, `left` lists the others."""
        points = points if left is None else points.take(left, axis=0)
        return Ensemble(self.mesh, self.rng, points=points, numbers=self._numbers(left), kept=left)

    def at_places(self, places: Integers, left: Integers | None = None) -> "Ensemble":
        places = places if left is None else places[left]
        return Ensemble(self.mesh, self.rng, places=places, numbers=self._numbers(left), kept=left)

    def _numbers(self, left: Integers | None) -> Integers | None:
        if left is None or self.numbers is None:
            return self.numbers if left is None else left
        return self.numbers[left]


@bare_kernel
def _wrap(cell: Floats, inverse: Floats, steps: Integers, points: Floats, places: Integers) -> None:
    """Move walkers into `cell`, whose vectors move a place by `steps`."""
    is_3d = len(cell) == 3
    for n in range(len(places)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2] if is_3d else 0.0
        for axis in range(3):
            if axis < len(cell):
                along = x * inverse[0, axis] + y * inverse[1, axis]
                cells = np.floor(along + z * inverse[2, axis] if is_3d else along)
                points[n, 0] -= cells * cell[axis, 0]
                points[n, 1] -= cells * cell[axis, 1]
                if is_3d:
                    points[n, 2] -= cells * cell[axis, 2]
                places[n] -= int(cells) * steps[axis]
