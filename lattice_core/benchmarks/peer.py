"""The same experiment in `dmipy-sim`, a simulator of small steps. It is used only if installed."""

import math
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata

import numpy as np

from ..checks import Floats
from ..diffusion.simulation import simulate
from ..geometry.presets import square_cylinders
from .stopwatch import timed, unseen

PEER = "dmipy-sim"
STEPS = 1000  # of the peer, over T

_SPACING, _SOLID_FRACTION, _D0, _T = 10.0, 0.7, 1.0, 100.0
_RADIUS = _SPACING * math.sqrt(_SOLID_FRACTION / math.pi)
# In orders: two points on the central peak's flank, and three peaks.
_Q = 2 * np.pi / _SPACING * np.array([(0.15, 0), (0.2, 0.2), (1, 0), (1, 1), (2, 0)])
_PEER_SHARE = 1 / 5  # of our walkers


@dataclass(frozen=True)
class Race:
    """Processor seconds for each walker, and the largest difference in S2 over its error."""

    seconds: float
    peer_seconds: float
    deviation: float


def peer_version() -> str | None:
    try:
        return metadata.version(PEER)
    except metadata.PackageNotFoundError:
        return None


def compare_with_peer(particles: int) -> Race:
    """Ours walk to 2T, with their set-up. The peer's walk to T, and its compiling is left out."""
    lattice = unseen(square_cylinders(_SPACING, _RADIUS))
    seconds, run = timed(partial(simulate, lattice, _D0, _T, particles, workers=1))
    count, few = round(_PEER_SHARE * particles), 8
    _peer_s2(few + 1)
    compiling = timed(partial(_peer_s2, few))[0]
    peer_seconds, peer_s2 = timed(partial(_peer_s2, count))
    ours = run.s2(_Q)
    errors = ours.error * math.sqrt(1 + particles / count)
    return Race(
        seconds / particles,
        (peer_seconds - compiling) / (count - few),
        float(np.abs((peer_s2 - ours.value.real) / errors).max()),
    )


def _peer_s2(count: int) -> Floats:
    """With pulses one step long. The peer takes SI units."""
    peer, step = import_module("dmipy_sim"), 1e-3 * _T / STEPS
    gradients = np.zeros((len(_Q), STEPS + 1, 3), np.float32)
    gradients[:, 0, :2] = 1e6 * _Q / (import_module("dmipy_sim.constants").GAMMA * step)
    gradients[:, -1] = -gradients[:, 0]
    pulses = peer.Waveform(G=gradients, dt=step, echo_idx=STEPS)
    cylinders = peer.PackedCylinders([1e-6 * _RADIUS], [(0, 0)], 1e-6 * _SPACING)
    return np.asarray(peer.simulate(count, 1e-9 * _D0, pulses, cylinders, require_gpu=False))
