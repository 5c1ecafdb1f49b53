"""What a visitor brought or drew, kept so that there is a way back to it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from lattice_core.geometry.lattice import Lattice
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import Outcome
from lattice_core.models.quantity import Choice, Quantity
from lattice_core.signals import Signals

from .jobs.computation import Computation
from .jobs.results import Results
from .scene.state import State
from .scene.value import Origin

_MOST_DRAWINGS = 3
_Q_UNITS = ["", "rad/mm", "rad/m", "cycles/µm", "cycles/mm", "cycles/m", "T/m", "mT/m", "G/cm"]


@dataclass(frozen=True)
class Drawing:
    """A lattice of the visitor's own, with the settings that suit its size."""

    lattice: Lattice
    D0: float
    T: float


class Shelf(param.Parameterized):
    upload: Any = param.Parameter(None, doc="The `Source` and `Record` of the latest upload.")
    drawings: Any = param.List(doc="Those that something else has replaced, the latest first.")
    blank_table: Any = param.Parameter(None, doc="The `FileRef` that raw data go with.")
    raw_data: Any = param.Parameter(None, doc="The `FileRef` that waits for its blank table.")
    scout: Any = param.Parameter(None, doc="The `Origin` of the latest scout's table.")
    q_unit: Any = Choice(_Q_UNITS, label="Unit of q", doc="For a table that names none.")
    D0: Any = Quantity(0.0, "µm²/ms", or_zero=True, label="Its D0", doc="For the next upload.")

    def __init__(self, experiment: Experiment, results: Results, state: State) -> None:
        super().__init__()
        self.contents: dict[str, bytes] = {}
        """Of the blank table and the raw data that wait, by their ids."""
        self.scout_read: tuple[Origin, Signals] | None = None
        """The signals of a scout, once they have been read."""
        self._experiment, self._results = experiment, results
        self._own: Lattice | None = None
        self._held: dict[Origin, Computation] = {}
        experiment.param.watch(self._follow_lattice, "lattice")
        state.follow(self, ["upload", "drawings", "blank_table", "raw_data", "scout"])
        state.give("shelf.drawings", self._listed_drawings, self._add_drawings, private=True)
        state.give("uploads.files", self._files, self._take_files, private=True)
        state.give(
            "uploads.scout", lambda: self.scout, partial(setattr, self, "scout"), private=True
        )
        for name in ("q_unit", "D0"):
            state.tie(f"uploads.{name}", self, name, private=True)

    def held(self, origin: Origin) -> Computation | None:
        return self._held.get(origin)

    def hold(self, origin: Origin, outcome: Outcome) -> None:
        """Keep the signals of one upload on the server. The browser has the files of all."""
        held = self._results.hold(outcome)
        self.release()
        self._held[origin] = held

    def release(self) -> None:
        while self._held:
            self._results.release(self._held.popitem()[1])

    def set_drawing_aside(self) -> None:
        """Call before the lattice and its settings are replaced together."""
        if own := self._own:
            drawing, self._own = Drawing(own, self._experiment.D0, self._experiment.T), None
            others = [other for other in self.drawings if other.lattice != own]
            self.drawings = [drawing, *others][:_MOST_DRAWINGS]

    def take_drawing(self, drawing: Drawing) -> None:
        self.drawings = [other for other in self.drawings if other is not drawing]
        self.set_drawing_aside()
        self._experiment.param.update(**vars(drawing))

    def _follow_lattice(self, _: object) -> None:
        if self._experiment.preset:
            self.set_drawing_aside()
        else:
            self._own = self._experiment.lattice

    def _listed_drawings(self) -> list[dict[str, Any]] | None:
        return [vars(drawing) for drawing in self.drawings] or None

    def _add_drawings(self, listed: list[dict[str, Any]] | None) -> None:
        known = [drawing.lattice for drawing in self.drawings]
        new = [Drawing(**fields) for fields in listed or [] if fields["lattice"] not in known]
        self.drawings = [*self.drawings, *new][:_MOST_DRAWINGS]

    def _files(self) -> list[Any] | None:
        files = [self.upload, self.blank_table, self.raw_data]
        return files if any(files) else None

    def _take_files(self, files: list[Any] | None) -> None:
        self.upload, self.blank_table, self.raw_data = files or [None] * 3
