"""How walkers take a scheme: which of its segments share a leg, and how fine each leg must be.

Its waveforms are mixtures of a few profiles, found by a singular value decomposition, and a walker
integrates only those. Many short segments share one leg, whose strides are just short enough for
the gradient. A long segment gets a leg of its own where that costs less.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cancelling import checkpoint
from ...checks import Floats
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from ..averages.bias import Bias
from ..schemes import Scheme, segment_b
from .course import Course, Stage
from .legs import AREAS_PER_STAY, BLUR_BIAS, LegPlan, Stretch
from .lookup.strides import FEWEST_STRIDES
from .path_weights import PathWeights, Profiles, path_weights

_FAINTEST_PROFILE = 1e-5  # as a share of the strongest; a file's rounding makes fainter ones
# Shares of the signal, for each kind of error in one leg.
_TOLERANCE, _LUMPING_TOLERANCE = 6e-4, 1.5e-3
_BEND_BIAS, _REST_BIAS, _LUMPING_BIAS = 1.0, 0.05, 0.6  # as docs/walkers.md describes them
_SLOWEST_MODE = 1 / 20  # about the D0·t in which it decays, over the area of a cell's fluid
_GROWTH = 1.2  # from one number of strides that is tried to the next, at least
_MOST_INTERVALS = 2**16
_MOST_LEGS = 48  # of different kinds, since each has tables of its own
_LEG_OVERHEAD_SECONDS = 1e-7  # the set-up of a leg's tables, shared among a million walkers


class _Errors(NamedTuple):
    """Of one leg, as shares of each waveform's signal. A stay is the D0·t spent at a node."""

    quadrature: Floats
    blur: Floats
    """Times the stay squared: a node hides the motion within the fluid that it stands for."""
    lumping: Floats
    """Times the stay to the power 3/2: beside a wall, that changes the slow modes too."""

    def total(self, stay: float) -> Floats:
        return np.hypot(self.quadrature + self.blur * stay**2, self.lumping * stay**1.5)

    def longest_stay(self) -> float:
        """With which both kinds of error are within their tolerances."""
        blur, lumping = self.blur.max() / _TOLERANCE, self.lumping.max() / _LUMPING_TOLERANCE
        return 1 / max(math.sqrt(blur), lumping ** (2 / 3), 1e-300)


@dataclass(frozen=True, eq=False)
class Encoding:
    """Waveform m has `mixing[m, r, k]` times the profile r along the coordinate k.

    A coordinate beyond the lattice's dimensions is the D_ratio of the fluid, and its integral is
    the attenuation along z.
    """

    profiles: Profiles
    mixing: Floats

    @classmethod
    def of(cls, scheme: Scheme, D0: float) -> "Encoding":
        areas = scheme.q.swapaxes(1, 2)
        if scheme.q_z is not None:
            attenuations = D0 * segment_b(scheme.durations, scheme.q_z[:, :, None])
            areas = np.concatenate([areas, attenuations[:, None]], axis=1)
        # Scaled alike, so that a weak waveform is kept as exactly as a strong one.
        scaled = areas / np.maximum(np.abs(areas).max(axis=(1, 2), keepdims=True), 1e-300)
        rows = scaled.reshape(-1, areas.shape[2])
        _, sizes, shapes = np.linalg.svd(rows, full_matrices=False)
        shapes = shapes[sizes > _FAINTEST_PROFILE * sizes[0]] * rows.any(axis=0)
        return cls(Profiles(scheme.durations, shapes), (areas @ shapes.T).swapaxes(1, 2).copy())


class Itinerary:
    """The `course` for a scheme, and the bias of its signals."""

    def __init__(self, lattice: Lattice, D0: float, scheme: Scheme) -> None:
        self._lattice, self._D0, self._scheme = lattice, D0, scheme
        self.encoding = Encoding.of(scheme, D0)
        self._ratio = float(lattice.compartments.D_ratios.max())
        self._longest = Stretch(self.encoding.profiles.duration)
        stages = self._stages(self.encoding.profiles)
        self.course = Course(lattice, "default", D0, stages, self.encoding.mixing.shape[2])

    def bias(self) -> Bias:
        """Its members are arrays over the waveforms, and its `blur` is a share of the signal."""
        legs, stages, scheme = self.course.legs, self.course.stages, self._scheme
        b, ends = segment_b(scheme.durations, scheme.q), np.cumsum([s.duration for s, _ in stages])
        stage_of = np.searchsorted(ends[:-1], np.cumsum(scheme.durations) - scheme.durations / 2)
        spreading, blur = np.zeros((2, len(b)))
        for number, (stretch, _) in enumerate(stages):
            if stretch.duration:  # a leg's error in D counts by its share of a waveform's b
                spreading += legs.spreading_error(stretch) * b[:, stage_of == number].sum(axis=1)
            if weights := self.course.weights[number]:
                blur += self._errors(weights, stretch.duration).total(legs.stay(stretch))
        spreading /= np.maximum(b.sum(axis=1), 1e-300)
        usual = legs.bias()
        return usual._replace(D_error=np.maximum(usual.D_error, spreading), blur=blur)

    def _stages(self, profiles: Profiles) -> list[Stage]:
        """The cheapest that are found for a run of segments."""
        checkpoint()
        durations, count = profiles.durations, len(profiles.durations)
        if count < 2:
            return [self._stage(profiles)] if count else []
        if not (durations[0] and durations[-1]):  # a narrow pulse is exact between two legs
            cut = 1 if durations[-1] else count - 1
            return self._stages(profiles[:cut]) + self._stages(profiles[cut:])
        whole = [self._stage(profiles)]
        if self._seconds(whole) < 2 * self._seconds([Stage(Stretch(profiles.duration))]):
            return whole
        # The longest segment near the middle, which keeps the recursion shallow.
        ends = np.cumsum(durations) / profiles.duration
        is_central = (ends > 0.25) & (ends - durations / profiles.duration < 0.75)
        cut = int(np.argmax(is_central * durations * (1 - 1e-6 * np.abs(ends - 0.5))))
        parts = profiles[:cut], profiles[cut : cut + 1], profiles[cut + 1 :]
        split = [stage for part in parts for stage in self._stages(part)]
        is_affordable = len({stage.stretch for stage in split}) <= _MOST_LEGS
        return split if is_affordable and self._seconds(split) < self._seconds(whole) else whole

    def _stage(self, profiles: Profiles) -> Stage:
        """One stage for all these segments, as fine as the tolerance asks and the mesh allows."""
        duration = profiles.duration
        if not profiles.areas.any():
            return Stage(Stretch(duration))
        if not duration:
            return Stage(Stretch(0.0, is_pulse=True), profiles)
        legs = self._plan([usual := Stretch(duration, is_pulse=True)])
        briefest = legs.spacings[1] ** 2 / AREAS_PER_STAY
        count = legs.intervals(usual._replace(intervals=FEWEST_STRIDES))
        most = min(max(math.ceil(self._D0 * duration / briefest), 4 * count), _MOST_INTERVALS)
        segments, is_even = len(profiles.durations), np.ptp(profiles.durations) < 1e-9 * duration
        errors = self._errors(path_weights(profiles, count), duration)
        while (excess := errors.quadrature.max() / _TOLERANCE) > 1 and count < most:
            checkpoint()
            more = math.ceil(count * max(excess**0.3, _GROWTH))
            # Strides that keep step with equal segments leave the gradient no bends.
            in_step = (count // segments + 1) * segments if is_even else more
            count = min(in_step if in_step < _GROWTH * more else more, most)
            errors = self._errors(path_weights(profiles, count), duration)
        stay = max(errors.longest_stay(), briefest)
        # In steps of √2, so that similar legs share their tables.
        return Stage(
            Stretch(duration, True, count, 2 ** (round(2 * math.log2(stay)) / 2)), profiles
        )

    def _errors(self, weights: PathWeights, duration: float) -> _Errors:
        intervals, Dt = len(weights.nodes) - 1, self._ratio * self._D0 * duration
        mixing = self.encoding.mixing[:, :, : self._lattice.dimensions].swapaxes(1, 2)
        interval, lattice = Dt / intervals, self._lattice

        def of_each(form: Floats) -> Floats:
            return np.vecdot(mixing @ form, mixing).sum(axis=1).clip(min=0)

        # The means of e² (see `bends`), and of the square of an interval's q.
        bends, pulses = of_each(weights.bends), of_each(weights.rest.T @ weights.rest / intervals)
        fluid = lattice.porosity ** (2 / lattice.dimensions) * cell_size(lattice.cell) ** 2
        slow = of_each(weights.response(_SLOWEST_MODE * fluid / interval))
        # The quadrature errs only for the walkers that meet a wall within an interval.
        meeting = lattice.surface_to_volume * math.sqrt(interval)
        return _Errors(
            Dt * (_BEND_BIAS * bends + _REST_BIAS * pulses / 6) * meeting / (1 + meeting),
            BLUR_BIAS * self._ratio**2 * pulses * intervals / interval,
            _LUMPING_BIAS * self._ratio * lattice.surface_to_volume * slow,
        )

    def _seconds(self, stages: list[Stage]) -> float:
        """For one walker, with its share of the set-up."""
        timed = [stage.stretch for stage in stages if stage.stretch.duration]
        legs = self._plan(timed)
        return sum(map(legs.leg_seconds, timed)) + _LEG_OVERHEAD_SECONDS * len(set(timed))

    def _plan(self, stretches: list[Stretch]) -> LegPlan:
        return LegPlan(self._lattice, "default", self._D0, (*set(stretches), self._longest))
