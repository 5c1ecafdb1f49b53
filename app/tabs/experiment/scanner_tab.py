"""The Scanner tab, which leads from a sample to its walls: scout, cell, scan, walls."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from lattice_core.checks import rounded
from lattice_core.files.exports import safe_file_name
from lattice_core.models.scan import HARDWARE, SCOUTING, STEPS, Scan
from lattice_core.scanner.gradient_list import write_gradients
from lattice_core.scanner.pulseq import write_sequence
from lattice_core.scanner.scan_table import write_scan_table
from lattice_core.scanner.timing_diagram import write_timing_diagram

from ...opening import with_scout
from ...views import kit
from ...views.fields import NumberField
from ...views.measured import measured_card
from ...views.stepper import Stepper
from ...visit import Visit
from . import scanner_cards as cards
from .scanner_cards import Picture, PictureCard, Shown
from .scanner_settings import ScannerSettings

_SAMPLES = {"Known lattice": "known", "Hidden sample": "hidden", "Your own": "own"}
_FIRST_STEPS = {"known": "scan", "hidden": "scout", "own": "scout"}
_LEADS = {
    "scout": "A scout is a quick map of S2. It needs only a rough idea of the spacing.",
    "cell": "The scout's peaks give the cell, and how it lies in the magnet.",
    "scan": "The scan reads S2 at the peaks, triplets for their phases, and the peaks' flanks.",
    "walls": "The fit finds the walls, and how the sample sat against the plan.",
}
_IF_KNOWN = {
    "scout": " A known lattice can do without one.",
    "scan": " Turn the sample, and its peaks slip off the plan.",
}
_NEXT = {
    "scout": "Next: find the cell",
    "cell": "Next: plan the scan",
    "scan": "Next: fit the walls",
}
_WAITING = {
    "scout": "Planning…",
    "cell": "Looking for the cell…",
    "scan": "Planning…",
    "walls": "Fitting the walls, which can take a minute…",
}
_MISSING = {
    "scout": "This needs a scout's table. Run the sequence of step 1, and upload it in step 2.",
    "scan": "This needs a scan's table. Run the sequence of step 3, and upload it here.",
}
# Each download's label, a word for its name, its ending and its writer.
_FILES: dict[str, tuple[str, str, Callable[..., object]]] = {
    "Sequence (.seq)": ("", ".seq", write_sequence),
    "Table to fill in": ("", ".csv", write_scan_table),
    "Gradient list": ("gradients", ".csv", write_gradients),
    "Timing diagram": ("timing", ".pdf", write_timing_diagram),
}
_DRAWERS = dict(
    zip(STEPS, (cards.scout_step, cards.cell_step, cards.scan_step, cards.walls_step), strict=True)
)


def build(visit: Visit) -> pn.viewable.Viewable:
    return _Guide(visit).view


class _Guide:
    """Takes the chosen step anew whenever anything changes."""

    def __init__(self, visit: Visit) -> None:
        self._visit, self._scan = visit, Scan()
        self._shown: Shown | None = None
        self._pictures = PictureCard(visit, "scan-first"), PictureCard(visit, "scan-second")
        self._settings = ScannerSettings(visit, self._scan)
        self._lead, self._verdict = kit.text("note"), kit.text("scan-verdict")
        self._measured = measured_card(visit, "scanner")
        self._measured.css_classes = [*self._measured.css_classes, "scan-measured"]
        controls = kit.box("stack scan-controls", self._controls(), self._measured)
        views = (picture.view for picture in self._pictures)
        self.view = kit.box("cards scanner", controls, *views, self._settings.view)
        self._give_parts()
        refresh = partial(visit.watch, refresh=self._take_step, tab="scanner")
        refresh(self._scan, ["sample", "step", "hidden", "minutes", *SCOUTING, *HARDWARE])
        refresh(visit.experiment, ["lattice", "D0", "T"])
        refresh(visit.shelf, ["scout"])
        for widget in (self._turn.slider, self._reveal, self._compare):
            refresh(widget, ["value"])
        visit.watch(visit.experiment, ["outcome"], self._follow_upload, tab="scanner")

    def _controls(self) -> pn.Column:
        visit, scan = self._visit, self._scan
        self._turn = Stepper("Turn of the sample", -10, 10, 0.5, 0)
        self._reveal = kit.switch("Reveal", lambda: None, css="truth")
        self._compare = kit.switch("Compare", lambda: None)
        self._hidden = kit.box(
            "row even", kit.button("Another sample", self._another), self._reveal
        )
        fields = [NumberField.of(visit, scan, name).view for name in SCOUTING]
        rows = (kit.box("row even", *pair) for pair in (fields[:2], fields[2:]))
        self._scouting = kit.box("stack", *rows)
        self._timing = kit.box(
            "row even", NumberField.of(visit, scan, "minutes").view, self._compare
        )
        self._files = [
            kit.button(label, partial(self._download, *how)) for label, how in _FILES.items()
        ]
        self._downloads = kit.box(
            "stack",
            kit.box("row even", *self._files[:2]),
            kit.box("row even", *self._files[2:]),
            kit.text("note", "No scanner has run these files yet."),
        )
        self._next = kit.button("", self._go_on, "primary")
        labels = {
            f"{number} {step.capitalize()}": step for number, step in enumerate(STEPS, start=1)
        }
        samples, steps = kit.options(scan, "sample", _SAMPLES), kit.options(scan, "step", labels)
        # The browser goes to a sample's first step. The server's word could undo a quicker click.
        firsts = [STEPS.index(_FIRST_STEPS[sample]) for sample in _SAMPLES.values()]
        go_to_first = {"event:button_click": f"steps.active = {firsts}[source.active]"}
        samples.jscallback({"steps": steps}, **go_to_first)
        return kit.card(
            "Image a sample",
            samples,
            self._turn.view,
            self._hidden,
            steps,
            self._lead,
            self._scouting,
            self._timing,
            self._verdict,
            self._downloads,
            self._next,
            css="scan-steps",
        )

    def _give_parts(self) -> None:
        state = self._visit.state
        for name in ("sample", "step", "hidden", "minutes", *SCOUTING):
            state.tie(f"scanner.{name}", self._scan, name)
        state.tie("scanner.turn", self._turn.slider)
        state.tie("scanner.reveal", self._reveal)
        state.tie("scanner.compare", self._compare)
        state.give("scanner.from-table", lambda: None, self._plan_from_table, private=True)

    def _plan_from_table(self, is_on: str | None) -> None:
        """Earlier releases stored this in place of the sample."""
        if is_on:
            self._scan.sample = "own"
            self._scan.step = "scan"

    def _another(self) -> None:
        self._reveal.value = False
        self._scan.another_sample()

    def _go_on(self) -> None:
        scan = self._scan
        if self._shown and (advice := self._shown.advice):
            least, most = (float(rounded(advice.numbers[end])) for end in ("least", "most"))
            minutes = scan.scout_minutes * advice.numbers["longer"]
            scan.param.update(least=least, most=most, scout_minutes=minutes, step="scout")
        elif scan.step in _NEXT:
            scan.step = STEPS[STEPS.index(scan.step) + 1]

    def _follow_upload(self) -> None:
        if self._scan.sample == "own":
            self._take_step()

    def _take_step(self) -> None:
        background, step = self._visit.background, self._scan.step
        self._arrange()
        self._say(kit.messages([_WAITING[step]], "stale"))
        for picture in self._pictures:
            picture.dim()
        background.cancel(self)
        if self._scan.sample == "own":
            with_scout(self._visit, self._compute)
        else:
            self._compute(None)

    def _compute(self, scout: Any) -> None:
        scan, background = self._scan, self._visit.background
        is_comparing = (scan.sample, scan.step, self._compare.value) == ("known", "scan", True)
        draw = cards.comparisons_step if is_comparing else _DRAWERS[scan.step]
        with background.reporting(self._fail):
            steps = scan.steps(self._visit.experiment, math.radians(self._turn.slider.value), scout)
            if missing := steps.missing_for(scan.step):
                self._fail(_MISSING[missing], "warning")
            else:
                background.run(
                    self, partial(draw, steps, self._reveal.value), self._show, self._fail
                )

    def _arrange(self) -> None:
        """Only the controls of this sample and this step show."""
        sample, step, turn = self._scan.sample, self._scan.step, self._turn.slider.value
        self._turn.view.visible = self._compare.visible = sample == "known"
        self._turn.caption.object = f"Turned by <b>{turn:g}°</b>".replace("-", "−")
        self._hidden.visible = sample == "hidden"
        self._lead.object = _LEADS[step] + _IF_KNOWN.get(step, "") * (sample == "known")
        self._scouting.visible = step == "scout" and sample != "known"
        self._timing.visible = step == "scan"
        is_plan = step in ("scout", "scan")
        self._downloads.visible = is_plan and sample != "hidden"
        self._measured.visible = sample == "own" and not is_plan

    def _say(self, verdict: str, shown: Shown | None = None) -> None:
        self._shown, self._verdict.object = shown, verdict
        for button in self._files:
            button.disabled = not (shown and shown.plan)
        has_advice = bool(shown and shown.advice) and self._scan.sample != "known"
        self._next.label = "Plan that scout" if has_advice else _NEXT.get(self._scan.step, "")
        self._next.visible = self._scan.step in _NEXT
        self._next.disabled = not (shown and (shown.may_go_on or has_advice))

    def _show(self, shown: Shown) -> None:
        first, second = self._pictures
        self._say(shown.verdict, shown)
        first.show(shown.first)
        # An obstacle's remedies name the scanner's settings.
        self._settings.switch.value |= not (shown.may_go_on or self._scan.step == "cell")
        self._visit.background.run(
            self, shown.second, second.show, lambda why: second.show(Picture("", cover=why))
        )

    def _fail(self, reason: str, css: str = "bad") -> None:
        self._say(kit.messages([reason], css))
        for picture in self._pictures:
            picture.show(Picture("", cover="There is nothing to show yet."))

    def _download(self, kind: str, suffix: str, write: Callable[..., object]) -> None:
        subject = self._visit.experiment.lattice.name * (self._scan.sample == "known")
        if self._shown and self._shown.plan:
            name = safe_file_name(f"{self._scan.step} {subject} {kind}", suffix)
            self._visit.transfers.download(name, partial(write, self._shown.plan))
