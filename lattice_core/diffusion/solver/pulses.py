"""Rectangular gradient pulses, during which the Bloch vector moves at a steady speed."""

import math

import numpy as np

from ...checks import Complexes, Floats
from .bloch import Bloch, times

# The third-order implicit–explicit Runge–Kutta scheme (4, 4, 3) of Ascher, Ruuth and Spiteri.
# Diffusion is implicit, always with half a step, and the terms in k are explicit.
_IMPLICIT = [[], [1 / 6], [-1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2]]
_EXPLICIT = [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]]


def step_count(bloch: Bloch, moves: Floats, duration: float, pace: float) -> int:
    """Enough steps to follow these moves of the Bloch index, and to keep the scheme stable."""
    stiffest = (bloch.reciprocal**2).sum() / 2
    return math.ceil(pace * max(4, 2 * np.abs(moves).max(initial=0), 3 * stiffest * duration))


def pulsed(
    bloch: Bloch, states: Complexes, start: Floats, moves: Floats, duration: float, steps: int
) -> Complexes:
    """The states after a pulse that moves each one's Bloch index from `start` by `moves`.

    `start` lies in the first zone, and the states return there.
    """
    k, stride, time = start.astype(float), moves / steps, duration / steps
    solve = bloch.implicit_step(time / 2)
    for _ in range(steps):
        states, k = _refolded(bloch, states, k, np.rint(k + stride / 2))
        loads = before = bloch.loads(states)
        implicit: list[Complexes] = []
        explicit: list[Complexes] = []
        share = 0.0
        for hard, easy in zip(_IMPLICIT, _EXPLICIT, strict=True):
            explicit.append(_coupling(bloch, states, loads, k + share * stride, time))
            known = before.copy()
            for weight, term in zip(hard + easy, implicit + explicit, strict=True):
                known += weight * term
            states = solve(known)
            loads = bloch.loads(states)
            implicit.append(2 * (loads - known))
            share = sum(easy)
        k += stride
    return _refolded(bloch, states, k, np.rint(k - zone_index(start + moves)))[0]


def zone_index(indices: Floats) -> Floats:
    """The part of each index within the first zone, rounded so that equal ones are equal."""
    indices = np.round(indices, 9)
    return np.round(indices - np.rint(indices), 9) + 0.0


def _coupling(
    bloch: Bloch, states: Complexes, loads: Complexes, k: Floats, time: float
) -> Complexes:
    """−(i k·B + k² M) u, times the step."""
    wave = k @ bloch.reciprocal
    term = loads * (-time * (wave**2).sum(axis=1))
    for along, component in zip(bloch.drift, wave.T, strict=True):
        term += times(along, states) * (-1j * time * component)
    return term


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
