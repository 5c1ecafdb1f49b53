"""What is asked of an engine, and what comes back ready for phasing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats
from ..diffusion.settings import Settings
from ..diffusion.simulate import simulate
from ..diffusion.solver.solution import solve
from ..diffusion.walk import walker_bytes
from ..geometry.cell import default_q_max, reciprocal, reduced
from ..geometry.lattice import Lattice
from ..imaging.survey import Survey, survey
from ..signals import MAP_SIZE, Signals, map_axis
from ..studies.paper import figure_for
from .phasing import Phasing

WALKERS, NOISE_FREE = "walkers", "noise-free"
_SPOT_WIDTH = 0.1  # of the distance between peaks


@dataclass(frozen=True)
class Request:
    """Everything that decides a result. Equal requests give equal signals."""

    lattice: Lattice
    engine: str
    settings: Settings

    @classmethod
    def noise_free(cls, lattice: Lattice, D0: float, T: float, delta: float) -> "Request":
        return cls(lattice, NOISE_FREE, Settings(D0=D0, T=T, delta=delta))

    @classmethod
    def behind(cls, signals: Any) -> "Request | None":
        """The request that gives `signals`, or None if they were measured."""
        if not hasattr(signals, "lattice"):
            return None
        if hasattr(signals, "settings"):
            return cls(signals.lattice, WALKERS, signals.settings)
        return cls.noise_free(signals.lattice, signals.D0, signals.T, signals.delta)

    def compute(self, **options: Any) -> Signals:
        """The signals. `options`, such as `progress`, go to `simulate`."""
        if self.engine == WALKERS:
            return simulate(self.lattice, **vars(self.settings), **options)
        return solve(self.lattice, self.settings.D0, self.settings.T, self.settings.delta)


@dataclass(frozen=True, eq=False)
class SpectrumMap:
    """S2 on the grid of `map_axis(q_max)`, indexed [qy, qx]."""

    s2: Floats
    q_max: float

    @classmethod
    def of(
        cls, signals: Any, q_max: float | None = None, read: Survey | None = None
    ) -> "SpectrumMap":
        """`read` is the survey of `signals`, if it is at hand already."""
        if not hasattr(signals, "s2_map"):
            return cls.of_peaks(read or survey(signals), q_max)
        q_max = q_max or default_q_max(signals.cell)
        return cls(signals.s2_map(q_max, MAP_SIZE), q_max)

    @classmethod
    def of_peaks(cls, read: Survey, q_max: float | None = None) -> "SpectrumMap":
        """For S2 that is known only at the peaks: one small spot for each."""
        q_max = q_max or default_q_max(read.cell)
        width = _SPOT_WIDTH * np.hypot(*reciprocal(reduced(read.cell)).T).min()
        q = np.vstack([read.peaks.q, (0, 0)])
        along_x, along_y = np.exp(-0.5 * ((map_axis(q_max)[:, None] - q.T[:, None]) / width) ** 2)
        return cls((along_y * np.append(read.peaks.amplitude**2, 1)) @ along_x.T, q_max)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Signals with their peaks read. It never changes, so visitors can share one."""

    signals: Any
    map: SpectrumMap
    _untouched: Phasing

    @classmethod
    def of(cls, signals: Any, s2_map: Floats | None = None) -> "Outcome":
        """`s2_map` is the map out to `default_q_max`, if it is at hand already."""
        phasing = start_phasing(signals)
        if s2_map is None:
            return cls(signals, SpectrumMap.of(signals, read=phasing.survey), phasing)
        return cls(signals, SpectrumMap(s2_map, default_q_max(signals.cell)), phasing)

    @property
    def survey(self) -> Survey:
        return self._untouched.survey

    @property
    def request(self) -> Request | None:
        return Request.behind(self.signals)

    @property
    def truth(self) -> Lattice | None:
        """The lattice that gave the signals, unless they were measured."""
        return getattr(self.signals, "lattice", None)

    @property
    def size(self) -> int:
        """The walkers' bytes, beside which all else is small."""
        if not hasattr(self.signals, "positions"):
            return 0
        return walker_bytes(self.signals.lattice) * self.signals.settings.particles

    def start_phasing(self) -> Phasing:
        return self._untouched.fresh()


def start_phasing(signals: Signals) -> Phasing:
    """A phasing of `signals` to carry on by hand, with the paper's letters for its lattices."""
    lattice = getattr(signals, "lattice", None)
    return Phasing(survey(signals), figure_for(lattice) if lattice else None)
