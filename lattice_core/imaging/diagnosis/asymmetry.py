"""Bayesian linear regression of Im S3 on Im χ̃: what an image of signs leaves out.

For a nearly point-symmetric lattice, Im S3 ≈ χ̃1 χ̃2 Im χ̃3 + χ̃1 χ̃3 Im χ̃2 + χ̃2 χ̃3 Im χ̃1.
"""

import numpy as np
from scipy import sparse

from ..phasing.refinement import Spectrum
from ..survey import Survey
from ..triplets import cofactors

_PRECISION = 0.002  # of the largest S3
_MOST_PEAKS = 150  # pairs
# The power of the imaginary parts over that of the real ones. Half of the prior is on none.
_SHARES = np.r_[0, np.geomspace(1e-3, 0.5, 15)]
_PRIOR = np.r_[15, np.ones(15)]


def hidden_asymmetry(survey: Survey, spectrum: Spectrum) -> float:
    """The expected Σ (Im χ̃)² that Im S3 shows or allows. It is zero for an image of phases.

    Im S3 is linear in small Im χ̃, whose prior follows Porod's law.
    """
    peaks, triplets = survey.peaks, survey.triplets
    if spectrum.chi.imag.any() or not len(triplets):
        return 0.0
    chi = spectrum.chi.real * spectrum.damping
    error = np.hypot(triplets.error, _PRECISION * np.abs(triplets.s3).max())
    slopes = cofactors(chi[triplets.rows]) / error[:, None]
    slopes *= np.where(triplets.rows < peaks.half, 1, -1)
    places = np.repeat(np.arange(len(triplets)), 3), (triplets.rows % peaks.half).ravel()
    rows = np.argsort(np.where(peaks.allowed, peaks.porod, np.inf)[: peaks.half])[:_MOST_PEAKS]
    size = np.sqrt(np.mean((chi**2 * peaks.porod)[spectrum.phased]) / peaks.porod[rows])
    jacobian = sparse.csc_array((slopes.ravel(), places), (len(triplets), peaks.half))[:, rows]

    curvatures, axes = np.linalg.eigh((jacobian.T @ jacobian).toarray() * np.outer(size, size))
    seen = curvatures > 1e-6 * curvatures.max()  # the others move the origin
    curvatures, axes = curvatures[seen], axes[:, seen]
    pull = (jacobian.T @ (triplets.s3.imag / error) * size) @ axes
    variance = _SHARES[:, None] / (1 + _SHARES[:, None] * curvatures)
    evidence = np.sum(variance * pull**2 - np.log1p(_SHARES[:, None] * curvatures), axis=1) / 2
    weight = _PRIOR * np.exp(evidence - evidence.max())
    power = (((variance * pull) @ axes.T) ** 2 + variance @ axes.T**2) @ size**2
    return float(2 * weight @ power / weight.sum())
