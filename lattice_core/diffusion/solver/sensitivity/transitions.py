"""The matrix formalism at the peaks, with its derivative for a small move of the walls.

Let u_n be the slow modes of one cell, E = diag exp(−λ_n (T − δ)), and P(q) the matrix that a pulse
q makes of them. Three pulses give S = ⟨1| P(q3) E P(q2) E P(q1) |1⟩, and two give the same with the
unit matrix in place of E P(q2). Each is divided by its value without gradients.

If the walls move into the solid by v, then ⟨p m⟩ between a solution m of the Bloch–Torrey equation
and its adjoint p changes by the integral over the walls of v (p m − ∫ p ∂m/∂t + ∇p·∇m dt): the
shape derivative in Hadamard's form. Diffusion is reversible, so p is another m, run backwards.

A pulse beside a peak, q = G + k, is taken as the wave exp(−i G·x − i k·w), with the corrector w.
That leaves out the part x − w of the motion that spreads steadily, and which only dims a signal by
a Gaussian in k. It is exact in a closed pore, where w = x, and else to first order in k.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from ....cancelling import checkpoint
from ....checks import Complexes, Floats, Integers
from ..bloch import Modes, times
from ..discretisation import Discretisation
from ..indices import nearest_peak
from ..pulses import NarrowPulses
from ..ramp import Pulse, Ramps
from .wall_points import WallPoints

_FADED = 6.0  # a mode whose rate times the interval passes this is left out
_MOST_MODES = 24
_FADED_FOR_SLOPES, _MOST_FOR_SLOPES = 4.0, 7
_COLUMNS_AT_ONCE = 96
_PACE = 0.7  # of the solver's usual number of steps in a pulse


@dataclass(frozen=True)
class _Pulses:
    """For each peak: what it makes of each start (peaks, size, n), and what it did at the walls."""

    after: Complexes
    at_walls: Complexes
    """(peaks, m, m, points): the derivative of P with the modes held fixed."""


class Transitions:
    """Signals at `peaks`, the whole (h, k) of shape (H, 2), or `offsets` beside them in the same
    units, and their derivatives.

    A signal is a row of three numbers, one for each pulse in time order: 1 + i for peak i, its
    negative for the mirror, and 0 for no gradient. S2(q) is (q, `NO_PULSE`, −q).
    """

    NO_PULSE = np.iinfo(np.int64).max

    def __init__(
        self,
        grid: Discretisation,
        modes: Modes,
        walls: WallPoints,
        peaks: Integers,
        offsets: Floats,
        interval: float,
        delta: float,
    ) -> None:
        self._grid, self._modes, self._walls = grid, modes, walls
        self._peaks = np.vstack([(0, 0), peaks])
        self._offsets = np.vstack([(0, 0), offsets])
        self._interval, self._delta = interval, delta
        self._ages = np.maximum(modes.rates, 0) * interval
        self._count = min(int(np.searchsorted(self._ages, _FADED)), _MOST_MODES)
        self._sloped = min(int(np.searchsorted(self._ages, _FADED_FOR_SLOPES)), _MOST_FOR_SLOPES)
        self._values, self._along = (rows @ modes.basis for rows in (walls.values, walls.along))
        # Pulses act on the slow modes. Where walls relax, the uniform state is no sum of those, and
        # goes first. `_uniform` picks it from these starts.
        self._extra = int(grid.elements.medium.relaxivity > 0)
        uniform, slow = modes.uniform[:, None], np.eye(modes.size, self._count)
        self._starts = np.hstack([uniform[:, : self._extra], slow])
        self._uniform = np.eye(1 + self._count)[0] if self._extra else modes.uniform[: self._count]

    def signals(self, rows: Integers) -> Complexes:
        raw = self._raw(self._with_references(rows), self._count)
        return raw[2:] / raw[self._references(rows)]

    def slopes(self, rows: Integers) -> Complexes:
        """(signals, points): the change of each signal with the weight of each wall point."""
        both, references = self._with_references(rows), self._references(rows)
        raw, slopes = self._raw(both, self._sloped)[:, None], self._raw_slopes(both)
        return (slopes[2:] - raw[2:] / raw[references] * slopes[references]) / raw[references]

    def _with_references(self, rows: Integers) -> Integers:
        return np.vstack([(0, 0, 0), (0, self.NO_PULSE, 0), rows])

    def _references(self, rows: Integers) -> Integers:
        return (rows[:, 1] == self.NO_PULSE).astype(np.int64)

    def _raw(self, rows: Integers, count: int) -> Complexes:
        first, middle, last = self._chain(rows, count)
        return np.einsum("sn,snm,sm->s", last, middle, first)

    def _raw_slopes(self, rows: Integers) -> Complexes:
        count, places = self._sloped, self._places(rows)
        first, middle, last = self._chain(rows, count)
        fade, is_pair = np.exp(-self._ages[:count]), rows[:, 1] == self.NO_PULSE
        # What each of the two outer pulses leads into, and the state just after it.
        onward = np.einsum("sn,snm->sm", last, middle), np.einsum("snm,sm->sn", middle, first)
        after = first / fade, last / fade
        d_pulse, d_outer = self._pulse_slopes
        pairs = (last[:, :, None] * first[:, None]).reshape(len(rows), -1)
        slopes = _by_place(pairs, d_pulse.reshape(len(d_pulse), count**2, -1), places[:, 1])
        through = np.zeros((len(rows), count, count), dtype=complex)
        for column, state, ahead in zip((0, 2), after, onward, strict=True):
            slopes += _by_place(ahead * fade, d_outer, places[:, column])
            through += ahead[:, :, None] * state[:, None] * np.where(is_pair, 0.5, 1)[:, None, None]
        return slopes + through.reshape(len(rows), -1) @ self._interval_slopes.reshape(count**2, -1)

    def _places(self, rows: Integers) -> Integers:
        return np.where(rows == self.NO_PULSE, len(self._peaks), rows)

    def _chain(self, rows: Integers, count: int) -> tuple[Complexes, Complexes, Complexes]:
        """The states that meet the middle pulse from either side, and that pulse."""
        places, (matrices, outer) = self._places(rows), self._matrices
        outer = outer[:, :count] * np.exp(-self._ages[:count])
        return outer[places[:, 0]], matrices[places[:, 1], :count, :count], outer[places[:, 2]]

    @cached_property
    def _matrices(self) -> tuple[Complexes, Complexes]:
        """P, and P|1⟩. In place of no pulse stands what undoes one interval."""
        after = self._pulses.after[:, : self._count]
        undone = np.diag(np.exp(self._ages[: self._count]))
        return _laid_out(after[:, :, self._extra :], undone), _laid_out(after @ self._uniform, 0)

    @cached_property
    def _pulse_slopes(self) -> tuple[Complexes, Complexes]:
        """Of `_matrices`. The slow modes follow the walls, and stay orthonormal."""
        count, extra, rates = self._sloped, self._extra, self._modes.rates
        values, along = self._values, self._along
        after = self._pulses.after[:, :, : extra + count]
        # How far each faster mode mixes into each slow one, and the first half of normalising.
        gaps = rates[count:] - rates[:count, None]
        mixing = -self._interval * exprel(-gaps * self._interval)
        mixed = mixing[None, :, :, None] * after[:, None, count:]
        at_wall, sloping = (
            np.einsum("pj,hnjm->hnmp", table[:, count:], mixed, optimize=True)
            for table in (values, along)
        )
        slow, slow_along = values.T[:count], along.T[:count]
        left = sloping * slow_along[:, None] - at_wall * (rates[:count, None] * slow)[:, None]
        left -= 0.5 * slow[:, None] * (after[:, :count].swapaxes(1, 2) @ slow)[:, None]
        one_moves = self._pulses.at_walls[:, extra:] + left
        both_move = one_moves[:, :, extra:] + left[:, :, extra:].swapaxes(1, 2)
        outer = np.einsum("hnmp,m->hnp", one_moves, self._uniform[: extra + count])
        return _laid_out(both_move, 0), _laid_out(outer, 0)

    @cached_property
    def _interval_slopes(self) -> Floats:
        """(m, m, points): the change of E, by divided differences (Daleckii–Krein)."""
        count, time = self._sloped, self._interval
        rates, values, along = self._modes.rates[:count], self._values.T, self._along.T
        mean, gap = (rates[:, None] + rates) / 2, np.abs(rates[:, None] - rates)
        mass, stiffness = (table[:count, None] * table[:count] for table in (values, along))
        weight = -time * np.exp(-time * (mean - gap / 2)) * exprel(-time * gap)
        return weight[:, :, None] * (stiffness - mean[:, :, None] * mass)

    @cached_property
    def _pulses(self) -> _Pulses:
        if not self._delta:
            return self._narrow()
        order = np.argsort(np.abs(self._peaks).max(axis=1), kind="stable")
        batches = np.array_split(order, math.ceil(len(order) * self._count / _COLUMNS_AT_ONCE))
        parts = [
            self._long(self._peaks[batch], self._offsets[batch]) for batch in batches if len(batch)
        ]
        back = np.argsort(order)
        return _Pulses(
            np.concatenate([part.after for part in parts])[back],
            np.concatenate([part.at_walls for part in parts])[back],
        )

    def _narrow(self) -> _Pulses:
        modes, peaks, offsets = self._modes, self._peaks, self._offsets
        nearest = nearest_peak(peaks + offsets)
        quadrature = self._grid.quadrature(np.hypot(*(nearest @ modes.reciprocal).T).max())
        fields = (modes.basis @ self._starts)[:, None]
        if offsets.any():
            fields = fields * self._remainders(peaks, offsets)[:, :, None]
        slow = (self._values @ self._starts).T[: self._extra + self._sloped]
        return _Pulses(
            NarrowPulses(modes, quadrature).applied(fields, nearest).swapaxes(0, 1),
            self._waves(peaks, offsets)[:, None, None] * (slow[:, None] * slow),
        )

    def _long(self, peaks: Integers, offsets: Floats) -> _Pulses:
        checkpoint()
        modes, count, sloped = self._modes, self._starts.shape[1], self._extra + self._sloped
        moves = np.repeat(peaks + offsets, count, axis=0)
        ramps, pulse = Ramps(modes, _PACE), Pulse(self._delta, 0 * moves, moves)
        steps = ramps.step_count(pulse)
        begun = np.tile(self._starts.astype(complex), len(peaks))
        table = np.vstack([self._values, self._along]).astype(np.float32)
        fields = np.empty((2, len(peaks), len(self._values), steps + 1, sloped), np.complex64)
        for step, (states, k) in enumerate(ramps.history(begun, pulse)):
            states, k = states.reshape(modes.size, len(peaks), count), k[::count]
            slow = states[:, :, :sloped].astype(np.complex64).reshape(modes.size, -1)
            at_walls = (table @ slow.view(np.float32)).view(np.complex64)
            value, along = at_walls.reshape(2, -1, len(peaks), sloped).swapaxes(1, 2)
            along = along - 1j * (k @ modes.reciprocal @ self._walls.tangents.T)[..., None] * value
            # Puts back the factor that folding k took out, so that time can be differenced.
            unfolding = self._waves(np.rint(k - moves[::count] * step / steps))[..., None]
            fields[:, :, :, step] = value * unfolding, along * unfolding
        value, along = fields
        before, after = value[:, :, :-1], value[:, :, 1:]
        trapezoid = np.r_[0.5, np.ones(steps - 1), 0.5].astype(np.float32) * (self._delta / steps)
        change = ((before + after)[:, :, ::-1] / 2).swapaxes(2, 3) @ (after - before)
        change += (along[:, :, ::-1] * trapezoid[:, None]).swapaxes(2, 3) @ along
        ends = value[:, :, 0, :, None] * value[:, :, -1, None, :]
        at_walls = (ends - change).transpose(0, 2, 3, 1) * self._waves(peaks, offsets)[
            :, None, None
        ]
        if offsets.any():
            at_nodes = times(modes.basis, states.reshape(modes.size, -1))
            at_nodes *= np.repeat(self._remainders(peaks, offsets), count, axis=1)
            states = times(modes.projection, at_nodes).reshape(states.shape)
        return _Pulses(states.swapaxes(0, 1), at_walls)

    def _waves(self, peaks: Floats | Integers, offsets: Floats | None = None) -> Complexes:
        """(peaks, points): exp(−i G·x − i k·w)."""
        phases = 2 * np.pi * (peaks @ self._walls.fractions.T)
        if offsets is not None and offsets.any():
            in_front = self._walls.values[: len(self._walls.lengths)] @ self._grid.correctors
            phases = phases + np.tile(
                offsets @ self._modes.reciprocal @ in_front.T, self._walls.layers
            )
        return np.exp(-1j * phases)

    def _remainders(self, peaks: Integers, offsets: Floats) -> Complexes:
        """(nodes, peaks): each pulse's wave over that of the peak nearest to it."""
        further = nearest_peak(peaks + offsets) - peaks
        phases = self._grid.correctors @ (offsets @ self._modes.reciprocal).T
        return np.exp(2j * np.pi * (self._grid.elements.nodes @ further.T) - 1j * phases)


def _laid_out(of_peaks: Complexes, no_pulse: Floats | float) -> Complexes:
    """For no gradient and each peak, then for no pulse, then for the mirrors."""
    between = np.broadcast_to(no_pulse, of_peaks.shape[1:])
    return np.concatenate([of_peaks, [between], of_peaks[:0:-1].conj()])


def _by_place(weights: Complexes, tables: Complexes, places: Integers) -> Complexes:
    """`weights[s] @ tables[places[s]]` for every s."""
    result = np.empty((len(places), tables.shape[-1]), dtype=complex)
    for place in np.unique(places):
        result[places == place] = weights[places == place] @ tables[place]
    return result
