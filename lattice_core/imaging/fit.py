"""The joint weighted fit of every χ̃ to all S2 and S3 (Eqs. 19 and 21)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..checks import Booleans, Complexes, Floats
from .chain import Chain
from .peaks import Peaks, ReadOnly
from .triplets import Triplets

_MOST_ITERATIONS = 40
_CONVERGED = 0.05  # in χ²
_CLEAR = 2.0  # in standard errors: a peak below this is left out of the image


@dataclass(frozen=True, eq=False)
class Spectrum(ReadOnly):
    """χ̃ at every row of a survey's peaks, with standard errors.

    `error` and `phase_error` hold with the seeds' phases fixed. `shape_error` leaves out what a
    shift of the whole image would undo. `damping` is the factor with which a peak enters the
    image: zero for one that has no phase.
    """

    chi: Complexes
    error: Floats
    phase_error: Floats
    shape_error: Floats
    damping: Floats

    @property
    def phased(self) -> Booleans:
        return self.damping > 0


def chain_spectrum(chain: Chain) -> Spectrum:
    """What the paper's iteration gives by itself: √S2 with the phases found so far."""
    peaks = chain.survey.peaks
    phase_error = np.where(chain.known & chain.signs, 0, np.sqrt(chain.variance))
    across = peaks.amplitude * np.where(chain.known, phase_error, 0)
    error = (
        peaks.amplitude_error if chain.signs else np.hypot(peaks.amplitude_error, across) / 2**0.5
    )
    error = np.where(chain.known, error, _unphased_error(peaks))
    return Spectrum(chain.chi, error, phase_error, error, chain.known.astype(float))


def joint_fit(chain: Chain, triplets: Triplets) -> Spectrum:
    """Refine a chain by least squares, which also reaches peaks too weak to show in S2."""
    if not chain.seeds:
        return chain_spectrum(chain)
    problem = _Problem(chain, triplets)
    x, normal = problem.solve()
    chi = problem.chi(x)
    covariance = linalg.inv(normal, assume_a="pos") * problem.overdispersion(x)
    variance = problem.per_peak(np.diag(covariance))
    shape_variance = problem.per_peak(problem.without_shifts(x, covariance))

    power = np.abs(chi) ** 2
    is_clear = power > _CLEAR**2 * shape_variance / problem.parts
    is_clear |= chain.known & np.isin(np.arange(len(chi)) % chain.survey.peaks.half, problem.seeds)
    power[~is_clear] = np.inf
    # Wiener's factor, with the peak's own power as the estimate of the signal.
    damping = np.where(is_clear, 1 / (1 + shape_variance / power), 0)
    phase_error = np.where(is_clear, np.sqrt(problem.across(x, covariance) / power), np.inf)
    unphased = _unphased_error(chain.survey.peaks)
    error, shape_error = (
        np.where(
            chi == 0, np.where(chain.survey.peaks.significant, unphased, np.fmin(e, unphased)), e
        )
        for e in np.sqrt(np.array([variance, shape_variance]) / problem.parts)
    )
    return Spectrum(chi, error, phase_error, shape_error, damping)


def _unphased_error(peaks: Peaks) -> Floats:
    """With no phase, the best guess for χ̃ is zero, and S2 says how far off that may be."""
    return np.sqrt(peaks.amplitude**2 + peaks.s2_error)


class _Problem:
    """The unknowns x are Re χ̃ of the first half of the peaks, then Im χ̃ unless χ̃ is real."""

    def __init__(self, chain: Chain, triplets: Triplets) -> None:
        self.peaks = peaks = chain.survey.peaks
        self.triplets = triplets
        self.parts = 1 if chain.signs else 2
        self.seeds = np.array(chain.seeds) % peaks.half
        self.start = self._unknowns(chain.chi)
        self.s2 = np.nan_to_num(peaks.s2[: peaks.half])
        self.s2_weight = 1 / peaks.s2_error[: peaks.half]
        self.restraint = self._restraint(chain)

    def chi(self, x: Floats) -> Complexes:
        return self.peaks.mirrored(np.array([1, 1j])[: self.parts] @ x.reshape(self.parts, -1))

    def per_peak(self, variances: Floats) -> Floats:
        return np.tile(variances.reshape(self.parts, -1).sum(axis=0), 2)

    def solve(self) -> tuple[Floats, Floats]:
        """The best x and the normal matrix there, by Gauss–Newton steps that never go uphill."""
        x, cost = self.start, self._cost(self.start)
        for _ in range(_MOST_ITERATIONS):
            jacobian = self._jacobian(x)
            normal = (jacobian.T @ jacobian).toarray() + self.restraint
            gradient = jacobian.T @ self._residuals(x) + self.restraint @ x
            step = linalg.cho_solve(linalg.cho_factor(normal), gradient)
            while (lower := self._cost(x - step)) > cost:
                step /= 2
            x, gain, cost = x - step, cost - lower, lower
            if gain < _CONVERGED + 1e-4 * cost:
                break
        return x, normal

    def overdispersion(self, x: Floats) -> float:
        """How much more the signals scatter about the fit than their errors allow; at least 1."""
        count = np.count_nonzero(self.s2_weight) + self.parts * len(self.triplets)
        return max(self._cost(x) / max(count - np.count_nonzero(x) + len(self.seeds), 10), 1)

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
            return np.zeros(len(self.peaks))
        angle = np.angle(self.chi(x)[: self.peaks.half])
        sin, cos = np.sin(angle), np.cos(angle)
        real, imaginary = np.diag(covariance).reshape(2, -1)
        mixed = np.diag(covariance, self.peaks.half)
        variance = np.maximum(sin**2 * real + cos**2 * imaginary - 2 * sin * cos * mixed, 0)
        variance[self.seeds] = 0
        return np.tile(variance, 2)

    def _unknowns(self, chi: Complexes) -> Floats:
        first_half = chi[: self.peaks.half]
        return np.concatenate([first_half.real, first_half.imag][: self.parts])

    def _restraint(self, chain: Chain) -> Floats:
        """A quadratic penalty that pins the seeds' phases and keeps weak peaks plausible.

        Sharp walls make |χ̃|² fall as q⁻³ (Porod's law), and no weak peak is expected above the
        envelope that the significant ones set.
        """
        peaks = self.peaks
        cubed = np.hypot(*peaks.q[: peaks.half].T) ** 3
        envelope = np.max((self.s2 * cubed)[peaks.strongest]) / cubed
        expected = np.where(peaks.significant[: peaks.half], 1, np.minimum(envelope, 1))
        restraint = np.diag(np.tile(self.parts / expected, self.parts))
        if self.parts == 2:
            for seed in self.seeds:
                turn = np.array([-np.sin(chain.phase[seed]), np.cos(chain.phase[seed])])
                both = np.ix_(*[[seed, seed + peaks.half]] * 2)
                restraint[both] += np.outer(turn, turn) * (1e3 * self.s2_weight[seed]) ** 2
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
        values = self.chi(x)[rows]
        slope = values[:, [1, 2, 0]] * values[:, [2, 0, 1]] / self.triplets.error[:, None]
        columns = rows % half
        if self.parts == 2:
            slope = np.hstack([slope, slope * np.where(rows < half, 1j, -1j)])
            columns = np.hstack([columns, columns + half])
        s2_slope = 2 * x.reshape(self.parts, -1) * self.s2_weight
        blocks = [(s2_slope.T, np.arange(len(x)).reshape(self.parts, -1).T)]
        blocks += [(slope.real, columns), (slope.imag, columns)][: self.parts]
        return sparse.vstack([_sparse_rows(*block, len(x)) for block in blocks], format="csr")


def _sparse_rows(values: Floats, columns: Floats, width: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))
