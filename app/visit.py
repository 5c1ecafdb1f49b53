"""Everything that belongs to one open page."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import param
from bokeh.document import Document

from lattice_core.checks import quote
from lattice_core.models.experiment import DEFAULT_SETUP, Experiment, Setup
from lattice_core.models.outcome import NOISE_FREE
from lattice_core.models.phasing import Record
from lattice_core.models.quantity import Choice

from .browser import Browser
from .jobs.background import Background, Complaint
from .jobs.runner import Runner
from .jobs.services import Services
from .navigation import PLANAR_ONLY, PLANAR_TABS, SPATIAL_LATTICE, TABS
from .scene import link
from .scene.state import State
from .scene.value import Scene, Source
from .shelf import Shelf
from .showing import Showing
from .transfers import Transfers

_PARTICLES_IN_3D = 3_000_000


class Visit(param.Parameterized):
    """The visitor's experiment and place on the page. Use it on the event loop only."""

    tab: Any = Choice(list(TABS), label="The tab")
    view = param.String("image", doc="The tab, or what stands in for it while things are 3-D.")
    theme: Any = Choice(["light", "dark"], label="The theme")
    lesson = param.String("", doc="The open lesson, which stays beside every tab.")
    notice = param.String("", doc="Why the last thing asked for was refused.")
    step = param.Integer(0, doc="It rises with each move that the browser's Back takes back.")
    preparing = param.Integer(0, doc="How many scenes or lattices are being built on the pool.")
    drawn: Any = param.Dict({}, doc="What the tabs say that they have drawn, for lessons to check.")
    parts: Any = param.Parameter(None, doc="All that the lesson's step shows; None is everything.")
    look: Any = param.List([], doc="The parts that it speaks of, which a phone shows first.")
    axes: Any = param.Dict({}, doc="The ends of the axes that the lesson's step holds fixed.")
    phased = param.Event(doc="Fires when the phasing moves on, or a new one starts.")

    def __init__(self, document: Document, services: Services) -> None:
        super().__init__()
        self.services = services
        self.experiment = Experiment()
        self.param.watch(self._choose_view, "tab")
        self.experiment.param.watch(self._choose_view, ["lattice", "outcome"])
        self.background = Background(document, services, self.complain)
        self.background.is_measured = lambda: self.is_measured
        self.browser = Browser(self.background)
        self.transfers = Transfers(self.browser, self.background)
        self.state = State(self._refuse_part)
        self.shelf = Shelf(self.experiment, services.results, self.state)
        self.background.on_close(self.shelf.release)
        self.figures: dict[str, Callable[[Any], Any]] = {}
        """By a plot's name: its figure for print, given what the browser says of its state."""
        self.refused: dict[Callable[[], None], str] = {}
        """The error of each refused entry, by the function that takes that entry back."""
        self.runner = self.new_runner()
        self.results = Showing(
            self.experiment, self.runner, self.shelf, self.transfers, self.background, services
        )
        self.results.on_phased = partial(self.param.trigger, "phased")
        self.results.on_pick = lambda: self.state.on_change()
        self._is_restoring = self._rerun_due = False
        self.runner.param.watch(self._rerun_if_due, "running")
        self.experiment.param.watch(lambda *_: self._follow_timing(), ["T", "delta"])
        self.param.watch(lambda *_: self._move_on(), ["tab", "lesson"])
        self.experiment.param.watch(lambda _: self.withdraw_refusals(), "engine")
        for name in link.FRAME:
            self.state.tie(name, self, name)

    @property
    def scene(self) -> Scene:
        """While results are on their way, it is the scene that they will complete."""
        setup, (source, record) = self.experiment.setup, self.results.wanted
        linked, private = self.state.values(private=False), self.state.values(private=True)
        return Scene(setup, source or Source(setup), record, linked, private)

    def show(self, scene: Scene, is_wanted: Callable[[str], bool]) -> None:
        """Go over to a scene. Of the tabs' parts, those that are not wanted stay as they are."""
        self.withdraw_refusals()
        if scene.setup.lattice != self.experiment.lattice:
            self.shelf.set_drawing_aside()
        self._is_restoring, self._rerun_due = True, False
        try:
            self.experiment.setup = scene.setup
            self.state.restore(scene, is_wanted)
        finally:
            self._is_restoring = False
        if (scene.source, scene.record) != self.results.wanted:
            self.results.start(scene.source, scene.record)
        self.step += 1

    def prepare(
        self, task: Callable[[], Any], then: Callable[[Any], None], failed: Complaint | None = None
    ) -> None:
        """Build a lattice or a scene on the pool, in turn with the visitor's other changes."""

        def count(change: int) -> None:
            self.preparing += change

        count(1)
        self.background.change(task, heavy=True, failed=failed, then=then)
        self.background.change(partial(count, -1))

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

    def report(self, name: str, value: Any) -> None:
        """Say what has been drawn; see `EXPECTATIONS` in `lessons.py`."""
        self.drawn = self.drawn | {name: value}

    def shows(self, part: str) -> bool:
        return self.parts is None or part in self.parts

    @property
    def is_working(self) -> bool:
        """Whether new results are on their way."""
        return self.results.is_working

    @property
    def is_measured(self) -> bool:
        outcome = self.experiment.outcome
        return outcome is not None and outcome.truth is None and not self.is_working

    def run(self) -> None:
        """Run the experiment as it is set. A lattice that stays keeps its triplets."""
        self._rerun_due = False
        with self.background.reporting():
            before, setup = self.results.wanted[0], self.experiment.setup
            is_repeat = before and before.setup and before.setup.gives(setup.request)
            self.results.start(Source(setup))
            self.step += not is_repeat

    def choose(self, name: str) -> None:
        """Run a lattice of the gallery. Walkers that were left at the usual number follow it."""

        def run(chosen: Setup) -> None:
            settings = dict(self.experiment.setup.settings)
            if settings["particles"] == self._usual_particles(self.experiment.lattice.dimensions):
                settings["particles"] = self._usual_particles(chosen.lattice.dimensions)
            self.withdraw_refusals()
            self.experiment.setup = replace(chosen, settings=settings)
            self.run()

        self.prepare(partial(DEFAULT_SETUP.choosing, name), run)

    def show_results(self, source: Source, record: Record) -> None:
        """Show an upload on the Image tab, with the settings that it brings."""
        scene = Scene(source.setup or self.experiment.setup, source, record)
        self.show(scene, lambda key: key in ("tab", "lesson"))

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

    def _move_on(self) -> None:
        if not self._is_restoring:
            self.withdraw_refusals()
            self.step += 1

    def _refuse_part(self, reason: str) -> None:
        self.notice = f"{self.notice or link.SET_BACK} {reason}"

    def _usual_particles(self, dimensions: int) -> int:
        default = DEFAULT_SETUP.settings["particles"]
        if dimensions == 2:
            return default
        return max(min(_PARTICLES_IN_3D, self.services.limits.max_particles), default)

    def _choose_view(self, *_: Any) -> None:
        outcome, is_spatial = self.experiment.outcome, self.experiment.lattice.dimensions == 3
        if self.tab in PLANAR_TABS and (is_spatial or (outcome and len(outcome.survey.cell) == 3)):
            self.view = PLANAR_ONLY
        else:
            self.view = SPATIAL_LATTICE if self.tab == "lattice" and is_spatial else self.tab

    def _follow_timing(self) -> None:
        """Keep noise-free results in step with T and δ."""
        shown = self.results.wanted[0]
        if (
            self._is_restoring
            or self.experiment.engine != NOISE_FREE
            or not (shown and shown.setup)
        ):
            return
        if self.runner.running:
            self._rerun_due = True
        elif shown.setup.lattice != self.experiment.lattice:
            self.run()
        else:  # one drag of the slider is not many steps for Back
            self._rerun_due = False
            with self.background.reporting():
                self.results.start(Source(self.experiment.setup))

    def _rerun_if_due(self, _: Any) -> None:
        if self._rerun_due and not self.runner.running:
            self.background.soon(self._follow_timing)
