"""Bringing signals in: a measured table, or work that was saved."""

from collections.abc import Callable
from functools import partial

from lattice_core.checks import quote
from lattice_core.files.runs import load_work
from lattice_core.files.tables import MAX_BYTES, read_signals
from lattice_core.models.outcome import Outcome

from .jobs.limits import MB
from .resources import ASSETS
from .shelf import History, Origin
from .visit import Visit

SAMPLE_TABLE = ASSETS / "samples" / "simulated-scan.csv"
SAMPLE = Origin(SAMPLE_TABLE.name, "sample")


def limit_mb(visit: Visit, kind: str) -> float:
    limit = visit.services.limits.max_upload_mb
    return limit if kind == "work" else min(limit, MAX_BYTES / MB)


def read_file(
    visit: Visit, origin: Origin, content: bytes, then: Callable[[Outcome, History], None]
) -> None:
    """Read on the pool, and give `then` the signals with the triplets that were saved."""

    def read() -> tuple[Outcome, History]:
        if origin.kind != "work":
            return Outcome.of(read_signals(content, q_unit=origin.q_unit)), []
        work = load_work(content, int(limit_mb(visit, "work") * MB))
        return Outcome.of(work.signals()), work.phasing or []

    visit.background.run(
        "opening",
        read,
        lambda opened: then(*opened),
        lambda reason: visit.complain(f"{quote(origin.name)} was not opened. {reason}"),
    )


def open_file(visit: Visit, origin: Origin, content: bytes) -> None:
    visit.complain("")
    read_file(visit, origin, content, partial(visit.open, origin))
