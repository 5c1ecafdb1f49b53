"""What a visitor brought or drew, kept so that there is a way back to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import param

from lattice_core.geometry.lattice import Lattice
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import Outcome

from .jobs.computation import Computation
from .jobs.results import Results

History = Sequence[Sequence[Any]]

_MOST_DRAWINGS = 3


@dataclass(frozen=True)
class Origin:
    """How to read a file again. `kind` is "work", "table" or "sample"; see `File` for `serial`.

    Raw data are of the kind "raw", and `table` is the serial of their blank table.
    """

    name: str
    kind: str
    serial: int = 0
    q_unit: str | None = None
    D0: float | None = None
    table: int = 0


@dataclass(frozen=True, eq=False)
class Upload:
    """`history` holds the triplets from when it was last shown."""

    origin: Origin
    held: Computation
    history: History

    @property
    def outcome(self) -> Outcome:
        return self.held.future.result()


@dataclass(frozen=True)
class Drawing:
    """A lattice of the visitor's own, with the settings that suit its size."""

    lattice: Lattice
    D0: float
    T: float


class Shelf(param.Parameterized):
    upload: Any = param.Parameter(None, doc="The latest file of signals, shown or not.")
    drawings: Any = param.List(doc="Those that something else has replaced, the latest first.")
    blank_table: Any = param.Parameter(None, doc="The `File` that raw data go with.")
    raw_data: Any = param.Parameter(None, doc="The `File` that waits for its blank table.")

    def __init__(self, experiment: Experiment, results: Results) -> None:
        super().__init__()
        self._experiment, self._results = experiment, results
        self._own: Lattice | None = None
        experiment.param.watch(self._follow_lattice, "lattice")

    @property
    def shows_upload(self) -> bool:
        return self.upload is not None and self.upload.outcome is self._experiment.outcome

    def store(self, origin: Origin, outcome: Outcome, history: History) -> None:
        held = self._results.hold(outcome)
        self.release()
        self.upload = Upload(origin, held, history)

    def release(self) -> None:
        if self.upload is not None:
            self._results.release(self.upload.held)
            self.upload = None

    def note_triplets(self) -> None:
        if self.shows_upload:
            self.upload = replace(self.upload, history=self._experiment.phasing.history)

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
