"""Waveforms that share a timing, as one array. Either engine takes such a scheme in one go."""

from dataclasses import dataclass

import numpy as np

from ..checks import Booleans, Floats, InputError, Integers
from ..geometry.lattice import Lattice
from ..waveforms import Waveform, running_sums

_SAME = 1e-9  # durations or gradients that differ by less than this share differ by rounding
_TIMING_DIGITS = 10
_AXIAL_PIECES = 64  # at least, in a waveform along which the diffusivity matters


@dataclass(frozen=True, eq=False)
class Scheme:
    """Segment j lasts `durations[j]` ms, and adds `q[m, j]` in waveform m.

    `q` has the lattice's dimensions. A 2-D lattice is endless along z, where spins diffuse freely.
    Each signal is therefore `along_z` times that of `q`, if all fluid has the same diffusivity.
    """

    rows: Integers
    """The place of each waveform in the caller's list."""
    durations: Floats
    q: Floats
    along_z: Floats
    """exp(−b_zz D) for the slowest fluid's D."""
    q_z: Floats | None
    """(waveforms, segments), if faster fluid loses more signal along z than `along_z` says."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: slice | np.ndarray) -> "Scheme":
        q_z = None if self.q_z is None else self.q_z[some]
        return Scheme(self.rows[some], self.durations, self.q[some], self.along_z[some], q_z)

    @property
    def feels_walls(self) -> Booleans:
        """Which waveforms need an engine. The others' signal is `along_z`."""
        is_acting = self.q.any(axis=(1, 2)) | (self.q_z is not None and self.q_z.any(axis=1))
        return np.asarray(is_acting & self.durations.any())


def segment_b(durations: Floats, q: Floats) -> Floats:
    """(waveforms, segments): ∫ |q(t)|² dt over each segment, for q of (waveforms, segments, d)."""
    middles = running_sums(q)[:, 1:] - q / 2
    return durations * (middles**2 + q**2 / 12).sum(axis=2)


def schemes_of(lattice: Lattice, D0: float, waveforms: list[Waveform]) -> list[Scheme]:
    """One for each distinct timing."""
    by_timing: dict[bytes, list[int]] = {}
    for row, waveform in enumerate(waveforms):
        if waveform.q.shape[1] < lattice.dimensions:
            raise InputError(
                f"The q of waveform {row + 1} has two components, and this lattice is 3-D. "
                "Give triples (x, y, z)."
            )
        fractions, exponents = np.frexp(waveform.durations)
        timing = np.ldexp(fractions.round(_TIMING_DIGITS), exponents).tobytes()
        by_timing.setdefault(timing, []).append(row)
    return [
        _scheme(lattice, D0, np.array(rows), [waveforms[row] for row in rows])
        for rows in by_timing.values()
    ]


def _scheme(lattice: Lattice, D0: float, rows: Integers, waveforms: list[Waveform]) -> Scheme:
    q = np.zeros((len(rows), len(waveforms[0].durations), 3))
    for own, waveform in zip(q, waveforms, strict=True):
        own[:, : waveform.q.shape[1]] = waveform.q
    durations, d, ratios = waveforms[0].durations, lattice.dimensions, lattice.compartments.D_ratios
    along_z = np.exp(-D0 * ratios.min() * segment_b(durations, q[:, :, d:]).sum(axis=1))
    needs_z = np.ptp(ratios) and q[:, :, d:].any() and durations.any()
    durations, q = _merged(durations, q if needs_z else q[:, :, :d])
    # Spins stay uniform through a pause at either end, unless walls relax them.
    if not lattice.relaxes and (acting := np.flatnonzero(q.any(axis=(0, 2)))).size:
        durations, q = durations[acting[0] : acting[-1] + 1], q[:, acting[0] : acting[-1] + 1]
    if not (needs_z and durations.any()):
        return Scheme(rows, durations, q[:, :, :d], along_z, None)
    # Walkers take q_z(t)² for constant within a segment, so a ramp in q_z is cut into pieces.
    wanted = np.maximum(np.ceil(_AXIAL_PIECES * durations / durations.sum()), 1)
    pieces = np.where(q[:, :, 2].any(axis=0), wanted, 1).astype(int)
    durations, q = np.repeat(durations / pieces, pieces), np.repeat(q / pieces[:, None], pieces, 1)
    return Scheme(rows, durations, q[:, :, :2], along_z, q[:, :, 2])


def _merged(durations: Floats, q: Floats) -> tuple[Floats, Floats]:
    """With neighbours of equal gradients as one segment, and narrow pulses at one time as one."""
    is_needed = (durations > 0) | q.any(axis=(0, 2))
    is_needed[0] |= not is_needed.any()
    durations, q = durations[is_needed], q[:, is_needed]
    before, after = q[:, :-1] * durations[1:, None], q[:, 1:] * durations[:-1, None]
    differs = (np.abs(before - after) > _SAME * np.abs(before + after)).any(axis=(0, 2))
    starts = np.flatnonzero(np.append(True, differs))
    return np.add.reduceat(durations, starts), np.add.reduceat(q, starts, axis=1)
