"""The Scanner tab: plan a scan, download its sequence, and bring the measurements back."""

from collections.abc import Callable
from functools import partial

import panel as pn

from lattice_core.files.exports import safe_file_name
from lattice_core.models.scan import HARDWARE, Scan
from lattice_core.scanner.plan import Plan, summary
from lattice_core.scanner.pulseq import write_scan_table, write_sequence
from lattice_core.signals import Acquisition, Signals

from ...views import kit
from ...views.fields import NumberField
from ...views.measured import measured_card
from ...visit import Visit
from .scanner_cards import ForecastCards, ForecastFigures, draw, draw_fit

_NUCLEI = {"¹H": "1H", "¹²⁹Xe": "129Xe", "³He": "3He"}
_INTERPRETERS = {"For Siemens": "siemens", "For GE": "ge"}
_FIELDS = (
    ("max_gradient", "max_slew", "minutes"),
    ("B0", "max_b1", "delta", "TR"),
    ("T1", "T2", "snr", "sample_length"),
)


def build(visit: Visit) -> pn.viewable.Viewable:
    cards, measured = ForecastCards(visit), measured_card(visit, "scanner")
    measured.css_classes = [*measured.css_classes, "scan-measured"]
    controls = kit.box("stack scan-controls", _Planner(visit, cards).view, measured)
    return kit.box("cards scanner", controls, *cards.views)


class _Planner:
    """Plans anew whenever a setting changes."""

    def __init__(self, visit: Visit, cards: ForecastCards) -> None:
        self._visit, self._cards, self._scan = visit, cards, Scan()
        scan, experiment = self._scan, visit.experiment
        self._plan: Plan | None = None
        self._verdict = kit.text("scan-verdict")
        self._from_table = kit.switch("Plan from the measured table", lambda: None)
        self._downloads = [
            kit.button(
                "Sequence (.seq)", partial(self._download, ".seq", write_sequence), "primary"
            ),
            kit.button("Table to fill in", partial(self._download, ".csv", write_scan_table)),
        ]
        for name in (*HARDWARE, "minutes"):
            visit.state.tie(f"scanner.{name}", scan, name)
        rows = [
            kit.box("row even", *(NumberField.of(visit, scan, name).view for name in names))
            for names in _FIELDS
        ]
        self.view = kit.card(
            kit.box(
                "row even",
                kit.text("scan-title", kit.heading("Scanner")),
                kit.button("Micro-imaging", partial(scan.use_probe, experiment)),
                kit.button("Gas example", partial(scan.use_gas, experiment)),
            ),
            kit.options(scan, "nucleus", _NUCLEI),
            *rows,
            kit.text(
                "note",
                "SNR: of one readout of the fully polarised sample. A scan time of 0 "
                "lets the plan choose.",
            ),
            self._from_table,
            self._verdict,
            kit.options(scan, "interpreter", _INTERPRETERS),
            kit.box("row even", *self._downloads),
            kit.text("note", "Pulseq format. No scanner has run it yet."),
        )
        visit.state.tie("scanner.from-table", self._from_table, private=True)
        visit.watch(self._from_table, ["value"], self._replan, tab="scanner")
        visit.watch(scan, [*HARDWARE, "minutes"], self._replan, tab="scanner")
        visit.watch(experiment, ["lattice", "D0", "T"], self._replan, tab="scanner")
        visit.watch(experiment, ["outcome"], self._offer_table, tab="scanner")

    def _offer_table(self) -> None:
        outcome = self._visit.experiment.outcome
        self._from_table.visible = outcome is not None and outcome.truth is None
        if self._from_table.value:
            self._replan()

    @property
    def _measured(self) -> Signals | None:
        """The signals to plan from, in place of the lattice."""
        outcome = self._visit.experiment.outcome
        is_table = self._from_table.value and outcome is not None and outcome.truth is None
        return outcome.signals if is_table else None

    def _replan(self) -> None:
        background, experiment = self._visit.background, self._visit.experiment
        self._show(None, kit.messages(["Planning…"], "stale"))
        self._cards.dim()
        background.cancel(self)
        with background.reporting(self._fail):
            measured = self._measured
            forecast = self._scan.forecaster(experiment, measured)
            lattice = experiment.lattice if measured is None else None
            background.run(self, lambda: draw(forecast(), lattice), self._finish, self._fail)

    def _finish(self, drawing: ForecastFigures) -> None:
        self._cards.show(drawing)
        plan = drawing.forecast.plan
        if plan.obstacles:
            return self._show(None, kit.messages(plan.obstacles, "bad"))
        self._visit.background.run(
            self, partial(draw_fit, drawing), self._cards.show_fit, self._cards.say_of_fit
        )
        verdict = kit.messages(
            [summary(plan) + self._timing_note(plan)], "stale" if plan.warnings else "good"
        )
        return self._show(plan, verdict + kit.messages(plan.warnings))

    def _timing_note(self, plan: Plan) -> str:
        """The settings are hidden beside measured data, so say which the plan has."""
        outcome = self._visit.experiment.outcome
        if outcome is None or outcome.truth is not None:
            return ""
        stated = self._measured.acquisition if self._measured else Acquisition()
        of_D0 = "the table's" if stated.D0 else "an assumed" if self._measured else "the settings'"
        of_T = "the table's" if stated.T else "the settings'"
        timing = plan.timing
        return f" It has {of_D0} D0 = {timing.D0:.3g} µm²/ms, and {of_T} T = {timing.T:.4g} ms."

    def _fail(self, reason: str) -> None:
        self._show(None, kit.messages([reason], "bad"))
        self._cards.clear()

    def _show(self, plan: Plan | None, verdict: str) -> None:
        self._plan, self._verdict.object = plan, verdict
        for button in self._downloads:
            button.disabled = plan is None

    def _download(self, suffix: str, write: Callable[..., object]) -> None:
        subject = "" if self._measured else self._visit.experiment.lattice.name
        if self._plan:
            name = safe_file_name(f"scan {subject}", suffix)
            self._visit.transfers.download(name, partial(write, self._plan))
