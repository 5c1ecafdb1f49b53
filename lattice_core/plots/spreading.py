"""Figures of the diffusivity, against the time and against the frequency."""

import math
from typing import Any

import numpy as np

from ..checks import Floats
from ..diffusion.solver.transport import MITRA, Transport
from ..geometry.cell import cell_size
from .parts import Axes, axis, chart

# As powers of ten: of the time to cross a cell, and of its inverse.
_TIMES, _FREQUENCIES = (-4, 1), (-1, 3)
_POINTS_PER_DECADE = 12


def diffusivity_figure(found: Transport) -> Any:
    """The mean of D(t) over directions, between Mitra's law and its limit."""
    t, lattice = _decades(_crossing(found), *_TIMES), found.lattice
    axes, parts = _over_its_limit(found, "t (ms)", t, found.diffusivity(t))
    walls = lattice.compartments.D_ratios**1.5 @ np.trace(lattice.wall_tensors, axis1=1, axis2=2)
    taken = MITRA * walls / lattice.dimensions * found.D0**1.5 * np.sqrt(t)
    early = _mean(found.diffusivity(0)) - taken
    return chart(axes.curve("EarlyLaw", t[early > 0], early[early > 0], "Mitra"), *parts)


def spectrum_figure(found: Transport) -> Any:
    """The mean of D(ω) over directions."""
    frequency = _decades(1 / _crossing(found), *_FREQUENCIES)
    return chart(*_over_its_limit(found, "ω / 2π (kHz)", frequency, found.spectrum(frequency))[1])


def _crossing(found: Transport) -> float:
    return cell_size(found.lattice.cell) ** 2 / found.D0


def _decades(unit: float, low: int, high: int) -> Floats:
    start = round(math.log10(unit)) + low
    return np.logspace(start, start + high - low, (high - low) * _POINTS_PER_DECADE + 1)


def _mean(tensors: Floats) -> Floats:
    return np.trace(tensors, axis1=-2, axis2=-1) / tensors.shape[-1]


def _over_its_limit(found: Transport, label: str, x: Floats, tensors: Floats) -> tuple[Axes, list]:
    ticks = [(tick, f"{tick:g}") for tick in x[::_POINTS_PER_DECADE].tolist()]
    top = 1.05 * found.D0 * found.lattice.compartments.D_ratios.max()
    axes = Axes(
        axis("x", label, x[0], x[-1], ticks=ticks, log=True), axis("y", "D (µm²/ms)", 0, top)
    )
    limit = np.full(2, _mean(found.long_time_diffusivity))
    return axes, [
        axes.curve("EnvelopeGaussian", axes.x.range, limit, "long-time limit"),
        axes.curve("Series0", x, _mean(tensors), "mean over directions"),
    ]
