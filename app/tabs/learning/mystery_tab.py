"""The Mystery tab. The hidden lattice stays on the server until it is revealed."""

import secrets
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel as pn

from lattice_core.checks import InputError, percent, quote
from lattice_core.diffusion.settings import Settings
from lattice_core.models.mystery import Q_MAX, Attempt, Clues, Mystery
from lattice_core.models.outcome import WALKERS, Outcome, Request, SpectrumMap
from lattice_core.models.phasing import Record
from lattice_core.models.puzzles import LEVELS
from lattice_core.plots.marks import Point

from ...plots.thumbnail import thumbnail
from ...remedies import on_page
from ...scene.link import history_from_text, history_to_text
from ...typed import parse_number
from ...views import kit, plain
from ...views.board.board import Board
from ...views.fields import NumberField
from ...views.status import describe_cell
from ...visit import Visit

_BLANK = SpectrumMap(np.zeros((2, 2)), Q_MAX)
_PUZZLES = 1000  # "New puzzle" keeps to numbers that are easy to call out in a class
_MOST_ATTEMPTS = 8  # that are kept, so that leaving a puzzle neither loses nor forgives anything
_RULES = (
    "Only triplets that you click earn points, and not those of Step, Play or Finish. Wrong cells "
    "and help with the cell cost points."
)


def build(visit: Visit) -> pn.viewable.Viewable:
    return _MysteryTab(visit).view


class _MysteryTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._runner = visit, visit.new_runner()
        self._mystery = Mystery()
        self._attempts: dict[str, Attempt] = {}  # by puzzle, the latest last
        self._is_begun = self._is_live = False  # the second, once an attempt has been replayed
        self._signals: Any = None
        self._shown: tuple[Any, Any] = None, None
        self._board = Board(visit, "mystery", "mystery", is_game=True)
        self._board.on_early_pick = self._pick
        self._level = plain.Options(options={str(level): level for level in LEVELS}, css="segments")
        self._number = NumberField(visit, "Puzzle", "", 0, self._choose_number, is_count=True)
        self._about, self._verdict = kit.text("puzzle"), kit.text()
        self._find = kit.button("Find the cell for me", partial(self._do, Mystery.find_cell))
        self._check = kit.button("Check", partial(self._do, Mystery.check), "primary")
        self._reveal = kit.button("Reveal", self._give_up)
        another = kit.button("New puzzle", lambda: self._choose_number(secrets.randbelow(_PUZZLES)))
        panel = kit.card(
            "Mystery lattice",
            kit.text("note", "Level"),
            self._level,
            kit.box("row even", self._number.view, another),
            self._about,
            self._find,
            kit.box("row even", self._check, self._reveal),
            self._verdict,
            css="at-puzzle",
        )
        self.view = self._board.view
        self.view.insert(0, panel)
        visit.state.give("mystery.attempts", self._all_attempts, self._take_attempts, private=True)
        visit.state.give("mystery", self._place, self._take_place)
        if not self._is_begun:
            self._take_place(next(reversed(self._attempts), f"1-{secrets.randbelow(_PUZZLES)}"))
        self._level.param.watch(lambda event: self._choose(event.new, self._mystery.seed), "value")
        visit.watch(self._runner, ["status"], self._show)

    def _all_attempts(self) -> dict[str, Attempt] | None:
        if self._is_live:
            self._attempts[_puzzle(self._mystery)] = self._mystery.attempt
        begun = [item for item in self._attempts.items() if item[1] != Attempt()]
        return dict(begun[-_MOST_ATTEMPTS:]) or None

    def _take_attempts(self, attempts: dict[str, Attempt] | None) -> None:
        puzzle, own = _puzzle(self._mystery), self._all_attempts() or {}
        self._attempts = own | (attempts or {})
        if self._is_begun and self._attempts.get(puzzle) != own.get(puzzle):
            self._is_live = False
            self._start(Mystery(self._mystery.level, self._mystery.seed))

    def _place(self) -> str:
        puzzle = _puzzle(self._mystery)
        return "~".join([puzzle, *_attempt_to_text((self._all_attempts() or {}).get(puzzle))])

    def _take_place(self, place: str | None) -> None:
        """From "level-number", and the attempt after it. One that is kept here comes first."""
        if place is None:
            return
        puzzle, *texts = place.split("~")
        try:
            level, _, number = puzzle.partition("-")
            mystery = Mystery(parse_number("level", level), parse_number("puzzle", number))
            self._attempts.setdefault(_puzzle(mystery), _attempt_from_text(*texts[:3]))
        except InputError as refusal:
            raise InputError(
                f"Its mystery, {quote(place)}, was not used. {on_page(refusal)}"
            ) from None
        if not self._is_begun or _puzzle(mystery) != _puzzle(self._mystery):
            self._start(mystery)

    def _choose_number(self, number: float) -> None:
        self._choose(self._mystery.level, number)

    def _choose(self, level: int, number: Any) -> None:
        if (level, number) != (self._mystery.level, self._mystery.seed):
            self._start(Mystery(level, number))
            self._visit.step += 1

    def _start(self, mystery: Mystery) -> None:
        visit, background = self._visit, self._visit.background
        self._all_attempts()  # notes that of the puzzle which is left
        attempt = self._attempts[_puzzle(mystery)] = self._attempts.pop(_puzzle(mystery), Attempt())

        def run(arguments: dict[str, Any]) -> None:
            request = Request(arguments.pop("lattice"), WALKERS, Settings(**arguments))
            self._runner.start(request, read)

        def read(outcome: Outcome) -> None:
            self._signals = outcome.signals
            peaks = outcome.survey.peaks
            self._board.map.set_stops(peaks.q[peaks.significant].tolist())
            background.run(self, partial(Clues.of, outcome.signals, outcome.survey), begin)

        def begin(clues: Clues) -> None:
            mystery.receive(clues)
            background.change(partial(mystery.resume, attempt), heavy=True)
            background.change(go_live)

        def go_live() -> None:
            self._is_live = mystery is self._mystery or self._is_live
            visit.state.on_change()

        self._runner.cancel()
        self._is_begun, self._is_live = True, False
        self._mystery, self._level.value = mystery, mystery.level
        self._number.show(mystery.seed)
        visit.watch(mystery, ["stage", "picked", "verdict", "penalty"], self._show)
        visit.state.follow(mystery, ["stage", "picked", "verdict", "penalty"])
        visit.state.on_change()
        background.run(self, mystery.simulation, run)

    def _pick(self, q: Point) -> None:
        self._do(lambda mystery: mystery.pick_peak(q))

    def _give_up(self) -> None:
        self._do(Mystery.reveal)
        self._visit.background.change(
            partial(setattr, self._board.image.outline_switch, "value", True)
        )

    def _do(self, action: Callable[[Mystery], Any]) -> None:
        self._visit.background.change(partial(action, self._mystery), True, self._board.refuse)

    def _show(self) -> None:
        mystery, board = self._mystery, self._board
        self._find.disabled = mystery.stage != "cell"
        self._check.disabled = mystery.stage != "phasing"
        self._reveal.disabled = mystery.stage not in ("cell", "phasing")
        self._about.object, self._verdict.object = _about(mystery), _verdict(mystery)
        if mystery.s2_map is None:
            board.wait(f"{mystery.hint} {self._runner.status * self._runner.running}", _BLANK)
            board.map.show_selection([])
        elif mystery.phasing is None:
            board.wait(mystery.hint, SpectrumMap(mystery.s2_map, Q_MAX))
            board.map.show_selection(mystery.picked)
        elif self._shown != (mystery.phasing, mystery.lattice):
            self._shown = mystery.phasing, mystery.lattice
            spectrum = SpectrumMap(mystery.s2_map, Q_MAX)
            last_word = mystery.hint if mystery.lattice else ""
            board.show(mystery.phasing, self._signals, mystery.lattice, spectrum, last_word)
            self._visit.state.follow(mystery.phasing, ["result", "selection"])


def _puzzle(mystery: Mystery) -> str:
    return f"{mystery.level}-{mystery.seed}"


def _attempt_to_text(attempt: Attempt | None) -> list[str]:
    """For a link: the picks and the penalty, the triplets, and the places of the automatic ones."""
    if attempt is None:
        return []
    history = attempt.record.history
    automatic = [n for n, entry in enumerate(history) if entry in attempt.record.automatic]
    cell = [*np.ravel(attempt.picked).tolist(), attempt.penalty]
    return [history_to_text(each) for each in ([cell], history, *[[automatic]] * bool(automatic))]


def _attempt_from_text(cell: str = "", triplets: str = "", automatic: str = "") -> Attempt:
    *q, penalty = [parse_number("Its progress", item) for item in (cell or "0").split(",")]
    if len(q) not in (0, 2, 4):
        raise InputError(f"Its progress, {quote(cell)}, is damaged.")
    history, places = history_from_text(triplets), automatic.split(",")
    given = [entry for n, entry in enumerate(history) if str(n) in places]
    return Attempt(
        [q[n : n + 2] for n in range(0, len(q), 2)], penalty, Record(history, automatic=given)
    )


def _about(mystery: Mystery) -> str:
    rules = mystery.rules
    address = f"?tab=mystery&amp;mystery={_puzzle(mystery)}"
    about = (
        f"<p><b>{escape(rules.title)}.</b> {escape(rules.clue)}</p>"
        f"<p class='note'>Find the cell from the map, then phase it with {rules.budget} triplets. "
        f"<a href='{address}'>This link</a> gives a class the same puzzle.</p>"
    )
    if mystery.cell is not None:
        about += kit.messages([describe_cell(mystery.cell)], "good")
    return about


def _verdict(mystery: Mystery) -> str:
    verdict = mystery.verdict
    penalty = f" Finding the cell cost {mystery.penalty} points." if mystery.penalty else ""
    if verdict is None:
        return f"<p class='note'>{_RULES}{penalty}</p>"
    text = f"<p class='score'>{verdict.score} / 100</p>"
    if mystery.phasing is not None:
        text += (
            f"<p class='note'>Your image labels {percent(verdict.match, 1)} of the cell rightly; "
            f"automatic triplets reach {percent(verdict.par, 1)}. You chose {verdict.own} of its "
            f"{verdict.triplets} triplets yourself.{penalty}</p>"
        )
    if mystery.lattice is not None:
        picture = thumbnail(mystery.lattice, cells=3)
        text += f"<div class='answer-picture' role='img' aria-label='The answer'>{picture}</div>"
    return text
