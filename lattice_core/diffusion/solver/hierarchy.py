"""Two-grid error estimation: a fine solution S and a rough one S′ give the error |S − S′|."""

import math
import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...budget import Cost, announce
from ...checks import Floats
from ...geometry.cell import cell_size, default_q_max, reciprocal, reduced
from ...geometry.lattice import Lattice
from ...geometry.shapes import vertex_count
from ...geometry.spatial.cut_cells import CutCells
from ...geometry.spatial.resolution import Resolved, grid_spacing, likely_volumes, resolve
from .bloch import DECAYED
from .discretisation import Discretisation, Samples
from .echoes import Echoes, interval
from .elements.adaptation import FIRST_SIZE, MOST_PIECES, Adapted, adapted, flow_errors
from .elements.cut_elements import HIGHEST_DEGREE, Elements, Pieces
from .elements.triangulation import Triangulation, first_mesh
from .level import Demands, MeshLevel, Resolution
from .medium import Medium
from .memo import Memo
from .ramp import excited_wavenumber
from .volumes.finite_volumes import Volumes

_RADIANS_PER_TRIANGLE = 3.0
_COARSEST_SHARE = 0.1  # of the pulses' wavenumber, which keeps the quadrature's order moderate
_SLOWEST = 4.0  # one basis serves every time that needs less than this wavenumber
_FINEST_SPREADING = 100.0  # a wavenumber
_RATE_TOLERANCE = 0.02
_FINE_SAMPLES = ((0.5, 0.0), (0.0, 0.5), (0.42, 0.42), (0.42, -0.42))
_ROUGH_SAMPLES = ((0.4, 0.2), (-0.2, 0.4))
# Towards the zone's corners and edges: with fewer, a closed pore's S2 is off between them.
_FINE_SAMPLES_3D = (
    *((0.42, y, z) for y in (0.42, -0.42) for z in (0.42, -0.42)),
    *(each for y in (0.45, -0.45) for each in ((0.45, y, 0.0), (0.0, 0.45, y), (y, 0.0, 0.45))),
)
_ROUGH_SAMPLES_3D = ((0.45, 0.25, -0.2), (-0.2, 0.45, 0.25), (0.25, -0.2, 0.45))
_MOST_VOLUMES, _VOLUMES_PER_PIECE = 16_000, 3
_RADIANS_PER_VOLUME, _RADIANS_FOR_PULSES = 0.5, 4.0
_LATTICES_KEPT = 4
# Rough costs of the meshes and their bases.
_PIECES_PER_SOLID, _PIECE_SECONDS, _PIECE_BYTES = 350, 1.5e-3, 55_000
_lookup = threading.Lock()


class Hierarchy:
    """Meshes that follow the walls, made uniformly finer for short times and for large q."""

    highest_wavenumber = 600.0  # times the cell's size: about a hundred orders
    _samples: tuple[Samples, Samples] = _FINE_SAMPLES, _ROUGH_SAMPLES

    def __init__(self, lattice: Lattice, D0: float) -> None:
        self._lattice, self._D0, self._medium = lattice, D0, Medium.of(lattice, D0)
        self._once, self._levels = Memo(4), Memo(3)
        self.cell: Floats = reduced(lattice.cell) / cell_size(lattice.cell)
        self.reciprocal = reciprocal(self.cell)

    def remaining_cost(self) -> Cost:
        """A guess at what the first signal takes. It is nothing once the meshes are made."""
        pieces = sum(_PIECES_PER_SOLID + vertex_count(shape) / 2 for shape in self._lattice.shapes)
        return _cost(0 if "meshes" in self._once else min(pieces, MOST_PIECES))

    def slowest_rate(self) -> float:
        """Between walls that reflect. To a few per cent, on a mesh of its own: it is wanted
        before any run, and quickly."""

        def compute() -> float:
            sealed = replace(self._first_mesh(), medium=self._medium.sealed())
            mesh = adapted(sealed, _RATE_TOLERANCE, MOST_PIECES // 10).mesh
            return Discretisation(Elements(Pieces(mesh), HIGHEST_DEGREE)).slowest_rate()

        return self._once("rate", compute)

    def shortfall(self) -> float:
        """How much too fast, at most, fluid spreads on a mesh whose refinement stopped short."""
        mesh, _, is_converged = self._adapted()
        return 0.0 if is_converged else self._once("short", lambda: flow_errors(Pieces(mesh)).sum())

    def grids(self, wavenumber: float) -> tuple[Discretisation, Discretisation]:
        """The fine and the rough discretisation that resolve modes up to `wavenumber`."""
        size = _RADIANS_PER_TRIANGLE / max(wavenumber, 1e-9)
        level = max(math.ceil(2 * math.log2(FIRST_SIZE / size)), 0)
        return self._levels(level, lambda: self._grids(FIRST_SIZE / 2 ** (level / 2)))

    def grids_for_spreading(self, time: float) -> tuple[Discretisation, Discretisation]:
        """Those that resolve how far spins go in this time, as far as any do."""
        return self.grids(min(1 / math.sqrt(self._medium.slowest * time), _FINEST_SPREADING))

    def briefest_time(self) -> float:
        """Before this, the layer that feels the walls is too thin for the finest mesh."""
        return 1 / (self._medium.slowest * _FINEST_SPREADING**2)

    def echoes(
        self, T: float, delta: float, reach: float, on_peaks: bool = False
    ) -> tuple[Echoes, Echoes]:
        """The fine and the rough S2 and S3, for pulses up to the wavenumber `reach`."""
        fine, rough = self.levels(Demands(reach, interval(T, delta), delta, on_peaks=on_peaks))
        return Echoes(fine, T, delta), Echoes(rough, T, delta)

    def levels(self, demands: Demands) -> tuple[MeshLevel, MeshLevel]:
        """The fine and the rough one."""
        waves = _rounded_up(demands.reach, 1.1 * default_q_max(self.cell), 1.5)
        slow, pulse = math.sqrt(DECAYED / demands.interval), 0.0
        if demands.delta:
            pulse = max(excited_wavenumber(waves, demands.delta), demands.sharpest)
            slow, pulse = min(slow, 1.5 * pulse), _rounded_up(pulse, _SLOWEST, 1.3)
        slow = _rounded_up(slow, _SLOWEST, 1.6)
        # These wavenumbers stand for rates. In slow fluid the same rates make shorter waves.
        shorter, faster = 1 / math.sqrt(self._medium.slowest), math.sqrt(self._medium.fastest)
        # The fastest of the slow modes are nearly gone, and none far beyond the pulses is excited.
        finest = max(min(shorter * max(0.7 * slow, pulse), waves), pulse, _COARSEST_SHARE * waves)
        if demands.delta:
            slow, pulse = faster * slow, faster * pulse
        # Narrow pulses at the peaks never take the magnetisation away from k = 0.
        return self._pair(finest, waves, slow, pulse, demands.on_peaks and not demands.delta)

    def _pair(
        self, finest: float, waves: float, slow: float, pulse: float, stays_at_peaks: bool
    ) -> tuple[MeshLevel, MeshLevel]:
        fine, rough = self.grids(finest)
        many, few = ((), ()) if stays_at_peaks else self._samples
        # Both meshes can miss the same grains and agree, so the rough one's time runs too fast.
        return (
            MeshLevel(fine, Resolution(waves, slow, pulse, 1.0, many)),
            MeshLevel(
                rough, Resolution(waves, 0.85 * slow, 0.8 * pulse, 0.7, few), 1 + self.shortfall()
            ),
        )

    def _first_mesh(self) -> Triangulation:
        return self._once("first", lambda: first_mesh(self._lattice, self._D0))

    def _adapted(self) -> Adapted:
        announce(self.remaining_cost())
        return self._once("meshes", lambda: adapted(self._first_mesh()))

    def _grids(self, size: float) -> tuple[Discretisation, Discretisation]:
        meshes = [mesh.no_coarser_than(size, MOST_PIECES) for mesh in self._adapted()[:2]]
        announce(_cost(len(meshes[0])))
        fine, rough = (
            Discretisation(Elements(Pieces(mesh), degree))
            for mesh, degree in zip(meshes, (HIGHEST_DEGREE, HIGHEST_DEGREE - 1), strict=True)
        )
        return fine, rough


class SpatialHierarchy(Hierarchy):
    """Cut cells on an even grid, as the walkers have. Only short times make it finer."""

    _samples = _FINE_SAMPLES_3D, _ROUGH_SAMPLES_3D

    @property
    def highest_wavenumber(self) -> float:  # type: ignore[override]
        return _RADIANS_FOR_PULSES / self._resolved().fine.spacing * cell_size(self._lattice.cell)

    def remaining_cost(self) -> Cost:
        volumes = min(likely_volumes(self._lattice, grid_spacing(self._lattice)), _MOST_VOLUMES)
        return _cost(0 if "meshes" in self._once else volumes / _VOLUMES_PER_PIECE)

    def slowest_rate(self) -> float:
        def compute() -> float:
            cells = CutCells(self._lattice.levels, 1.5 * grid_spacing(self._lattice))
            return Discretisation(Volumes(cells, self._medium.sealed())).slowest_rate()

        return self._once("rate", compute)

    def shortfall(self) -> float:
        return self._resolved().bias

    def grids(self, wavenumber: float) -> tuple[Discretisation, Discretisation]:
        first = self._resolved().fine
        radians = wavenumber * first.spacing / cell_size(self._lattice.cell)
        shrinking = np.cbrt(_MOST_VOLUMES / len(first))
        is_finer = bool(radians > _RADIANS_PER_VOLUME and shrinking > 1.2)

        def build() -> tuple[Discretisation, Discretisation]:
            pair = self._resolved()[:2]
            if is_finer:
                pair = CutCells(self._lattice.levels, first.spacing / min(shrinking, 1.35)), first
            announce(_cost(len(pair[0]) / _VOLUMES_PER_PIECE))
            fine, rough = (Discretisation(Volumes(cells, self._medium)) for cells in pair)
            return fine, rough

        return self._levels(is_finer, build)

    def briefest_time(self) -> float:
        return (self._resolved().fine.spacing / cell_size(self._lattice.cell)) ** 2

    def levels(self, demands: Demands) -> tuple[MeshLevel, MeshLevel]:
        # A pulse is followed on all the volumes, so only the intervals need modes.
        slow, waves = (
            math.sqrt(DECAYED / demands.interval),
            max(demands.reach, default_q_max(self.cell)),
        )
        if demands.delta:
            slow = min(slow, 1.5 * max((12 * waves / demands.delta) ** (1 / 3), demands.sharpest))
        slow = _rounded_up(slow, _SLOWEST, 1.3)
        finest = max(0.7 * slow, 0.7 * demands.sharpest, 0.25 * demands.reach)
        return self._pair(finest, 0, slow, 0, demands.on_peaks)

    def _resolved(self) -> Resolved:
        announce(self.remaining_cost())
        lattice = self._lattice
        return self._once("meshes", lambda: resolve(lattice, grid_spacing(lattice), _MOST_VOLUMES))


def hierarchy(lattice: Lattice, D0: float = 1.0) -> Hierarchy:
    """The hierarchy of this lattice, shared by all its solutions while it is among the latest."""
    with _lookup:
        # Only ρ and κ bring D0 into the problem.
        return _hierarchy(lattice, 1.0 if lattice.is_plain else D0)


@lru_cache(_LATTICES_KEPT)
def _hierarchy(lattice: Lattice, D0: float) -> Hierarchy:
    return (Hierarchy if lattice.dimensions == 2 else SpatialHierarchy)(lattice, D0)


def _cost(pieces: float) -> Cost:
    return Cost("Solving this lattice", _PIECE_SECONDS * pieces, int(_PIECE_BYTES * pieces))


def _rounded_up(needed: float, lowest: float, ratio: float) -> float:
    """`needed` rounded up in a geometric series, so that similar requests share their work."""
    return lowest * ratio ** math.ceil(np.log(max(needed / lowest, 1)) / np.log(ratio))
