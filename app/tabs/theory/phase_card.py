"""Table I for the visitor's phasing: each phase beside that of S1 and the exact one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lattice_core.diffusion.run import Run
from lattice_core.models.outcome import Outcome
from lattice_core.models.phasing import Peak, Phasing
from lattice_core.plots.palette import DIFFUSION_COLOR, S1_COLOR
from lattice_core.plots.theory import phases_figure
from lattice_core.signals import Estimate
from lattice_core.studies.phases import PhaseTable, compare_phases
from lattice_core.studies.truth import seed_shift

from ...figures_in_words import signed, with_error
from ...views import kit, study
from ...views.chart import Chart
from ...visit import Visit

_KEY = kit.key(DIFFUSION_COLOR, "reconstructed") + kit.key(S1_COLOR, "S1")
_MEASURED = "Measured signals come without S1 or a true lattice, so their phases stand alone."
_ALIGNED = "In rad. S1 and the exact lattice are moved to the origin that the seeds set (Eq. 32)."
_NO_WALKERS = " Without walkers, S1 is exact."
_MEMBRANES = " S1 cannot see a membrane."
_FORWARD = ("Step", "Finish")
_MOST_PEAKS = 24
_LEAST_ERROR = 1e-4  # in rad: what the table can show


class PhaseCard:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        description = "Each peak's reconstructed phase and S1 phase, less the exact one"
        self._chart = Chart(visit, "phases", description)
        self._table, self._note = kit.text("phases fill"), kit.text("note")
        self._buttons = [
            kit.button("Undo", partial(self._act, Phasing.take_back)),
            kit.button("Step", partial(self._act, Phasing.step)),
            kit.button("Finish", partial(self._act, Phasing.finish)),
            kit.button("Reset", partial(self._act, Phasing.reset)),
        ]
        self.view = kit.card(
            ("Phases (Table I)", _KEY),
            self._chart.view,
            self._table,
            self._note,
            kit.box("row even", *self._buttons),
            css="at-phases dims",
        )
        visit.watch(visit, ["phased"], self._refresh, tab="k-space")
        visit.watch(visit.runner, ["running"], self._refresh, tab="k-space")

    def _act(self, action: Callable[[Phasing], Any]) -> None:
        if phasing := self._visit.experiment.phasing:
            self._visit.background.change(partial(action, phasing), heavy=action is Phasing.finish)

    def _refresh(self) -> None:
        outcome, phasing = self._visit.experiment.outcome, self._visit.experiment.phasing
        for button in self._buttons:
            button.disabled = phasing is None or (phasing.finished and button.label in _FORWARD)
        self._visit.background.cancel(self)
        if phasing is None:
            self._say(study.awaited(self._visit))
        elif not (peaks := _listed(phasing)):
            self._say(phasing.hint)
        elif outcome.truth is None:
            self._say(_MEASURED)
            self._show_table(peaks, {"reconstructed": [_cell(p, p.phase) for p in peaks]})
        else:
            task = partial(_compare, outcome, peaks)
            self._visit.background.run(self, task, partial(self._show, peaks), self._say)

    def _say(self, sentence: str) -> None:
        self._chart.say(sentence)
        self._table.object = self._note.object = ""

    def _show(self, peaks: list[Peak], table: PhaseTable) -> None:
        self._chart.show(phases_figure([peak.name for peak in peaks], table))
        columns = {"reconstructed": list(map(_cell, peaks, table.reconstructed.value))}
        if table.s1 is not None:
            columns["S1"] = list(map(_phase_text, table.s1.value, table.s1.error))
        columns["exact"] = [signed(phase, ".3f") for phase in table.exact]
        self._show_table(peaks, columns)
        truth = self._visit.experiment.outcome.truth
        without_s1 = _MEMBRANES if truth and truth.membranes else _NO_WALKERS
        self._note.object = _ALIGNED + without_s1 * (table.s1 is None)

    def _show_table(self, peaks: list[Peak], columns: dict[str, list[str]]) -> None:
        rows = zip((peak.name for peak in peaks), *columns.values(), strict=True)
        self._table.object = kit.table(["peak", *columns], rows, "The phase of each peak in rad")


def _listed(phasing: Phasing) -> list[Peak]:
    """One peak of each mirror pair: the seeds, the paper's letters, then the strongest."""
    letters = phasing.figure.letters if phasing.figure else {}

    def rank(peak: Peak) -> tuple[Any, ...]:
        letter = peak.name if peak.name in letters else "~"
        return not peak.is_seed, letter, -round(peak.amplitude, 9), peak.index < (0, 0)

    listed: dict[frozenset[Any], Peak] = {}
    for peak in sorted((p for p in phasing.peaks if p.significant or p.is_seed), key=rank):
        h, k = peak.index
        listed.setdefault(frozenset([(h, k), (-h, -k)]), peak)
    return list(listed.values())[:_MOST_PEAKS]


def _compare(outcome: Outcome, peaks: list[Peak]) -> PhaseTable:
    """A peak that has no phase yet gets NaN."""
    lattice: Any = outcome.truth
    q, is_seed = np.array([p.q for p in peaks]), np.array([p.is_seed for p in peaks])
    phases, errors = np.array([(p.phase, p.phase_error) for p in peaks], dtype=float).T
    shift = seed_shift(lattice, q[is_seed], phases[is_seed])
    chi = Estimate(np.cos(phases) + 1j * np.sin(phases), errors)
    run = outcome.signals if isinstance(outcome.signals, Run) else None
    return compare_phases(lattice, q, chi, run, shift)


def _cell(peak: Peak, phase: Any) -> str:
    if peak.phase is None:
        return "not yet"
    if peak.is_seed:
        return f"{signed(phase, '.3f')} (seed)"
    return _phase_text(phase, peak.phase_error or 0.0)


def _phase_text(phase: float, error: float) -> str:
    """A sign, 0 or π, has no error."""
    return with_error(phase, max(error, _LEAST_ERROR)) if error else signed(phase, ".3f")
