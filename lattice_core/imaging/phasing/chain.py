"""Phase extension by triplets (Eq. 23): φ3 = arg S3(q1, q2, q3) − φ1 − φ2, with φ = arg χ̃.

Seeds are the peaks whose phases fix the origin. Each link of the chain then phases one more peak.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...checks import Booleans, Complexes, Floats
from ...geometry.cell import integer_basis
from ..peaks import Peaks
from ..survey import Survey

_SEED_CANDIDATES, _MOST_CANDIDATES_FOR_THREE = 24, 60
_SEED_TRIALS = 8
_LEFT_OVER = 0.02  # the share of the summed S2 that may stay unphased without a second try
_JOINED = 0.9  # likewise, the share that must be phased for real S3 to prove a centre of symmetry
_TRIAL_PHASES = 12
DECISIVE = 25.0  # in χ²

Rows = tuple[int, int, int]


def third_phase(s3: complex, phase1: float, phase2: float) -> float:
    """Phase of χ̃(q3) in (−π, π], from S3(q1, q2, q3) and the two known phases (Eq. 23)."""
    return cmath.phase(s3 * cmath.exp(-1j * (phase1 + phase2)))


def nearest_sign(phase: float) -> float:
    """0 for the sign + and π for −. Eq. 24 is Eq. 23 with every phase rounded so."""
    return 0.0 if math.cos(phase) >= 0 else math.pi


@dataclass(frozen=True, eq=False)
class Chain:
    """The phases known so far, by row of `survey.peaks`: NaN where unknown.

    `error_terms[row]` holds what each link's noise adds to that phase. They are kept apart
    because a link that enters twice counts double, and one that enters with its mirror cancels.
    """

    survey: Survey
    signs: bool
    seeds: tuple[int, ...]
    phase: Floats
    variance: Floats
    error_terms: Mapping[int, Floats]

    @classmethod
    def start(cls, survey: Survey, seeds: Mapping[int, float], signs: bool) -> "Chain":
        size = len(survey.peaks)
        chain = cls(survey, signs, tuple(seeds), np.full(size, np.nan), np.full(size, np.inf), {})
        for row, phase in seeds.items():
            chain = chain.given(row, phase)
        return chain

    @property
    def known(self) -> Booleans:
        return ~np.isnan(self.phase)

    @property
    def chi(self) -> Complexes:
        """√S2 with the known phases, and zero elsewhere."""
        chi = self.survey.peaks.amplitude * np.nan_to_num(np.exp(1j * self.phase))
        return chi.real + 0j if self.signs else chi

    @property
    def phased_share(self) -> float:
        """The share of the significant peaks' summed S2 that has a phase."""
        peaks = self.survey.peaks
        total = peaks.s2[peaks.significant].sum()
        return float(peaks.s2[peaks.significant & self.known].sum() / total) if total else 1.0

    def given(self, row: int, phase: float, terms: Floats | None = None) -> "Chain":
        """The chain with one more peak known, and its mirror."""
        peaks = self.survey.peaks
        terms = np.zeros(peaks.half) if terms is None else terms
        pair = [row, peaks.mirror(row)]
        phases, variance = self.phase.copy(), self.variance.copy()
        phases[pair] = nearest_sign(phase) if self.signs else (phase, 0.0 - phase)
        variance[pair] = terms @ terms
        all_terms = {**self.error_terms, pair[0]: terms, pair[1]: -terms}
        return replace(self, phase=phases, variance=variance, error_terms=all_terms)

    def predict(self, rows: Rows) -> tuple[float, Floats]:
        """The phase that a measured triplet gives its third peak, and its error terms."""
        first, second, third = rows
        s3 = self.survey.s3_at(rows)
        phase = third_phase(s3.value, self.phase[first], self.phase[second])
        terms = -self.error_terms[first] - self.error_terms[second]
        # A check has no slot of its own, so it borrows that of a seed, which is free.
        slot = (self.seeds[0] if third in self.error_terms else third) % len(terms)
        terms[slot] += s3.error / abs(s3.value)
        return nearest_sign(phase) if self.signs else phase, terms

    def extended(self, rows: Rows) -> "Chain":
        return self.given(rows[2], *self.predict(rows))

    def best_link(self, target: int | None = None) -> Rows | None:
        """The triplet that phases `target`, or any significant peak, with the least error."""
        peaks, triplets = self.survey.peaks, self.survey.strong_triplets
        is_unknown = ~self.known[triplets.rows]
        usable = is_unknown.sum(axis=1) == 1
        if target is not None:
            usable &= (triplets.rows % peaks.half == target % peaks.half).any(axis=1)
        if not usable.any():
            return None
        triplets, is_unknown = triplets[usable], is_unknown[usable]
        inherited = np.where(is_unknown, 0, self.variance[triplets.rows]).sum(axis=1)
        best = np.argmin(inherited + np.abs(triplets.error / triplets.s3) ** 2)
        rows = triplets.rows[best, np.argsort(is_unknown[best], kind="stable")]
        if rows[2] != (rows[2] % peaks.half if target is None else target):
            rows = peaks.mirror(rows)
        return int(rows[0]), int(rows[1]), int(rows[2])

    def completed(self, most_variance: float = math.inf) -> "Chain":
        """Carried on for as long as a link gives a phase with no more than this variance."""
        chain = self
        while rows := chain.best_link():
            if (longer := chain.extended(rows)).variance[rows[2]] > most_variance:
                break
            chain = longer
        return chain

    def trimmed(self, most_variance: float) -> "Chain":
        """Without the phases that have more variance than this."""
        is_kept = self.variance <= most_variance
        return replace(
            self,
            phase=np.where(is_kept, self.phase, np.nan),
            variance=np.where(is_kept, self.variance, np.inf),
            error_terms={row: terms for row, terms in self.error_terms.items() if is_kept[row]},
        )

    def trials(self, row: int, most_variance: float = math.inf) -> list["Chain"]:
        """Completed from each of a few phases of one more peak."""
        phases = np.linspace(0, 2 * np.pi, 2 if self.signs else _TRIAL_PHASES, endpoint=False)
        return [self.given(row, phase).completed(most_variance) for phase in phases]

    def bridged(self) -> "Chain":
        """The completed chain, carried over gaps where no triplet has two known peaks.

        Each phase is tried for the brightest peak left. It is kept if the triplets that then
        close tell the trials apart (symbolic addition, in crystallography).
        """
        chain = self.completed()
        while chain.phased_share < 1 - _LEFT_OVER:
            strongest = self.survey.peaks.strongest
            trials = chain.trials(int(strongest[~chain.known[strongest]][0]))
            misfits = np.array([trial.misfit() for trial in trials])
            if np.ptp(misfits) < DECISIVE:
                break
            chain = trials[misfits.argmin()]
        return chain

    def misfit(self) -> float:
        """χ² of all triplets."""
        triplets = self.survey.triplets
        return float(
            np.sum(np.abs((triplets.product(self.chi) - triplets.s3) / triplets.error) ** 2)
        )


def fixes_origin(peaks: Peaks, seeds: tuple[int, ...]) -> bool:
    """Whether whole multiples of the seeds add up to every significant peak."""
    own = integer_basis(peaks.indices[list(seeds)])
    if not len(seeds) == len(own) == len(peaks.basis):
        return False
    return round(np.linalg.det(own @ own.T)) == round(np.linalg.det(peaks.basis @ peaks.basis.T))


def automatic_chain(survey: Survey, signs: bool) -> Chain:
    """The completed chain from the brightest seeds that reach nearly every peak."""
    chains = []
    for seeds in itertools.islice(_seed_choices(survey.peaks), _SEED_TRIALS):
        # Other seeds would leave the origin off the centre of symmetry.
        use_signs = signs and fixes_origin(survey.peaks, seeds)
        chains.append(Chain.start(survey, dict.fromkeys(seeds, 0.0), use_signs).completed())
        if chains[-1].phased_share >= 1 - _LEFT_OVER:
            break
    best = max(chains, key=lambda chain: chain.phased_share)
    # Parts that no triplet joins may each have a centre of their own, and the whole none.
    if best.signs and survey.peaks.dimensions == 3 and best.phased_share < _JOINED:
        return automatic_chain(survey, signs=False)
    return best


def _seed_choices(peaks: Peaks) -> Iterator[tuple[int, ...]]:
    """Valid seeds, brightest first. If there are none, independent ones must do."""
    count = len(peaks.basis)
    most = _MOST_CANDIDATES_FOR_THREE if count == 3 else None
    for pool in (peaks.strongest[:_SEED_CANDIDATES], peaks.strongest[:most]):
        choices = sorted(
            itertools.combinations(pool.tolist(), count),
            key=lambda seeds: -round(np.log(peaks.s2[list(seeds)]).sum(), 2),
        )
        valid = (seeds for seeds in choices if fixes_origin(peaks, seeds))
        if (first := next(valid, None)) is not None:
            return itertools.chain([first], valid)
    independent = (s for s in choices if np.linalg.matrix_rank(peaks.indices[list(s)]) == count)
    return itertools.chain(independent, [_first_independent(peaks)] if most else [])


def _first_independent(peaks: Peaks) -> tuple[int, ...]:
    seeds: list[int] = []
    for row in peaks.strongest.tolist():
        seeds += [row] * int(np.linalg.matrix_rank(peaks.indices[[*seeds, row]]) > len(seeds))
    return tuple(seeds)
