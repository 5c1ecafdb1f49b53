"""Any waveform as a product of operators: S = ⟨1| P_K ⋯ P_2 P_1 |1⟩, with one P for each segment.

A P is a wait, a narrow pulse or a ramp, and they are those of S2 and S3. Where walls relax, each
signal is divided by the one without gradients.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import lengths
from ...checks import Booleans, Complexes, Floats
from ...geometry.cell import fractional_indices, integer_box
from ...waveforms import running_sums
from ..schemes import segment_b
from .bloch import DECAYED, Bloch, Nodes, times
from .echoes import blur_seen
from .indices import nearest_peak, zone_index
from .level import Demands, MeshLevel
from .ramp import Pulse

_SHORT_PAUSE = 0.05  # in 2-D, a briefer one is cheaper in a ramp's steps than in modes of its own
_WAVES_PER_ROOT_FREQUENCY = 2.0  # the layer in which walls feel the frequency ω is 1/√ω thick
_GENTLEST = 0.25  # the least abruptness of a ramp
_ONSET = 0.1  # as a share of a ramp
_LEAST_REACH = 30.0  # every basis holds about five orders, however weak the pulses are
_MOST_LAG = 0.5  # as a share of the time
_STEP_SECONDS = 1.5e-4  # that NumPy's calls take in each step, however small the basis is


@dataclass(frozen=True, eq=False)
class Segments:
    """The `durations`, `q` and `q_z` of a `Scheme`, in the solver's units."""

    durations: Floats
    q: Floats
    q_z: Floats | None
    is_ramp: Booleans
    """Which are followed in steps. The others are narrow pulses and waits."""

    @classmethod
    def of(cls, durations: Floats, q: Floats, q_z: Floats | None) -> "Segments":
        is_ramp = (durations > 0) & (q.any(axis=(0, 2)) | (q_z is not None))
        if is_ramp.any() and q.shape[2] == 2:
            is_ramp |= (durations > 0) & (durations < _SHORT_PAUSE)
        # A narrow pulse excites fast modes, so the ramp after it begins with shorter steps.
        is_cut = is_ramp & np.append(False, durations[:-1] == 0)
        whole = np.repeat(np.arange(len(durations)), 1 + is_cut)
        shares = np.where(
            is_cut[whole], np.where(np.diff(whole, prepend=-1), _ONSET, 1 - _ONSET), 1
        )
        q_z = None if q_z is None else q_z[:, whole] * shares
        return cls(durations[whole] * shares, q[:, whole] * shares[:, None], q_z, is_ramp[whole])

    def __getitem__(self, rows: slice | np.ndarray) -> "Segments":
        return replace(self, q=self.q[rows], q_z=None if self.q_z is None else self.q_z[rows])

    @property
    def reaches(self) -> Floats:
        """For each waveform, about the largest change of q(t) between any two times."""
        box = integer_box(np.ones(self.q.shape[2], int))
        ways = (way / lengths(way) for way in box[len(box) // 2 + 1 :])
        trajectories = running_sums(self.q)
        return np.max([np.ptp(trajectories @ way, axis=1) for way in ways], axis=0)

    @property
    def gradients(self) -> Floats:
        """(waveforms, ramps, dimensions)."""
        return self.q[:, self.is_ramp] / self.durations[self.is_ramp, None]

    def demands(self) -> Demands:
        durations, reach = self.durations, float(self.reaches.max())
        interval = durations[(durations > 0) & ~self.is_ramp].min(initial=math.inf)
        if not self.is_ramp.any():
            return Demands(reach, interval, 0.0)
        gradients, ramps = lengths(self.gradients), durations[self.is_ramp]
        delta = max(reach, _LEAST_REACH) / max(gradients.max(), 1e-300)
        # ∫ g² dt over ∫ q(t)² dt is the mean square of the frequency.
        b = segment_b(durations, self.q).sum(axis=1)
        frequency = np.sqrt(gradients**2 @ ramps / np.maximum(b, 1e-300)).max()
        # Whatever one narrow pulse makes, the next can undo before it has decayed.
        between = np.diff(np.cumsum(durations)[durations == 0]).min(initial=math.inf)
        sharpest = max(_WAVES_PER_ROOT_FREQUENCY**2 * frequency, DECAYED / max(between, 1e-300))
        return Demands(reach, interval, delta, math.sqrt(sharpest))


class Composition:
    """The signals of some waveforms on one level."""

    def __init__(self, level: MeshLevel, segments: Segments) -> None:
        # Brief waveforms need far larger q than an image does, and their waves are short.
        self._level = level = replace(level, undoes_dispersion=True)
        self._is_ramp = segments.is_ramp
        self._relaxes = bool(level.grid.elements.medium.relaxivity)
        q, q_z = segments.q, segments.q_z
        # A finite volume's spins are spread round its node, which dims each pulse's effect. In free
        # fluid that would count as more diffusion, so the time is shortened to make up for it.
        seen = blur_seen(level.grid, segments.durations)
        dimming = np.vecdot(q @ level.grid.elements.blur, q) @ seen / 2
        b = segment_b(segments.durations, q)
        lag = min(dimming.sum() / max(b.sum(), 1e-300), _MOST_LAG)
        self._durations = segments.durations * (level.time_scale * (1 - lag))
        self._form_factors = np.exp(-np.minimum(dimming, _MOST_LAG * b.sum(axis=1)))
        # How long each waveform would have to hold its largest q(t), to have its b.
        largest = (running_sums(q) ** 2).sum(axis=2).max(axis=1)
        self._encoding_times = (b.sum(axis=1) + 1e-200) / (largest + 1e-200)
        if self._relaxes:
            q, q_z = _with_still_row(q), None if q_z is None else _with_still_row(q_z)
        self._moves = fractional_indices(q, level.grid.elements.cell).swapaxes(0, 1)
        self._k_z = None if q_z is None else running_sums(q_z[:, :, None])[:, :, 0].T
        self._abruptness = _abruptness(segments)
        self._ramps = level.ramps() if segments.is_ramp.any() else None
        is_wait = (segments.durations > 0) & ~segments.is_ramp
        self._waiting = level.waiting_basis() if is_wait.any() else None

    def seconds(self, chunks: int) -> float:
        """A rough cost, if the waveforms are taken in so many chunks."""
        each, steps = 0.0, len(self._durations)
        for j in np.flatnonzero(self._durations).tolist():
            if self._ramps and self._is_ramp[j]:
                pulse = self._pulse(j, self._moves[j])
                each += self._ramps.seconds(pulse)
                steps += self._ramps.step_count(pulse)
            else:
                each += self._basis(j).seconds_for(self._durations[j])
        return each * self._moves.shape[1] + _STEP_SECONDS * steps * chunks

    def dispersion_error(self, signals: Complexes) -> Floats:
        """What the grid may do to short waves, beyond the mean over directions that is undone."""
        size = np.clip(np.abs(signals), 1e-300, 1)
        decay = -np.log(size)
        share = self._level.grid.elements.dispersion * decay / self._encoding_times / 2
        return size * decay * np.minimum(share, 1)

    def signals(self) -> Complexes:
        timed = np.flatnonzero(self._durations)
        bloch, k = self._basis(timed[0]), np.zeros(self._moves.shape[1:])
        states = np.repeat(bloch.uniform[:, None].astype(complex), len(k), axis=1)
        for j, (duration, moves) in enumerate(zip(self._durations, self._moves, strict=True)):
            # A narrow pulse leaves its states in the basis of the segment that follows it.
            before = bloch
            bloch = self._basis(int(timed.take(np.searchsorted(timed, j), mode="clip")))
            if not duration:
                fields, peaks = times(before.basis, states)[:, :, None], nearest_peak(k + moves)
                states = bloch.states(
                    self._level.narrow_pulses(bloch).applied(fields, peaks)[..., 0]
                )
            elif self._ramps and self._is_ramp[j]:
                states = self._ramps.applied(_rebased(states, before, bloch), self._pulse(j, k))
            else:
                states = bloch.waited(bloch.loads(_rebased(states, before, bloch)), k, duration)
            k = zone_index(k + moves)
        values = bloch.uniform @ bloch.loads(states)
        return self._form_factors * (values[:-1] / values[-1].real if self._relaxes else values)

    def _basis(self, segment: int) -> Bloch:
        basis = self._ramps.bloch if self._ramps and self._is_ramp[segment] else self._waiting
        assert basis is not None
        return basis

    def _pulse(self, segment: int, start: Floats) -> Pulse:
        along_z = None if self._k_z is None else self._k_z[segment : segment + 2]
        moves, abruptness = self._moves[segment], self._abruptness[segment]
        return Pulse(self._durations[segment], start, moves, abruptness, along_z)


def _with_still_row(q: Floats) -> Floats:
    return np.concatenate([q, 0 * q[:1]])


def _abruptness(segments: Segments) -> Floats:
    """How much the gradient jumps at either end of each segment, as a share of its strongest."""
    gradients = np.zeros_like(segments.q)
    gradients[:, segments.is_ramp] = segments.gradients
    jumps = lengths(np.diff(gradients, axis=1, prepend=0, append=0))
    jumps = (jumps / np.maximum(lengths(gradients).max(axis=1, keepdims=True), 1e-300)).max(axis=0)
    narrow = np.flatnonzero(segments.durations == 0)
    jumps[narrow] = jumps[narrow + 1] = 1
    return np.clip(np.maximum(jumps[:-1], jumps[1:]), _GENTLEST, 1)


def _rebased(states: Complexes, source: Bloch, target: Bloch) -> Complexes:
    """The same magnetisations, as far as the target's basis holds them."""
    if source is target:
        return states
    fields = times(source.basis, states)
    if isinstance(target, Nodes):
        return fields
    return times(target.basis.T, times(target.elements.mass, fields))
