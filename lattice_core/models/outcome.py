"""What is asked of an engine, and what comes back ready for phasing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import lengths
from ..checks import Floats
from ..diffusion.run import FinishedWalk, Run
from ..diffusion.settings import NOISE_FREE, WALKERS, Settings
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import Solution, solve
from ..diffusion.walk import walker_bytes
from ..geometry.cell import default_q_max, reciprocal, reduced
from ..geometry.lattice import Lattice
from ..imaging.survey import Survey, survey
from ..signals import MAP_SIZE, Signals, SignalsLike, as_signals, map_axis
from ..studies.paper import figure_for
from .layer import Layer
from .phasing import Phasing

_SPOT_WIDTH = 0.1  # of the distance between peaks
_FLAT = Layer(np.eye(2))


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
    def behind(cls, signals: Signals) -> "Request | None":
        """The request that gives `signals`, or None if they were measured."""
        if isinstance(signals, FinishedWalk):
            return cls(signals.lattice, WALKERS, signals.settings)
        if isinstance(signals, Solution):
            return cls.noise_free(signals.lattice, signals.D0, signals.T, signals.delta)
        return None

    def compute(self, **options: Any) -> Signals:
        """The signals. `options`, such as `progress`, go to `simulate`."""
        if self.engine == WALKERS:
            return simulate(self.lattice, **vars(self.settings), **options)
        return solve(self.lattice, self.settings.D0, self.settings.T, self.settings.delta)


@dataclass(frozen=True, eq=False)
class SpectrumMap:
    """S2 on the grid of `map_axis(q_max)`, indexed [qy, qx]. In 3-D it is of one `layer`."""

    s2: Floats
    q_max: float
    layer: Layer = _FLAT

    @classmethod
    def of(
        cls,
        signals: Signals,
        q_max: float | None = None,
        read: Survey | None = None,
        layer: int = 0,
    ) -> "SpectrumMap":
        """`read` is the survey of `signals`, if it is at hand already."""
        if not signals.is_continuous:
            return cls.of_peaks(read or survey(signals), q_max, layer)
        q_max = q_max or default_q_max(signals.cell)
        s2 = signals.s2_map(q_max, MAP_SIZE, layer) if layer else signals.s2_map(q_max, MAP_SIZE)
        return cls(s2, q_max, Layer(np.asarray(signals.cell), layer))

    @classmethod
    def of_peaks(cls, read: Survey, q_max: float | None = None, layer: int = 0) -> "SpectrumMap":
        """For S2 that is known only at the peaks: one small spot for each."""
        q_max = q_max or default_q_max(read.cell)
        width = _SPOT_WIDTH * lengths(reciprocal(reduced(read.cell))).min()
        plane = Layer(read.cell, layer)
        rows = plane.rows(read.peaks)
        q = np.vstack([read.peaks.q[rows] @ plane.axes.T, (0, 0)])
        along_x, along_y = np.exp(-0.5 * ((map_axis(q_max)[:, None] - q.T[:, None]) / width) ** 2)
        heights = np.append(read.peaks.amplitude[rows] ** 2, not layer)
        return cls((along_y * heights) @ along_x.T, q_max, plane)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Signals with their peaks read. It never changes, so visitors can share one."""

    signals: Signals
    map: SpectrumMap
    _untouched: Phasing
    _layers: dict[int, SpectrumMap] = field(default_factory=dict)

    @classmethod
    def of(cls, signals: Signals, s2_map: Floats | None = None) -> "Outcome":
        """`s2_map` is the map out to `default_q_max`, if it is at hand already."""
        phasing = start_phasing(signals)
        if s2_map is None:
            return cls(signals, SpectrumMap.of(signals, read=phasing.survey), phasing)
        return cls(
            signals, SpectrumMap(s2_map, default_q_max(signals.cell), Layer(signals.cell)), phasing
        )

    @property
    def survey(self) -> Survey:
        return self._untouched.survey

    @property
    def request(self) -> Request | None:
        return Request.behind(self.signals)

    @property
    def truth(self) -> Lattice | None:
        """The lattice that gave the signals, unless they were measured."""
        return self.signals.lattice

    @property
    def size(self) -> int:
        """The walkers' bytes, beside which all else is small."""
        if not isinstance(self.signals, Run):
            return 0
        return walker_bytes(self.signals.lattice) * self.signals.settings.particles

    def map_of(self, q_max: float | None, layer: int) -> SpectrumMap:
        """Layers of the usual width are kept. As S2(−q) = S2(q), each gives its mirror too."""
        if q_max is not None:
            return SpectrumMap.of(self.signals, q_max, self.survey, layer)
        if abs(layer) not in self._layers:
            self._layers[abs(layer)] = SpectrumMap.of(self.signals, None, self.survey, abs(layer))
        upper = self._layers[abs(layer)]
        if layer >= 0:
            return upper
        turned = np.pad(upper.s2[:0:-1, :0:-1], (1, 0), "edge")
        return SpectrumMap(turned, upper.q_max, Layer(self.survey.cell, layer))

    def start_phasing(self) -> Phasing:
        return self._untouched.fresh()


def start_phasing(signals: SignalsLike) -> Phasing:
    """A phasing of `signals` to carry on by hand, with the paper's letters for its lattices."""
    lattice = as_signals(signals).lattice
    return Phasing(survey(signals), figure_for(lattice) if lattice else None)
