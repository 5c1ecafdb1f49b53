"""One discretisation with its operators: the basis in which spins wait, and what pulses do."""

from dataclasses import dataclass
from typing import NamedTuple

from .bloch import Bloch
from .discretisation import Discretisation, Samples
from .pulses import NarrowPulses
from .ramp import Ramps
from .volumes.chebyshev import Series
from .volumes.finite_volumes import Volumes
from .volumes.split_pulses import Trains

# By the dimension: beyond this, one factorisation for each k is quicker than dense eigenmodes.
_MOST_MODES = {2: 90, 3: 60}
_MOST_PULSE_MODES = 300


class Demands(NamedTuple):
    """What a waveform asks of a discretisation."""

    reach: float
    """The largest wavenumber that its pulses make."""
    interval: float
    """Its shortest wait between two pulses."""
    delta: float
    """The time in which its strongest finite pulse would sweep all waves. 0 if it has none."""
    sharpest: float = 0.0
    """A wavenumber that must be followed through finite pulses, however weak they are."""
    on_peaks: bool = False
    """Whether it waits at reciprocal-lattice points alone."""


@dataclass(frozen=True)
class Resolution:
    """The wavenumbers that matter, and how closely they are followed.

    Finite volumes take every wave and pulse on all their nodes, so they ignore `waves` and `pulse`.
    """

    waves: float
    """Of the pulses."""
    interval: float
    """Of the modes that outlive the interval between two pulses."""
    pulse: float
    """Of the modes that a pulse of finite length excites."""
    pace: float
    """The share of the usual number of steps in a pulse."""
    samples: Samples
    """The Bloch indices at which a basis holds the slowest bands exactly."""


@dataclass(frozen=True)
class MeshLevel:
    """All times are multiplied by `time_scale`.

    Finite volumes let short waves decay too slowly, which the level can make up for.
    """

    grid: Discretisation
    needs: Resolution
    time_scale: float = 1.0
    undoes_dispersion: bool = False

    def waiting_basis(self) -> Bloch:
        most = _MOST_MODES[len(self.grid.elements.cell)]
        basis = self.grid.bloch(self.needs.interval, self.needs.samples, most)
        return self._volumes() if isinstance(basis, Series) and self.undoes_dispersion else basis

    def ramps(self) -> Ramps:
        if isinstance(self.grid.elements, Volumes):
            return Trains(self._volumes(), self.needs.pace)
        basis = self.grid.bloch(self.needs.pulse, self.needs.samples, _MOST_PULSE_MODES)
        return Ramps(basis, self.needs.pace)

    def narrow_pulses(self, bloch: Bloch) -> NarrowPulses:
        """They give their loads in this basis."""
        return NarrowPulses(bloch, self.grid.quadrature(self.needs.waves))

    def _volumes(self) -> Series:
        volumes = self.grid.elements
        assert isinstance(volumes, Volumes)
        return Series(volumes, volumes.dispersion * self.undoes_dispersion)
