"""The matrix formalism with reciprocity: the signals of one discretisation, for one T and δ.

Let m_q be the magnetisation at the start of the second pulse, after a first pulse q. Diffusion
is reversible, so the last pulse and the interval before it act as the transpose of the first:
S3 = ⟨m_q3 · (middle pulse) m_q1⟩. Where walls relax, each signal is divided by the one without
gradients.
"""

import math

import numpy as np
from scipy.special import exprel

from ...budget import Cost, announce
from ...checks import Complexes, Floats
from ...geometry.cell import fractional_indices
from .bloch import Nodes
from .discretisation import Discretisation
from .indices import Mirrors, chunks, distinct
from .level import MeshLevel
from .pulses import LongPulses, NarrowPulses, Outer
from .volumes.chebyshev import Series
from .volumes.finite_volumes import Volumes
from .volumes.split_pulses import SplitPulses

_NUMBERS_AT_ONCE, _WORKING_COPIES = 6_000_000, 4
_SECONDS_PER_NODE = 2e-6  # for one state over one interval
_MOST_OUTER = 1000  # different first and last pulses that are paired in one go


class Echoes:
    """S2 and S3 at rows of indices, with pulses of length `delta` starting `T` apart."""

    def __init__(self, level: MeshLevel, T: float, delta: float) -> None:
        grid, T, delta = level.grid, level.time_scale * T, level.time_scale * delta
        self._blur, lag = blur_and_lag(grid, delta)
        self._grid, self._interval = grid, interval(T - lag, delta)
        self._still = np.zeros((1, len(self._blur)))
        self._bloch = level.waiting_basis()
        self._kind, self._duration = (level.needs, delta), T + delta
        self._relaxes = bool(grid.elements.medium.relaxivity)
        self._pulses: NarrowPulses | LongPulses
        if delta:
            kind = SplitPulses if isinstance(grid.elements, Volumes) else LongPulses
            self._pulses = kind(self._bloch, level.ramps(), delta)
        else:
            self._pulses = level.narrow_pulses(self._bloch)

    def survival(self) -> float:
        """The share of the spins that is left after two pulses."""
        faded = math.exp(-self._grid.elements.least_rate * self._duration)
        return faded * float(self._s2(self._still)[0].real) if self._relaxes else 1.0

    def s2(self, indices: Floats) -> Complexes:
        values = self._s2(indices) * self._form_factor(indices) ** 2
        return values / (self._s2(self._still).real if self._relaxes else 1)

    def s3(self, first: Floats, last: Floats) -> Complexes:
        """For the indices of the first and of the last pulse."""
        values = self._s3(first, last) * math.prod(
            map(self._form_factor, (first, last, first + last))
        )
        return values / (self._s3(self._still, self._still).real if self._relaxes else 1)

    def seconds_for(self, pairs: int) -> float:
        """A rough cost of S2 at so many pairs of peaks, and of S3 among them."""
        size = self._bloch.size
        # What does not fit in memory at once is worked out again for each part.
        states = pairs * (1 + 2 * max(4 * pairs * size / _NUMBERS_AT_ONCE, 1))
        between = states * size * _SECONDS_PER_NODE * isinstance(self._bloch, Nodes)
        if isinstance(self._bloch, Series):
            between = states * self._bloch.seconds_for(self._interval)
        return between + self._pulses.seconds_for(pairs)

    def _form_factor(self, indices: Floats) -> Floats:
        q = indices @ self._bloch.reciprocal
        return np.exp(-np.vecdot(q @ self._blur, q) / 2)

    def _s2(self, indices: Floats) -> Complexes:
        mirrors = Mirrors(indices)
        if indices.shape[1] == 3 and len(mirrors.kept) == len(indices):
            mirrors = Mirrors(indices, may_flip=False)  # a layer of the map stays one plane
        values = np.empty(len(mirrors.kept), dtype=complex)
        for some in chunks(len(values), _NUMBERS_AT_ONCE // self._bloch.size):
            loads = self._first_pulse(mirrors.kept[some])
            values[some] = (loads.conj() * self._diffused(loads, mirrors.kept[some])).sum(axis=0)
        return mirrors.restored(values)

    def _s3(self, first: Floats, last: Floats) -> Complexes:
        (firsts, a), (lasts, b) = distinct(first), distinct(last)
        both = np.vstack([firsts, lasts])
        if len(both) > min(_MOST_OUTER, max(_NUMBERS_AT_ONCE / self._bloch.size, 2)):
            values = np.empty(len(a), dtype=complex)
            for half in np.array_split(np.argsort(a if len(firsts) > len(lasts) else b), 2):
                values[half] = self._s3(first[half], last[half])
            return values
        mirrors = Mirrors(both)
        states = mirrors.restored(self._diffused(self._first_pulse(mirrors.kept), mirrors.kept))
        before, after = np.hsplit(states, [len(firsts)])
        return self._pulses.middle(Outer(firsts, before, a), Outer(lasts, after, b))

    def _first_pulse(self, indices: Floats) -> Complexes:
        if not _MOST_OUTER < len(indices) < 1_000_000 / self._bloch.size:
            return self._pulses.first(indices)
        # A map asks for the same indices at every T.
        key = self._kind, indices.tobytes()
        return self._grid.map_loads(key, lambda: self._pulses.first(indices))

    def _diffused(self, loads: Complexes, indices: Floats) -> Complexes:
        announce(Cost("Solving for these signals", 0, _WORKING_COPIES * loads.nbytes))
        return self._bloch.waited(loads, indices, self._interval)


def interval(T: float, delta: float) -> float:
    """The time between two pulses, which is never quite zero."""
    return max(T - delta, 1e-6 * T)


def blur_and_lag(grid: Discretisation, delta: float) -> tuple[Floats, float]:
    """How a pulse sees spins spread round their node, and the time that diffusion takes for it."""
    blur, kept = grid.elements.blur, float(blur_seen(grid, np.array(delta)))
    return kept * blur, kept * float(blur.trace()) / len(blur)


def blur_seen(grid: Discretisation, durations: Floats) -> Floats:
    """The share of the spins' spread round their node that remains in the mean over each pulse.

    Within a finite volume, a spin forgets its place at the rate π² over the width's square.
    """
    variance = float(grid.elements.blur.trace()) / len(grid.elements.blur)
    return _within(np.pi**2 * durations / (12 * variance)) if variance else np.ones_like(durations)


def _within(x: Floats) -> Floats:
    """The mean of exp(−λ|t − t′|) within one pulse, for x = λδ."""
    return np.where(x > 1e-4, 2 * (1 - exprel(-x)) / np.maximum(x, 1e-4), 1 - x / 3 + x**2 / 12)


def covariance(grid: Discretisation, T: float, delta: float) -> Floats:
    """Σ of the displacement between two positions that are each averaged over a pulse.

    x is the sum of a part that spreads steadily, at D_eff, and of the bounded corrector.
    """
    rates, amplitudes = grid.corrector_spectrum(T)
    steady = np.tensordot(grid.pore_shares, grid.pore_diffusivities, 1)
    (blur, lag), x = blur_and_lag(grid, delta), rates * delta
    # The mean of exp(−λ|t − t′|) from one pulse to the next.
    between = np.exp(-rates * max(T - lag - delta, 0)) * exprel(-x) ** 2
    bounded = (amplitudes.T * (_within(x) - between)) @ amplitudes + blur
    return 2 * steady * (T - lag - delta / 3) + 2 * bounded


def survivors_covariance(echoes: Echoes, cell: Floats, spread: float) -> Floats:
    """Σ where walls relax, from ln S2 = −q·Σq/2 + O(q⁴). `spread` bounds its root."""
    steps, units = np.array([0.2, 0.4]) / spread, np.eye(len(cell))
    i, j = np.triu_indices(len(cell), 1)
    axes = np.vstack(
        [units, (units[i] + units[j]) / np.sqrt(2), (units[i] - units[j]) / np.sqrt(2)]
    )
    signals = echoes.s2(fractional_indices(np.vstack([step * axes for step in steps]), cell))
    near, far = -2 * np.log(signals.real.reshape(2, -1)) / steps[:, None] ** 2
    along, rising, falling = np.split((4 * near - far) / 3, [len(cell), len(cell) + len(i)])
    result = np.diag(np.maximum(along, 0))
    result[i, j] = result[j, i] = (rising - falling) / 2
    return result
