"""A waveform as walkers follow it: stages, each a pause, a narrow pulse or a leg of pulses."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ...geometry.lattice import Lattice
from ..settings import Settings
from .ensemble import Ensemble
from .legs import Leg, LegPlan, Stretch
from .meshing.mesh import Mesh
from .path_weights import PathWeights, Profiles

_NARROW_PULSE_SECONDS = 2e-8  # for one walker


class Stage(NamedTuple):
    """A pause has no `profiles`, and a narrow pulse no duration."""

    stretch: Stretch
    profiles: Profiles | None = None


class Course:
    """Walkers integrate `coordinates` numbers along it, as `Leg.integrate` describes."""

    def __init__(
        self, lattice: Lattice, walker: str, D0: float, stages: Sequence[Stage], coordinates: int
    ) -> None:
        self.stages, self._coordinates = tuple(stages), coordinates
        timed = (stage.stretch for stage in stages if stage.stretch.duration)
        self.legs = LegPlan(lattice, walker, D0, tuple(dict.fromkeys(timed)))
        # Not a cached property, whose lock in Python 3.11 would make all walks wait for one.
        self._built: tuple[Mesh, list[tuple[Leg | None, PathWeights | None]]] | None = None

    @property
    def duration(self) -> float:
        return sum(stage.stretch.duration for stage in self.stages)

    @property
    def seconds(self) -> float:
        """About how long one walker takes."""
        each = {stretch: self.legs.leg_seconds(stretch) for stretch in self.legs.stretches}
        return sum(each.get(stage.stretch, _NARROW_PULSE_SECONDS) for stage in self.stages)

    def set_up(self) -> Mesh:
        """Build the tables, unless that is done, and give their mesh."""
        return self._tables()[0]

    @property
    def weights(self) -> list[PathWeights | None]:
        """The quadrature of each stage that is a leg of pulses."""
        return [weights for _, weights in self._tables()[1]]

    def stage_by_stage(self, ensemble: Ensemble) -> Iterator[tuple[Ensemble, Floats | None]]:
        """The walkers after each stage, with their integrals over it unless it is a pause."""
        for (_, profiles), (leg, weights) in zip(self.stages, self._tables()[1], strict=True):
            if leg and weights:
                ensemble, integrals = leg.integrate(ensemble, weights, self._coordinates)
            elif profiles:
                integrals = profiles.areas[:, :, None] * ensemble.coordinates(self._coordinates)
            else:
                ensemble, integrals = leg.advance(ensemble) if leg else ensemble, None
            yield ensemble, integrals

    def totals(self, start: Ensemble) -> Floats:
        """The integrals over all stages, of the walkers that last to the end."""
        totals, before = None, start
        for ensemble, integrals in self.stage_by_stage(start):
            if totals is not None and ensemble is not before and ensemble.kept is not None:
                totals = totals.take(ensemble.kept, axis=2)
            if integrals is not None:
                totals = integrals if totals is None else np.add(totals, integrals, out=totals)
            before = ensemble
        assert totals is not None
        return totals

    def _tables(self) -> tuple[Mesh, list[tuple[Leg | None, PathWeights | None]]]:
        if self._built is None:
            mesh, made = (
                self.legs.mesh(),
                {each: self.legs.leg(each) for each in self.legs.stretches},
            )
            legs = [(made.get(stretch), profiles) for stretch, profiles in self.stages]
            self._built = mesh, [(leg, leg.weigh(p) if leg and p else None) for leg, p in legs]
        return self._built


def three_pulses(lattice: Lattice, settings: Settings) -> Course:
    """The course of S2 and S3, which gives the mean position over each pulse."""
    pulse = Stage(Stretch(settings.delta, is_pulse=True), Profiles.mean(settings.delta))
    pause = Stage(Stretch(settings.T - settings.delta))
    stages = pulse, pause, pulse, pause, pulse
    return Course(lattice, settings.walker, settings.D0, stages, lattice.dimensions)
