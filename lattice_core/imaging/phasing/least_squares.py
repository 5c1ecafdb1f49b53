"""Gauss–Newton on χ² = Σ (|χ̃|² − S2)² / σ² + Σ |χ̃1 χ̃2 χ̃3 − S3|² / σ², σ being each error."""

import numpy as np
from scipy import linalg, sparse

from ...checks import Booleans, Complexes, Floats, Integers
from ..triplets import Triplets, cofactors
from .chain import Chain

_MOST_ITERATIONS = 40
_CONVERGED = 0.05  # in χ²
_FIRM = 5.0  # in standard errors, of all of a peak's triplets together
_TYPICAL = 0.06  # of Porod's envelope, for a peak that S2 cannot see
_PINNED = 1e4  # how much more tightly a seed's phase is held than its amplitude


class LeastSquares:
    """The unknowns x are Re χ̃ of the first half of the peaks, then Im χ̃ unless χ̃ is real.

    Only the `firm` peaks are held to their S2. The others get a prior of `expected` |χ̃|².
    """

    def __init__(self, chain: Chain, triplets: Triplets) -> None:
        self.peaks = peaks = chain.survey.peaks
        self.triplets = triplets
        self.parts = 1 if chain.signs else 2
        self.seeds = np.array(chain.seeds) % peaks.half
        self.start = self._unknowns(chain.chi)
        self.s2 = np.nan_to_num(peaks.s2[: peaks.half])
        self.firm = self._firm(chain)
        self.s2_weight = self.firm / peaks.s2_error[: peaks.half]
        porod = peaks.porod[: peaks.half]
        self.envelope = np.minimum(np.max((self.s2 * porod)[peaks.strongest]) / porod, 1)
        noise = peaks.s2_error[: peaks.half]
        typical = np.minimum(noise, _TYPICAL * self.envelope)
        self.expected = np.where(self.firm, 1, np.maximum(self.s2 - 2 * noise, typical))
        self.restraint = self._restraint(chain)

    def chi(self, x: Floats) -> Complexes:
        return self.peaks.mirrored(np.array([1, 1j])[: self.parts] @ x.reshape(self.parts, -1))

    def per_peak(self, variances: Floats) -> Floats:
        return variances.reshape(self.parts, -1).sum(axis=0)

    def solve(self) -> tuple[Floats, Floats]:
        """The best x and its covariance, by Gauss–Newton steps that never go uphill."""
        x, cost = self.start, self._cost(self.start)
        for _ in range(_MOST_ITERATIONS):
            jacobian = self._jacobian(x)
            normal = (jacobian.T @ jacobian).toarray() + self.restraint
            gradient = jacobian.T @ self._residuals(x) + self.restraint @ x
            factor = linalg.cho_factor(normal)
            step = linalg.cho_solve(factor, gradient)
            while (lower := self._cost(x - step)) > cost:
                step /= 2
            x, gain, cost = x - step, cost - lower, lower
            if gain < _CONVERGED + 1e-4 * cost:
                break
        return x, linalg.cho_solve(factor, np.eye(len(x)))

    def overdispersion(self, x: Floats) -> float:
        """How much more the signals scatter about the fit than their errors allow; at least 1."""
        count = np.count_nonzero(self.s2_weight) + self.parts * len(self.triplets)
        freedom = int(count - np.count_nonzero(x)) + len(self.seeds)
        return max(self._cost(x) / max(freedom, 10), 1)

    def without_shifts(self, x: Floats, covariance: Floats) -> Floats:
        """The variance of each unknown once the image has been shifted to fit best."""
        if self.parts == 1:
            return np.diag(covariance)
        moves = [self._unknowns(1j * q * self.chi(x)) for q in self.peaks.q.T]
        shifts = linalg.orth(np.transpose(moves), rcond=1e-9)
        mixed = covariance @ shifts
        correction = np.sum(shifts * (shifts @ (shifts.T @ mixed) - 2 * mixed), axis=1)
        return np.maximum(np.diag(covariance) + correction, 0)

    def across(self, x: Floats, covariance: Floats) -> Floats:
        """The variance of each χ̃ at right angles to itself."""
        if self.parts == 1:
            return np.zeros(self.peaks.half)
        angle = np.angle(self.chi(x)[: self.peaks.half])
        sin, cos = np.sin(angle), np.cos(angle)
        real, imaginary = np.diag(covariance).reshape(2, -1)
        mixed = np.diag(covariance, self.peaks.half)
        variance = np.maximum(sin**2 * real + cos**2 * imaginary - 2 * sin * cos * mixed, 0)
        variance[self.seeds] = 0
        return variance

    def _unknowns(self, chi: Complexes) -> Floats:
        first_half = chi[: self.peaks.half]
        return np.concatenate([first_half.real, first_half.imag][: self.parts])

    def _firm(self, chain: Chain) -> Booleans:
        """The peaks whose phase is beyond doubt, so that S2 cannot trap them at a wrong one."""
        half = self.peaks.half
        strength = np.abs(self.triplets.product(chain.chi) / self.triplets.error) ** 2
        support = np.bincount(self.triplets.rows.ravel() % half, strength.repeat(3), half)
        return (support > _FIRM**2) | np.isin(np.arange(half), self.seeds)

    def _restraint(self, chain: Chain) -> Floats:
        """A quadratic penalty that pins the seeds' phases and keeps weak peaks plausible."""
        peaks = self.peaks
        restraint = np.diag(np.tile(self.parts / self.expected, self.parts))
        if self.parts == 2:
            for seed in self.seeds:
                turn = np.array([-np.sin(chain.phase[seed]), np.cos(chain.phase[seed])])
                both = np.ix_(*[[seed, seed + peaks.half]] * 2)
                stiffness = _PINNED * peaks.amplitude[seed] * self.s2_weight[seed]
                restraint[both] += np.outer(turn, turn) * stiffness**2
        return restraint

    def _cost(self, x: Floats) -> float:
        return float(np.sum(self._residuals(x) ** 2) + x @ self.restraint @ x)

    def _residuals(self, x: Floats) -> Floats:
        chi = self.chi(x)
        s2 = (np.abs(chi[: self.peaks.half]) ** 2 - self.s2) * self.s2_weight
        s3 = (self.triplets.product(chi) - self.triplets.s3) / self.triplets.error
        return np.concatenate([s2, s3.real, s3.imag][: 1 + self.parts])

    def _jacobian(self, x: Floats) -> sparse.csr_array:
        half, rows = self.peaks.half, self.triplets.rows
        slope = cofactors(self.chi(x)[rows]) / self.triplets.error[:, None]
        columns = rows % half
        if self.parts == 2:
            slope = np.hstack([slope, slope * np.where(rows < half, 1j, -1j)])
            columns = np.hstack([columns, columns + half])
        s2_slope = 2 * x.reshape(self.parts, -1) * self.s2_weight
        blocks = [(s2_slope.T, np.arange(len(x)).reshape(self.parts, -1).T)]
        blocks += [(slope.real, columns), (slope.imag, columns)][: self.parts]
        return sparse.vstack([_sparse_rows(*block, len(x)) for block in blocks], format="csr")


def _sparse_rows(values: Floats, columns: Integers, width: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))
