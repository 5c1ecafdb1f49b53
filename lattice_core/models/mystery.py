"""A hidden lattice to be found: first its cell from the map, then its image within a budget."""

import contextlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import param
from numpy.typing import ArrayLike

from ..checks import Floats, InputError, Integers, whole
from ..geometry.cell import reciprocal
from ..geometry.lattice import Lattice
from ..imaging.cell_search import cell_from_map
from ..imaging.survey import Survey, survey
from ..signals import MAP_SIZE
from ..studies.truth import compare
from .phasing import Phasing, Record
from .puzzles import LEVELS, best_play, hidden_lattice

# The same for every puzzle, or the map's range would give the cell's size away.
Q_MAX = np.pi
MAX_SEED = 2**32 - 1

_D0, _T = 1.0, 300.0  # long enough to part the peaks of the most tortuous lattices
_SNAP = 0.25  # rad/µm: a few peak widths
_WRONG_CELL_COST, _GIVEN_CELL_COST = 5, 20  # in points out of 100


@dataclass(frozen=True)
class Clues:
    """What a mystery keeps of its run. Reading them takes a moment, so do it in the worker."""

    s2_map: Floats
    survey: Survey

    @classmethod
    def of(cls, run: Any, read: Survey | None = None) -> "Clues":
        return cls(run.s2_map(Q_MAX, MAP_SIZE), read or survey(run))


@dataclass(frozen=True)
class Verdict:
    """The share of the cell labelled rightly, the same for the product's own play, and 0–100.

    `own` of the image's `triplets` were the student's choice.
    """

    match: float
    par: float
    score: int
    own: int = 0
    triplets: int = 0


@dataclass(frozen=True)
class Attempt:
    """How far a student has come with one puzzle."""

    picked: list[list[float]] = field(default_factory=list)
    penalty: int = 0
    record: Record = field(default_factory=Record)
    is_checked: bool = False
    is_revealed: bool = False


class Mystery(param.Parameterized):
    """The puzzle of a `level` and `seed`, which is the same for everyone.

    The caller runs `simulate(**mystery.simulation())` and hands `Clues.of(run)` to `receive`.
    Until `reveal`, no parameter holds anything of the lattice but its signals and the cell that
    was found. Only the methods change them. A refusal is an `InputError`.
    """

    stage = param.Selector(objects=["waiting", "cell", "phasing", "revealed"])
    s2_map = param.Array(default=None, doc="S2 on the grid of `map_axis(Q_MAX)`, as [qy, qx].")
    picked = param.List(default=[], doc="The q in rad/µm of the peaks chosen to span the lattice.")
    cell = param.Array(default=None, doc="The lattice vectors in µm, once they are found.")
    phasing = param.ClassSelector(class_=Phasing, doc="The phasing, once the cell is found.")
    penalty = param.Integer(default=0, doc="The points lost on the way to the cell.")
    verdict = param.ClassSelector(class_=Verdict, doc="That of the image, once it is checked.")
    lattice = param.ClassSelector(class_=Lattice, doc="The answer, once it is revealed.")
    hint = param.String(default="The walkers are on their way.", doc="What to do next.")

    def __init__(self, level: int = 1, seed: int = 0) -> None:
        super().__init__()
        self.level = whole("level", level, min(LEVELS), max(LEVELS))
        self.seed = whole("seed", seed, 0, MAX_SEED)
        self.rules = LEVELS[self.level]

    def simulation(self) -> dict[str, Any]:
        """The arguments for `simulate`. They hold the answer, so keep them from the student."""
        walk = {"D0": _D0, "T": _T, "particles": self.rules.walkers, "seed": self.seed}
        return {"lattice": self._hidden, **walk}

    def receive(self, clues: Clues) -> None:
        """Start the puzzle with the signals of its run."""
        self._require("waiting")
        if not np.array_equal(clues.survey.cell, self._hidden.cell):
            raise InputError("These signals are of another lattice. Simulate `simulation()`.")
        self._survey = clues.survey
        hint = "Click two peaks whose whole multiples add up to all the others."
        self.param.update(stage="cell", s2_map=clues.s2_map, hint=hint)

    @property
    def attempt(self) -> Attempt:
        picked = np.round(self.picked, 2).tolist()
        record = self.phasing.record if self.phasing else Record()
        return Attempt(picked, self.penalty, record, bool(self.verdict), self.stage == "revealed")

    def resume(self, attempt: Attempt) -> None:
        """Go on from an earlier `attempt` at this puzzle."""
        self.penalty = whole("The penalty", attempt.penalty, 0)
        for q in attempt.picked:
            self.pick_peak(q)
        refusals = self.phasing.restore(attempt.record) if self.phasing else []
        if attempt.is_revealed:
            self.reveal()
        elif attempt.is_checked:
            self.check()
        if refusals:
            raise refusals[0]

    def pick_peak(self, q: ArrayLike) -> None:
        """A click on the map, in rad/µm. The second peak proposes the cell."""
        self._require("cell")
        peaks = self._survey.peaks
        row = peaks.nearest(q)
        if np.hypot(*np.asarray(q)) < _SNAP:
            raise InputError("That is q = 0, where S2 is 1 for any lattice. Click another peak.")
        if not peaks.significant[row] or np.hypot(*(peaks.q[row] - q)) > _SNAP:
            raise InputError("No peak stands above the noise there. Click a bright spot.")
        if not self.picked:
            hint = "Now click a second peak, in another direction."
            self.param.update(picked=[tuple(peaks.q[row].tolist())], hint=hint)
            return
        self._propose(peaks.indices[[peaks.nearest(self.picked[0]), row]])

    def find_cell(self) -> None:
        """Let the product find the cell from the map, at a cost in points."""
        self._require("cell")
        peaks = self._survey.peaks
        # Should noise hide a faint peak from the search, the survey's peaks still give the cell.
        cells = [peaks.primitive_cell]
        with contextlib.suppress(InputError):
            cells.insert(0, cell_from_map(self.s2_map, Q_MAX))
        bases = (peaks.indices[[peaks.nearest(q) for q in reciprocal(cell)]] for cell in cells)
        self._propose(next(b for b in bases if _multiples(b) == 1), _GIVEN_CELL_COST)

    def check(self) -> Verdict:
        """Judge the image so far, without showing the answer.

        The image earns from 0 for the seeds alone to 100 for one as good as the product's own. The
        score is the student's share of that, by the triplets that they chose, less the penalty.
        It stays as it is once the answer is revealed.
        """
        if self.stage != "revealed":
            self._require("phasing")
            wrong = compare(self.phasing.result, self._hidden).wrong
            start = compare(Phasing(self.phasing.survey).result, self._hidden).wrong
            par = best_play(self.phasing, self._hidden)
            progress = min((start - wrong) / max(start - par, 1e-3), 1)
            own, triplets = self.phasing.own_triplets, len(self.phasing.steps)
            score = round(100 * progress * own / max(triplets, 1)) - self.penalty
            self.verdict = Verdict(1 - wrong, 1 - par, max(score, 0), own, triplets)
        return self.verdict

    def reveal(self) -> Verdict:
        """Show the answer and fix the score, which is 0 if the cell was not found."""
        self._require("cell", "phasing", "revealed")
        verdict = Verdict(0.0, 0.0, 0) if self.stage == "cell" else self.check()
        self.param.update(
            stage="revealed",
            lattice=self._hidden,
            verdict=verdict,
            hint=f"This was the lattice. Your score is {verdict.score} out of 100.",
        )
        return verdict

    @property
    def _hidden(self) -> Lattice:
        return hidden_lattice(self.level, self.seed)

    def _propose(self, indices: Integers, cost: int = 0) -> None:
        skipped = _multiples(indices)
        if skipped != 1:
            self.param.update(
                picked=[],
                penalty=self.penalty + (_WRONG_CELL_COST if skipped else 0),
                hint="Try again: the two peaks nearest to the centre are a good start.",
            )
            raise InputError(
                f"Multiples of these two reach only one peak in {skipped}: their parallelogram "
                "has other peaks inside it or on its sides. Choose peaks nearer to the centre."
                if skipped
                else "These two lie on one line through q = 0, so they span no area."
            )
        # The two peaks become (1, 0) and (0, 1).
        peaks = self._survey.peaks
        q = indices @ reciprocal(peaks.cell)
        renumbered = np.rint(peaks.indices @ np.linalg.inv(indices)).astype(np.int64)
        own = replace(self._survey, peaks=replace(peaks, cell=reciprocal(q), indices=renumbered))
        phasing = Phasing(own, budget=self.rules.budget)
        phasing.param.watch(self._drop_verdict, "result")
        self.param.update(
            stage="phasing",
            picked=[tuple(point) for point in q.tolist()],
            cell=own.cell,
            phasing=phasing,
            penalty=self.penalty + cost,
            hint=f"That is the cell. Now phase its peaks with {self.rules.budget} triplets.",
        )

    def _drop_verdict(self, _: object) -> None:
        if self.stage != "revealed":
            self.verdict = None

    def _require(self, *stages: str) -> None:
        if self.stage not in stages:
            raise InputError(_OUT_OF_TURN[self.stage])


def _multiples(indices: Integers) -> int:
    """Two peaks reach one peak in this many, or only a line if it is 0."""
    return abs(round(np.linalg.det(indices)))


_OUT_OF_TURN = {
    "waiting": "The signals have not arrived yet. Wait for the run to end.",
    "cell": "Find the cell first: click two peaks on the map.",
    "phasing": "The cell has been found. Go on with the triplets.",
    "revealed": "The answer has been revealed. Start another puzzle.",
}
