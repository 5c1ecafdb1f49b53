"""A sample as it really sits in the scanner: turned, strained, tilted, or with unlike pores."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Complexes, Floats, InputError, Integers, is_real, quote
from ..diffusion.measuring import solved_entries
from ..geometry.lattice import Lattice, mapped_lattice
from ..signals import Acquisition

MOST_STRAIN, MOST_TILT = 0.5, math.radians(45)

_SIZES = 7  # Gauss–Hermite nodes, for a spread of sizes


@dataclass(frozen=True)
class Specimen:
    """`lattice` holds fluid of this `D0`, in µm²/ms.

    `tilt` is the angle by which its axis leans from z, as a vector in radians that points where it
    leans. With a `spread`, it is a mixture of copies whose sizes scatter by that share.
    """

    lattice: Lattice
    D0: float
    tilt: tuple[float, float] = (0.0, 0.0)
    spread: float = 0.0

    @classmethod
    def mounted(
        cls, lattice: Lattice, D0: float, turn: float = 0, strain: float = 0, tilt: float = 0
    ) -> "Specimen":
        """Turned anticlockwise, grown by the share `strain`, and leaning towards x, in radians."""
        if not (is_real(strain) and abs(strain) <= MOST_STRAIN):
            raise InputError(f"The strain is {quote(100 * strain)} %; give one within ±50 %.")
        if not (is_real(tilt) and abs(tilt) <= MOST_TILT):
            raise InputError(f"The tilt is {math.degrees(tilt):g}°; give one within ±45°.")
        if turn or strain:
            lattice = mapped_lattice(lattice.rotated(turn), (1 + strain) * np.eye(2))
        return cls(lattice, D0, (tilt, 0.0))

    def signals(self, pulses: Integers, q: Floats, timing: Acquisition) -> Complexes:
        """For a table's entries, with q = (q1, q2) across z, as (N, 2, 2). D0 is its own."""
        T, delta = timing.stated["T"], timing.effective_delta
        angle = math.hypot(*self.tilt)
        towards = np.divide(self.tilt, angle or 1)
        along = q @ towards * math.sin(angle)
        across = q + (q @ towards)[..., None] * towards * (math.cos(angle) - 1)
        first, last = along[:, 0], -along.sum(axis=1)
        b = np.where(pulses == 2, first**2, first**2 + last**2) * (T - delta / 3)
        b -= (pulses == 3) * first * last * delta / 3
        nodes, weights = np.polynomial.hermite_e.hermegauss(_SIZES if self.spread else 1)
        # A copy of another size has the signals of this one, at a scaled q and D0.
        sizes = np.maximum(1 + self.spread * nodes, 0.1)
        each = [
            solved_entries(self.lattice, replace(timing, D0=self.D0 / s**2), pulses, s * across)
            for s in sizes
        ]
        return np.average(each, axis=0, weights=weights) * np.exp(-self.D0 * b)
