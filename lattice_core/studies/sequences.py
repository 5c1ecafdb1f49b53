"""Other sequences beside the paper's: their signals against q, and their Fourier transforms.

With a long and a short pulse, a closed pore's signal tends to χ̃(q) itself, so its transform is the
pore. In an open lattice the spins wander off during the long pulse, and the signal decays.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import lengths, midpoints
from ..checks import Floats
from ..geometry.cell import cell_size, imaged_q_max, one_of_each_pair, peak_indices, reciprocal
from ..geometry.lattice import Lattice
from ..geometry.planar.tiling import united
from ..imaging.synthesis import window_image
from ..signals import Estimate, Signals
from ..waveforms import Waveform

SEQUENCES = {
    "pair": "Pulse pair",
    "three": "Three pulses",
    "bipolar": "Bipolar pairs",
    "double": "Double encoding",
    "oscillating": "Oscillating",
    "long-narrow": "Long and narrow",
}
USUAL_SEQUENCE = "long-narrow"
_ORDERS = 3.2  # of the first peak, as far as a curve runs
_POINTS_PER_ORDER = {2: 30, 3: 15}  # by the dimension
_SEGMENTS_PER_PERIOD = 16
_FAINT = 0.003  # a signal that adds no visible contrast
_PIXELS, _CELLS_SHOWN = 200, 1.1

Meter = Callable[[list[Waveform]], Estimate]
"""`measure`, for one lattice and engine."""


@dataclass(frozen=True)
class PulseSequence:
    """One of the `SEQUENCES` with its timing in ms, for any q. `angle` is in degrees."""

    kind: str
    T: float
    delta: float
    gap: float
    mixing_time: float
    angle: float
    periods: int

    def waveform(self, q: Floats) -> Waveform:
        match self.kind:
            case "pair":
                return Waveform.pulse_pair(q, self.T, self.delta)
            case "three":
                return Waveform.three_pulses(q, q, self.T, self.delta)
            case "bipolar":
                return Waveform.bipolar(q, self.T, self.delta, self.gap)
            case "double":
                turned = complex(q[0], q[1]) * np.exp(1j * np.radians(self.angle))
                second = np.r_[turned.real, turned.imag, q[2:]]
                return Waveform.double_encoding(q, second, self.T, self.mixing_time, self.delta)
            case "oscillating":
                frequency = self.periods / self.T
                return Waveform.oscillating(q, frequency, self.periods, _SEGMENTS_PER_PERIOD)
        return Waveform.long_narrow(q, self.T, self.delta)


@dataclass(frozen=True, eq=False)
class SignalCurves:
    """Against the `q` in rad/µm along one direction, whose first peak is `q[peak]`."""

    q: Floats
    peak: int
    own: Estimate
    s2: Estimate
    s3: Estimate
    """Of the pulses q, q and −2q."""


@dataclass(frozen=True, eq=False)
class Transform:
    """1 + Σ S(G) exp(i G·x) over the peaks G, indexed [y, x], out to `half_width` µm."""

    pixels: Floats
    half_width: float
    pores: list[Floats]
    """The outlines of closed pores, each with its centroid at the origin."""
    is_flat: bool
    """Whether no peak has a signal that stands out from its error."""


def signal_curves(
    sequence: PulseSequence, meter: Meter, paper: Signals, peak: Floats
) -> SignalCurves:
    """`paper` has the S2 and S3 of the lattice that `meter` measures."""
    steps = _POINTS_PER_ORDER[len(peak)]
    scales = np.arange(round(_ORDERS * steps) + 1) / steps
    q = np.outer(scales, peak)
    own = meter([sequence.waveform(each) for each in q])
    return SignalCurves(lengths(q), steps, own, paper.s2(q), paper.s3_ray(peak, peak, scales))


def signal_transform(sequence: PulseSequence, meter: Meter, lattice: Lattice) -> Transform:
    """For a 2-D lattice. Each peak stands for its mirror too, since S(−q) = S(q)*."""
    cell = lattice.cell
    q = one_of_each_pair(peak_indices(cell, imaged_q_max(cell))) @ reciprocal(cell)
    found = meter([sequence.waveform(each) for each in q])
    signals, half_width = np.nan_to_num(found.value), _CELLS_SHOWN * cell_size(cell) / 2
    axis = midpoints(_PIXELS, -half_width, half_width)
    is_flat = bool((np.abs(signals) < _FAINT + 4 * found.error).all())
    pixels = window_image(q, 2 * signals, axis, axis)
    return Transform(pixels, half_width, _centred_pores(lattice), is_flat)


def _centred_pores(lattice: Lattice) -> list[Floats]:
    """Only pores that are given as shapes have outlines that the cell's border does not cut."""
    if not lattice.inverted or lattice.connectivity.open_directions:
        return []
    outlines = [shape.outline(cell_size(lattice.cell) / 500) for shape in lattice.solids]
    return [
        shapely.get_coordinates(ring) - pore.centroid.coords[0]
        for pore in shapely.get_parts(united(outlines))
        for ring in shapely.get_rings(pore)
    ]
