"""Implicit–explicit Runge–Kutta steps through a rectangular pulse q of length δ.

They solve the equation of `bloch` with a moving Bloch vector, k(t) = k(0) + q t / δ.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...cancelling import checkpoint
from ...checks import Complexes, Floats
from .bloch import Bloch, Nodes, times
from .indices import zone_index
from .memo import Memo

# The third-order implicit–explicit Runge–Kutta scheme (4, 4, 3) of Ascher, Ruuth and Spiteri.
# Diffusion is implicit, always with half a step, and the terms in k are explicit.
_IMPLICIT = [[], [1 / 6], [-1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2]]
_EXPLICIT = [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]]
# How far each stage's explicit k lags behind its implicit time. Making up for it keeps the order,
# and lets the fast modes of a small pore follow k, where they would otherwise lose signal.
_LAGS = [1 / 4, 7 / 18, 5 / 12, 0]
_SECONDS_PER_NODE, _SECONDS_PER_MODE_PAIR = 1e-6, 1.5e-9  # for one step of one state


class Pulse(NamedTuple):
    """It moves each state's Bloch index from `start`, in the first zone, by `moves`."""

    duration: float
    start: Floats
    moves: Floats
    abruptness: float = 1.0
    """Near 0 where the gradient goes on much as it was, which takes fewer steps to follow."""
    along_z: Floats | None = None
    """(2, states): the wavenumber along a 2-D lattice's endless axis, at the start and the end.
    It dims each fluid by as much as that is faster than the slowest."""


class Ramps:
    """What a pulse of finite length does to states in the basis `bloch`.

    `pace` is the share of the usual number of steps.
    """

    def __init__(self, bloch: Bloch, pace: float) -> None:
        self.bloch, self.pace = bloch, pace
        self._implicit_steps = Memo(4)

    def step_count(self, pulse: Pulse) -> int:
        """Enough to follow the Bloch index, and to keep the scheme stable."""
        medium = self.bloch.elements.medium
        stiffness = (self.bloch.reciprocal**2).sum() / 2 * pulse.duration * medium.fastest
        if pulse.along_z is not None:
            stiffness += (
                (pulse.along_z**2).max() * pulse.duration * (medium.fastest - medium.slowest)
            )
        following = max(4 * pulse.abruptness, 2 * np.abs(pulse.moves).max())
        following += 8 * pulse.abruptness * math.sqrt(stiffness)
        return max(math.ceil(self.pace * max(following, 4 * stiffness)), 1)

    def seconds(self, pulse: Pulse) -> float:
        """A rough cost for each state."""
        size, is_sparse = self.bloch.size, isinstance(self.bloch, Nodes)
        per_step = size * (_SECONDS_PER_NODE if is_sparse else _SECONDS_PER_MODE_PAIR * size)
        return self.step_count(pulse) * per_step

    def applied(self, states: Complexes, pulse: Pulse) -> Complexes:
        """The states after the pulse, back in the first zone."""
        return deque(self.history(states, pulse), maxlen=1)[0][0]

    def history(self, states: Complexes, pulse: Pulse) -> Iterator[tuple[Complexes, Floats]]:
        """The states with their Bloch indices, before each step and after the last."""
        bloch, steps = self.bloch, self.step_count(pulse)
        k, stride, time = pulse.start, pulse.moves / steps, pulse.duration / steps
        solve = self._implicit_steps(f"{time:.9g}", lambda: bloch.implicit_step(time / 2))
        for step in range(steps):
            checkpoint()
            yield states, k
            states, k = _refolded(bloch, states, k, np.rint(k + stride / 2))
            loads = before = bloch.loads(states)
            implicit: list[Complexes] = []
            explicit: list[Complexes] = []
            share = 0.0
            for implicit_row, explicit_row, lag in zip(_IMPLICIT, _EXPLICIT, _LAGS, strict=True):
                wave = (k + share * stride) @ bloch.reciprocal
                drifts = [times(along, states) for along in bloch.drift]
                if not explicit:
                    catch_up = _drift(drifts, time * stride @ bloch.reciprocal)
                spread = times(bloch.spreadings[0], states) if bloch.spreadings else loads
                explicit.append(_drift(drifts, time * wave) - spread * (time * (wave**2).sum(1)))
                if pulse.along_z is not None:
                    k_z = pulse.along_z[0] + (step + share) / steps * np.diff(pulse.along_z, axis=0)
                    explicit[-1] -= (spread - bloch.elements.medium.slowest * loads) * (
                        time * k_z**2
                    )
                known = before + lag * catch_up
                for weight, term in zip(
                    implicit_row + explicit_row, implicit + explicit, strict=True
                ):
                    known += weight * term
                states = solve(known)
                loads = bloch.loads(states)
                implicit.append(2 * (loads - known))
                share = sum(explicit_row)
            k = k + stride
        yield _refolded(bloch, states, k, np.rint(k - zone_index(pulse.start + pulse.moves)))


def excited_wavenumber(reach: float, duration: float) -> float:
    """Of the modes that a pulse excites. Faster ones decay before it has had the time."""
    return min(reach, (12 * reach / duration) ** (1 / 3))


def _drift(drifts: list[Complexes], wave: Floats) -> Complexes:
    """−i k·B u, from B u along x and along y."""
    return drifts[0] * (-1j * wave[:, 0]) + drifts[1] * (-1j * wave[:, 1])


def _refolded(
    bloch: Bloch, states: Complexes, k: Floats, zones: Floats
) -> tuple[Complexes, Floats]:
    """The same magnetisation, written with an index that is whole `zones` smaller."""
    states = states.copy()
    for axis in range(2):
        for sign in (1, -1):
            for count in range(int((sign * zones[:, axis]).max(initial=0))):
                moved = sign * zones[:, axis] > count
                states[:, moved] = bloch.shifted(states[:, moved], axis, sign)
    return states, k - zones
