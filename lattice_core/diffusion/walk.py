"""A walk as separate chunks, for whoever wants to schedule them."""

from typing import Any

import numpy as np

from ..checks import InputError, bad_argument, only_planar
from ..geometry.lattice import Lattice
from ..machine import free_memory
from ..messages import Message
from .blueprint import Blueprint
from .inputs import checked_lattice
from .run import Run
from .settings import Settings
from .tracks import Tracks
from .walkers.course import Course, three_pulses
from .walkers.ensemble import Ensemble
from .walkers.places import FARTHEST_IN_3D
from .walkers.stepping.lanes import LANES

BYTES_PER_WALKER = 48  # in 2-D
MAX_WALKER_SECONDS = 0.02
MAX_WORK = 1e6  # in seconds on one core: twelve days

_CHUNK_SECONDS = 0.03
_LARGEST_CHUNK = 16_384


class Chunks:
    """Walkers on a `course`, in chunks. Making them is cheap, and refuses absurd input.

    Each chunk has its own stream of random numbers, so chunks may run in any order, on any
    thread or in any process. `work` estimates the seconds that all take on one core, and `memory`
    the bytes. `cause` says what makes the walk long, and `more_seconds` is the time that each
    walker takes beside its course.
    """

    def __init__(
        self, course: Course, particles: int, seed: int, cause: str, more_seconds: float = 0.0
    ) -> None:
        self.lattice, self._course = course.legs.lattice, course
        self._particles, self._seed = particles, seed
        refuse_far_travel(self.lattice, course.legs.D0, course.duration)
        seconds = course.seconds + more_seconds
        refuse_endless(seconds, particles, cause)
        set_up = course.legs.set_up_cost()
        self.work, self.memory = set_up.seconds + seconds * particles, set_up.memory
        self.chunk_size = LANES * max(
            int(min(_CHUNK_SECONDS / seconds, _LARGEST_CHUNK)) // LANES, 1
        )
        self.chunk_count = -(-particles // self.chunk_size)

    def set_up(self) -> None:
        """Build the tables, or fetch them from an earlier walk. Else the first chunk does it."""
        self._course.set_up()

    def span(self, index: int) -> slice:
        """The walkers that a chunk holds."""
        first = range(0, self._particles, self.chunk_size)[index]
        return slice(first, min(first + self.chunk_size, self._particles))

    def _stream(self, index: int) -> tuple[int, np.random.Generator]:
        """How many walkers a chunk holds, and their random numbers."""
        seed = np.random.SeedSequence(self._seed, spawn_key=[index])
        return self.span(index).stop - self.span(index).start, np.random.default_rng(seed)


class Walk(Chunks):
    """The walk of `settings` through `lattice`, which keeps the positions at its three pulses:

    tracks = walk.empty_tracks()
    for index in range(walk.chunk_count):
        tracks.part(walk.span(index)).fill(walk.chunk(index))
    run = walk.assemble(tracks)
    """

    def __init__(self, lattice: Lattice, settings: Settings) -> None:
        lattice, self.settings = checked_lattice(lattice), settings
        if settings.walker == "paper" and not lattice.is_plain:
            cause = (
                "The paper's walker knows only walls that reflect, and this lattice has membranes "
                "or a relaxivity."
            )
            raise InputError(Message("paper-walker", cause))
        if settings.walker == "paper":
            only_planar(lattice.cell, "The paper's walker", code="paper-walker")
        cause = f"D0 = {settings.D0:g} µm²/ms and T = {settings.T:g} ms"
        super().__init__(three_pulses(lattice, settings), settings.particles, settings.seed, cause)
        self.memory += walker_bytes(lattice) * settings.particles
        self._blueprint = Blueprint(Walk, lattice, settings)

    def chunk(self, index: int, out: Tracks | None = None) -> Tracks:
        """One chunk's walkers at the three pulses, in `out` if that is given."""
        start = Ensemble.uniform(self._course.set_up(), self.lattice.cell, *self._stream(index))
        tracks, before = out or Tracks.empty(self.lattice, 3, len(start.points)), start.points
        stages = self._course.stage_by_stage(start)
        pulses = ((ensemble, means) for ensemble, means in stages if means is not None)
        for number, (ensemble, means) in enumerate(pulses):
            tracks.note(number, ensemble, np.ascontiguousarray(means[0].T), before)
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
        return self._blueprint.reduced()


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
    refuse_overwork(seconds, particles, cause)


def refuse_overwork(seconds: float, particles: int, cause: str) -> None:
    if seconds and particles > MAX_WORK / seconds:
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
