"""Whole paths of a few walkers, for animations."""

import numpy as np

from ..checks import Floats, positive, whole
from ..geometry.lattice import Lattice
from .walk import checked_lattice, refuse_endless, refuse_oversized
from .walkers.crowd import Crowd
from .walkers.legs import Course

MAX_FRAMES = 10_000


def trace(
    lattice: Lattice,
    D0: float = 1.0,
    duration: float = 100.0,
    particles: int = 2000,
    frames: int = 100,
    seed: int = 0,
) -> Floats:
    """Unwrapped positions (frames + 1, particles, 2) at even times from 0 to `duration` ms."""
    lattice = checked_lattice(lattice)
    D0, duration = positive("D0", D0, "µm²/ms"), positive("duration", duration, "ms")
    particles, frames = whole("particles", particles, 1), whole("frames", frames, 1, MAX_FRAMES)
    rng = np.random.default_rng(whole("seed", seed, 0))
    course = Course(lattice, "default", D0, duration / frames)
    seconds = course.leg_seconds()
    refuse_endless(seconds, particles * frames, f"D0 = {D0:g} µm²/ms over {duration:g} ms")
    refuse_oversized(
        16 * particles * (frames + 1),
        f"particles is {particles:,} and frames is {frames:,}",
        "Use fewer of either.",
    )
    crowd, leg = Crowd.uniform(course.mesh(), lattice.cell, particles, rng), course.leg()
    paths = np.empty((frames + 1, particles, 2))
    for frame in range(frames + 1):
        crowd = leg.advance(crowd) if frame else crowd
        paths[frame] = crowd.points
    return paths
