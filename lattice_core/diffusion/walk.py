"""A walk as separate chunks, for whoever wants to schedule them."""

import pickle
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..checks import InputError, bad_argument, only_planar
from ..geometry.lattice import Lattice
from ..machine import free_memory
from ..messages import Message
from .inputs import checked_lattice
from .run import Run
from .settings import Settings
from .tracks import Tracks
from .walkers.ensemble import Ensemble
from .walkers.legs import Leg, LegPlan
from .walkers.meshing.mesh import Mesh
from .walkers.places import FARTHEST_IN_3D
from .walkers.stepping.lanes import LANES

BYTES_PER_WALKER = 48  # in 2-D
MAX_WALKER_SECONDS = 0.02
MAX_WORK = 1e6  # in seconds on one core: twelve days

_CHUNK_SECONDS = 0.03
_LARGEST_CHUNK = 16_384


class Walk:
    """The walk of `settings` through `lattice`. Making one is cheap, and refuses absurd input.

    Each chunk has its own stream of random numbers, so chunks may run in any order, on any
    thread or in any process:

        tracks = walk.empty_tracks()
        for index in range(walk.chunk_count):
            tracks.part(walk.span(index)).fill(walk.chunk(index))
        run = walk.assemble(tracks)

    `work` estimates the seconds that this takes on one core, and `memory` its bytes.
    """

    def __init__(self, lattice: Lattice, settings: Settings) -> None:
        self.lattice, self.settings = checked_lattice(lattice), settings
        D0, T = settings.D0, settings.T
        if settings.walker == "paper" and not lattice.is_plain:
            cause = (
                "The paper's walker knows only walls that reflect, and this lattice has membranes "
                "or a relaxivity."
            )
            raise InputError(Message("paper-walker", cause))
        if settings.walker == "paper":
            only_planar(lattice.cell, "The paper's walker", code="paper-walker")
        refuse_far_travel(lattice, D0, 2 * T + settings.delta)
        self._legs = legs = LegPlan.of(lattice, settings)
        seconds = 2 * legs.leg_seconds() + 3 * legs.leg_seconds(is_pulse=True)
        refuse_endless(seconds, settings.particles, f"D0 = {D0:g} µm²/ms and T = {T:g} ms")
        set_up = legs.set_up_cost()
        self.work = set_up.seconds + seconds * settings.particles
        self.memory = set_up.memory + walker_bytes(lattice) * settings.particles
        self.chunk_size = LANES * max(
            int(min(_CHUNK_SECONDS / seconds, _LARGEST_CHUNK)) // LANES, 1
        )
        self.chunk_count = -(-settings.particles // self.chunk_size)

    def set_up(self) -> None:
        """Build the tables, or fetch them from an earlier walk. Else the first chunk does it."""
        _ = self._tables

    def span(self, index: int) -> slice:
        """The walkers that a chunk holds."""
        first = range(0, self.settings.particles, self.chunk_size)[index]
        return slice(first, min(first + self.chunk_size, self.settings.particles))

    def chunk(self, index: int, out: Tracks | None = None) -> Tracks:
        """One chunk's walkers at the three pulses, in `out` if that is given."""
        mesh, pulse, pause = self._tables
        count = self.span(index).stop - self.span(index).start
        rng = np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=[index]))
        ensemble = Ensemble.uniform(mesh, self.lattice.cell, count, rng)
        tracks, before = out or Tracks.empty(self.lattice, 3, count), ensemble.points
        for number in range(3):
            if number and pause:
                ensemble = pause.advance(ensemble)
            ensemble, points = pulse.average(ensemble) if pulse else (ensemble, ensemble.points)
            tracks.note(number, ensemble, points, before)
            before = tracks.positions[number]
        return tracks

    def empty_tracks(self) -> Tracks:
        """Room for all the walkers, if this machine has it."""
        refuse_oversized(
            self.memory,
            f"particles is {self.settings.particles:,}",
            code="out-of-memory",
        )
        return Tracks.empty(self.lattice, 3, self.settings.particles)

    def assemble(self, tracks: Tracks) -> Run:
        return Run(self.lattice, self.settings, tracks.positions, True, tracks.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._pickled_lattice, self.settings)

    @cached_property
    def _pickled_lattice(self) -> bytes:
        return pickle.dumps(self.lattice)

    @property
    def _tables(self) -> tuple[Mesh, Leg | None, Leg | None]:
        # Not a cached_property, whose lock in Python 3.11 would make all walks wait for one.
        if not hasattr(self, "_built"):
            legs = self._legs
            self._built = (
                legs.mesh(),
                legs.leg(is_pulse=True) if legs.D0 * legs.pulse else None,
                legs.leg() if legs.D0 * legs.pause else None,
            )
        return self._built


def walker_bytes(lattice: Lattice) -> int:
    """With its compartments, and its place among the survivors of two pulses and of three."""
    positions = BYTES_PER_WALKER // 2 * lattice.dimensions
    return positions * (3 if lattice.relaxes else 1) + 6 * (not lattice.is_plain)


def refuse_endless(seconds: float, particles: int, cause: str) -> None:
    """Refuse a walk that takes `seconds` for each walker, if nobody could wait for it."""
    if seconds > MAX_WALKER_SECONDS:
        raise InputError(
            f"With {cause}, each walker would take about {seconds:.2g} s in this cell; the limit "
            f"is {MAX_WALKER_SECONDS:g} s. Shorten the time, or check that the cell is in µm."
        )
    if particles > MAX_WORK / seconds:
        raise bad_argument(
            f"particles is {particles:,}, but with {cause} the limit of {MAX_WORK:,.0f} s on one "
            f"core allows {int(MAX_WORK / seconds):,}. Use fewer, or shorten the time."
        )


def refuse_far_travel(lattice: Lattice, D0: float, duration: float) -> None:
    """A 3-D place counts only so many cells, which must be eight standard deviations."""
    if lattice.dimensions == 3:
        thinnest = 1 / np.linalg.norm(lattice.levels.inverse, axis=0).max()
        longest = (FARTHEST_IN_3D / 8 * thinnest) ** 2 / (2 * D0)
        if duration > longest:
            raise InputError(
                f"The walk lasts {duration:g} ms in all; with D0 = {D0:g} µm²/ms the limit in this "
                f"3-D cell is {longest:.3g} ms, a thousand times what its image needs. Shorten the "
                "time, check that the cell is in µm, or use the noise-free solver."
            )


def refuse_oversized(needed: int, cause: str, advice: str = "", code: str = "refused") -> None:
    free = free_memory()
    if needed > 0.8 * free:
        sizes = f"{needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free"
        raise InputError(Message(code, f"{cause}, which needs {sizes}. {advice}"))


@lru_cache(maxsize=2)
def _restored(lattice: bytes, settings: Settings) -> Walk:
    """A worker gets the same walk with every task, and a large lattice is slow to rebuild."""
    return Walk(pickle.loads(lattice), settings)
