"""Does an empty `warnings` mean that the image is right? Seeded random experiments answer."""

import io
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import InputError
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..files.tables.measurement import Measurement
from ..files.tables.table import read_signals, write_signals
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.presets import SOLID_PRESETS
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message, as_message
from ..signals import Signals
from ..studies.truth import compare, compare_sharp
from .random_lattices import any_lattice, log_uniform, random_lattice

WRONG, RIGHT = 0.05, 0.02  # shares of the cell that are labelled wrongly


@dataclass(frozen=True)
class Case:
    """`walkers` is 0 for the solver. The last four spoil a table that the signals pass through.

    A table that is not described states neither its timing nor its source's warnings.
    """

    seed: int
    lattice: Lattice
    D0: float
    T: float
    delta: float
    walkers: int
    noise: float
    kept_triplets: float
    is_described: bool
    has_phase: bool

    @classmethod
    def drawn(cls, seed: int) -> "Case":
        random = np.random.default_rng([seed, 1])
        spread = partial(log_uniform, random)
        preset = list(SOLID_PRESETS.values())[random.integers(len(SOLID_PRESETS))]
        kind = random.random()
        lattice = preset.build() if kind < 0.25 else (random_lattice, any_lattice)[kind > 0.6](seed)
        # Most cases lie where the verdict is not obvious. Times are in cell crossings.
        T = spread(1e-7, 1e3) if random.random() < 0.25 else spread(0.1, 10)
        delta = min(spread(1e-4, 0.1), T) if random.random() < 0.5 else 0.0
        D0 = spread(0.1, 10)
        crossing = cell_size(lattice.cell) ** 2 / D0
        return cls(
            seed,
            lattice,
            D0,
            T * crossing,
            delta * crossing,
            walkers=int(spread(3e3, 2e6)) if random.random() < 0.6 or T < 0.01 else 0,
            noise=spread(1e-5, 1e-2) if random.random() < 0.4 else 0.0,
            kept_triplets=spread(0.01, 1) if random.random() < 0.3 else 1.0,
            is_described=random.random() < 0.7,
            has_phase=random.random() < 0.96,
        )

    def signals(self) -> Signals:
        source: Signals = (
            simulate(self.lattice, self.D0, self.T, self.walkers, seed=self.seed, delta=self.delta)
            if self.walkers
            else solve(self.lattice, self.D0, self.T, self.delta)
        )
        is_spoilt = (
            self.noise or self.kept_triplets < 1 or not (self.is_described and self.has_phase)
        )
        return self._spoilt(source) if is_spoilt else source

    def _spoilt(self, source: Signals) -> Measurement:
        write_signals(source, stream := io.BytesIO())
        table, random = read_signals(stream.getvalue()), np.random.default_rng([self.seed, 2])
        kept = (table.pulses == 2) | (random.random(len(table.pulses)) < self.kept_triplets)
        noise = self.noise * random.normal(size=(len(kept), 2)) @ (1, 1j)
        value = table.value + noise if self.has_phase else np.abs(table.value + noise) + 0j
        error = np.hypot(table.error, self.noise)
        tolerance = np.full((kept.sum(), 2), 1e-3 / cell_size(table.cell))
        about = (table.warnings, table.acquisition) if self.is_described else ([], None)
        pulses, q = table.pulses[kept], table.q[kept]
        return Measurement(table.cell, pulses, q, value[kept], error[kept], tolerance, *about)


@dataclass(frozen=True)
class Judgement:
    """`wrong` is the worse of the Fourier image and `to_lattice`; a refusal counts as a warning."""

    case: Case
    wrong: float
    warnings: tuple[Message, ...]


def judged(seed: int) -> Judgement:
    case = Case.drawn(seed)
    try:
        result = reconstruct(case.signals())
    except InputError as refusal:
        return Judgement(case, 1.0, (as_message(refusal),))
    return Judgement(case, _wrong(result, case.lattice), tuple(result.warnings))


def _wrong(result: Reconstruction, lattice: Lattice) -> float:
    wrong = compare(result, lattice).wrong
    if wrong > WRONG:  # the verdict stands, and walls are slow to fit to a bad image
        return wrong
    try:
        return max(wrong, compare_sharp(result.to_lattice(), lattice).wrong)
    except InputError:
        return 1.0
