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
from lattice_core.models.mystery import Q_MAX, Clues, Mystery
from lattice_core.models.outcome import WALKERS, Outcome, Request, SpectrumMap
from lattice_core.models.puzzles import LEVELS
from lattice_core.plots.marks import Point

from ...link import history_from_text, history_to_text
from ...plots.thumbnail import thumbnail
from ...typed import parse_number
from ...views import kit, plain
from ...views.board.board import Board
from ...views.fields import NumberField
from ...views.status import describe_cell
from ...visit import Visit

_BLANK = SpectrumMap(np.zeros((2, 2)), Q_MAX)
_PUZZLES = 1000  # "New puzzle" keeps to numbers that are easy to call out in a class


def build(visit: Visit) -> pn.viewable.Viewable:
    return _MysteryTab(visit).view


class _MysteryTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._runner = visit, visit.new_runner()
        self._mystery = Mystery()
        self._signals: Any = None
        self._shown: tuple[Any, Any] = None, None
        self._board = Board(visit, "mystery", "mystery")
        self._board.on_early_pick = self._pick
        self._level = plain.Options(options={str(level): level for level in LEVELS}, css="segments")
        self._number = NumberField(visit, "Puzzle", "", 0, self._choose_number, is_count=True)
        self._about, self._verdict = kit.text("puzzle"), kit.text()
        self._find = kit.button("Find the cell for me", partial(self._do, Mystery.find_cell))
        self._check = kit.button("Check", partial(self._do, Mystery.check), "primary")
        self._reveal = kit.button("Reveal", partial(self._do, Mystery.reveal))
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
        self._resume(visit.mystery)
        self._level.param.watch(lambda event: self._choose(event.new, self._mystery.seed), "value")
        visit.watch(self._runner, ["status"], self._show)

    def _resume(self, place: str) -> None:
        """Start from "level-number~picks and penalty~triplets"; later parts may be missing."""
        puzzle, cell, triplets = [*place.split("~"), "", ""][:3]
        try:
            level, _, number = (puzzle or f"1-{secrets.randbelow(_PUZZLES)}").partition("-")
            mystery = Mystery(parse_number("level", level), parse_number("puzzle", number))
        except InputError as refusal:
            self._visit.complain(f"The link's mystery, {quote(place)}, was not used. {refusal}")
            mystery, cell = Mystery(), ""
        self._start(mystery, partial(_replay, cell, triplets) if cell else None)

    def _choose_number(self, number: float) -> None:
        self._choose(self._mystery.level, number)

    def _choose(self, level: int, number: Any) -> None:
        if (level, number) != (self._mystery.level, self._mystery.seed):
            self._start(Mystery(level, number))

    def _start(self, mystery: Mystery, then: Callable[[Mystery], None] | None = None) -> None:
        background = self._visit.background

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
            if then is not None:
                background.change(partial(then, mystery), heavy=True)

        self._runner.cancel()
        self._mystery, self._level.value = mystery, mystery.level
        self._number.show(mystery.seed)
        self._board.image.outline_switch.value = False
        self._visit.watch(mystery, ["stage", "picked", "verdict"], self._show)
        background.run(self, mystery.simulation, run)

    def _pick(self, q: Point) -> None:
        self._do(lambda mystery: mystery.pick_peak(q))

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
            board.show(mystery.phasing, self._signals, mystery.lattice, spectrum)
            board.image.outline_switch.value = mystery.lattice is not None
            self._visit.watch(mystery.phasing, ["result"], self._remember)
        self._remember()

    def _remember(self) -> None:
        mystery = self._mystery
        parts = [f"{mystery.level}-{mystery.seed}"]
        if mystery.phasing is not None:
            found = [*np.round(mystery.picked, 2).ravel().tolist(), mystery.penalty]
            parts += [history_to_text([found]), history_to_text(mystery.phasing.history)]
        self._visit.mystery = "~".join(parts)


def _replay(cell: str, triplets: str, mystery: Mystery) -> None:
    match history_from_text(cell):
        case [[x1, y1, x2, y2, int(penalty)]] if penalty >= 0:
            mystery.pick_peak((x1, y1))
            mystery.pick_peak((x2, y2))
            mystery.penalty = penalty
            mystery.phasing.replay(history_from_text(triplets))
        case _:
            raise InputError(f"The link's progress, {quote(cell)}, was not used: it is damaged.")


def _about(mystery: Mystery) -> str:
    rules = mystery.rules
    address = f"?tab=mystery&amp;mystery={mystery.level}-{mystery.seed}"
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
        return f"<p class='note'>Help with the cell, and wrong cells, cost points.{penalty}</p>"
    text = f"<p class='score'>{verdict.score} / 100</p>"
    if mystery.phasing is not None:
        text += (
            f"<p class='note'>Your image labels {percent(verdict.match, 1)} of the cell rightly; "
            f"automatic triplets reach {percent(verdict.par, 1)}.{penalty}</p>"
        )
    if mystery.lattice is not None:
        picture = thumbnail(mystery.lattice, cells=3)
        text += f"<div class='answer-picture' role='img' aria-label='The answer'>{picture}</div>"
    return text
