"""The noise-free answer: the signals of a lattice from the diffusion equation itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import lengths
from ...checks import Complexes, Floats, InputError, bad_argument, positive, vectors
from ...geometry.cell import cell_size, map_plane, reciprocal, reduced
from ...geometry.lattice import Lattice
from ...messages import Message
from ...signals import MAP_SIZE, Estimate, Signals, map_axis
from ..cautions import lattice_warnings
from ..inputs import checked_lattice, checked_map, checked_ray, triplets
from ..settings import Settings
from .echoes import Echoes, covariance, survivors_covariance
from .error_bars import LEAST_SHARE, beyond_the_mesh, mesh_warnings, two_grid_error
from .hierarchy import Hierarchy, hierarchy
from .indices import zone_index
from .sampling import sampled_map, sampled_ray

_LEAST_SPREAD, _LEAST_DIFFUSIVITY = 2.5e-3, 1e-8  # as shares of Σ, and of D0
_LONG_TIME_DECAY = 100  # the long-time limit holds once the slowest mode has fallen this far
_LONGEST_PULSE = 100.0  # D0 δ over the cell's area
_TIMES = 1e-12, 1e8  # D0 T over the cell's area; beyond, rounding swamps the slowest rates
_BRIEFEST_IN_3D = 1e-3  # likewise: by then, spins have left their volumes
_NEAR_PEAK = 1e-3  # in orders


def solve(lattice: Lattice, D0: float = 1.0, T: float = 100.0, delta: float = 0.0) -> "Solution":
    """The signals without noise, for D0 in µm²/ms and pulses `delta` ms long, `T` ms apart.

    The work is done when a signal is asked for, and what does not depend on T is kept for the
    next solution on the same lattice.
    """
    checked_lattice(lattice)
    checked = Settings(D0, T, delta=delta)
    D0, T, delta = checked.D0, checked.T, checked.delta
    check_times(lattice, D0, ("T is", T), ("delta is", delta))
    return Solution(lattice, D0, T, delta)


def check_times(
    lattice: Lattice, D0: float, duration: tuple[str, float], pulse: tuple[str, float]
) -> None:
    """Each is the start of a sentence about a time, and that time in ms."""
    crossing = cell_size(lattice.cell) ** 2 / D0
    briefest = _TIMES[0] if lattice.dimensions == 2 else _BRIEFEST_IN_3D
    solver = f"with this cell and D0 = {D0:g} µm²/ms the solver takes"
    if not briefest <= duration[1] / crossing <= _TIMES[1]:
        raise InputError(
            f"{duration[0]} {duration[1]:g} ms; {solver} "
            f"{briefest * crossing:.3g} to {_TIMES[1] * crossing:.3g} ms."
        )
    if pulse[1] > _LONGEST_PULSE * crossing:
        raise bad_argument(
            f"{pulse[0]} {pulse[1]:g} ms; {solver} pulses of up to "
            f"{_LONGEST_PULSE * crossing:.3g} ms."
        )


def long_time(lattice: Lattice, D0: float = 1.0) -> float:
    """The T in ms from which the long-time limit holds at the peaks.

    By then the slowest unevenness of the magnetisation within a cell has fallen to 1 %. Walls are
    taken to reflect, so each compartment counts on its own.
    """
    checked_lattice(lattice)
    crossing = cell_size(lattice.cell) ** 2 / positive("D0", D0, "µm²/ms")
    return math.log(_LONG_TIME_DECAY) / hierarchy(lattice, D0).slowest_rate() * crossing


@dataclass(frozen=True)
class Solution(Signals):
    """Noise-free signals. Each `.error` is the change from a coarser discretisation."""

    lattice: Lattice
    D0: float
    T: float
    delta: float

    @property
    def cell(self) -> Floats:  # type: ignore[override]
        return self.lattice.cell

    @property
    def warnings(self) -> tuple[Message, ...]:  # type: ignore[override]
        """Unconnected pores, walls that do more than reflect, and those too fine for the mesh."""
        return lattice_warnings(self.lattice, self.D0, self.T) + mesh_warnings(self._hierarchy)

    @property
    def long_time(self) -> float:
        """The T in ms from which the long-time limit holds."""
        return long_time(self.lattice, self.D0)

    @property
    def survival(self) -> Estimate:  # type: ignore[override]
        """The signal of two pulses at q = 0: the share of the spins that no wall has relaxed."""
        if not self.lattice.relaxes:
            return Estimate(1.0, 0.0)
        fine, rough = (echoes.survival() for echoes in self._hierarchy.echoes(*self._times, 0.0))
        decay = -math.log(max(fine, 1e-300))
        return Estimate(fine, abs(fine - rough) + LEAST_SHARE * fine * decay)

    def s2(self, q: ArrayLike) -> Estimate:
        """The signal of the pulses (q, −q), for one q or an array of them, in rad/µm."""
        pulses = vectors("q", q, "rad/µm", len(self.cell))[None]
        return self._estimate(lambda echoes, at: echoes.s2(at[0]), pulses)

    def s3(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """The signal of the pulses (q1, q2, −q1 − q2)."""
        return self._estimate(_s3, triplets(q1, q2, len(self.cell)))

    def s3_ray(self, q1: ArrayLike, q2: ArrayLike, scales: ArrayLike) -> Estimate:
        """S3 at each of the `scales` times one triplet, as in the paper's Fig. 4(b–e)."""
        triplet, factors = checked_ray(q1, q2, scales, len(self.cell))
        pulses = np.moveaxis(factors[..., None, None] * triplet, -2, 0)
        if not factors.size or self._reach(pulses).max() > self._hierarchy.highest_wavenumber:
            return self._estimate(_s3, pulses)
        spread = np.linalg.norm(triplet[[0, 2]]) * self._spread * cell_size(self.cell)
        indices = self._indices(triplet)[:, None]

        def ray(echoes: Echoes, _: Floats) -> Complexes:
            return sampled_ray(lambda t: _s3(echoes, indices * t[:, None]), factors.ravel(), spread)

        return self._estimate(ray, pulses)

    def s2_map(self, q_max: float | None = None, size: int = MAP_SIZE, layer: int = 0) -> Floats:
        """S2 on the square grid of `map_axis`, indexed [qy, qx]. In 3-D, in a `map_plane`."""
        q_max, size = checked_map(self.cell, q_max, size)
        axis = map_axis(q_max, size)
        q = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        plane = map_plane(self.cell, layer)
        if len(self.cell) == 3:
            return self._layer_map(q @ plane[:2] + plane[2], layer).reshape(size, size)
        reach = self._reach(q[None]).max()
        if reach > self._hierarchy.highest_wavenumber:
            raise bad_argument(
                f"q_max is {q_max:g} rad/µm; for this cell the solver maps up to "
                f"{q_max * self._hierarchy.highest_wavenumber / reach:.3g} rad/µm."
            )
        levels, (T, delta) = self._hierarchy, self._times
        echoes = levels.echoes(T, delta, reach)[0]
        values = sampled_map(
            lambda at: echoes.s2(at).real, self._indices(q), levels.reciprocal, self._spread
        )
        return np.clip(values, 0, 1).reshape(size, size)

    def seconds_to_survey(self, q: Floats) -> float:
        """About how long S2 at the peaks `q` and S3 among them would take, on one core."""
        reach = min(self._reach(q[None]).max(), self._hierarchy.highest_wavenumber)
        pair = self._hierarchy.echoes(*self._times, reach, on_peaks=True)
        return sum(echoes.seconds_for(len(q)) for echoes in pair)

    def covariance(self) -> Floats:
        """Σ in µm²: the covariance of the displacement from one pulse to the next."""
        return self._covariance(0)

    def covariance_error(self) -> Floats:
        """How far each element of Σ may be off, in µm²."""
        fine, rough = self._covariance(0), self._covariance(1)
        spread = np.sqrt(fine.diagonal())
        share = _LEAST_SPREAD + self._hierarchy.shortfall()
        unresolved = 2 * _LEAST_DIFFUSIVITY * self.D0 * self.T
        return np.abs(fine - rough) + share * np.outer(spread, spread) + unresolved

    def _layer_map(self, q: Floats, layer: int) -> Floats:
        """The peaks of one layer are a 2-D lattice. Beyond the mesh's reach, the map is dark."""
        size, highest = cell_size(self.cell), self._hierarchy.highest_wavenumber
        near = self._reach(q[None]) <= highest
        values, peaks = self._far_out(q[None])[0], reciprocal(self.cell)
        if near.any():
            # Hundreds of long pulses are dear, and the rough grid does for a picture.
            echoes = self._hierarchy.echoes(*self._times, 0.0)[bool(self.delta)]
            steps = reduced(peaks[:2])
            middle = layer * peaks[2]
            middle -= np.rint(middle @ np.linalg.pinv(steps)) @ steps

            def s2(at: Floats) -> Floats:
                return echoes.s2(self._indices(middle + at @ steps)).real

            pixels = (q[near] - middle) @ np.linalg.pinv(steps)
            values[near] = sampled_map(s2, pixels, steps * size, self._spread)
        return np.clip(values, 0, 1)

    def _covariance(self, which: int) -> Floats:
        T, delta = self._times
        levels = self._hierarchy
        grid = levels.grids_for_spreading(T)[which]
        if self.lattice.relaxes:
            spread = math.sqrt(covariance(grid, T, delta).trace())
            echoes = levels.echoes(T, delta, min(1 / spread, 100))[which]
            return survivors_covariance(echoes, levels.cell, spread) * cell_size(self.cell) ** 2
        return covariance(grid, T, delta) * cell_size(self.cell) ** 2

    @property
    def _hierarchy(self) -> Hierarchy:
        return hierarchy(self.lattice, self.D0)

    @property
    def _times(self) -> tuple[float, float]:
        rate = self.D0 / cell_size(self.cell) ** 2
        return self.T * rate, self.delta * rate

    @property
    def _spread(self) -> float:
        return self._hierarchy.grids(0)[0].spread(self._times[0])

    def _indices(self, q: Floats) -> Floats:
        return q @ self._hierarchy.cell.T * (cell_size(self.cell) / (2 * np.pi))

    def _reach(self, pulses: Floats) -> Floats:
        return lengths(pulses).max(axis=0) * cell_size(self.cell)

    def _estimate(self, signal: Callable[[Echoes, Floats], np.ndarray], pulses: Floats) -> Estimate:
        """A signal for the pulses (count, ..., dimensions), from both discretisations."""
        shape, pulses = pulses.shape[1:-1], pulses.reshape(len(pulses), -1, len(self.cell))
        reach = self._reach(pulses)
        near = reach <= self._hierarchy.highest_wavenumber
        value, error = np.zeros(len(reach), dtype=complex), np.zeros(len(reach))
        if near.any():
            indices = self._indices(pulses[:, near])
            is_between = np.abs(zone_index(indices)).max(axis=(0, 2)) >= _NEAR_PEAK
            pair = self._hierarchy.echoes(*self._times, reach[near].max(), not is_between.any())
            fine, rough = (signal(echoes, indices) for echoes in pair)
            value[near], error[near] = (
                fine,
                two_grid_error(self._hierarchy, fine, rough, is_between),
            )
        if not near.all():
            value[~near], error[~near] = self._far_out(pulses[:, ~near])
        value = value.real if len(pulses) == 1 else value
        return Estimate(value.reshape(shape)[()], error.reshape(shape)[()])

    def _far_out(self, pulses: Floats) -> tuple[Floats, Floats]:
        b = (pulses[::2] ** 2).sum(axis=(0, 2)) * (self.T - self.delta / 3)
        return beyond_the_mesh(self.lattice, self.D0, b, lengths(pulses).max(axis=0))


def _s3(echoes: Echoes, pulses: Floats) -> Complexes:
    return echoes.s3(pulses[0], pulses[2])
