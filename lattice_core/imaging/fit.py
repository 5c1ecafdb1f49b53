"""The joint weighted fit of every χ̃ to all S2 and S3 (Eqs. 19 and 21)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..checks import Booleans, Complexes, Floats
from .chain import Chain
from .peaks import Peaks, ReadOnly
from .triplets import Triplets
from .weak import weak_estimates

_MOST_ITERATIONS = 40
_CONVERGED = 0.05  # in χ²
_FIRM = 5.0  # in standard errors, of all of a peak's triplets together
_CLEAR = 1.5  # in standard errors: a peak below this is left out of the image


@dataclass(frozen=True, eq=False)
class Spectrum(ReadOnly):
    """χ̃ at every row of a survey's peaks, with standard errors.

    `error` and `phase_error` hold with the seeds' phases fixed. `shape_error` leaves out what a
    shift of the whole image would undo. `damping` is the factor with which a peak enters the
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
    peaks = chain.survey.peaks
    phase_error = np.where(chain.known & chain.signs, 0, np.sqrt(chain.variance))
    across = peaks.amplitude * np.where(chain.known, phase_error, 0)
    error = (
        peaks.amplitude_error if chain.signs else np.hypot(peaks.amplitude_error, across) / 2**0.5
    )
    error = np.where(chain.known, error, _unphased_error(peaks))
    closed = chain.survey.triplets[chain.survey.triplets.product(chain.known)]
    return Spectrum(chain.chi, error, phase_error, error, chain.known.astype(float), closed)


def joint_fit(chain: Chain, triplets: Triplets) -> Spectrum:
    """Refine a chain by least squares, which also reaches peaks too weak to show in S2."""
    if not chain.seeds:
        return chain_spectrum(chain)
    peaks = chain.survey.peaks
    problem = _Problem(chain, triplets)
    x, normal = problem.solve()
    covariance = linalg.inv(normal, assume_a="pos")
    chi = problem.chi(x)[: peaks.half]
    shape_variance = problem.per_peak(problem.without_shifts(x, covariance))
    from_origin = problem.per_peak(np.diag(covariance)) - shape_variance
    across = problem.across(x, covariance)

    damping, weak = np.ones(peaks.half), ~problem.firm
    # The triplets' own verdict on a weak peak is the fit's, less the prior that steadied it.
    total = problem.parts / shape_variance[weak]
    precision = np.maximum(total - problem.parts / problem.expected[weak], 1e-3)
    size, variance, damping[weak] = weak_estimates(
        np.abs(chi[weak]) * total,
        precision,
        problem.s2[weak],
        peaks.s2_error[: peaks.half][weak],
        problem.envelope[weak],
        problem.parts,
    )
    chi[weak] = size * np.sign(chi[weak])
    from_origin[weak] = np.maximum(from_origin[weak], 0)
    shape_variance[weak] = variance

    is_clear = problem.firm | (np.abs(chi) ** 2 > _CLEAR**2 * shape_variance / problem.parts)
    scale = np.sqrt(problem.overdispersion(x))
    phase_error = np.full(peaks.half, np.inf)
    phase_error[is_clear] = scale * np.sqrt(across[is_clear]) / np.abs(chi[is_clear])
    error = scale * np.sqrt((shape_variance + from_origin) / problem.parts)
    shape_error = scale * np.sqrt(shape_variance / problem.parts)
    chi, error, phase_error, shape_error, damping = map(
        peaks.mirrored, (chi, error, phase_error, shape_error, damping * is_clear)
    )
    return Spectrum(chi, error, phase_error, shape_error, damping, triplets)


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
        self.firm = self._firm(chain)
        self.s2_weight = self.firm / peaks.s2_error[: peaks.half]
        # Sharp walls make |χ̃|² fall as q⁻³ (Porod's law).
        cubed = np.hypot(*peaks.q[: peaks.half].T) ** 3
        self.envelope = np.minimum(np.max((self.s2 * cubed)[peaks.strongest]) / cubed, 1)
        by_s2 = np.maximum(self.s2, 0) + peaks.s2_error[: peaks.half]
        self.expected = np.where(self.firm, 1, np.where(np.isfinite(by_s2), by_s2, self.envelope))
        self.restraint = self._restraint(chain)

    def chi(self, x: Floats) -> Complexes:
        return self.peaks.mirrored(np.array([1, 1j])[: self.parts] @ x.reshape(self.parts, -1))

    def per_peak(self, variances: Floats) -> Floats:
        return variances.reshape(self.parts, -1).sum(axis=0)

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
        support[self.seeds] = np.inf
        return support > _FIRM**2

    def _restraint(self, chain: Chain) -> Floats:
        """A quadratic penalty that pins the seeds' phases and keeps weak peaks plausible."""
        peaks = self.peaks
        restraint = np.diag(np.tile(self.parts / self.expected, self.parts))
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
