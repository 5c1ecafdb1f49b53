"""The scene. The address, the browser's history, saved work and the script are views of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lattice_core.files.exports import safe_file_name
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.experiment import DEFAULT_SETUP, Setup
from lattice_core.models.phasing import Record


@dataclass(frozen=True)
class FileRef:
    """An uploaded file. The browser keeps it under this `id`, and sends it again when asked."""

    id: str
    name: str


@dataclass(frozen=True)
class Origin:
    """How to read uploaded signals. `kind` is "work", "table", "sample" or "raw".

    Raw data come with their blank `table`.
    """

    file: FileRef
    kind: str
    q_unit: str | None = None
    D0: float | None = None
    table: FileRef | None = None


@dataclass(frozen=True)
class Source:
    """What results are of: a simulation, an upload, or both for an uploaded simulation."""

    setup: Setup | None = None
    upload: Origin | None = None


@dataclass(frozen=True)
class Scene:
    """`setup` is what the settings show, which may have moved on from the results' `source`.

    The tabs' own parts are by key, such as "scanner.T2", and are left out at their defaults.
    The `linked` ones are text and stand in the address. The `private` ones never do.
    """

    setup: Setup = DEFAULT_SETUP
    source: Source = Source(DEFAULT_SETUP)
    record: Record = field(default_factory=Record)
    linked: Mapping[str, str] = field(default_factory=dict)
    private: Mapping[str, Any] = field(default_factory=dict)

    @property
    def lattice(self) -> Lattice | None:
        """That of the results, under its latest name. Measured signals have none."""
        shown = self.source.setup.lattice if self.source.setup else None
        return self.setup.lattice if shown == self.setup.lattice else shown

    def file_name(self, ending: str) -> str:
        """For a download of the results."""
        return safe_file_name(self.lattice.name if self.lattice else "measured", ending)


def tab_of(key: str) -> str:
    """The tab, or other piece of the page, that gives the part with this key."""
    return key.partition(".")[0]


def follows_history(key: str) -> bool:
    """Whether Back and Forward change this part.

    They leave the others, so that going back from a tab never undoes the work in it.
    """
    return tab_of(key) in ("tab", "lesson", "image") or key == "mystery"
