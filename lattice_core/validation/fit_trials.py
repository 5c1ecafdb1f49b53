"""How near does `fit` come to the true walls, and at what cost? Walkers' tables put it to test."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..benchmarks.stopwatch import timed, unseen
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..files.tables.measurement import Measurement
from ..files.tables.table import read_signals, write_signals
from ..fitting.fit import fit
from ..geometry import presets
from ..geometry.lattice import Lattice
from ..geometry.shapes import Polygon
from ..messages import Message
from ..studies.truth import compare_sharp
from .random_lattices import random_lattice

PARTICLES = 3_000_000

# δ in ms, and T in long-time limits; None is 100 ms.
_TIMINGS = ((4.0, None), (10.0, None), (0.0, 0.5), (4.0, 0.75))
_ELL = [(1, 1), (9, 1), (9, 4.5), (5, 4.5), (5, 9), (1, 9)]


@dataclass(frozen=True)
class Scene:
    """A lattice in fluid with D0 = 1 µm²/ms, and its pulses."""

    lattice: Lattice
    T: float = 100.0
    delta: float = 0.0

    def table(self, walkers: int, seed: int) -> Measurement:
        run = simulate(self.lattice, 1.0, self.T, walkers, seed=seed, delta=self.delta)
        write_signals(run, stream := io.BytesIO())
        return read_signals(stream.getvalue())


@dataclass(frozen=True)
class Score:
    """`solves` is the fit's time over that of solving for the table's signals."""

    wrong: float
    porosity_off: float
    chi_square: float
    solves: float
    warnings: tuple[Message, ...]


def named_scenes() -> Iterator[Scene]:
    ell = Lattice(10 * np.eye(2), [Polygon(_ELL)], name="L-shaped grains")
    papers = presets.hexagonal_cylinders(), presets.square_triangles()
    for lattice in (*papers, presets.two_grains(), ell):
        yield from (_timed_scene(lattice, *timing) for timing in _TIMINGS)
    yield from map(Scene, (presets.honeycomb(), presets.letter()))


def random_scene(seed: int) -> Scene:
    """The timings take turns."""
    return _timed_scene(random_lattice(seed), *_TIMINGS[seed % len(_TIMINGS)])


def scored(scene: Scene, walkers: int = PARTICLES) -> Score:
    table = scene.table(walkers, 0)
    fitting, found = timed(lambda: fit(table))
    solving, _ = timed(lambda: _solve_for(table, scene))
    return Score(
        compare_sharp(found.lattice, scene.lattice).wrong,
        found.lattice.porosity - scene.lattice.porosity,
        found.chi_square,
        fitting / solving,
        tuple(found.warnings),
    )


def _timed_scene(lattice: Lattice, delta: float, limits: float | None) -> Scene:
    T = 100.0 if limits is None else limits * solve(lattice).long_time
    return Scene(lattice, max(T, delta), delta)


def _solve_for(table: Measurement, scene: Scene) -> None:
    solution, is_pair = solve(unseen(scene.lattice), 1.0, scene.T, scene.delta), table.pulses == 2
    solution.s2(table.q[is_pair, 0])
    solution.s3(table.q[~is_pair, 0], table.q[~is_pair, 1])
