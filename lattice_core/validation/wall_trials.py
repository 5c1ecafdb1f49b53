"""How well does `fit` find walls that relax, and membranes? Noisy tables put it to the test."""

import contextlib
from dataclasses import dataclass

import numpy as np

from ..checks import InputError
from ..diffusion.exchange import Exchange
from ..diffusion.solver.solution import solve
from ..files.tables.measurement import Measurement
from ..fitting.fit import fit
from ..fitting.unknowns import PERMEABILITY, RELAXIVITY
from ..geometry.cell import default_q_max
from ..geometry.lattice import Lattice
from ..geometry.membranes import Membrane
from ..imaging.survey import survey
from ..messages import Message
from ..signals import Acquisition, Estimate
from ..studies.truth import compare_sharp
from .random_lattices import log_uniform, random_grain, random_lattice

NOISE = 2e-4
_TRIPLETS = 200


@dataclass(frozen=True)
class WallScore:
    T: float
    unknown: str
    true: float
    found: Estimate
    wrong: float
    warnings: tuple[Message, ...]


def noisy_table(lattice: Lattice, T: float, seed: int, delta: float = 0.0) -> Measurement:
    """S2 to five orders and the strongest triplets, with D0 = 1 µm²/ms and the same `NOISE`."""
    read = survey(solve(lattice, 1.0, T, delta), default_q_max(lattice.cell))
    peaks, readings = read.peaks, read.readings
    # One time order of each triplet, as a lab would measure.
    once = np.unique(np.sort(readings.rows % peaks.half), axis=0, return_index=True)[1]
    chosen = readings[once[np.argsort(-np.abs(readings.s3[once]))[:_TRIPLETS]]]
    singles = peaks.q[: peaks.half]
    q = np.vstack([np.stack([singles, 0 * singles], axis=1), peaks.q[chosen.rows[:, :2]]])
    pulses = np.repeat([2, 3], [len(singles), len(chosen)])
    real, imaginary = NOISE * np.random.default_rng(seed).normal(size=(2, len(q)))
    value = np.r_[peaks.s2[: peaks.half], chosen.s3] + real + 1j * imaginary * (pulses == 3)
    error, timing = np.full(len(q), NOISE), Acquisition(1.0, T, delta)
    return Measurement(lattice.cell, pulses, q, value, error, 0 * q[:, 0] + 1e-4, [], timing)


def random_walls(seed: int) -> tuple[Lattice, float]:
    """A lattice and its T. Even seeds relax, and odd ones have membranes whose window is open."""
    random = np.random.default_rng(seed)
    if seed % 2 == 0:
        return random_lattice(seed).replace(relaxivity=log_uniform(random, 0.03, 0.1)), 60.0
    while True:
        with contextlib.suppress(InputError):
            cell, shape = random_grain(random, random.uniform(0.18, 0.38))
            membranes = [Membrane(shape, log_uniform(random, 0.005, 0.04))]
            lattice = Lattice(cell, name=f"Random tissue {seed}", membranes=membranes)
            return lattice, float(np.clip(0.7 / Exchange.of(lattice, 1.0).rate, 20, 60).round())


def scored_walls(lattice: Lattice, T: float, seed: int = 0, delta: float = 0.0) -> WallScore:
    unknown = PERMEABILITY if lattice.membranes else RELAXIVITY
    true = lattice.membranes[0].permeability if lattice.membranes else lattice.relaxivity
    found = fit(noisy_table(lattice, T, seed, delta), unknown=[unknown])
    wrong = compare_sharp(found.lattice, lattice).wrong
    return WallScore(T, unknown, true, found.values[unknown], wrong, tuple(found.warnings))
