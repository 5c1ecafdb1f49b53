"""Which mesh and which kind of leg serve a stretch of time, and what they will cost."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

from ...arrays import lengths
from ...budget import Cost, announce
from ...checks import Floats
from ...geometry.cell import reduced
from ...geometry.lattice import Lattice
from ...geometry.spatial import resolution
from ..averages.bias import Bias
from .cache import SharedCache
from .ensemble import Ensemble
from .lookup.hops import HopLeg
from .meshing.mesh import Mesh
from .meshing.mesh_2d import PlanarMesh
from .meshing.mesh_3d import SpatialMesh
from .meshing.sites import likely_sites, open_spacing
from .path_weights import PathWeights, Profiles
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
AREAS_PER_STAY = 8  # a volume of the area h² holds a walker for about D0·t = h² over this
# Biases beside the mesh's own, as docs/walkers.md describes them.
_SPAN_BIAS, _SPECULAR_BIAS = 0.03, 6e-4
_HOP_BIAS_3D, _TAIL_BIAS_3D, _TRACING_BIAS = 5e-3, 7e-3, 8e-3
_SLOW_FLUID_BIAS, _STEEP_WALL_BIAS = 0.015, 0.02
_PULSE_BIAS, _LONG_PULSE_BIAS, BLUR_BIAS = 3e-4, 1.5e-3, 0.35

# Rough times on one core, in seconds. They size the chunks and judge the limits.
_LEG_SECONDS, _HOP_SECONDS, _REFLECTED_STEP_SECONDS = 0.25e-6, 1.6e-9, 40e-9
_LANE_STEP_SECONDS, _CROWDED_STEP_SECONDS = 0.3e-9, 50e-9
_VOLUME_SECONDS, _VOLUME_BYTES = 2.5e-5, 2000
_TABLE_SECONDS, _COST_OF_3D, _COST_OF_TALLIES, _SHARE_OF_TABLES = 0.1, 8, 2, 0.4

_SET_UPS = SharedCache(most_bytes=256 * 2**20, most_entries=32)


class Leg(Protocol):
    """Diffusion for a fixed time. Points are unwrapped, and threads may share a leg."""

    def advance(self, ensemble: Ensemble) -> Ensemble:
        """Where the walkers end."""

    def weigh(self, profiles: Profiles) -> PathWeights:
        """The quadrature for these profiles, which last as long as the leg."""

    def integrate(
        self, ensemble: Ensemble, weights: PathWeights, coordinates: int
    ) -> tuple[Ensemble, Floats]:
        """Where they end, and ∫ g(t) x(t) dt as (profiles, coordinates, walkers that are left).

        A coordinate beyond the lattice's dimensions is the D_ratio of the fluid round a walker.
        """


class Stretch(NamedTuple):
    """What a leg is asked for. A pause needs only its `duration` in ms."""

    duration: float
    is_pulse: bool = False
    intervals: int = 0
    """The fewest that its quadrature may have. With 0 it has enough for a pulse at the peaks."""
    longest_stay: float = math.inf
    """A bound on the D0·t for which a node may hold a walker."""


@dataclass(frozen=True)
class LegPlan:
    """Legs for these `stretches` on one mesh, so that walkers keep their volumes."""

    lattice: Lattice
    walker: str
    D0: float
    stretches: tuple[Stretch, ...]

    @classmethod
    def of(
        cls, lattice: Lattice, walker: str, D0: float, pause: float, pulse: float = 0
    ) -> "LegPlan":
        """For a pause, and for a pulse if it is not narrow. They last so many ms."""
        stretches = (Stretch(pause), Stretch(pulse, is_pulse=True))
        return cls(lattice, walker, D0, tuple(each for each in stretches if each.duration))

    def mesh(self) -> Mesh:
        return _SET_UPS.get(_mesh, *self._mesh_key())

    def leg(self, stretch: Stretch) -> Leg:
        if self.walker == "paper":
            return _SET_UPS.get(_paper_leg, self.lattice, self.spacing, self.D0, stretch.duration)
        scaled = stretch._replace(duration=self.D0 * stretch.duration)
        return _SET_UPS.get(_default_leg, *self._mesh_key(), scaled, self._least_span(stretch))

    def takes_steps(self, stretch: Stretch) -> bool:
        """Whether it is too short for the tables, as far as can be told without the mesh."""
        D0t = self.D0 * stretch.duration
        return _is_too_short(self.lattice, self.spacing, D0t, self._least_span(stretch))

    def intervals(self, stretch: Stretch) -> int:
        """The `intervals` that it asks for, or its steps if those are more."""
        if not self.takes_steps(stretch):
            return stretch.intervals
        D0t = self.D0 * stretch.duration
        return max(reflected_steps(self.lattice, self.D0, self.spacing, D0t), stretch.intervals)

    def leg_seconds(self, stretch: Stretch) -> float:
        """About how long one walker takes for a leg. This needs no set-up."""
        lattice = self.lattice
        if self.walker == "paper":
            step = _LANE_STEP_SECONDS + _CROWDED_STEP_SECONDS * crowded_share(lattice, self.D0)
            return _LEG_SECONDS + step * step_count(lattice, self.D0, stretch.duration)
        if self.takes_steps(stretch):
            return _REFLECTED_STEP_SECONDS * self.intervals(stretch)
        D0t = self.D0 * stretch.duration * float(lattice.compartments.D_ratios.max())
        # Even a network of one node has to hop from cell to cell.
        crossings = 4 * D0t / float(lengths(reduced(lattice.cell)).min()) ** 2
        look_ups = max(64, crossings, _COST_OF_TALLIES * stretch.intervals)
        return (lattice.dimensions - 1) * _LEG_SECONDS + _HOP_SECONDS * look_ups

    def bias(self) -> Bias:
        """Where the longest leg sets the signal. It is zero for the paper's walker, whose bias is
        the point of it."""
        if self.walker == "paper":
            return Bias()
        mesh, longest = self.mesh(), max(self.stretches)
        takes_steps = _is_too_short(self.lattice, mesh.spacing, self.D0 * longest.duration)
        amplitude = 2 * mesh.lost_share  # lost fluid changes each pulse's factor
        bias = Bias(self.spreading_error(longest), amplitude, lasts=not self.lattice.is_plain)
        if len(mesh.cell) == 3:
            tails = 0.0 if takes_steps else _TAIL_BIAS_3D
            bias = bias._replace(amplitude=max(amplitude, mesh.bias), tails=tails)
        if not (pulses := [each for each in self.stretches if each.is_pulse]):
            return bias
        pulsed = sum(each.duration for each in pulses) / sum(s.duration for s in self.stretches)
        fastest = float(self.lattice.compartments.D_ratios.max())
        return bias._replace(
            D_error=max(bias.D_error, _LONG_PULSE_BIAS * pulsed),
            amplitude=math.hypot(bias.amplitude, _PULSE_BIAS),
            blur=BLUR_BIAS
            * fastest
            * max(self.stay(p) ** 2 / (self.D0 * p.duration) for p in pulses),
        )

    def spreading_error(self, stretch: Stretch) -> float:
        """The share by which walkers may spread too fast or too slowly in this leg."""
        mesh, D0t = self.mesh(), self.D0 * stretch.duration
        if takes_steps := _is_too_short(self.lattice, mesh.spacing, D0t, self._least_span(stretch)):
            error = _SPECULAR_BIAS + _STEEP_WALL_BIAS * steepness(mesh, D0t)
        else:
            span = float(self.lattice.compartments.D_ratios.min()) * D0t / mesh.spacing**2
            slow = min(max(_LEAST_SPAN / span, 1) ** 2, _MOST_HASTE)
            least = mesh.bias * (_MEMBRANE_BIAS if self.lattice.membranes else 1)
            error = max(least, min(_SPAN_BIAS * slow / span, _SLOW_FLUID_BIAS))
        return max(error, (len(mesh.cell) == 3) * (_TRACING_BIAS if takes_steps else _HOP_BIAS_3D))

    def stay(self, pulse: Stretch) -> float:
        """The D0·t for which a node holds a walker. Steps have no nodes."""
        mesh, D0t = self.mesh(), self.D0 * pulse.duration
        if _is_too_short(self.lattice, mesh.spacing, D0t, self._least_span(pulse)):
            return 0.0
        return _least_stay(mesh, pulse._replace(duration=D0t))

    def set_up_cost(self) -> Cost:
        """For each leg beyond a pause and a pulse, the tables come again but not the mesh."""
        cost, more = _set_up_cost(self.lattice, self.spacing), max(len(self.stretches) - 2, 0)
        share = 1 + _SHARE_OF_TABLES * more
        return Cost(cost.step, share * cost.seconds, int(share * cost.memory))

    @cached_property
    def spacing(self) -> float:
        """The widest of a few spacings that suits every leg that any of them suits."""
        (widest, finest), doublings = self.spacings, 0
        slowest = self.D0 * float(self.lattice.compartments.D_ratios.min())
        pause_span = _PAUSE_SPAN / (_MEMBRANE_STAY if self.lattice.membranes else 1)
        for stretch in self.stretches if self.walker != "paper" else ():
            D0t, span = self.D0 * stretch.duration, _PULSE_SPAN if stretch.is_pulse else pause_span
            if not _is_too_short(self.lattice, finest, D0t, self._least_span(stretch)):
                reached = slowest * stretch.duration / span
                area = min(reached, AREAS_PER_STAY * stretch.longest_stay)
                doublings = max(doublings, math.ceil(math.log2(max(widest**2 / area, 1))))
        return max(widest / math.sqrt(2**doublings), finest)

    @property
    def spacings(self) -> tuple[float, float]:
        """The widest and the finest."""
        return _spacings(self.lattice)

    def _mesh_key(self) -> tuple[Lattice, float, float]:
        # Only ρ and κ bring D0 into the mesh.
        return self.lattice, self.spacing, 1.0 if self.lattice.is_plain else self.D0

    def _least_span(self, stretch: Stretch) -> float:
        if not stretch.is_pulse or self.lattice.dimensions == 2:
            return _LEAST_SPAN
        longest = self.D0 * max(self.stretches).duration
        is_brief = _is_too_short(self.lattice, self.spacings[1], longest)
        return _LEAST_SPAN if is_brief else _LEAST_PULSE_SPAN_3D


@lru_cache(maxsize=4)
def _spacings(lattice: Lattice) -> tuple[float, float]:
    widest = (open_spacing if lattice.dimensions == 2 else resolution.grid_spacing)(lattice)
    return widest, widest / math.sqrt(2 ** _MOST_DOUBLINGS[lattice.dimensions])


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


def _default_leg(lattice: Lattice, spacing: float, D0: float, scaled: Stretch, least: float) -> Leg:
    """The duration of `scaled` is D0·t."""
    mesh, D0t = _SET_UPS.get(_mesh, lattice, spacing, D0), scaled.duration
    if _is_too_short(lattice, mesh.spacing, D0t, least):
        steps = max(reflected_steps(lattice, D0, mesh.spacing, D0t), scaled.intervals)
        return (SpecularLeg if lattice.dimensions == 2 else TracedLeg)(mesh, D0t, steps)  # type: ignore[arg-type]
    return HopLeg(mesh, D0t, _least_stay(mesh, scaled), scaled.is_pulse, scaled.intervals)


def _least_stay(mesh: Mesh, scaled: Stretch) -> float:
    return min(_usual_stay(mesh, scaled.duration, scaled.is_pulse), scaled.longest_stay)


def _usual_stay(mesh: Mesh, D0t: float, is_pulse: bool) -> float:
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
