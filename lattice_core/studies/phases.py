"""Reconstructed phases beside those of S1 and the exact ones, with the origins aligned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from ..diffusion.run import Run
from ..geometry.cell import reduced
from ..geometry.lattice import Lattice
from ..signals import Estimate
from .paper import Figure
from .truth import best_shift, pictured, shifted


@dataclass(frozen=True)
class PhaseTable:
    """One row for each peak. Phases are in rad, on the branch nearest to the exact one."""

    q: Floats
    amplitude: Floats
    """The exact |χ̃|."""
    exact: Floats
    reconstructed: Estimate
    s1: Estimate | None
    """Of the walkers at time T, if there are walkers."""
    shift: Floats
    """In µm: what moves the true lattice onto the reconstruction."""


def compare_phases(
    lattice: Lattice,
    q: ArrayLike,
    chi: Estimate,
    run: Run | None = None,
    shift: ArrayLike | None = None,
) -> PhaseTable:
    """The phases of a reconstructed χ̃ at the peaks `q`, beside their two references.

    The lattice and S1 are moved by `shift`, such as `truth.seed_shift` gives. By default it is
    the shift that fits all the peaks best.
    """
    q = np.reshape(q, (-1, lattice.dimensions)).astype(float)
    if shift is None:
        shift = best_shift(q, chi.value, lattice, reduced(lattice.cell))
    shift = np.asarray(shift, dtype=float)
    truth = shifted(pictured(lattice).chi(q), q, shift)
    # A sign would otherwise show as π or as −π, as rounding has it.
    exact = np.angle(truth * np.exp(-1e-6j)) + 1e-6
    s1 = None
    # Walkers fill both sides of a membrane evenly, so S1 has no phase for one.
    if run is not None and pictured(lattice) == lattice:
        signal = run.s1(q, pulse=1)
        # A phase feels only the noise across the signal, which S1 at 2q gives.
        doubled = run.s1(2 * q, pulse=1).value * np.exp(-2j * np.angle(signal.value))
        left = max(run.survival.value * run.settings.particles, 1)
        across = np.sqrt(np.maximum(1 - doubled.real, 0) / (2 * left))
        s1 = phase_of(Estimate(shifted(signal.value, q, shift), across), exact)
    return PhaseTable(q, np.abs(truth), exact, phase_of(chi, exact), s1, shift)


def phase_of(signal: Estimate, near: ArrayLike = 0.0) -> Estimate:
    """The phase of a complex signal, within π of `near`. Where it is all noise, the error is π."""
    near = np.asarray(near)
    phase = near + np.angle(signal.value * np.exp(-1j * near))
    return Estimate(phase, np.minimum(signal.error / (np.abs(signal.value) + 1e-300), np.pi))


def iterated_phases(figure: Figure, s3_phases: Floats) -> Floats:
    """Eq. 23 along a figure's triplets: from the phases of S3 to those of the new peaks.

    The last axis counts the triplets.
    """
    known = {peak: np.full(s3_phases.shape[:-1], phase) for peak, phase in figure.seeds.items()}
    for (*pair, new), measured in zip(figure.triplets, np.moveaxis(s3_phases, -1, 0), strict=True):
        given = sum(known[h, k] if (h, k) in known else -known[-h, -k] for h, k in pair)
        known[new] = np.angle(np.exp(1j * (measured - given)))
    return np.stack([known[new] for *_, new in figure.triplets], axis=-1)
