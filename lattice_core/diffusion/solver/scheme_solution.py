"""The noise-free signals of a scheme, in chunks of waveforms that may run anywhere."""

from typing import Any

import numpy as np

from ...arrays import lengths
from ...budget import Cost, announce
from ...checks import InputError
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from ...messages import Message
from ...signals import Estimate
from ..blueprint import Blueprint
from ..schemes import Scheme, segment_b
from .composition import Composition, Segments
from .error_bars import beyond_the_mesh, two_grid_error
from .hierarchy import hierarchy
from .level import MeshLevel
from .solution import check_times

MAX_SECONDS = 3600
_CHUNK_SIZES = {2: 32, 3: 8}  # by the dimension
_NODE_BYTES = 300  # for all working copies of one state


class SchemeSolution:
    """Making one is cheap, and refuses times that the solver does not take."""

    def __init__(self, lattice: Lattice, D0: float, scheme: Scheme) -> None:
        self._lattice, self._D0, self._scheme = lattice, D0, scheme
        size, self._chunk_size = cell_size(lattice.cell), _CHUNK_SIZES[lattice.dimensions]
        self.chunk_count = -(-len(scheme) // self._chunk_size)
        q_z = None if scheme.q_z is None else scheme.q_z * size
        self._segments = Segments.of(scheme.durations * (D0 / size**2), scheme.q * size, q_z)
        total, ramps = scheme.durations.sum(), scheme.durations[scheme.q.any(axis=(0, 2))]
        check_times(
            lattice, D0, ("A waveform lasts", total), ("A segment lasts", ramps.max(initial=0))
        )
        # Not cached properties, whose lock in Python 3.11 would make all solutions wait for one.
        self._near: np.ndarray | None = None
        self._made: tuple[MeshLevel, MeshLevel] | None = None
        self._blueprint = Blueprint(SchemeSolution, lattice, D0, scheme)

    def cost(self) -> Cost:
        """This makes the meshes and their bases."""
        near, seconds, nodes = self._segments[self._is_near()], 0.0, 0
        for level in self._levels():
            seconds += Composition(level, near).seconds(self.chunk_count)
            nodes = max(nodes, level.grid.elements.size)
        return Cost("Solving for these waveforms", seconds, _NODE_BYTES * self._chunk_size * nodes)

    def span(self, index: int) -> slice:
        """The waveforms that a chunk holds."""
        first = index * self._chunk_size
        return slice(first, min(first + self._chunk_size, len(self._scheme)))

    def chunk(self, index: int) -> Estimate:
        some = self.span(index)
        scheme, segments, is_near = self._scheme[some], self._segments[some], self._is_near()[some]
        # Walls hold signal in a layer of the thickness 1/q, or (D0/g)^⅓ under a steady gradient g.
        steady = lengths(segments.gradients).max(axis=1, initial=0) ** (1 / 3)
        sharpest = np.minimum(segments.reaches, np.where(steady, steady, np.inf))
        b, size = segment_b(scheme.durations, scheme.q).sum(axis=1), cell_size(self._lattice.cell)
        free, error = beyond_the_mesh(self._lattice, self._D0, b, sharpest / size)
        value = free.astype(complex)
        if is_near.any():
            pair = [Composition(level, segments[is_near]) for level in self._levels()]
            fine, rough = (each.signals() for each in pair)
            between_grids = two_grid_error(hierarchy(self._lattice, self._D0), fine, rough)
            value[is_near], error[is_near] = fine, between_grids + pair[0].dispersion_error(fine)
        return Estimate(value * scheme.along_z, error * scheme.along_z)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._blueprint.reduced()

    def _is_near(self) -> np.ndarray:
        """Which waveforms stay within the mesh's reach."""
        if self._near is None:
            highest = hierarchy(self._lattice, self._D0).highest_wavenumber
            self._near = self._segments.reaches <= highest
        return self._near

    def _levels(self) -> tuple[MeshLevel, ...]:
        """The same for every chunk, so that they share their bases."""
        if self._made is None and self._is_near().any():
            demands = self._segments[self._is_near()].demands()
            self._made = hierarchy(self._lattice, self._D0).levels(demands)
        return self._made or ()


def admit(solutions: list[SchemeSolution]) -> None:
    """Refuse what nobody would wait for, as soon as the meshes tell how long it takes."""
    seconds = 0.0
    for solution in solutions:
        cost = solution.cost()
        announce(cost._replace(seconds=(seconds := seconds + cost.seconds)))
        if seconds > MAX_SECONDS:
            cause = (
                f"On this lattice, the solver would need {seconds / 3600:,.1f} hours or more for "
                "these waveforms; the limit is one hour."
            )
            raise InputError(Message("slow-waveforms", cause, seconds=seconds))
