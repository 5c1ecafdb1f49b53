"""Everything that belongs to one open page."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, BinaryIO

import param
from bokeh.document import Document

from lattice_core.checks import InputError
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import NOISE_FREE, Outcome
from lattice_core.models.phasing import Phasing
from lattice_core.models.quantity import Choice

from .browser import Browser
from .jobs.background import Background
from .jobs.runner import Runner
from .jobs.services import Services
from .tabs import TABS

History = Sequence[Sequence[Any]]


class Visit(param.Parameterized):
    """The visitor's experiment and place on the page. Use it on the event loop only."""

    tab: Any = Choice(list(TABS), label="The tab")
    theme: Any = Choice(["light", "dark"], label="The theme")
    lesson = param.String("", doc="The open lesson, which stays beside every tab.")
    mystery = param.String("", doc="The mystery's puzzle and progress, as the address holds it.")
    notice = param.String("", doc="Why the last thing asked for was refused.")
    phases_swapped = param.Boolean(False, doc="Whether the Learn tab's lattices swap phases.")
    slips_measured = param.Boolean(False, doc="Whether the k-space tab's sweep has ended.")
    phased = param.Event(doc="Fires when the phasing moves on, or a new one starts.")

    def __init__(self, document: Document, services: Services) -> None:
        super().__init__()
        self.services = services
        self.experiment = Experiment()
        self.browser = Browser(document)
        self.background = Background(document, services.pool, self.complain)
        self.runner = self.new_runner()
        self.awaited_history: History = []
        """The triplets that the run under way will restore."""
        self._replayed: tuple[History, History] = [], []
        self._rerun_due = False
        self.runner.param.watch(self._rerun_if_due, "running")

    def new_runner(self) -> Runner:
        """A runner that stops when the visitor leaves, for a tab that has runs of its own."""
        runner = Runner(self.services.results, self.background)
        self.background.on_close(runner.close)
        return runner

    def complain(self, reason: str) -> None:
        self.notice = reason

    def run(self, history: History = ()) -> None:
        """Run the experiment as it is set, then take the triplets of `history`."""
        self._rerun_due = False
        with self.background.reporting():
            self.runner.start(self.experiment.request, partial(self._present, history))
            self.awaited_history = history

    def open(self, outcome: Outcome, history: History = ()) -> None:
        """Show signals that were uploaded."""
        self.runner.adopt(outcome, partial(self._present, history))
        if request := outcome.request:
            self.experiment.adopt(request)
        self._rerun_due, self.awaited_history = False, history
        self.tab = "image"

    def follow_T(self) -> None:
        """Keep noise-free results in step with T, with the same triplets."""
        outcome = self.experiment.outcome
        if self.experiment.engine != NOISE_FREE or (outcome and outcome.truth is None):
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
            if is_due and tab in (None, self.tab):
                is_due = False
                self.background.soon(refresh)

        def changed(*_: Any) -> None:
            nonlocal is_due
            is_due = True
            when_shown()

        model.param.watch(changed, list(names))
        if tab is not None:
            self.param.watch(when_shown, "tab")
        when_shown()

    def download(self, name: str, write: Callable[[BinaryIO], Any]) -> None:
        """Write a file on the pool, and hand it to the browser."""

        def content() -> bytes:
            write(stream := io.BytesIO())
            return stream.getvalue()

        self.background.run(name, content, partial(self.browser.save_file, name))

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
        self.param.trigger("phased")

    def _rerun_if_due(self, _: Any) -> None:
        if self._rerun_due and not self.runner.running:
            self.background.soon(self.follow_T)
