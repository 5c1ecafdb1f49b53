"""A phasing in progress: the seeds, the triplets taken so far, and the image that they give."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import param
from numpy.typing import ArrayLike

from ..checks import InputError, quote, whole
from ..imaging.chain import Chain, Rows, automatic_chain, fixes_origin
from ..imaging.diagnosis import is_point_symmetric
from ..imaging.fit import chain_spectrum, joint_fit
from ..imaging.peaks import Index, label
from ..imaging.reconstruction import Reconstruction, refine
from ..imaging.steps import Step, phaseable_row, take_step
from ..imaging.survey import MAX_PEAKS, Survey
from ..studies.paper import Figure

_MAX_INDEX = 10**6


@dataclass(frozen=True)
class Peak:
    """A peak as the page shows it. `significance` is S2 in standard errors.

    `name` is the paper's letter, or (h, k). The phase is in rad, and None while it is unknown.
    """

    index: Index
    name: str
    q: tuple[float, float]
    amplitude: float
    error: float
    significance: float
    significant: bool
    is_seed: bool
    phase: float | None
    phase_error: float | None


@dataclass(frozen=True)
class _State:
    """One point that `undo` can return to."""

    chain: Chain
    steps: tuple[Step, ...] = ()
    history: tuple[Any, ...] = ()
    fitted: Reconstruction | None = None


class Phasing(param.Parameterized):
    """The paper's iteration over a `Survey`, one triplet at a time. Peaks are (h, k).

    `figure` lends its letters, seeds and triplets, as far as the signals allow. `budget` limits
    the triplets, also those of the fit. A refusal is an `InputError` that loses nothing. The
    parameters are for watching: only the methods change them, all in one event.
    """

    mode = param.Selector(objects=["phase", "sign"], doc="Whether steps use Eq. 23 or Eq. 24.")
    seeds = param.Dict(default={}, doc="The phase in rad of each seed.")
    steps = param.List(default=[], item_type=Step, doc="The triplets taken, in order.")
    selection = param.List(default=[], doc="None, one, or the three peaks of the current triplet.")
    proposed = param.Boolean(False, doc="Whether the selected triplet is yet to be taken.")
    finished = param.Boolean(False, doc="Whether the joint fit has been made.")
    result = param.ClassSelector(class_=Reconstruction, doc="The image of what is known so far.")
    hint = param.String("", doc="What to do next, in one line.")

    def __init__(
        self,
        survey: Survey,
        figure: Figure | None = None,
        seeds: Mapping[Index, float] | None = None,
        budget: int | None = None,
    ) -> None:
        super().__init__()
        self.survey = survey
        self.figure = figure
        self.budget = None if budget is None else whole("budget", budget, 0)
        self.symmetric = is_point_symmetric(survey)
        self._names = figure.names if figure else {}
        chain = automatic_chain(survey, self.symmetric)
        self._warnings = refine(chain).warnings
        self._default = Chain.start(survey, dict.fromkeys(chain.seeds, 0.0), chain.signs)
        if figure:
            with contextlib.suppress(InputError):  # at other sizes its seeds may be extinct
                self._default = self._seeded(figure.seeds, self.symmetric)
        if seeds is not None:
            self._default = self._seeded(seeds, self.symmetric)
        self._commit([_State(self._default)])

    @property
    def peaks(self) -> list[Peak]:
        """Every peak that was read, the extinct ones too."""
        peaks, spectrum = self.survey.peaks, self.result.spectrum
        columns = zip(
            map(tuple, peaks.indices.tolist()), peaks.q.tolist(), peaks.amplitude.tolist(),
            peaks.amplitude_error.tolist(), peaks.significance.tolist(), peaks.significant.tolist(),
            spectrum.phased, np.angle(spectrum.chi + 0.0j).tolist(), spectrum.phase_error.tolist(),
            strict=True,
        )  # fmt: skip
        return [
            Peak(index, self.name_of(index), tuple(q), amplitude, error, significance, significant,
                 index in self.seeds, phase if known else None, phase_error if known else None)
            for index, q, amplitude, error, significance, significant, known, phase, phase_error
            in columns
        ]  # fmt: skip

    @property
    def triplets_left(self) -> int | None:
        """What remains of the budget, if there is one."""
        return None if self.budget is None else self.budget - len(self.steps)

    @property
    def history(self) -> list[list[Any]]:
        """What `replay` needs, fit for JSON.

        Triplets are [h1, k1, h2, k2]. ["seeds", h, k, phase, ...] and ["mode", name] come first
        if they were changed, and ["finish"] last.
        """
        start = self._states[0].chain
        entries: list[list[Any]] = []
        if list(self.seeds.items()) != list(self._seeds_of(self._default).items()):
            entries.append(
                ["seeds", *(x for hk, phase in self.seeds.items() for x in (*hk, phase))]
            )
        if start.signs != (self._default.signs and _are_signs(self.seeds)):
            entries.append(["mode", self.mode])
        return entries + [list(entry) for entry in self._state.history]

    def name_of(self, peak: Index) -> str:
        return self._names.get(peak) or label(peak)

    def peak(self, peak: Index) -> Peak:
        index = _as_index(peak)
        if (row := self.survey.peaks.find(index)) < 0:
            phaseable_row(self.survey.peaks, index, label(index))
        return self.peaks[row]

    def nearest(self, q: ArrayLike) -> Index:
        """The peak nearest to a click at `q`, in rad/µm."""
        return self.survey.peaks.index(self.survey.peaks.nearest(q))

    def pick(self, peak: Index) -> None:
        """A click on a peak.

        Two known peaks take their triplet. An unknown peak proposes its best pair, and a second
        click on it takes that. A refusal clears the selection.
        """
        selection, proposed = self.selection, self.proposed
        try:
            row = self._row(peak)
            self._check_open(self._state)
            if proposed and _as_index(peak) == selection[2]:
                self.add_triplet(*selection[:2])
            elif not self._state.chain.known[row]:
                self._select(self._proposal(row), proposed=True)
            elif len(selection) == 1:
                self.add_triplet(selection[0], peak)
            else:
                self._select([row])
        except InputError:
            self._select([])
            raise

    def add_triplet(self, first: Index, second: Index) -> Step:
        """Phase the peak that closes two known ones, or check it if it is known too."""
        self._commit([*self._states, self._with_triplet(self._state, first, second)])
        return self.steps[-1]

    def step(self) -> Step | None:
        """Take the proposed triplet, else the paper's next, else the best. None if none is left."""
        pair = self.selection[:2] if self.proposed else self._next_pair(self._state)
        return self.add_triplet(*pair) if pair else None

    def finish(self) -> None:
        """Take all remaining triplets, then fit every peak to every signal."""
        if not self.finished:
            self._commit([*self._states, self._with_fit(self._state)])

    def undo(self) -> None:
        """Take back a selection that is not complete, or else the last triplet or `finish`."""
        is_pending = self.proposed or len(self.selection) == 1
        self._commit(self._states if is_pending else self._states[:-1] or self._states)

    def reset(self) -> None:
        """Go back to the first seeds, with no triplets."""
        self._commit([_State(self._default)])

    def set_seeds(self, seeds: Mapping[Index, float]) -> None:
        """Give the seeds other phases, which only moves the origin, or start from other peaks."""
        start = self._seeded(seeds, self._default.signs)
        is_same = (start.known == self._states[0].chain.known).all()
        self._commit(self._replayed(start, self._state.history if is_same else ()))

    def set_mode(self, mode: str) -> None:
        """Work with "sign" (Eq. 24), which needs point symmetry, or with "phase" (Eq. 23)."""
        self._commit(
            self._replayed(self._in_mode(self._states[0].chain, mode), self._state.history)
        )

    def replay(self, history: Sequence[Sequence[Any]]) -> None:
        """Restore a `history`. If an entry is refused, nothing changes."""
        if not isinstance(history, list | tuple) or len(history) > MAX_PEAKS:
            raise InputError(
                f"The history is {quote(history)}; give a list of up to {MAX_PEAKS:,} entries."
            )
        self._commit(self._replayed(self._default, history))

    @property
    def _state(self) -> _State:
        return self._states[-1]

    def _replayed(self, start: Chain, history: Sequence[Any]) -> list[_State]:
        states = [_State(start)]
        for entry in history:
            match entry:
                case ["seeds", *values] if len(states) == 1 and len(values) in (3, 6):
                    seeds = {
                        _as_index(values[i : i + 2]): values[i + 2] for i in (0, -3 % len(values))
                    }
                    states = [_State(self._seeded(seeds, self._default.signs))]
                case ["mode", mode] if len(states) == 1:
                    states = [_State(self._in_mode(states[0].chain, mode))]
                case ["finish"] if not states[-1].fitted:
                    states.append(self._with_fit(states[-1]))
                case [h1, k1, h2, k2] if h1 != "seeds":
                    states.append(self._with_triplet(states[-1], (h1, k1), (h2, k2)))
                case _:
                    raise InputError(
                        f"The history holds {quote(entry)}. It takes the seeds and the mode, then "
                        'triplets as [h1, k1, h2, k2], then ["finish"].'
                    )
        return states

    def _with_triplet(self, state: _State, first: Index, second: Index) -> _State:
        self._check_open(state)
        chain, step = take_step(state.chain, self._row(first), self._row(second), self.name_of)
        if self._number(step) in map(self._number, state.steps):
            raise InputError(
                f"The triplet {', '.join(step.names)} has been used, in some order or as its "
                "mirror: the same S3 tells nothing new. Take another pair."
            )
        entry = (*step.peaks[0], *step.peaks[1])
        return _State(chain, (*state.steps, step), (*state.history, entry))

    def _with_fit(self, state: _State) -> _State:
        chain, steps = state.chain, state.steps
        while pair := self._next_pair(_State(chain, steps)):
            chain, step = take_step(chain, *map(self._row, pair), self.name_of)
            steps = (*steps, step)
        if self.budget is None:
            fitted = refine(chain)
        else:
            spent = self.survey.triplets[np.array([*map(self._number, steps)], dtype=int)]
            fitted = Reconstruction(self.survey, joint_fit(chain, spent), list(self._warnings))
        return _State(chain, steps, (*state.history, ("finish",)), fitted)

    def _next_pair(self, state: _State) -> Sequence[Index]:
        if state.fitted or len(state.steps) == self.budget:
            return ()
        for first, second, _ in self.figure.triplets if self.figure else ():
            with contextlib.suppress(InputError):
                _, step = take_step(state.chain, self._row(first), self._row(second), label)
                if step.residual is None:
                    return first, second
        return [self.survey.peaks.index(row) for row in (state.chain.best_link() or ())[:2]]

    def _proposal(self, row: int) -> Rows:
        if rows := self._state.chain.best_link(row):
            return rows
        raise InputError(
            f"No two known peaks close a triplet with {self.name_of(self.survey.peaks.index(row))} "
            "whose S3 stands above the noise. Phase more of the bright peaks first."
        )

    def _check_open(self, state: _State) -> None:
        if state.fitted:
            raise InputError("The joint fit has used every triplet. Undo it to go on by hand.")
        if len(state.steps) == self.budget:
            raise InputError(f"The budget of {self.budget} triplets is spent. Undo one, or finish.")

    def _seeded(self, seeds: Mapping[Index, float], signs: bool) -> Chain:
        if not isinstance(seeds, Mapping) or not all(map(_is_phase, seeds.values())):
            raise InputError(f"The seeds are {quote(seeds)}; give a phase in rad for each (h, k).")
        rows = {self._row(peak): math.remainder(phase, math.tau) for peak, phase in seeds.items()}
        if not fixes_origin(self.survey.peaks, tuple(rows)):
            raise InputError(
                f"The seeds {', '.join(label(self.survey.peaks.index(row)) for row in rows)} do "
                f"not fix the origin: it takes {len(self.survey.peaks.basis)} whose whole "
                f"multiples add up to every peak, such as "
                f"{' and '.join(map(label, self._seeds_of(self._default)))}."
            )
        return Chain.start(self.survey, rows, signs and _are_signs(seeds))

    def _in_mode(self, start: Chain, mode: str) -> Chain:
        seeds = self._seeds_of(start)
        if mode not in ("sign", "phase"):
            raise InputError(f'The mode is {quote(mode)}; choose "sign" or "phase".')
        if mode == "sign" and not (self._default.signs and _are_signs(seeds)):
            raise InputError(
                "Signs need a point-symmetric lattice, whose S3 are all real, and seeds of phase "
                "0 or π, which put the origin on its centre. Use phases."
            )
        return Chain.start(self.survey, {r: start.phase[r] for r in start.seeds}, mode == "sign")

    def _seeds_of(self, chain: Chain) -> dict[Index, float]:
        return {self.survey.peaks.index(row): float(chain.phase[row]) for row in chain.seeds}

    def _row(self, peak: Index) -> int:
        index = _as_index(peak)
        return phaseable_row(self.survey.peaks, index, self.name_of(index))

    def _number(self, step: Step) -> int:
        return self.survey.find_triplet(self.survey.peaks.find(step.peaks))

    def _commit(self, states: list[_State]) -> None:
        self._states = states
        state = self._state
        partial = Reconstruction(self.survey, chain_spectrum(state.chain), list(self._warnings))
        selection = list(state.steps[-1].peaks) if state.steps and not state.fitted else []
        self.param.update(
            mode="sign" if state.chain.signs else "phase",
            seeds=self._seeds_of(state.chain),
            steps=list(state.steps),
            finished=state.fitted is not None,
            result=state.fitted or partial,
            selection=selection,
            proposed=False,
            hint=self._hint(selection, False),
        )

    def _select(self, rows: Sequence[int], proposed: bool = False) -> None:
        selection = [self.survey.peaks.index(row) for row in rows]
        self.param.update(
            selection=selection, proposed=proposed, hint=self._hint(selection, proposed)
        )

    def _hint(self, selection: list[Index], proposed: bool) -> str:
        names = [self.name_of(peak) for peak in selection]
        if not self._state.chain.seeds:
            return "No peak stands above the noise, so there is nothing to phase."
        if self._state.fitted:
            return "Finished: the peaks have been fitted to all the signals at once."
        if proposed:
            return f"{names[0]} and {names[1]} give {names[2]}: click it again, or press Step."
        if len(names) == 1:
            return f"{names[0]} is q1. Click a second known peak, or the same one again."
        if pair := [self.name_of(peak) for peak in self._next_pair(self._state)]:
            example = f"{pair[0]} twice" if pair[0] == pair[1] else f"{pair[0]} and {pair[1]}"
            return f"Click two known peaks, such as {example}, or click an unknown one."
        if len(self._state.steps) == self.budget:
            return "The budget of triplets is spent."
        return "Every peak within reach is known. Press Finish for the joint fit."


def _as_index(peak: Any) -> Index:
    if not isinstance(peak, list | tuple | np.ndarray) or len(peak) != 2:
        raise InputError(f"The peak is {quote(peak)}; give its indices (h, k).")
    return whole("h", peak[0], -_MAX_INDEX, _MAX_INDEX), whole(
        "k", peak[1], -_MAX_INDEX, _MAX_INDEX
    )


def _is_phase(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < _MAX_INDEX


def _are_signs(seeds: Mapping[Index, float]) -> bool:
    return all(abs(math.sin(phase)) < 1e-3 for phase in seeds.values())
