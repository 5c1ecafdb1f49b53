"""Least-squares refinement of every χ̃ against all S2 and S3 (Eqs. 19 and 21), with its errors."""

from dataclasses import dataclass

import numpy as np

from ...checks import Booleans, Complexes, Floats
from ..peaks import ReadOnly
from ..triplets import Triplets
from .chain import Chain
from .least_squares import LeastSquares
from .weak_peaks import weak_estimates

_CLEAR = 1.5  # in standard errors: a peak below this is left out of the image


@dataclass(frozen=True, eq=False)
class Spectrum(ReadOnly):
    """χ̃ at every row of a survey's peaks, with standard errors.

    `phase_error` holds with the seeds' phases fixed, `shape_error` after the best shift of the
    whole image, and `error` in either case. `damping` is the factor with which a peak enters the
    image: zero for one that has no phase. `triplets` are those that the values rest on.
    """

    chi: Complexes
    error: Floats
    phase_error: Floats
    shape_error: Floats
    damping: Floats
    triplets: Triplets

    @property
    def phased(self) -> Booleans:
        return self.damping > 0


def chain_spectrum(chain: Chain) -> Spectrum:
    """What the paper's iteration gives by itself: √S2 with the phases found so far."""
    peaks, triplets = chain.survey.peaks, chain.survey.triplets
    turn = np.sqrt(np.where(chain.known & (not chain.signs), chain.variance, 0))
    parts = 1 if chain.signs else 2
    error = np.hypot(peaks.amplitude_error, peaks.amplitude * turn) / np.sqrt(parts)
    # With no phase, the best guess for χ̃ is zero, and S2 says how far off that may be.
    error = np.where(chain.known, error, peaks.amplitude + peaks.amplitude_error)
    phase_error = np.where(chain.known, turn, np.inf)
    closed = triplets[triplets.product(chain.known)]
    return Spectrum(chain.chi, error, phase_error, error, chain.known.astype(float), closed)


def joint_fit(chain: Chain, triplets: Triplets) -> Spectrum:
    """Refine a chain by least squares, which also reaches peaks too weak to show in S2."""
    if not chain.seeds:
        return chain_spectrum(chain)
    peaks, problem = chain.survey.peaks, LeastSquares(chain, triplets)
    x, covariance = problem.solve()
    chi = problem.chi(x)[: peaks.half]
    variance = problem.per_peak(problem.without_shifts(x, covariance))
    from_origin = np.maximum(problem.per_peak(np.diag(covariance)) - variance, 0)
    across = problem.across(x, covariance)

    damping, weak = np.ones(peaks.half), ~problem.firm
    chi[weak], variance[weak], damping[weak] = _reconsidered(problem, chi[weak], variance[weak])
    across[weak] = np.maximum(across[weak], variance[weak] / 2) * (not chain.signs)
    is_clear = problem.firm | (np.abs(chi) ** 2 > _CLEAR**2 * variance / problem.parts)

    scale = np.sqrt(problem.overdispersion(x))
    phase_error = np.full(peaks.half, np.inf)
    phase_error[is_clear] = scale * np.sqrt(across[is_clear]) / np.abs(chi[is_clear])
    return Spectrum(
        chi=peaks.mirrored(chi),
        error=peaks.mirrored(scale * np.sqrt((variance + from_origin) / problem.parts)),
        phase_error=peaks.mirrored(phase_error),
        shape_error=peaks.mirrored(scale * np.sqrt(variance / problem.parts)),
        damping=peaks.mirrored(damping * is_clear),
        triplets=triplets,
    )


def _reconsidered(
    problem: LeastSquares, chi: Complexes, variance: Floats
) -> tuple[Complexes, Floats, Floats]:
    """χ̃, its variance and its damping for the peaks that were fitted without their S2."""
    weak = np.flatnonzero(~problem.firm)
    # The triplets' own verdict is the fit's, less the prior that steadied it.
    total = problem.parts / variance
    size, variance, damping = weak_estimates(
        pull=np.abs(chi) * total,
        precision=np.maximum(total - problem.parts / problem.expected[weak], 1e-3),
        s2=problem.s2[weak],
        s2_error=problem.peaks.s2_error[weak],
        envelope=problem.envelope[weak],
        parts=problem.parts,
    )
    return np.multiply(size, np.sign(chi)), variance, damping
