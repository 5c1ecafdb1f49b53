"""Whole paths of a few walkers, for animations and for statistics of your own."""

import numpy as np

from ..cancelling import checkpoint
from ..checks import positive, whole
from ..geometry.lattice import Lattice
from .inputs import checked_lattice
from .tracks import Tracks
from .walk import refuse_endless, refuse_far_travel, refuse_oversized
from .walkers.ensemble import Ensemble
from .walkers.legs import LegPlan

MAX_FRAMES = 10_000


def trace(
    lattice: Lattice,
    D0: float = 1.0,
    duration: float = 100.0,
    particles: int = 2000,
    frames: int = 100,
    seed: int = 0,
) -> Tracks:
    """Walkers that start evenly in one cell, at `frames` + 1 even times from 0 to `duration` ms.

    The result has `positions` (frames + 1, particles, dimensions) and `compartments`, as a run.
    """
    lattice = checked_lattice(lattice)
    D0, duration = positive("D0", D0, "µm²/ms"), positive("duration", duration, "ms")
    particles, frames = whole("particles", particles, 1), whole("frames", frames, 1, MAX_FRAMES)
    rng = np.random.default_rng(whole("seed", seed, 0))
    refuse_far_travel(lattice, D0, duration)
    legs = LegPlan.of(lattice, "default", D0, duration / frames)
    seconds = legs.leg_seconds(*legs.stretches)
    refuse_endless(seconds, particles * frames, f"D0 = {D0:g} µm²/ms over {duration:g} ms")
    refuse_oversized(
        (8 * lattice.dimensions + 2) * particles * (frames + 1),
        f"particles is {particles:,} and frames is {frames:,}",
        "Use fewer of either.",
    )
    ensemble, leg = (
        Ensemble.uniform(legs.mesh(), lattice.cell, particles, rng),
        legs.leg(*legs.stretches),
    )
    tracks = Tracks.empty(lattice, frames + 1, particles)
    for frame in range(frames + 1):
        checkpoint()
        ensemble = leg.advance(ensemble) if frame else ensemble
        tracks.note(frame, ensemble, ensemble.points, tracks.positions[frame - 1])
    return tracks
