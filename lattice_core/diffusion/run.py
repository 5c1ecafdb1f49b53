"""The walkers' positions at the three pulses, and the signals that follow from them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, Integers, quote, vectors, whole
from ..geometry.cell import map_plane, reduced
from ..geometry.lattice import Lattice
from ..messages import Message
from ..signals import MAP_SIZE, Estimate, Signals, pulse_lists
from .averages.bias import Bias
from .averages.moments import Moments, sum_moments
from .averages.nufft import S2Map, s2_at_peaks, signal_along_ray
from .averages.phasors import blocks, direct_signal
from .averages.s3_grid import MAX_GRID, grid_shape, nearest_indices, s3_by_products, sum_triplets
from .averages.s3_rows import s3_by_rows
from .cautions import lattice_warnings, mesh_warning
from .inputs import checked_map, checked_ray, triplets
from .settings import Settings
from .tracks import RELAXED, Labels, Tracks
from .walkers.course import three_pulses

# From here on, a transform is quicker than summing at each q.
_MANY_PEAKS, _MANY_TRIPLETS = 60, 400
_HIGHEST_ORDER = 128
_WORTH_A_WARNING = 0.025
FEWEST_SURVIVORS, _FEW_SURVIVORS = 20, 10_000


class FinishedWalk(Signals, ABC):
    """What every walk can tell, whether it kept its positions or only their sums."""

    lattice: Lattice
    D0: float
    T: float
    delta: float

    def __init__(self, lattice: Lattice, settings: Settings) -> None:
        self.lattice, self.settings, self.cell = lattice, settings, lattice.cell
        self.D0, self.T, self.delta = settings.D0, settings.T, settings.delta
        # Not cached properties, whose lock in Python 3.11 would make all runs wait for one.
        self._known_moments: Moments | None = None
        self._known_bias: Bias | None = None

    @property
    def warnings(self) -> tuple[Message, ...]:  # type: ignore[override]
        found = lattice_warnings(self.lattice, self.D0, self.T)
        left, walkers = self._survivor_count(2), self.settings.particles
        if left < min(_FEW_SURVIVORS, walkers / 2):
            cause = (
                f"Only {left:,} of {walkers:,} walkers last until the third pulse: the walls relax "
                "the rest."
            )
            found += (Message("few-survivors", cause, survivors=left, walkers=walkers),)
        if len(self.cell) == 3 and (share := self._bias().D_error) > _WORTH_A_WARNING:
            found += (mesh_warning("coarse-walker-mesh", "walkers'", share),)
        return found

    @property
    def survival(self) -> Estimate:  # type: ignore[override]
        """The signal of two pulses at q = 0: the share of the spins that no wall has relaxed."""
        if not self.lattice.relaxes:
            return Estimate(1.0, 0.0)
        left, walkers = self._survivor_count(1), self.settings.particles
        likely = (left + 1) / (walkers + 2)  # none or all may be left by chance
        return self._bias().of_survival(left / walkers, math.sqrt(likely * (1 - likely) / walkers))

    def covariance(self) -> Floats:
        """Σ, the covariance of the displacement over T, in µm², of the spins that last."""
        return self._kept_moments().covariance()

    def covariance_error(self) -> Floats:
        """The error of each element of Σ: its noise, and the tables' bias."""
        return self._bias().of_covariance(self.covariance(), self._kept_moments().error())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.lattice.name or 'a lattice'}: {self.settings}>"

    def _with_bias(self, signal: Estimate, *q: Floats) -> Estimate:
        return self._bias().of_signal(signal, self.cell, self.covariance(), *q)

    def _bias(self) -> Bias:
        self._known_bias = self._known_bias or three_pulses(self.lattice, self.settings).legs.bias()
        return self._known_bias

    def _kept_moments(self) -> Moments:
        self._known_moments = self._known_moments or self._moments()
        return self._known_moments

    def _is_lost(self, pulse: int) -> bool:
        """Whether too few walkers are left at a pulse to tell a signal's error from."""
        return self._survivor_count(pulse) < min(FEWEST_SURVIVORS, self.settings.particles)

    @abstractmethod
    def _moments(self) -> Moments: ...

    @abstractmethod
    def _survivor_count(self, pulse: int) -> int: ...


class Run(FinishedWalk):
    """The walkers' `positions` as (3, N, dimensions), unwrapped, at 0, T and 2T.

    Every q is in rad/µm, one vector or an array of them. Every signal has a `.value` and an
    `.error`: the standard error of its real part, together with the tables' bias.

    `compartments` is (3, N), at the end of each pulse: 0 outside all membranes, n inside the nth,
    and −1 once a wall has relaxed the walker. A signal is the mean over those that last until its
    last pulse, so it is 1 at q = 0.
    """

    def __init__(
        self,
        lattice: Lattice,
        settings: Settings,
        positions: ArrayLike,
        is_checked: bool = False,
        compartments: ArrayLike | None = None,
    ) -> None:
        super().__init__(lattice, settings)
        self.positions = _checked_positions(
            positions, (3, settings.particles, len(self.cell)), is_checked
        )
        self.tracks = Tracks(self.positions, _checked_labels(compartments, lattice, settings))
        self._known_survivors: dict[int, Floats] = {}

    @property
    def compartments(self) -> Labels:
        return self.tracks.compartments

    def s1(self, q: ArrayLike, pulse: int = 0) -> Estimate:
        """⟨exp(−i q·x)⟩ at pulse 0, 1 or 2. At the peaks this is χ̃ itself."""
        pulse = whole("pulse", pulse, 0, 2)
        weights, q = np.eye(3)[pulse, :, None], vectors("q", q, "rad/µm", len(self.cell))
        return self._mean(pulse, lambda left: direct_signal(left, weights * q[..., None, :]), q)

    def s2(self, q: ArrayLike) -> Estimate:
        """⟨exp(−i q·(x1 − x2))⟩."""
        q, cell = vectors("q", q, "rad/µm", len(self.cell)), reduced(self.cell)
        indices, is_peak = nearest_indices(cell, q)
        are_many_peaks = is_peak.size >= _MANY_PEAKS and is_peak.all()

        def signal(left: Floats) -> Estimate:
            on_grid = None
            if are_many_peaks and len(cell) == 3:
                on_grid = s3_by_rows(left, cell, indices, -indices)
            elif are_many_peaks and np.abs(indices).max() <= _HIGHEST_ORDER:
                on_grid = s2_at_peaks(left, cell, indices)
            return on_grid or direct_signal(left, _pulses(q, -q))

        return self._mean(1, signal, q)

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """⟨exp(−i (q1·x1 + q2·x2 + q3·x3))⟩, with q3 = −q1 − q2."""
        first, second, _ = triplets(q1, q2, len(self.cell))

        def signal(left: Floats) -> Estimate:
            on_grid = self._s3_on_grid(first, second) if first.size >= 2 * _MANY_TRIPLETS else None
            return on_grid or direct_signal(left, _pulses(first, second))

        return self._mean(2, signal, first, second)

    def s3_matrix(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """S3 for every pair of M and K vectors, as (M, K). It is quickest at the peaks."""
        first, second = pulse_lists(q1, q2, len(self.cell))

        def signal(left: Floats) -> Estimate:
            return self._s3_on_grid(first[:, None], second) or s3_by_products(left, first, second)

        return self._mean(2, signal, first[:, None], second)

    def s3_ray(self, q1: ArrayLike, q2: ArrayLike, scales: ArrayLike) -> Estimate:
        """S3(t·q1, t·q2) for each t in `scales`, as in the paper's Figs. 4(b–e)."""
        pulses, factors = checked_ray(q1, q2, scales, len(self.cell))
        scaled = (factors[..., None] * q for q in pulses[:2])
        return self._mean(2, lambda left: signal_along_ray(left, pulses, factors), *scaled)

    def s2_map(self, q_max: float | None = None, size: int = MAP_SIZE, layer: int = 0) -> Floats:
        """Real S2 on the square grid of `map_axis`, indexed [qy, qx]. In 3-D, in a `map_plane`."""
        s2_map = S2Map(*checked_map(self.cell, q_max, size), map_plane(self.cell, layer))
        s2_map.add(self._survivors(1))
        return s2_map.values

    def _mean(self, pulse: int, signal: Callable[[Floats], Estimate], *q: Floats) -> Estimate:
        """A signal of the walkers that are left at `pulse`. `q` are all its pulses but the last."""
        if self._is_lost(pulse):
            shape = np.broadcast_shapes(*(k.shape[:-1] for k in q))
            return Estimate(np.full(shape, np.nan + 0j)[()], np.full(shape, np.inf)[()])
        return self._with_bias(signal(self._survivors(pulse)), *q)

    def _survivors(self, pulse: int) -> Floats:
        if not pulse:  # seldom wanted, and not worth the memory
            return self.tracks.survivors(pulse)
        if pulse not in self._known_survivors:
            self._known_survivors[pulse] = self.tracks.survivors(pulse)
        return self._known_survivors[pulse]

    def _survivor_count(self, pulse: int) -> int:
        if not self.lattice.relaxes:
            return self.settings.particles
        return int(np.count_nonzero(self.compartments[pulse] != RELAXED))

    def _moments(self) -> Moments:
        return sum_moments(self._survivors(1))

    def _s3_on_grid(self, q1: Floats, q2: Floats) -> Estimate | None:
        """None unless all of q1 and q2 are peaks that a grid can hold."""
        cell = reduced(self.cell)
        (first, is_first), (second, is_second) = (nearest_indices(cell, q) for q in (q1, q2))
        if not (is_first.all() and is_second.all()):
            return None
        if len(cell) == 3:
            return s3_by_rows(self._survivors(2), cell, first, second)
        reach = np.append(_largest(first), _largest(second))
        if math.prod(grid_shape(reach)) <= MAX_GRID:
            return sum_triplets(self._survivors(2), cell, reach).s3(first, second)
        return None


def _largest(indices: Integers) -> Integers:
    return np.abs(indices).reshape(-1, 2).max(axis=0, initial=0)


def _pulses(q1: Floats, q2: Floats) -> Floats:
    return np.stack([q1, q2, -q1 - q2], axis=-2)


def _checked_positions(positions: ArrayLike, shape: tuple[int, ...], is_checked: bool) -> Floats:
    array = np.asarray(positions)
    if array.shape != shape:
        raise InputError(f"positions has the shape {array.shape}; this run needs {shape}.")
    for block in () if is_checked else blocks(array):
        vectors("positions", block, "µm", shape[2])
    array = array.astype(np.float64, copy=False).view()
    array.flags.writeable = False
    return array


def _checked_labels(given: ArrayLike | None, lattice: Lattice, settings: Settings) -> Labels | None:
    if lattice.is_plain:
        return None
    labels, least = np.asarray(given), RELAXED * lattice.relaxes
    is_whole = labels.dtype.kind in "iu" and labels.shape == (3, settings.particles)
    if not (is_whole and least <= labels.min() and labels.max() <= len(lattice.membranes)):
        raise InputError(
            f"compartments is {quote(given)}; this run needs (3, {settings.particles}) whole "
            f"numbers from {least} to {len(lattice.membranes)}."
        )
    labels = labels.astype(np.int16, copy=False).view()
    labels.flags.writeable = False
    return labels
