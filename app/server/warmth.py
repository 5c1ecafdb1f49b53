"""Doing at the start what the first visitor would otherwise wait for."""

import gc
import logging
import sys
from concurrent.futures import Executor, Future
from threading import Timer

import numpy as np

from lattice_core.diffusion.precompiling import start_compiling
from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.solver.solution import long_time, solve
from lattice_core.diffusion.trace import trace
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import SpectrumMap

from ..jobs.limits import Limits
from ..jobs.pool import Recipe
from ..jobs.services import Services
from .memory import share_one_heap

# A collection stops every thread. Imports, pages and Numba make many objects, so the young
# generations are kept small enough to be quick, and a full collection is rare.
_GC_THRESHOLDS = 20_000, 4, 400
_SWITCH_SECONDS = 0.001  # how long a worker may keep the interpreter from the event loop
_FIRST_PAGE_SECONDS = 6.0  # in which the first visitor has the cores
_FEW = 100


def start_services(
    limits: Limits, cluster: Executor | None = None, is_awaited: bool = False
) -> tuple[Services, Future[None]]:
    """Tune this process, and start its pool and the warm-up. Neither would survive a fork."""
    logging.getLogger("lattice_imaging").setLevel(logging.INFO)
    share_one_heap()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(*_GC_THRESHOLDS)
    services = Services(limits, cluster)
    return services, _warm_up(services, 0 if is_awaited else _FIRST_PAGE_SECONDS)


def _warm_up(services: Services, pause: float) -> Future[None]:
    """Run the opening scene, which stays cached. The other kernels follow `pause` seconds on."""
    request = Experiment().request
    is_first_start = start_compiling()
    computation = services.results.claim(request)
    opening = computation.future
    if is_first_start:  # the solver compiles nothing, so its map can stand in meanwhile
        computation.stand_in = SpectrumMap.of(solve(request.lattice, T=request.settings.T))

    timer = Timer(pause, (paused := Future[None]()).set_result, [None])
    timer.daemon = True
    timer.start()

    def recipe() -> Recipe:
        yield [lambda: opening, lambda: paused]
        lattice, first_peak = request.lattice, opening.result().survey.peaks.q[0]
        long_time(lattice)
        yield ()
        short = simulate(lattice, T=0.01, delta=0.001, particles=_FEW, workers=1)
        short.s3_ray(first_peak, first_peak, np.linspace(0, 1, _FEW))
        yield ()
        simulate(lattice, particles=_FEW, delta=5.0, workers=1).s1(first_peak)
        trace(lattice, 1.0, 1.0, _FEW, 2, 0)
        yield ()
        simulate(lattice, T=0.01, particles=_FEW, walker="paper", workers=1)

    return services.pool.start(recipe())
