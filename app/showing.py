"""The results on a visitor's page: fetching them from their source, with their triplets."""

from collections.abc import Callable
from functools import partial

import param

from lattice_core.checks import InputError, quote
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import Outcome
from lattice_core.models.phasing import Phasing, Record

from .jobs.background import Background
from .jobs.runner import Runner
from .jobs.services import Services
from .remedies import on_page
from .scene.value import Origin, Source
from .scene.work import Opened, files_to_fetch, read_upload
from .shelf import Shelf
from .transfers import Transfers


class Showing(param.Parameterized):
    """Puts an outcome and its phasing into the experiment. `source` is that of the latest."""

    is_fetching = param.Boolean(False, doc="Whether the browser is sending an upload again.")

    def __init__(
        self,
        experiment: Experiment,
        runner: Runner,
        shelf: Shelf,
        transfers: Transfers,
        background: Background,
        services: Services,
    ) -> None:
        super().__init__()
        self.source: Source | None = None
        self.on_phased: Callable[[], None] = lambda: None
        self.on_pick: Callable[[], None] = lambda: None
        self._experiment, self._runner, self._shelf = experiment, runner, shelf
        self._transfers, self._background, self._limits = transfers, background, services.limits
        self._awaited: tuple[Source, Record | None] = Source(), None

    @property
    def is_working(self) -> bool:
        return self._runner.running or self.is_fetching or self.is_presenting

    @property
    def is_presenting(self) -> bool:
        """Whether the signals are there, and their triplets are being taken."""
        return self._background.is_busy(self)

    @property
    def wanted(self) -> tuple[Source | None, Record]:
        """The results that are on their way, or else those on screen."""
        if self.is_working:
            source, record = self._awaited
            return source, record or self._carried_to(source)
        phasing = self._experiment.phasing
        return self.source, phasing.record if phasing else Record()

    def start(self, source: Source, record: Record | None = None) -> None:
        """Without a `record`, the triplets carry over if the lattice is of the same kind."""
        if record is None and self.is_working and _are_alike(self._awaited[0], source):
            record = self._awaited[1]
        present = partial(self._present, source, record)
        if source.upload is None:
            assert source.setup is not None
            self._runner.start(source.setup.request, present)
        elif held := self._shelf.held(source.upload):
            self._runner.adopt(held, present)
        else:
            self._runner.cancel()
        if self.is_fetching:
            self._background.cancel(self)
        self._awaited = source, record
        self.is_fetching = not self._runner.running
        if source.upload and self.is_fetching:
            self._fetch(source.upload)

    def _fetch(self, origin: Origin) -> None:
        awaited = source, record = self._awaited

        def read(contents: dict[str, bytes]) -> None:
            if self._awaited is awaited:
                task = partial(read_upload, origin, contents, self._limits)
                self._background.run(self, task, show, fail)

        def show(opened: Opened) -> None:
            assert opened.outcome is not None
            self._shelf.hold(origin, opened.outcome)
            self.start(source, record)

        def fail(reason: str) -> None:
            if self._awaited is awaited:
                self.is_fetching = False
                self._background.complain(f"{quote(origin.file.name)} was not opened. {reason}")
                if source.setup:  # the same walk can be made again
                    self.start(Source(source.setup), record)
                elif self.source is None:
                    self.start(Source(self._experiment.setup))

        self._transfers.fetch("signals", *files_to_fetch(origin, self._limits), read, fail)

    def _carried_to(self, source: Source) -> Record:
        is_alike = self.source and _are_alike(self.source, source)
        return self._experiment.phasing.record if is_alike else Record()

    def _present(self, source: Source, record: Record | None, outcome: Outcome) -> None:
        wanted = record or self._carried_to(source)

        def prepare() -> tuple[Phasing, list[InputError]]:
            phasing = outcome.start_phasing()
            try:
                return phasing, phasing.restore(wanted)
            except InputError as refusal:
                return phasing, [refusal]

        def show(prepared: tuple[Phasing, list[InputError]]) -> None:
            if record is None and self._carried_to(source) != wanted:  # clicked meanwhile
                return self._present(source, None, outcome)
            phasing, refusals = prepared
            self.source = source
            if wanted.asked and not refusals:  # the notice that they were missing is out of date
                self._background.complain("")
            elif refusals and phasing.history != wanted.history:
                count = f"{len(refusals)} of the triplets" if refusals[1:] else "One triplet"
                self._background.complain(f"{count} could not be restored. {on_page(refusals[0])}")
            phasing.param.watch(lambda *_: self._background.soon(self._announce), "result")
            phasing.param.watch(lambda *_: self.on_pick(), "selection")
            self._experiment.param.update(outcome=outcome, phasing=phasing)
            return self._announce()

        self._background.run(self, prepare, show)

    def _announce(self) -> None:
        if self.source and self.source.upload:
            self._shelf.upload = [self.source, self._experiment.phasing.record]
        self.on_phased()


def _are_alike(first: Source, second: Source) -> bool:
    """Whether the triplets of one are likely to suit the other."""
    if first.setup and second.setup:
        is_resized = first.setup.preset is not None and first.setup.preset == second.setup.preset
        return is_resized or first.setup.lattice == second.setup.lattice
    return bool(first.upload and second.upload and first.upload.file == second.upload.file)
