"""What is asked of an engine, and what comes back ready for phasing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats
from ..diffusion.settings import Settings
from ..diffusion.simulate import simulate
from ..diffusion.solver.solution import solve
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


@dataclass(frozen=True, eq=False)
class Outcome:
    """Signals with their peaks read. It never changes, so visitors can share one."""

    signals: Any
    map: SpectrumMap
    _untouched: Phasing

    @classmethod
    def of(cls, signals: Any, s2_map: Floats | None = None) -> "Outcome":
        """`s2_map` is the map out to `default_q_max`, if it is at hand already."""
        phasing, q_max = start_phasing(signals), default_q_max(signals.cell)
        if s2_map is None:
            has_map = hasattr(signals, "s2_map")
            s2_map = signals.s2_map(q_max, MAP_SIZE) if has_map else _spots(phasing.survey, q_max)
        return cls(signals, SpectrumMap(s2_map, q_max), phasing)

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
        """The bytes of the walkers' positions, beside which all else is small."""
        return self.signals.positions.nbytes if hasattr(self.signals, "positions") else 0

    def start_phasing(self) -> Phasing:
        return self._untouched.fresh()


def start_phasing(signals: Signals) -> Phasing:
    """A phasing of `signals` to carry on by hand, with the paper's letters for its lattices."""
    lattice = getattr(signals, "lattice", None)
    return Phasing(survey(signals), figure_for(lattice) if lattice else None)


def _spots(read: Survey, q_max: float) -> Floats:
    """A map for a source that has S2 only at the peaks: one small spot for each."""
    width = _SPOT_WIDTH * np.hypot(*reciprocal(reduced(read.cell)).T).min()
    q = np.vstack([read.peaks.q, (0, 0)])
    along_x, along_y = np.exp(-0.5 * ((map_axis(q_max)[:, None] - q.T[:, None]) / width) ** 2)
    return (along_y * np.append(read.peaks.amplitude**2, 1)) @ along_x.T
