"""A phasing in progress: the seeds, the triplets taken so far, and the image that they give."""

import cmath
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import param
from numpy.typing import ArrayLike

from ..checks import InputError, quote, whole
from ..imaging.peaks import Index
from ..imaging.phasing.steps import Step
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import MAX_PEAKS, Survey
from ..studies.paper import Figure
from .phasing_state import PhasingState

_SHOWN = 4.0  # in standard errors: the fitted phase of a fainter peak is mostly noise
_MOST_RESETS = 5  # that can be taken back


@dataclass(frozen=True)
class Peak:
    """A peak as the page shows it. `significance` is S2 in standard errors.

    `name` is the paper's letter, or (h, k). The phase is in rad, and None while it is unknown.
    """

    index: Index
    name: str
    q: tuple[float, ...]
    amplitude: float
    error: float
    significance: float
    significant: bool
    is_seed: bool
    phase: float | None
    phase_error: float | None


@dataclass(frozen=True)
class Record:
    """All that was done to a phasing, fit for JSON.

    `pick` is the peak that waits for a second click, `discarded` has the history before each
    reset, and `automatic` the triplets that `step` chose. Where the signals refused part of a
    restored history, `asked` has all of it until the next move, to be tried on other signals.
    """

    history: list[list[Any]] = field(default_factory=list)
    pick: list[int] | None = None
    discarded: list[list[list[Any]]] = field(default_factory=list)
    automatic: list[list[int]] = field(default_factory=list)
    asked: list[list[Any]] = field(default_factory=list)


class Phasing(param.Parameterized):
    """The paper's iteration, one triplet at a time. Peaks are (h, k) or (h, k, l).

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
        *,
        start: PhasingState | None = None,
    ) -> None:
        super().__init__()
        self.survey = survey
        self.figure = figure
        self.budget = None if budget is None else whole("budget", budget, 0)
        start = start or PhasingState.start(survey, figure, self.budget)
        self._start = start if seeds is None else start.seeded(seeds)
        self.symmetric = start.symmetric
        self._discarded: list[list[list[Any]]] = []
        self._automatic: set[tuple[int, ...]] = set()
        self._commit([self._start])

    @property
    def peaks(self) -> list[Peak]:
        """Every peak that was read, the extinct ones too."""
        return [self.peak_at(row) for row in range(len(self.survey.peaks))]

    @property
    def named(self) -> list[Index]:
        """The peaks that are selected, and those that the hint offers next."""
        return [*self.selection, *self.suggested]

    @property
    def suggested(self) -> list[Index]:
        """The peaks that the hint offers for the next click."""
        if self.proposed:
            return self.selection[2:]
        return [] if len(self.selection) == 1 else self._state.next_pair

    @property
    def triplets_left(self) -> int | None:
        """What remains of the budget, if there is one."""
        return None if self.budget is None else self.budget - len(self.steps)

    @property
    def history(self) -> list[list[Any]]:
        """What `replay` needs, fit for JSON.

        Triplets are [h1, k1, h2, k2]. ["seeds", h, k, phase, ...] and ["mode", name] come first
        if they were changed, and ["finish"] last. In 3-D, an l follows each k.
        """
        entries: list[list[Any]] = []
        if list(self.seeds.items()) != list(self._start.seeds.items()):
            entries.append(
                ["seeds", *(x for hk, phase in self.seeds.items() for x in (*hk, phase))]
            )
        if self._state.chain.signs != self._state.allows_signs:
            entries.append(["mode", self.mode])
        return entries + [list(move) for move in self._state.moves]

    @property
    def record(self) -> Record:
        pick = list(self.selection[-1]) if self._is_pending else None
        automatic = sorted(map(list, self._automatic))
        return Record(self.history, pick, self._discarded, automatic, self._asked)

    @property
    def own_triplets(self) -> int:
        """How many of the `steps` were chosen by the caller, and not by `step` or `finish`."""
        return len(set(self._state.moves) - self._automatic - {("finish",)})

    def name_of(self, peak: Index) -> str:
        """The paper's letter, or (h, k)."""
        return self._state.name_of(self._state.index(peak))

    def peak(self, peak: Index) -> Peak:
        row = int(self.survey.peaks.find(self._state.index(peak)))
        # For a peak that was not read, `Progress.row` says why.
        return self.peak_at(row if row >= 0 else self._state.row(peak))

    def nearest(self, q: ArrayLike) -> Index:
        """The peak nearest to a click at `q`, in rad/µm."""
        return self.survey.peaks.index(self.survey.peaks.nearest(q))

    def fresh(self) -> "Phasing":
        """Another phasing from the same start, without the work of finding that again."""
        return Phasing(self.survey, self.figure, budget=self.budget, start=self._start)

    def pick(self, peak: Index) -> None:
        """A click on a peak.

        Two known peaks take their triplet. An unknown peak proposes its best pair, and a second
        click on it takes that. A refusal clears the selection.
        """
        state, selection = self._state, self.selection
        try:
            index, row = self._state.index(peak), state.row(peak)
            state.check_open()
            if self.proposed and index == selection[2]:
                self.add_triplet(*selection[:2])
            elif not state.chain.known[row]:
                self._select(state.proposal(index), proposed=True)
            elif len(selection) == 1:
                self.add_triplet(selection[0], index)
            else:
                self._select([index])
        except InputError:
            self._select([])
            raise

    def add_triplet(self, first: Index, second: Index) -> Step:
        """Phase the peak that closes two known ones, or check it if it is known too."""
        return self._take(first, second, is_automatic=False)

    def step(self) -> Step | None:
        """Take the proposed triplet, else the paper's next, else the best. None if none is left."""
        pair = self.selection[:2] if self.proposed else self._state.next_pair
        return self._take(pair[0], pair[1], is_automatic=not self.proposed) if pair else None

    def finish(self) -> None:
        """Take all remaining triplets, then fit every peak to every signal."""
        if not self.finished:
            self._commit([*self._states, self._state.with_fit()])

    def undo(self) -> None:
        """Take back a selection that is not complete, or else the last triplet or `finish`."""
        self._commit(self._states if self._is_pending else self._states[:-1] or self._states)

    def take_back(self) -> None:
        """`undo`, and where that has nothing left to do, take back the last `reset`."""
        if self._discarded and len(self._states) == 1 and not self._is_pending:
            *self._discarded, history = self._discarded
            self.replay(history)
        else:
            self.undo()

    def reset(self) -> None:
        """Go back to the first seeds, with no triplets."""
        if self.history:
            self._discarded = [*self._discarded, self.history][-_MOST_RESETS:]
        self._commit([self._start])

    def set_seeds(self, seeds: Mapping[Index, float]) -> None:
        """Give the seeds other phases, which only moves the origin, or start from other peaks."""
        start = self._state.seeded(seeds)
        is_same = (start.chain.known == self._states[0].chain.known).all()
        self._commit(start.replayed(self._state.moves if is_same else ()))

    def set_mode(self, mode: str) -> None:
        """Work with "sign" (Eq. 24), which needs point symmetry, or with "phase" (Eq. 23)."""
        self._commit(self._state.in_mode(mode).replayed(self._state.moves))

    def replay(self, history: Sequence[Sequence[Any]]) -> None:
        """Restore a `history`. If an entry is refused, nothing changes."""
        self._commit(self._start.replayed(_checked(history)))

    def restore(self, record: Record) -> list[InputError]:
        """Restore as much of a `record` as these signals allow. Returns a refusal for the rest."""
        states, refusals = [self._start], []
        for entry in _checked(asked := record.asked or record.history):
            try:
                states[-1:] = states[-1].replayed([entry])
            except InputError as refusal:
                refusals.append(refusal)
        self._discarded, self._automatic = record.discarded, set(map(tuple, record.automatic))
        self._commit(states, asked if refusals else ())
        if record.pick:
            with contextlib.suppress(InputError):
                self.pick(tuple(record.pick))
        return refusals

    @property
    def _is_pending(self) -> bool:
        return self.proposed or len(self.selection) == 1

    @property
    def _state(self) -> PhasingState:
        return self._states[-1]

    def peak_at(self, row: int) -> Peak:
        """By its row in the survey."""
        peaks, spectrum = self.survey.peaks, self.result.spectrum
        index, chi = peaks.index(row), complex(spectrum.chi[row])
        is_clear = peaks.significant[row] or abs(chi) > _SHOWN * spectrum.shape_error[row]
        is_known = is_clear and spectrum.damping[row] > 0
        return Peak(
            index=index,
            name=self._state.name_of(index),
            q=tuple(peaks.q[row].tolist()),
            amplitude=float(peaks.amplitude[row]),
            error=float(peaks.amplitude_error[row]),
            significance=float(peaks.significance[row]),
            significant=bool(peaks.significant[row]),
            is_seed=index in self.seeds,
            phase=cmath.phase(chi + 0j) if is_known else None,  # + 0j turns −0 into 0, and −π to π
            phase_error=float(spectrum.phase_error[row]) if is_known else None,
        )

    def _take(self, first: Index, second: Index, is_automatic: bool) -> Step:
        state = self._state.with_triplet(first, second)
        taken = {state.moves[-1]}
        self._automatic = self._automatic | taken if is_automatic else self._automatic - taken
        self._commit([*self._states, state])
        return self.steps[-1]

    def _commit(self, states: list[PhasingState], asked: Sequence[list[Any]] = ()) -> None:
        self._states, self._asked = states, list(asked)
        state = self._state
        selection = list(state.steps[-1].peaks) if state.steps and not state.fitted else []
        self.param.update(
            mode="sign" if state.chain.signs else "phase",
            seeds=state.seeds,
            steps=list(state.steps),
            finished=state.fitted is not None,
            result=state.result,
            selection=selection,
            proposed=False,
            hint=_hint(state, selection, False),
        )

    def _select(self, selection: list[Index], proposed: bool = False) -> None:
        hint = _hint(self._state, selection, proposed)
        self.param.update(selection=selection, proposed=proposed, hint=hint)


def _checked(history: Any) -> Sequence[Sequence[Any]]:
    if not isinstance(history, list | tuple) or len(history) > MAX_PEAKS:
        raise InputError(
            f"The history is {quote(history)}; give a list of up to {MAX_PEAKS:,} entries."
        )
    return history


def _hint(state: PhasingState, selection: list[Index], proposed: bool) -> str:
    names = [state.name_of(peak) for peak in selection]
    if not state.seeds:
        return "No peak stands above the noise, so there is nothing to phase."
    if state.fitted:
        return "Finished: the peaks have been fitted to all the signals at once."
    if proposed:
        return f"{names[0]} and {names[1]} give {names[2]}: click it again, or press Step."
    if len(names) == 1:
        return f"{names[0]} is q1. Click a second known peak, or the same one again."
    if pair := [state.name_of(peak) for peak in state.next_pair]:
        example = f"{pair[0]} twice" if pair[0] == pair[1] else f"{pair[0]} and {pair[1]}"
        return f"Click two known peaks, such as {example}, or click an unknown one."
    if state.is_spent:
        return "The budget of triplets is spent."
    return "Every peak within reach is known. Press Finish for the joint fit."
