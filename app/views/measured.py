"""Bringing signals in: a measured table, or work that was saved."""

from collections.abc import Callable

import panel as pn

from lattice_core.checks import quote
from lattice_core.files.runs import load_work
from lattice_core.files.tables import MAX_BYTES, read_signals
from lattice_core.models.outcome import Outcome

from ..jobs.limits import MB
from ..resources import ASSETS
from ..visit import History, Visit
from . import kit
from .upload import Upload

SAMPLE_TABLE = ASSETS / "samples" / "simulated-scan.csv"
_Q_UNITS = {"as the header says, or rad/µm": ""} | {
    unit: unit for unit in ("rad/mm", "rad/m", "cycles/µm", "cycles/mm", "cycles/m")
}


def measured_card(visit: Visit) -> pn.viewable.Viewable:
    """Uploads a table, which then goes to the Image tab."""
    unit = pn.widgets.Select(label="Unit of q", options=_Q_UNITS, margin=0, width=250)

    def open_table(name: str, content: bytes, q_unit: str | None) -> None:
        _open(visit, name, lambda: (Outcome.of(read_signals(content, q_unit=q_unit)), []))

    limit = min(visit.services.limits.max_upload_mb, MAX_BYTES / MB)
    upload = Upload(
        "Upload a table",
        ".csv,.tsv,.txt,.xlsx",
        limit,
        lambda name, content: open_table(name, content, unit.value or None),
        visit.complain,
    )
    sample = kit.button(
        "Try the simulated sample",
        lambda: open_table(SAMPLE_TABLE.name, SAMPLE_TABLE.read_bytes(), None),
    )
    columns = "pulses, q1x, q1y, q2x, q2y, real, imag"
    about = (
        f"<p>A CSV, TSV or xlsx table of up to {limit:g} MB, with the columns "
        f"<code>{columns}</code> and, if you have it, <code>error</code>. "
        "You then phase it in the Image tab, like a run.</p>"
    )
    return kit.card(
        "Measured data", kit.text("", about), kit.box("row", unit), kit.box("row", upload, sample)
    )


def open_work(visit: Visit, name: str, content: bytes) -> None:
    def read() -> tuple[Outcome, History]:
        work = load_work(content, int(visit.services.limits.max_upload_mb * MB))
        return Outcome.of(work.signals()), work.phasing or []

    _open(visit, name, read)


def _open(visit: Visit, name: str, read: Callable[[], tuple[Outcome, History]]) -> None:
    visit.complain("")
    visit.background.run(
        "opening",
        read,
        lambda opened: visit.open(*opened),
        lambda reason: visit.complain(f"{quote(name)} was not opened. {reason}"),
    )
