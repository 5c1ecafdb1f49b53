"""One state of a phasing, and the moves that lead from it to the next."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import InputError, is_real, quote, whole
from ..imaging.diagnosis.verdict import is_point_symmetric
from ..imaging.peaks import Index, label
from ..imaging.phasing.chain import Chain, automatic_chain, fixes_origin
from ..imaging.phasing.refinement import chain_spectrum, joint_fit
from ..imaging.phasing.steps import Step, phaseable_row, take_step
from ..imaging.reconstruction import Reconstruction, refine
from ..imaging.survey import Survey
from ..messages import Message
from ..studies.paper import Figure

TRIPLET_FORMS = {2: "[h1, k1, h2, k2]", 3: "[h1, k1, l1, h2, k2, l2]"}

_LARGEST = 10**6  # index or phase


@dataclass(frozen=True)
class PhasingState:
    """It cannot be changed: a move returns a new one, or raises `InputError` with the reason.

    `moves` led here from the seeds, as entries of a history. `warnings` are those of the
    automatic reconstruction, which hold for every state.
    """

    chain: Chain
    figure: Figure | None
    budget: int | None
    symmetric: bool
    warnings: tuple[Message, ...]
    steps: tuple[Step, ...] = ()
    moves: tuple[tuple[Any, ...], ...] = ()
    fitted: Reconstruction | None = None

    @classmethod
    def start(cls, survey: Survey, figure: Figure | None, budget: int | None) -> "PhasingState":
        """At the figure's seeds, or at automatic ones if there is none or they are extinct."""
        chain = automatic_chain(survey, is_point_symmetric(survey))
        seeded = Chain.start(survey, dict.fromkeys(chain.seeds, 0.0), chain.signs)
        start = cls(seeded, figure, budget, chain.signs, tuple(refine(chain).warnings))
        with contextlib.suppress(InputError):
            return start.seeded(figure.seeds) if figure else start
        return start

    @property
    def survey(self) -> Survey:
        return self.chain.survey

    @property
    def seeds(self) -> dict[Index, float]:
        chain = self.chain
        return {self.survey.peaks.index(row): float(chain.phase[row]) for row in chain.seeds}

    @property
    def allows_signs(self) -> bool:
        return self.symmetric and _are_signs(self.seeds)

    @property
    def is_spent(self) -> bool:
        return len(self.steps) == self.budget

    @cached_property
    def result(self) -> Reconstruction:
        return self.fitted or Reconstruction(
            self.survey, chain_spectrum(self.chain), list(self.warnings)
        )

    @cached_property
    def next_pair(self) -> list[Index]:
        """The known peaks of the figure's next triplet, else of the best; none if none is left."""
        if self.fitted or self.is_spent:
            return []
        for first, second, third in self.figure.triplets if self.figure else ():
            with contextlib.suppress(InputError):
                if not self.chain.known[self.row(third)]:
                    self.with_triplet(first, second)
                    return [first, second]
        return [self.survey.peaks.index(row) for row in (self.chain.best_link() or ())[:2]]

    def name_of(self, peak: Index) -> str:
        return self._names.get(peak) or label(peak)

    def index(self, peak: Any) -> Index:
        """A checked (h, k) or (h, k, l)."""
        given = peak.tolist() if isinstance(peak, np.ndarray) else peak
        names = "hkl"[: len(self.survey.cell)]
        if not isinstance(given, list | tuple) or len(given) != len(names):
            raise InputError(f"The peak is {quote(peak)}; give its indices ({', '.join(names)}).")
        return tuple(whole(*pair, -_LARGEST, _LARGEST) for pair in zip(names, given, strict=True))

    def row(self, peak: Index) -> int:
        """The survey's row of a peak that can have a phase."""
        index = self.index(peak)
        return phaseable_row(self.survey.peaks, index, self.name_of(index))

    def check_open(self) -> None:
        if self.fitted:
            raise InputError("The joint fit has been made. Undo it to go on by hand.")
        if self.is_spent:
            raise InputError(f"The budget of {self.budget} triplets is spent. Undo one, or finish.")

    def proposal(self, peak: Index) -> list[Index]:
        """The best triplet for an unknown peak, which comes last."""
        if rows := self.chain.best_link(self.row(peak)):
            return [self.survey.peaks.index(row) for row in rows]
        raise InputError(
            f"No two known peaks close a triplet with {self.name_of(peak)} whose S3 stands above "
            "the noise. Phase more of the bright peaks first."
        )

    def seeded(self, seeds: Mapping[Index, float]) -> "PhasingState":
        """A fresh start from these seeds, with signs if they allow it."""
        if not isinstance(seeds, Mapping) or not all(map(_is_phase, seeds.values())):
            raise InputError(f"The seeds are {quote(seeds)}; give a phase in rad for each (h, k).")
        rows = {self.row(peak): math.remainder(phase, math.tau) for peak, phase in seeds.items()}
        if not fixes_origin(self.survey.peaks, tuple(rows)):
            raise InputError(
                f"The seeds {quote(list(seeds))} do not fix the origin: it takes "
                f"{len(self.seeds)} whose whole multiples add up to every peak, such as "
                f"{' and '.join(map(label, self.seeds))}."
            )
        return self._restarted(rows, self.symmetric and _are_signs(seeds))

    def in_mode(self, mode: str) -> "PhasingState":
        """A fresh start from the same seeds, with "sign" or "phase"."""
        if mode not in ("sign", "phase"):
            raise InputError(f'The mode is {quote(mode)}; choose "sign" or "phase".')
        if mode == "sign" and not self.allows_signs:
            raise InputError(
                "Signs need a point-symmetric lattice, whose S3 are all real, and seeds of phase "
                "0 or π, which put the origin on its centre. Use phases."
            )
        seeds = {row: self.chain.phase[row] for row in self.chain.seeds}
        return self._restarted(seeds, mode == "sign")

    def with_triplet(self, first: Index, second: Index) -> "PhasingState":
        self.check_open()
        chain, step = take_step(self.chain, self.row(first), self.row(second), self.name_of)
        if step.residual is not None and self._number(step) in map(self._number, self.steps):
            raise InputError(
                f"The triplet {', '.join(step.names)} has been used, in some order or as its "
                "mirror: the same S3 tells nothing new. Take another pair."
            )
        move = (*step.peaks[0], *step.peaks[1])
        return replace(self, chain=chain, steps=(*self.steps, step), moves=(*self.moves, move))

    def with_fit(self) -> "PhasingState":
        """After all remaining triplets and the joint fit, which a budget limits to those."""
        last = self
        while last.next_pair:
            last = last.with_triplet(*last.next_pair)
        if self.budget is None:
            fitted = refine(last.chain)
        else:
            spent = self.survey.triplets[np.array([*map(self._number, last.steps)], dtype=int)]
            fitted = Reconstruction(self.survey, joint_fit(last.chain, spent), list(self.warnings))
        return replace(last, moves=(*self.moves, ("finish",)), fitted=fitted)

    def replayed(self, history: Sequence[Any]) -> list["PhasingState"]:
        """This state and each that the entries of a history lead to."""
        states, size = [self], len(self.survey.cell)
        lengths_of_seeds = [(size + 1) * count for count in range(1, size + 1)]
        for entry in history:
            last = states[-1]
            match entry:
                case ["seeds", *values] if not last.moves and len(values) in lengths_of_seeds:
                    seeds = (values[n : n + size + 1] for n in range(0, len(values), size + 1))
                    states = [last.seeded({self.index(peak): phase for *peak, phase in seeds})]
                case ["mode", mode] if not last.moves:
                    states = [last.in_mode(mode)]
                case ["finish"] if not last.fitted:
                    states.append(last.with_fit())
                case [*indices] if len(indices) == 2 * size and indices[0] != "seeds":
                    states.append(last.with_triplet(tuple(indices[:size]), tuple(indices[size:])))
                case _:
                    raise InputError(
                        f"The history holds {quote(entry)}. It takes the seeds and the mode, then "
                        f'triplets as {TRIPLET_FORMS[size]}, then ["finish"].'
                    )
        return states

    @cached_property
    def _names(self) -> dict[Index, str]:
        return self.figure.names if self.figure else {}

    def _restarted(self, seeds: Mapping[int, float], signs: bool) -> "PhasingState":
        chain = Chain.start(self.survey, seeds, signs)
        return replace(self, chain=chain, steps=(), moves=(), fitted=None)

    def _number(self, step: Step) -> int:
        return self.survey.find_triplet(self.survey.peaks.find(step.peaks))


def _is_phase(value: Any) -> bool:
    return is_real(value) and -_LARGEST < value < _LARGEST


def _are_signs(seeds: Mapping[Index, float]) -> bool:
    return all(abs(math.sin(phase)) < 1e-3 for phase in seeds.values())
