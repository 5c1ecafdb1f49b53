"""Everything that belongs to one open page."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import param
from bokeh.document import Document

from lattice_core.checks import InputError, quote
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import NOISE_FREE, Outcome, Request
from lattice_core.models.phasing import Phasing
from lattice_core.models.quantity import Choice

from .browser import Browser
from .jobs.background import Background
from .jobs.runner import Runner
from .jobs.services import Services
from .keepsakes import Keepsakes
from .navigation import PLANAR_ONLY, PLANAR_TABS, SPATIAL_LATTICE, TABS
from .shelf import History, Origin, Shelf
from .transfers import Transfers

_PARTICLES_IN_3D = 3_000_000


class Visit(param.Parameterized):
    """The visitor's experiment and place on the page. Use it on the event loop only."""

    tab: Any = Choice(list(TABS), label="The tab")
    view = param.String("image", doc="The tab, or what stands in for it while things are 3-D.")
    layer = param.Integer(0, doc="The l of the peaks on the Image tab's map.")
    theme: Any = Choice(["light", "dark"], label="The theme")
    lesson = param.String("", doc="The open lesson, which stays beside every tab.")
    mystery = param.String("", doc="The mystery's puzzle and progress, as the address holds it.")
    notice = param.String("", doc="Why the last thing asked for was refused.")
    phases_swapped = param.Boolean(False, doc="Whether the Learn tab's lattices swap phases.")
    slips_measured = param.Boolean(False, doc="Whether the sweep over slip planes has ended.")
    disorder_measured = param.Boolean(False, doc="Likewise for that over disorder.")
    fitted: Any = param.Parameter(None, doc="The survey whose sharp structure was shown last.")
    parts: Any = param.Parameter(None, doc="All that the lesson's step shows; None is everything.")
    axes: Any = param.Dict({}, doc="The ends of the axes that the lesson's step holds fixed.")
    staged = param.Event(doc="Fires when a lesson sets a new scene.")
    phased = param.Event(doc="Fires when the phasing moves on, or a new one starts.")

    def __init__(self, document: Document, services: Services) -> None:
        super().__init__()
        self.services = services
        self.experiment = Experiment()
        self.param.watch(self._choose_view, "tab")
        self.experiment.param.watch(self._choose_view, ["lattice", "outcome"])
        self.background = Background(document, services, self.complain)
        self.browser = Browser(self.background)
        self.transfers = Transfers(self.browser, self.background)
        self.keepsakes = Keepsakes(self.browser)
        self.shelf = Shelf(self.experiment, services.results)
        self.background.on_close(self.shelf.release)
        self.figures: dict[str, Callable[[Any], Any]] = {}
        """By a plot's name: its figure for print, given what the browser says of its state."""
        self.refused: dict[Callable[[], None], str] = {}
        """The error of each refused entry, by the function that takes that entry back."""
        self.awaited_upload: dict[str, Any] | None = None
        """The notes on a file that the browser is sending again."""
        self.runner = self.new_runner()
        self.awaited_history: History = []
        """The triplets that the run under way will restore."""
        self._replayed: tuple[History, History] = [], []
        self._rerun_due = False
        self.runner.param.watch(self._rerun_if_due, "running")
        self.param.watch(lambda *_: self.withdraw_refusals(), ["tab", "lesson"])
        self.experiment.param.watch(lambda _: self.withdraw_refusals(), "engine")
        for name in ("phases_swapped", "slips_measured", "disorder_measured", "layer"):
            self.keepsakes.tie(name, self, name)

    def new_runner(self) -> Runner:
        """A runner that stops when the visitor leaves, for a tab that has runs of its own."""
        runner = Runner(self.services.results, self.background)
        self.background.on_close(runner.close)
        return runner

    def complain(self, reason: str) -> None:
        self.notice = reason

    def refusal_of(self, file_name: str) -> Callable[[str], None]:
        return lambda reason: self.complain(f"{quote(file_name)} was not opened. {reason}")

    def withdraw_refusals(self) -> None:
        """Fields may be about to go, so their errors go too, and they show their values again."""
        for take_back in list(self.refused):
            take_back()
        self.notice = ""

    def shows(self, part: str) -> bool:
        return self.parts is None or part in self.parts

    @property
    def is_measured(self) -> bool:
        outcome = self.experiment.outcome
        return outcome is not None and outcome.truth is None and not self.is_working

    def run(self, history: History = (), request: Request | None = None) -> None:
        """Run the experiment as it is set, or a `request`, then take the triplets of `history`."""
        self._rerun_due = False
        with self.background.reporting():
            self.runner.start(request or self.experiment.request, partial(self._present, history))
            self.awaited_history = history

    def choose(self, name: str) -> None:
        """Run a lattice of the gallery. Walkers that were left at the usual number follow it."""
        experiment, usual = self.experiment, self._usual_particles
        is_usual = experiment.particles == usual()
        self.withdraw_refusals()
        experiment.choose(name)
        if is_usual:
            experiment.param.update(particles=usual())
        self.layer = 0
        self.run()

    def open(self, origin: Origin, outcome: Outcome, history: History) -> None:
        """Show signals that were uploaded."""
        self.shelf.store(origin, outcome, history)
        self.return_to_upload()

    def return_to_upload(self) -> None:
        self.show_upload()
        if request := self.shelf.upload.outcome.request:
            if request.lattice != self.experiment.lattice:
                self.shelf.set_drawing_aside()
            self.experiment.adopt(request)
        self._rerun_due = False
        self.withdraw_refusals()
        self.param.update(tab="image", lesson="")

    def show_upload(self) -> None:
        upload = self.shelf.upload
        self.runner.adopt(upload.held, partial(self._present, upload.history))
        self.awaited_history = upload.history

    def follow_timing(self) -> None:
        """Keep noise-free results in step with T and δ, with the same triplets."""
        outcome = self.experiment.outcome
        is_simulated = outcome.truth is not None if outcome else self.runner.running
        if self.experiment.engine != NOISE_FREE or not is_simulated:
            return
        if self.runner.running:
            self._rerun_due = True
        else:
            self.run(self._history_to_keep())

    def watch(
        self,
        model: param.Parameterized,
        names: Sequence[str],
        refresh: Callable[[], None],
        tab: str | None = None,
    ) -> None:
        """Call `refresh` soon, and after changes of `names`. A hidden `tab` waits until shown."""
        is_due = True

        def when_shown(*_: Any) -> None:
            nonlocal is_due
            if is_due and tab in (None, self.view):
                is_due = False
                self.background.soon(refresh)

        def changed(*_: Any) -> None:
            nonlocal is_due
            is_due = True
            when_shown()

        model.param.watch(changed, list(names))
        if tab is not None:
            self.param.watch(when_shown, "view")
        when_shown()

    def _usual_particles(self) -> int:
        default = Experiment.param.particles.default
        if self.experiment.lattice.dimensions == 2:
            return default
        return max(min(_PARTICLES_IN_3D, self.services.limits.max_particles), default)

    def _choose_view(self, *_: Any) -> None:
        outcome, is_spatial = self.experiment.outcome, self.experiment.lattice.dimensions == 3
        if self.tab in PLANAR_TABS and (is_spatial or (outcome and len(outcome.survey.cell) == 3)):
            self.view = PLANAR_ONLY
        else:
            self.view = SPATIAL_LATTICE if self.tab == "lattice" and is_spatial else self.tab

    def _present(self, history: History, outcome: Outcome) -> None:
        def prepare() -> tuple[Phasing, str]:
            phasing = outcome.start_phasing()
            try:
                phasing.replay(history)
            except InputError as refusal:
                return phasing, f"The triplets could not be restored. {refusal}"
            return phasing, ""

        def show(prepared: tuple[Phasing, str]) -> None:
            phasing, refusal = prepared
            self._replayed, self.awaited_history = (history, phasing.history), []
            self.notice = refusal or self.notice
            phasing.param.watch(lambda *_: self.background.soon(self._announce), "result")
            self.experiment.param.update(outcome=outcome, phasing=phasing)
            self._announce()

        self.background.run(self.experiment, prepare, show)

    @property
    def is_working(self) -> bool:
        """Whether new results are on their way."""
        return self.runner.running or self.background.is_busy(self.experiment)

    def _history_to_keep(self) -> History:
        experiment = self.experiment
        if self.is_working:
            return self.awaited_history
        if experiment.outcome is None or experiment.outcome.truth != experiment.lattice:
            return []
        wanted, kept = self._replayed
        # A triplet that one T refuses is tried again at the next.
        return wanted if experiment.phasing.history == kept else experiment.phasing.history

    def _announce(self) -> None:
        self.shelf.note_triplets()
        self.param.trigger("phased")

    def _rerun_if_due(self, _: Any) -> None:
        if self._rerun_due and not self.runner.running:
            self.background.soon(self.follow_timing)
