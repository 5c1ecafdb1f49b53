"""What accuracy each walker buys for its time: noise falls with the cost, and bias does not."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..checks import Floats, Integers, whole
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..geometry.lattice import Lattice
from .stopwatch import timed, unseen

_FEWEST = 500
_FEWEST_REPEATS = 4


@dataclass(frozen=True)
class ErrorCurve:
    """For each number of walkers: seconds on one core with set-up, and the relative error of Σ."""

    walker: str
    particles: Integers
    seconds: Floats
    error: Floats


def error_against_cost(lattice: Lattice, walker: str, particles: int) -> ErrorCurve:
    """One run of `particles` at T = 100 ms, cut into ever smaller independent runs.

    The error is the root mean square, over those, of ‖Σ − exact‖ / ‖exact‖. Four million default
    walkers or 200,000 of the paper's take under ten seconds.
    """
    particles = whole("particles", particles, _FEWEST * _FEWEST_REPEATS)
    simulate(lattice, particles=1, walker=walker)  # compiling is no part of the cost
    walk = partial(simulate, unseen(lattice), walker=walker, workers=1)
    set_up = timed(partial(walk, particles=1))[0]
    seconds, run = timed(partial(walk, particles=particles))
    steps, exact = run.positions[1] - run.positions[0], solve(lattice).covariance()
    largest = particles // _FEWEST_REPEATS
    counts = largest // 2 ** np.arange(np.log2(largest / _FEWEST) + 1e-9).astype(int)[::-1]
    errors = np.array([_error(steps, count, exact) for count in counts])
    return ErrorCurve(walker, counts, set_up + seconds * counts / particles, errors)


def _error(steps: Floats, count: int, exact: Floats) -> float:
    runs = steps[: len(steps) // count * count].reshape(-1, count, 2)
    departures = runs.swapaxes(1, 2) @ runs / count - exact
    return float(np.sqrt((departures**2).sum(axis=(1, 2)).mean()) / np.linalg.norm(exact))
