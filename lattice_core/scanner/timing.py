"""How much signal a repetition's schedule leaves, and so the noise of one readout."""

import math
from dataclasses import dataclass

from ..signals import Acquisition
from .schedule import Schedule

_UNSETTLED = 0.002  # of the first readout's way to the steady state
_MEMORY = 0.8  # the most of Mz that outlasts the RF pulses, at a slab's edges or with a poor B1


@dataclass(frozen=True)
class Timing(Schedule):
    """With `is_paired`, each triplet is measured as often with −q as with q. The walls relax spins
    at `wall_rate`, in 1/ms."""

    is_paired: bool = False
    wall_rate: float = 0.0

    @property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.D0, self.T, self.scanner.delta, gap=self.gap)

    @property
    def unit(self) -> int:
        """Every entry's repeats are a multiple of this."""
        return self.least_repeats(3) * (2 if self.is_paired else 1)

    @property
    def dummies(self) -> int:
        """The repetitions without a readout that bring Mz to its steady state."""
        forgetting = self.scanner.TR / self.scanner.T1 - math.log(_MEMORY)
        return math.ceil(-math.log(_UNSETTLED) / forgetting)

    @property
    def polarisation(self) -> float:
        """Mz before each excitation, as a share of its equilibrium."""
        Mz, now, T1 = 0.0, 0.0, self.scanner.T1
        for reversal in self.reversals(3):
            Mz -= (1 - Mz) * math.expm1((now - reversal.last) / T1)
            Mz, now = 0.0 if reversal.stored else -Mz, reversal.last
        end = max(self.scanner.TR, self.shortest_TR)
        return max(Mz - (1 - Mz) * math.expm1((now - end) / T1), 1e-30)

    def transverse_time(self, pulses: int) -> float:
        """The part of the echo time in which T2 acts."""
        return self.echo_time(pulses) - sum(each.stored for each in self.before_echo(pulses))

    def storage_share(self, pulses: int) -> float:
        """What the storages leave of the signal: each keeps half of it, and T1 acts meanwhile."""
        times = [each.stored for each in self.before_echo(pulses) if each.stored]
        return 0.5 ** len(times) * math.exp(-min(sum(times) / self.scanner.T1, 40))

    def crushing_loss(self, pulses: int) -> float:
        """The exponent of the decay by diffusion under the gradients along z."""
        crushed = self.crusher_unit**2 * self.crushed_time(self.before_echo(pulses))
        selected = self.rephasing_area**2 * (self.pulse_starts(1)[0] + self.scanner.ramp) / 3
        return min(self.D0 * (crushed + selected), 40)

    def wall_survival(self, pulses: int) -> float:
        return math.exp(-min(self.wall_rate * self.echo_time(pulses), 40))

    def noise(self, pulses: int) -> float:
        """The standard error of one readout, once divided by the signal at q = 0."""
        left = self.polarisation * self.excited_share * math.exp(-self.crushing_loss(pulses))
        left *= self.wall_survival(pulses) * self.storage_share(pulses)
        return self.scanner.noise(self.transverse_time(pulses)) / left
