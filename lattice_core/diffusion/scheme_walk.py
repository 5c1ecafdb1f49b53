"""A walk that keeps no positions: each chunk gives the sums of its walkers' phasors."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..geometry.lattice import Lattice
from ..signals import Estimate
from .averages.phasors import estimate, mixed_phasors
from .blueprint import Blueprint
from .run import FEWEST_SURVIVORS
from .schemes import Scheme
from .walk import Chunks
from .walkers.ensemble import Ensemble
from .walkers.itinerary import Encoding, Itinerary

_MOST_PROFILES = 128  # that a walker integrates, which bounds a chunk's memory
_PHASOR_SECONDS, _PRODUCT_SECONDS = 1e-9, 1.5e-10  # for one walker


class PhasorSums(NamedTuple):
    """Over the walkers that last: Σ cos, Σ sin and Σ cos² of each waveform's phase."""

    survivors: int
    sums: Floats


def walkable_parts(scheme: Scheme) -> list[Scheme]:
    """The whole scheme, unless its waveforms are so many and so unlike that they need too many
    profiles."""
    rows = _MOST_PROFILES // 3
    if len(scheme) <= rows or len(scheme.durations) <= _MOST_PROFILES:
        return [scheme]
    if len(Encoding.of(scheme, 1.0).profiles.areas) <= _MOST_PROFILES:
        return [scheme]
    return [scheme[first : first + rows] for first in range(0, len(scheme), rows)]


class SchemeWalk(Chunks):
    """All waveforms of a scheme, on the same walkers."""

    def __init__(
        self, lattice: Lattice, D0: float, scheme: Scheme, particles: int, seed: int
    ) -> None:
        self._scheme, self._itinerary = scheme, Itinerary(lattice, D0, scheme)
        course, (rows, profiles, coordinates) = self._itinerary.course, self._mixing.shape
        terms = sum(max(stage.stretch.intervals, 64, profiles) for stage in course.stages) + rows
        seconds = _PHASOR_SECONDS * rows + _PRODUCT_SECONDS * profiles * coordinates * terms
        cause = f"D0 = {D0:g} µm²/ms and waveforms of {course.duration:g} ms"
        super().__init__(course, particles, seed, cause, seconds)
        self._blueprint = Blueprint(SchemeWalk, lattice, D0, scheme, particles, seed)

    def chunk(self, index: int) -> PhasorSums:
        # No phase depends on the cell in which a walker starts, so the mesh's own will do.
        mesh, (count, rng) = self._course.set_up(), self._stream(index)
        totals = self._course.totals(Ensemble(mesh, rng, places=mesh.sample(count, rng)))
        return PhasorSums(
            totals.shape[2], mixed_phasors(self._mixing, totals, self.lattice.dimensions)
        )

    def signals(self, walked: PhasorSums) -> Estimate:
        """From the sums of all chunks. They are NaN ± inf if walls leave too few walkers."""
        if walked.survivors < min(FEWEST_SURVIVORS, self._particles):
            return Estimate(
                np.full(len(self._scheme), np.nan + 0j), np.full(len(self._scheme), np.inf)
            )
        cosine, sine, square = walked.sums.T / walked.survivors
        noisy = estimate(cosine - 1j * sine, 2 * square - 1, walked.survivors)
        # The walkers have taken all of the attenuation along z, where it differs among them.
        along_z = self._scheme.along_z if self._scheme.q_z is None else 1.0
        signal = self._itinerary.bias().added_to(noisy)
        return Estimate(signal.value * along_z, signal.error * along_z)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._blueprint.reduced()

    @property
    def _mixing(self) -> Floats:
        return self._itinerary.encoding.mixing
