"""Does an empty `warnings` mean that a result is right? Seeded random experiments answer."""

import io
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import InputError
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..files.tables.measurement import Measurement
from ..files.tables.table import read_signals, write_signals
from ..fitting.fit import fit
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.presets import SOLID_PRESETS, closed_pore
from ..geometry.shapes import Disk
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message, as_message
from ..scanner.hardware import Scanner
from ..scanner.plan import plan_scan
from ..scanner.rehearsal import scanned
from ..scanner.scan_list import Probes
from ..signals import Signals
from ..studies.specimen import Specimen
from ..studies.truth import compare, compare_sharp
from .random_lattices import any_lattice, log_uniform, random_grain, random_lattice
from .scan_trials import misaligned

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
class ScanCase:
    """A planned scan of a sample that may be misaligned, hold another fluid, or vary in size.

    Without `has_flanks` it is a table of an early release, which cannot show its alignment.
    """

    seed: int
    lattice: Lattice
    scanner: Scanner
    sample: Specimen
    states_D0: bool
    has_flanks: bool

    @classmethod
    def drawn(cls, seed: int) -> "ScanCase":
        random = np.random.default_rng([seed, 3])
        preset = list(SOLID_PRESETS.values())[random.integers(len(SOLID_PRESETS))]
        kind, spread = random.random(), 0.0
        lattice = preset.build() if kind < 0.35 else random_lattice(seed)
        if kind > 0.8:
            pore = Disk((0, 0), 3.5) if kind > 0.9 else random_grain(random, 0.4)[1]
            lattice, spread = closed_pore(pore), random.uniform(0, 0.2) * (random.random() < 0.7)
        D0 = log_uniform(random, 0.5, 2.5) if random.random() < 0.5 else 1.0
        sample = misaligned(lattice, D0, random, random.choice([0, 1, 1, 1, 2, 5]))
        scanner = Scanner(snr=log_uniform(random, 150, 3000), delta=log_uniform(random, 3, 6))
        states_D0, has_flanks = random.random() < 0.5, random.random() < 0.8
        return cls(seed, lattice, scanner, replace(sample, spread=spread), states_D0, has_flanks)

    @property
    def truth(self) -> Lattice:
        """No signal shows the cell around a closed pore, so that stays as it was planned."""
        true = self.sample.lattice
        return (
            true.replace(cell=self.lattice.cell)
            if self.lattice.inverted and _is_one_pore(true)
            else true
        )

    def signals(self) -> Signals:
        plan = plan_scan(self.lattice, self.scanner)
        plan = plan if self.has_flanks else replace(plan, probes=Probes())
        table = scanned(plan, self.sample, self.seed)
        if self.states_D0:
            table.D0 = self.sample.D0
        return table


class Graded(NamedTuple):
    """A refusal counts as wholly wrong, and as a warning."""

    wrong: float
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class Judgement:
    """The `image` counts as the worse of itself and `to_lattice`. A `fit` needs the timing."""

    case: Case | ScanCase
    image: Graded
    fit: Graded | None


def drawn_case(seed: int) -> Case | ScanCase:
    """Every other one is a scan."""
    return (ScanCase if seed % 2 else Case).drawn(seed)


def judged(case: Case | ScanCase, with_fit: bool = True) -> Judgement:
    """A warning that offers to fit a spread of sizes is followed."""
    try:
        result = reconstruct(case.signals())
    except InputError as refusal:
        return Judgement(case, Graded(1.0, (as_message(refusal),)), None)
    image = Graded(_wrong(result, case.lattice), tuple(result.warnings))
    if not with_fit or result.survey.acquisition.missing:
        return Judgement(case, image, None)
    truth = case.truth if isinstance(case, ScanCase) else case.lattice
    try:
        found = fit(result)
        if (
            found.warnings
            and "fit-spread" in found.warnings[0].remedies
            and _is_one_pore(found.lattice)
        ):
            found = fit(result, unknown=["spread"])
    except InputError as refusal:
        return Judgement(case, image, Graded(1.0, (as_message(refusal),)))
    wrong = compare_sharp(found.lattice, truth).wrong
    return Judgement(case, image, Graded(wrong, tuple(found.warnings)))


def _is_one_pore(lattice: Lattice) -> bool:
    connectivity = lattice.connectivity
    return (connectivity.pores, connectivity.open_directions) == (1, 0)


def _wrong(result: Reconstruction, lattice: Lattice) -> float:
    wrong = compare(result, lattice).wrong
    if wrong > WRONG:  # the verdict stands, and walls are slow to fit to a bad image
        return wrong
    try:
        return max(wrong, compare_sharp(result.to_lattice(), lattice).wrong)
    except InputError:
        return 1.0
