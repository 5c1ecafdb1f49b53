"""Two-site exchange (Kärger), and the window of T in which a membrane shows.

With the share f inside, F the inside's Fourier coefficient and λ = κ P / (A f (1 − f)) for
membranes of length P in the area A, the peaks have

    S2 ≈ |F|² exp(−λT) / (f (1 − f))
    S3 ≈ F(q1) F(q2) F(q3) (1 − 2f) exp(−2λT) / (f (1 − f))²

once spins have crossed their compartments. So both fade with T, and S3 vanishes at f = ½.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..checks import percent, rounded
from ..geometry.lattice import Lattice
from ..geometry.planar.fourier import region_edges
from ..messages import Message

CROSSING = 0.2  # D·t over the area for each membrane, by when spins have evened out
SHUT = "The window for a membrane is shut"

_FADED = 2.0  # λT: S3 has fallen to 2 %
_BEST = 0.7  # λT: a longer T costs more signal than it gains in evenness
_HALF_FULL = 0.05  # a share this near ½ leaves S3 less than a fifth of the amplitudes' product
_BEHIND = 1e-6  # of an edge's length


@dataclass(frozen=True)
class Exchange:
    """The `share` f, the `rate` λ in 1/ms, and the ms that spins take for the `crossing`."""

    share: float
    rate: float
    crossing: float

    @classmethod
    def of(cls, lattice: Lattice, D0: float) -> "Exchange":
        inside, area = lattice.sides[1], lattice.fluid.area
        start, end = region_edges(inside)
        beyond = (start + end) / 2 + _BEHIND * (end - start)[:, ::-1] * (1, -1)
        is_membrane = lattice.compartments.is_outside(beyond) & lattice.in_fluid(beyond)
        permeabilities = lattice.compartments.permeabilities[lattice.compartments.nearest(start)]
        flux = float(permeabilities * is_membrane @ np.hypot(*(end - start).T))
        share, slowest = inside.area / area, D0 * float(lattice.compartments.D_ratios.min())
        crossing = CROSSING * area / len(lattice.membranes) / slowest
        return cls(share, flux / (area * share * (1 - share)), crossing)

    @property
    def fading_time(self) -> float:
        """The T in ms beyond which the window is shut."""
        return _FADED / self.rate if self.rate else math.inf

    def closure(self, T: float) -> Message | None:
        """Why no membrane shows at this T, and what would help."""
        if abs(self.share - 0.5) < _HALF_FULL:
            return Message(
                "window-shut",
                f"{SHUT}: about half the cell ({percent(self.share)}) lies inside, so the two "
                "compartments cancel in S3, which holds the phases. No other T would help.",
                T=T,
                share=self.share,
            )
        if self.fading_time >= T:
            return None
        faded = (
            f"{SHUT}: T = {T:g} ms is too long. Spins exchange in about "
            f"{rounded(1 / self.rate)} ms, and the peaks fade as they do."
        )
        if self.crossing / 2 > self.fading_time:
            hopeless = (
                f"No T would work, as they take {rounded(self.crossing)} ms to cross a compartment."
            )
            return Message("window-shut", f"{faded} {hopeless}", T=T)
        better = max(_BEST / self.rate, self.crossing / 2)
        cause = f"{faded} T = {rounded(better)} ms would work."
        return Message("window-shut", cause, T=T, better_T=better)
