"""Which mesh and which kind of leg serve a stretch of time, and what they will cost."""

import math
from dataclasses import dataclass
from typing import Protocol

from ...arrays import lengths
from ...budget import Cost, announce
from ...checks import Floats
from ...geometry.cell import reduced
from ...geometry.lattice import Lattice
from ...geometry.spatial import resolution
from ..averages.bias import Bias
from ..settings import Settings
from .cache import SharedCache
from .ensemble import Ensemble
from .lookup.hops import HopLeg
from .meshing.mesh import Mesh
from .meshing.mesh_2d import PlanarMesh
from .meshing.mesh_3d import SpatialMesh
from .meshing.sites import likely_sites, open_spacing
from .stepping.paper_rule import PaperLeg, crowded_share, step_count
from .stepping.specular import SpecularLeg, reflected_steps, steepness
from .stepping.sphere_tracing import TracedLeg

# D0·t over the square of the mesh's spacing: what a pause and a pulse ask for, and the least with
# which hops are better than reflected steps.
_PAUSE_SPAN, _PULSE_SPAN, _LEAST_SPAN = 55, 28, 18
_LEAST_PULSE_SPAN_3D = 0.5  # beside a pause that hops, whose error is then the larger
_MOST_HASTE = 4  # a D_ratio beyond this makes reflected steps too dear to keep to
_MOST_DOUBLINGS = {2: 2, 3: 1}  # of the volumes per area, for short legs and by the dimension
# Hops per leg; the errors of hopping fall as their inverse.
_PAUSE_HOPS, _PULSE_HOPS, _HOPS_WHEN_CROWDED, _MOST_HOPS = 1024, 512, 256, 2**16
# In 3-D a node is a small target, so that far more remain for the same stay.
_PAUSE_HOPS_3D, _PULSE_HOPS_3D, _PAUSE_NODES_3D = 72, 64, 40
# Fluid on both sides of a membrane needs several times the nodes that a solid leaves. So hops are
# this much longer, as the volumes of a short pause are larger, and their bias this much larger.
_MEMBRANE_STAY, _MEMBRANE_BIAS = 2, 2.5
_CROWDED_BIAS = 2e-3  # a mesh with more gains little from finer hops
_PULSE_NODES = 128  # about so many nodes remain for the mean over a pulse, however long it is
# Biases beside the mesh's own, as docs/walkers.md describes them.
_SPAN_BIAS, _SPECULAR_BIAS = 0.03, 6e-4
_HOP_BIAS_3D, _TAIL_BIAS_3D, _TRACING_BIAS = 5e-3, 7e-3, 8e-3
_SLOW_FLUID_BIAS, _STEEP_WALL_BIAS = 0.015, 0.02
_PULSE_BIAS, _LONG_PULSE_BIAS, _BLUR_BIAS = 3e-4, 1.5e-3, 0.35

# Rough times on one core, in seconds. They size the chunks and judge the limits.
_LEG_SECONDS, _HOP_SECONDS, _REFLECTED_STEP_SECONDS = 0.25e-6, 1.6e-9, 40e-9
_LANE_STEP_SECONDS, _CROWDED_STEP_SECONDS = 0.3e-9, 50e-9
_VOLUME_SECONDS, _VOLUME_BYTES = 2.5e-5, 2000
_TABLE_SECONDS, _COST_OF_3D = 0.1, 8

_SET_UPS = SharedCache(most_bytes=256 * 2**20, most_entries=32)


class Leg(Protocol):
    """Diffusion for a fixed time. Points are unwrapped, and threads may share a leg."""

    def advance(self, ensemble: Ensemble) -> Ensemble:
        """Where the walkers end."""

    def average(self, ensemble: Ensemble) -> tuple[Ensemble, Floats]:
        """Where they end, and their mean positions on the way."""


@dataclass(frozen=True)
class LegPlan:
    """Pulses and pauses of these many ms on one mesh, so that walkers keep their volumes."""

    lattice: Lattice
    walker: str
    D0: float
    pause: float
    pulse: float = 0.0

    @classmethod
    def of(cls, lattice: Lattice, settings: Settings) -> "LegPlan":
        pause = settings.T - settings.delta
        return cls(lattice, settings.walker, settings.D0, pause, settings.delta)

    def mesh(self) -> Mesh:
        return _SET_UPS.get(_mesh, *self._mesh_key())

    def leg(self, is_pulse: bool = False) -> Leg:
        duration = self.pulse if is_pulse else self.pause
        if self.walker == "paper":
            return _SET_UPS.get(_paper_leg, self.lattice, self._spacing(), self.D0, duration)
        D0t, least = self.D0 * duration, self._least_span(is_pulse)
        return _SET_UPS.get(_default_leg, *self._mesh_key(), D0t, is_pulse, least)

    def leg_seconds(self, is_pulse: bool = False) -> float:
        """About how long one walker takes for a leg. This needs no set-up."""
        lattice, duration = self.lattice, self.pulse if is_pulse else self.pause
        D0t = self.D0 * duration
        if is_pulse and not D0t:
            return 0.0
        if self.walker == "paper":
            step = _LANE_STEP_SECONDS + _CROWDED_STEP_SECONDS * crowded_share(lattice, self.D0)
            return _LEG_SECONDS + step * step_count(lattice, self.D0, duration)
        if _is_too_short(lattice, spacing := self._spacing(), D0t, self._least_span(is_pulse)):
            return _REFLECTED_STEP_SECONDS * reflected_steps(lattice, self.D0, spacing, D0t)
        D0t *= float(lattice.compartments.D_ratios.max())
        # Even a network of one node has to hop from cell to cell.
        crossings = 4 * D0t / float(lengths(reduced(lattice.cell)).min()) ** 2
        return (lattice.dimensions - 1) * _LEG_SECONDS + _HOP_SECONDS * max(64, crossings)

    def bias(self) -> Bias:
        """Zero for the paper's walker, whose bias is the point of it."""
        if self.walker == "paper":
            return Bias()
        mesh = self.mesh()
        pause, pulse = self.D0 * self.pause, self.D0 * self.pulse
        ratios, lasts = self.lattice.compartments.D_ratios, not self.lattice.is_plain
        if takes_steps := _is_too_short(self.lattice, mesh.spacing, max(pause, pulse)):
            D_error = _SPECULAR_BIAS + _STEEP_WALL_BIAS * steepness(mesh, max(pause, pulse))
        else:
            span = float(ratios.min()) * max(pause, pulse) / mesh.spacing**2
            slow = min(max(_LEAST_SPAN / span, 1) ** 2, _MOST_HASTE)
            least = mesh.bias * (_MEMBRANE_BIAS if self.lattice.membranes else 1)
            D_error = max(least, min(_SPAN_BIAS * slow / span, _SLOW_FLUID_BIAS))
        amplitude, tails = 2 * mesh.lost_share, 0.0  # lost fluid changes each pulse's factor
        if len(mesh.cell) == 3:
            D_error = max(D_error, _TRACING_BIAS if takes_steps else _HOP_BIAS_3D)
            amplitude, tails = max(amplitude, mesh.bias), 0.0 if takes_steps else _TAIL_BIAS_3D
        if not pulse:
            return Bias(D_error, amplitude, lasts=lasts, tails=tails)
        blur = _BLUR_BIAS * _least_stay(mesh, pulse, True) ** 2 / pulse * float(ratios.max())
        D_error = max(D_error, _LONG_PULSE_BIAS * pulse / (pause + pulse))
        return Bias(D_error, math.hypot(amplitude, _PULSE_BIAS), blur, lasts=lasts, tails=tails)

    def set_up_cost(self) -> Cost:
        return _set_up_cost(self.lattice, self._spacing())

    def _mesh_key(self) -> tuple[Lattice, float, float]:
        # Only ρ and κ bring D0 into the mesh.
        return self.lattice, self._spacing(), 1.0 if self.lattice.is_plain else self.D0

    def _spacing(self) -> float:
        """The widest of a few spacings that suits every leg that any of them suits."""
        (widest, finest), doublings = self._spacings(), 0
        slowest = self.D0 * float(self.lattice.compartments.D_ratios.min())
        pause_span = _PAUSE_SPAN / (_MEMBRANE_STAY if self.lattice.membranes else 1)
        for is_pulse, duration, span in (
            (False, self.pause, pause_span),
            (True, self.pulse, _PULSE_SPAN),
        ):
            least = self._least_span(is_pulse)
            can_hop = not _is_too_short(self.lattice, finest, self.D0 * duration, least)
            if can_hop and self.walker != "paper":
                reached = slowest * duration / widest**2
                doublings = max(doublings, math.ceil(math.log2(max(span / reached, 1))))
        return max(widest / math.sqrt(2**doublings), finest)

    def _spacings(self) -> tuple[float, float]:
        """The widest and the finest."""
        dimensions = self.lattice.dimensions
        widest = (open_spacing if dimensions == 2 else resolution.grid_spacing)(self.lattice)
        return widest, widest / math.sqrt(2 ** _MOST_DOUBLINGS[dimensions])

    def _least_span(self, is_pulse: bool) -> float:
        if not is_pulse or self.lattice.dimensions == 2:
            return _LEAST_SPAN
        is_brief = _is_too_short(self.lattice, self._spacings()[1], self.D0 * self.pause)
        return _LEAST_SPAN if is_brief else _LEAST_PULSE_SPAN_3D


def _set_up_cost(lattice: Lattice, spacing: float) -> Cost:
    if lattice.dimensions == 2:
        volumes = likely_sites(lattice, spacing)
    else:
        volumes = _COST_OF_3D * resolution.likely_volumes(lattice, spacing)
    step = "Setting up walkers in this lattice"
    return Cost(step, _TABLE_SECONDS + _VOLUME_SECONDS * volumes, _VOLUME_BYTES * volumes)


def _is_too_short(lattice: Lattice, spacing: float, D0t: float, least: float = _LEAST_SPAN) -> bool:
    """Whether reflected steps are better than hops."""
    fastest = float(lattice.compartments.D_ratios.max())
    return D0t * max(fastest / _MOST_HASTE, 1) < least * spacing**2


def _mesh(lattice: Lattice, spacing: float, D0: float) -> Mesh:
    announce(_set_up_cost(lattice, spacing))
    return (PlanarMesh if lattice.dimensions == 2 else SpatialMesh)(lattice, spacing, D0)


def _default_leg(
    lattice: Lattice, spacing: float, D0: float, D0t: float, is_pulse: bool, least: float
) -> Leg:
    mesh = _SET_UPS.get(_mesh, lattice, spacing, D0)
    if _is_too_short(lattice, mesh.spacing, D0t, least):
        return (SpecularLeg if lattice.dimensions == 2 else TracedLeg)(mesh, D0t)  # type: ignore[arg-type]
    return HopLeg(mesh, D0t, _least_stay(mesh, D0t, is_pulse), is_pulse)


def _least_stay(mesh: Mesh, D0t: float, is_pulse: bool) -> float:
    if len(mesh.cell) == 3:
        area = float(mesh.areas.sum()) ** (2 / 3)
        if is_pulse:
            return min(D0t / _PULSE_HOPS_3D, max(area / (2 * _PULSE_NODES), D0t / _MOST_HOPS))
        # A long leg would leave too few nodes, and can afford more hops on them.
        least_stay = D0t / _PAUSE_HOPS_3D
        return min(
            least_stay, max(math.sqrt(least_stay * area / _PAUSE_NODES_3D), D0t / _PAUSE_HOPS)
        )
    if mesh.bias > _CROWDED_BIAS:
        least_stay = D0t / _HOPS_WHEN_CROWDED
    else:
        # Where the open fluid keeps its even volumes, half as many hops are as good.
        least_stay = D0t / (_PULSE_HOPS if is_pulse else _PAUSE_HOPS)
        least_stay *= _MEMBRANE_STAY if mesh.lattice.membranes else 1
        least_stay = min(max(mesh.spacing**2 / 8, least_stay), 2 * least_stay)
    if is_pulse:
        least_stay = min(least_stay, max(mesh.areas.sum() / (4 * _PULSE_NODES), D0t / _MOST_HOPS))
    return least_stay


def _paper_leg(lattice: Lattice, spacing: float, D0: float, duration: float) -> Leg:
    mesh = _SET_UPS.get(_mesh, lattice, spacing, 1.0)
    assert isinstance(mesh, PlanarMesh)
    return PaperLeg(lattice, mesh, D0, duration)
