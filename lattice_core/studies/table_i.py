"""Table I: the triangles' phases from S1 and from S3, over independent sets of walkers."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..checks import Complexes, Floats, whole
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..diffusion.walkers.ensemble import Ensemble
from ..diffusion.walkers.legs import LegPlan
from ..geometry.cell import reciprocal
from ..geometry.lattice import Lattice
from ..geometry.presets import square_triangles
from ..machine import usable_cores
from ..signals import Estimate
from .paper import FIG_5, TABLE_I, TableRow
from .phases import iterated_phases
from .truth import seed_shift, shifted

D0, T = 1.0, 100.0
SETS, WALKERS_PER_SET = 10, 2_500_000
_WALKERS_AT_ONCE = 125_000
_NEW_PEAKS = [names[2] for names in FIG_5.panels.values()]


def walked_table(
    walker: str, particles: int = WALKERS_PER_SET, progress: Callable[[int], object] | None = None
) -> dict[str, TableRow]:
    """Table I from ten sets of `particles` walkers: each phase's mean and its standard error.

    Only sums are kept, so the memory does not grow. `progress` counts walks of one T.
    """
    lattice = square_triangles()
    batches = math.ceil(whole("particles", particles, 1) / _WALKERS_AT_ONCE)
    count = math.ceil(particles / batches)
    signals = []
    with ThreadPoolExecutor(usable_cores()) as pool:
        for batch in pool.map(
            lambda seed: _batch(lattice, walker, count, seed), range(SETS * batches)
        ):
            signals.append(batch)
            if progress:
                progress(3 * count)
    return _table(lattice, np.reshape(signals, (SETS, batches, 4, -1)).mean(axis=1))


def exact_table() -> dict[str, TableRow]:
    """Table I without noise. S1 is χ̃ at every time, and S3 is the solver's."""
    lattice = square_triangles()
    q1, q2, q3 = _pulses(lattice)
    signals = [*[lattice.chi(q3)] * 3, solve(lattice, D0, T).s3(q1, q2).value]
    return _table(lattice, np.array([signals, signals]))


def _pulses(lattice: Lattice) -> Floats:
    return np.swapaxes(FIG_5.triplets, 0, 1) @ reciprocal(lattice.cell)


def _batch(lattice: Lattice, walker: str, particles: int, seed: int) -> Complexes:
    """S1 at 0, T and 3T, and S3, for each triplet."""
    q1, q2, q3 = _pulses(lattice)
    run = simulate(lattice, D0, T, particles, seed, walker, workers=1)
    rng = np.random.default_rng([seed, 3, 3])  # apart from the run's own streams
    legs = LegPlan.of(lattice, walker, D0, T)
    leg = legs.leg(*legs.stretches)
    late = leg.advance(Ensemble(legs.mesh(), rng, run.positions[2].copy())).points
    s1_late = np.exp(-1j * late @ q3.T).mean(axis=0)
    return np.array([run.s1(q3, 0).value, run.s1(q3, 1).value, s1_late, run.s3(q1, q2).value])


def _table(lattice: Lattice, signals: Complexes) -> dict[str, TableRow]:
    """From signals indexed [set, kind, triplet]."""
    q3, seeds = _pulses(lattice)[2], FIG_5.seeds
    shift = seed_shift(lattice, list(seeds) @ reciprocal(lattice.cell), list(seeds.values()))
    s1 = np.angle(shifted(signals[:, :3], q3, shift))
    s3 = np.angle(signals[:, 3])
    phases = np.concatenate([s1, s3[:, None], iterated_phases(FIG_5, s3)[:, None]], axis=1)
    centre = np.angle(np.exp(1j * phases).sum(axis=0))
    phases = centre + np.angle(np.exp(1j * (phases - centre)))  # few walkers scatter across ±π
    mean, error = phases.mean(axis=0), phases.std(axis=0, ddof=1) / math.sqrt(len(phases))
    analytic = np.angle(shifted(lattice.chi(q3), q3, shift))
    rows = {}
    for name in TABLE_I:
        peak = _NEW_PEAKS.index(name)
        initial, early, late, triplet, iterated = map(Estimate, mean[:, peak], error[:, peak])
        rows[name] = TableRow(initial, early, late, triplet, iterated, float(analytic[peak]))
    return rows
