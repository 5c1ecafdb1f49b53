"""Bringing signals in: a measured table, raw data, or work that was saved."""

from collections.abc import Callable
from functools import partial

from lattice_core.files.runs import load_work
from lattice_core.files.streams import MB
from lattice_core.files.tables.readouts import BlankTable
from lattice_core.files.tables.table import MAX_BYTES, read_table
from lattice_core.models.outcome import Outcome

from .resources import ASSETS
from .shelf import History, Origin
from .visit import Visit

SAMPLE_TABLE = ASSETS / "samples" / "simulated-scan.csv"
SAMPLE = Origin(SAMPLE_TABLE.name, "sample")


def limit_mb(visit: Visit, kind: str) -> float:
    limit = visit.services.limits.max_upload_mb
    return min(limit, MAX_BYTES / MB) if kind == "table" else limit


def read_file(
    visit: Visit,
    origin: Origin,
    content: bytes,
    then: Callable[[Outcome, History], None],
    table: bytes | None = None,
    if_blank: Callable[[], None] | None = None,
) -> None:
    """Read on the pool, and give `then` the signals with the triplets that were saved.

    Raw data come with their `table`.
    """
    limit = int(limit_mb(visit, origin.kind) * MB)

    def read() -> Callable[[], None]:
        if origin.kind == "work":
            work = load_work(content, limit)
            return partial(then, Outcome.of(work.signals()), work.phasing or [])
        raw = None if table is None else content
        try:
            signals = read_table(table or content, None, origin.q_unit, raw, limit)
        except BlankTable:
            if if_blank is None:
                raise
            return if_blank
        signals.D0 = origin.D0 or signals.D0
        return partial(then, Outcome.of(signals), [])

    visit.background.run("opening", read, lambda proceed: proceed(), visit.refusal_of(origin.name))


def open_file(
    visit: Visit, origin: Origin, content: bytes, if_blank: Callable[[], None] | None = None
) -> None:
    visit.complain("")
    read_file(visit, origin, content, partial(visit.open, origin), if_blank=if_blank)


def open_scan(visit: Visit, q_unit: str | None, D0: float | None) -> None:
    """Once the shelf has a blank table and raw data. After a refusal, either can be replaced."""
    shelf = visit.shelf
    table, raw = shelf.blank_table, shelf.raw_data
    if table and raw:
        origin = Origin(raw.name, "raw", raw.serial, q_unit, D0, table.serial)

        def show(outcome: Outcome, history: History) -> None:
            # The next raw file may well be of another sequence.
            shelf.param.update(blank_table=None, raw_data=None)
            visit.open(origin, outcome, history)

        visit.complain("")
        read_file(visit, origin, raw.content, show, table.content)
