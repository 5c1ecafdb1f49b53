"""The same experiments in `dmipy-sim`, a simulator of small steps. It is used only if installed."""

import math
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata

import numpy as np

from ..checks import Floats
from ..diffusion.measuring import measure
from ..diffusion.settings import WALKERS
from ..diffusion.simulation import simulate
from ..geometry.presets import square_cylinders
from ..signals import Estimate
from .stopwatch import timed, unseen
from .workloads import rotating

PEER = "dmipy-sim"
STEP = 0.1  # of the peer, in ms

_SPACING, _SOLID_FRACTION, _D0, _T = 10.0, 0.7, 1.0, 100.0
_RADIUS = _SPACING * math.sqrt(_SOLID_FRACTION / math.pi)
# In orders: two points on the central peak's flank, and three peaks.
_Q = 2 * np.pi / _SPACING * np.array([(0.15, 0), (0.2, 0.2), (1, 0), (1, 1), (2, 0)])
_PEER_SHARE = 1 / 5  # of our walkers


@dataclass(frozen=True)
class Race:
    """Processor seconds for each walker, and the largest difference in S over its error."""

    seconds: float
    peer_seconds: float
    steps: int
    deviation: float


def peer_version() -> str | None:
    try:
        return metadata.version(PEER)
    except metadata.PackageNotFoundError:
        return None


def compare_with_peer(particles: int) -> dict[str, Race]:
    """Ours include their set-up, and for S2 go on to 2T. The peer's compiling is left out."""
    lattice, waveform = square_cylinders(_SPACING, _RADIUS), rotating(100)
    seconds, run = timed(partial(simulate, unseen(lattice), _D0, _T, particles, workers=1))
    pairs = np.zeros((len(_Q), round(_T / STEP) + 1, 2))  # with pulses one step long
    pairs[:, 0], pairs[:, -1] = _Q, -_Q
    walk = partial(measure, unseen(lattice), [waveform], _D0, WALKERS, particles, workers=1)
    parts = round(waveform.durations[0] / STEP)
    steps = np.repeat(waveform.q / parts, parts, axis=0)[None]
    return {
        "S2": _race(seconds, run.s2(_Q), particles, pairs),
        "100 segments": _race(*timed(walk), particles, steps),
    }


def _race(seconds: float, ours: Estimate, particles: int, q: Floats) -> Race:
    """`q` is what each of the peer's steps adds, for each waveform."""
    count, few = round(_PEER_SHARE * particles), 8
    _peer_signals(q, few + 1)
    compiling = timed(partial(_peer_signals, q, few))[0]
    peer_seconds, theirs = timed(partial(_peer_signals, q, count))
    errors = ours.error * math.sqrt(1 + particles / count)
    return Race(
        seconds / particles,
        (peer_seconds - compiling) / (count - few),
        q.shape[1],
        float(np.abs((theirs - ours.value.real) / errors).max()),
    )


def _peer_signals(q: Floats, count: int) -> Floats:
    """The peer takes SI units."""
    peer, step = import_module("dmipy_sim"), 1e-3 * STEP
    gradients = np.zeros((*q.shape[:2], 3), np.float32)
    gradients[..., :2] = 1e6 * q / (import_module("dmipy_sim.constants").GAMMA * step)
    pulses = peer.Waveform(G=gradients, dt=step, echo_idx=q.shape[1] - 1)
    cylinders = peer.PackedCylinders([1e-6 * _RADIUS], [(0, 0)], 1e-6 * _SPACING)
    return np.asarray(peer.simulate(count, 1e-9 * _D0, pulses, cylinders, require_gpu=False))
