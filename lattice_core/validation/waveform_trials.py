"""Do the two engines agree within their errors? Seeded waveforms, on lattices with any walls."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import lengths
from ..checks import Floats, InputError
from ..diffusion.measuring import measure
from ..diffusion.settings import WALKERS
from ..geometry.cell import peak_vectors
from ..geometry.lattice import Lattice
from ..geometry.membranes import Membrane
from ..geometry.presets import SPATIAL_PRESETS
from ..signals import Estimate
from ..waveforms import Waveform
from .random_lattices import any_lattice, log_uniform, random_grain

Random = np.random.Generator


@dataclass(frozen=True)
class EngineAgreement:
    name: str
    solved: Estimate
    walked: Estimate

    @property
    def difference(self) -> float:
        return float(abs(self.walked.value - self.solved.value))

    @property
    def off(self) -> float:
        """The difference of the real parts, in their errors."""
        difference = (self.walked.value - self.solved.value).real
        return float(difference / np.hypot(self.walked.error, self.solved.error))


def agreement(seed: int, particles: int = 4_000_000) -> EngineAgreement:
    name, lattice, waveform = random_measurement(seed)
    walked = measure(lattice, waveform, engine=WALKERS, particles=particles, seed=seed)
    return EngineAgreement(name, measure(lattice, waveform), walked)


def random_measurement(seed: int) -> tuple[str, Lattice, Waveform]:
    """The kinds of waveform and of wall take turns."""
    random = np.random.default_rng([seed, 26])
    walls, shape = _WALLS[seed % len(_WALLS)], _SHAPES[seed % len(_SHAPES)]
    lattice = walls(random, seed)
    name = f"{shape.__name__}, {walls.__name__}".replace("_", " ").replace("  ", " ").strip()
    return name, lattice, shape(random, lattice)


def _reflecting(_: Random, seed: int) -> Lattice:
    return any_lattice(seed)


def _relaxing(random: Random, seed: int) -> Lattice:
    return any_lattice(seed).replace(relaxivity=log_uniform(random, 0.002, 0.03))


def _membranes(random: Random, _: int) -> Lattice:
    while True:
        cell, shape = random_grain(random, random.uniform(0.15, 0.4))
        membrane = Membrane(shape, log_uniform(random, 0.002, 0.5), log_uniform(random, 0.3, 2))
        with contextlib.suppress(InputError):
            return Lattice(cell, membranes=[membrane])


def _three_dimensions(random: Random, _: int) -> Lattice:
    lattice = list(SPATIAL_PRESETS.values())[random.integers(len(SPATIAL_PRESETS))].build()
    return lattice.replace(relaxivity=random.choice([0, 0.01]))


def _weighted(random: Random, durations: Floats, q: Floats) -> Waveform:
    """Rephased, and with a b at which most lattices keep some signal."""
    q = q - q.sum(axis=0) * lengths(q)[:, None] / lengths(q).sum()
    waveform = Waveform(durations, q)
    return waveform.scaled(np.sqrt(log_uniform(random, 0.5, 6) / waveform.b))


def _few_segments(random: Random, _: Lattice) -> Waveform:
    """Narrow pulses, pauses and ramps of any length, in any order."""
    count = random.integers(3, 10)
    durations = np.exp(random.uniform(np.log(0.05), np.log(40), count))
    kinds = np.append(random.integers(3, size=count - 2), (1, 2))
    random.shuffle(kinds)
    q = random.normal(size=(count, 3)) * (kinds > 0)[:, None]
    return _weighted(random, durations * (kinds != 1), q)


def _noise(random: Random, _: Lattice) -> Waveform:
    count = random.integers(20, 200)
    durations = log_uniform(random, 10, 100) * random.dirichlet(np.full(count, 3))
    return _weighted(random, durations, random.normal(size=(count, 3)))


def _smooth(random: Random, _: Lattice) -> Waveform:
    count, orders = random.integers(30, 150), np.arange(1, random.integers(2, 9))
    turns = np.pi * np.outer(np.linspace(0, 1, count + 1), orders)
    trajectory = np.sin(turns) @ random.normal(size=(len(orders), 3))
    durations = np.full(count, log_uniform(random, 5, 150) / count)
    return _weighted(random, durations, np.diff(trajectory, axis=0))


def _oscillating(random: Random, _: Lattice) -> Waveform:
    frequency, periods = log_uniform(random, 0.02, 3), int(random.integers(1, 9))
    waveform = Waveform.oscillating(random.normal(size=3), frequency, periods, 16)
    return _weighted(random, waveform.durations, waveform.q)


def _bipolar_peaks(random: Random, lattice: Lattice) -> Waveform:
    """Pairs at the lattice's brightest peaks, whose signal outlasts a large b."""
    peaks = peak_vectors(lattice.cell, 1.5)
    peaks = peaks[np.argsort(-np.abs(lattice.chi(peaks)))[:6]]
    pulses = peaks[random.integers(len(peaks), size=random.integers(1, 3))]
    delta, gap = log_uniform(random, 0.1, 8), log_uniform(random, 0.1, 4)
    return Waveform.bipolar(pulses, log_uniform(random, 15, 150), delta, gap)


def _long_narrow(random: Random, lattice: Lattice) -> Waveform:
    q = random.normal(size=lattice.dimensions)
    short = random.choice([0, log_uniform(random, 0.05, 5)])
    return Waveform.long_narrow(
        q * random.uniform(0.2, 1.5) / lengths(q), log_uniform(random, 10, 300), short
    )


# Their counts have no common factor, so that every pair comes up.
_WALLS: tuple[Callable[[Random, int], Lattice], ...] = (
    *(_reflecting, _relaxing, _membranes, _reflecting, _three_dimensions),
)
_SHAPES: tuple[Callable[[Random, Lattice], Waveform], ...] = (
    *(_few_segments, _noise, _smooth, _oscillating, _bipolar_peaks, _long_narrow),
)
