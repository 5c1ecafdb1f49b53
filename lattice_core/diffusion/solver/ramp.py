"""Implicit–explicit Runge–Kutta steps through a rectangular pulse q of length δ.

They solve the equation of `bloch` with a moving Bloch vector, k(t) = k(0) + q t / δ.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...cancelling import checkpoint
from ...checks import Complexes, Floats
from .bloch import Bloch, times
from .indices import zone_index

# The third-order implicit–explicit Runge–Kutta scheme (4, 4, 3) of Ascher, Ruuth and Spiteri.
# Diffusion is implicit, always with half a step, and the terms in k are explicit.
_IMPLICIT = [[], [1 / 6], [-1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2]]
_EXPLICIT = [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]]
# How far each stage's explicit k lags behind its implicit time. Making up for it keeps the order,
# and lets the fast modes of a small pore follow k, where they would otherwise lose signal.
_LAGS = [1 / 4, 7 / 18, 5 / 12, 0]


def ramp_step_count(bloch: Bloch, moves: Floats, duration: float, pace: float) -> int:
    """Enough steps to follow these moves of the Bloch index, and to keep the scheme stable."""
    stiffness = (bloch.reciprocal**2).sum() / 2 * duration * bloch.elements.medium.fastest
    following = max(4, 2 * np.abs(moves).max()) + 8 * math.sqrt(stiffness)
    return math.ceil(pace * max(following, 4 * stiffness))


def ramped(
    bloch: Bloch, states: Complexes, start: Floats, moves: Floats, duration: float, steps: int
) -> Complexes:
    """The states after a pulse that moves each one's Bloch index from `start` by `moves`.

    `start` lies in the first zone, and the states return there.
    """
    return deque(ramp_states(bloch, states, start, moves, duration, steps), maxlen=1)[0][0]


def ramp_states(
    bloch: Bloch, states: Complexes, start: Floats, moves: Floats, duration: float, steps: int
) -> Iterator[tuple[Complexes, Floats]]:
    """The states of `ramped` with their Bloch indices, before each step and after the last."""
    k, stride, time = start, moves / steps, duration / steps
    solve = bloch.implicit_step(time / 2)
    for _ in range(steps):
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
            explicit.append(_drift(drifts, time * wave) - spread * (time * (wave**2).sum(axis=1)))
            known = before + lag * catch_up
            for weight, term in zip(implicit_row + explicit_row, implicit + explicit, strict=True):
                known += weight * term
            states = solve(known)
            loads = bloch.loads(states)
            implicit.append(2 * (loads - known))
            share = sum(explicit_row)
        k = k + stride
    yield _refolded(bloch, states, k, np.rint(k - zone_index(start + moves)))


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
