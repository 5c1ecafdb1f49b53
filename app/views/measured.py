"""The card that takes a measured table."""

import panel as pn

from ..opening import SAMPLE, SAMPLE_TABLE, limit_mb, open_file
from ..shelf import Origin
from ..transfers import File
from ..visit import Visit
from . import kit, plain

_Q_UNITS = {"as the header says, or rad/µm": ""} | {
    unit: unit for unit in ("rad/mm", "rad/m", "cycles/µm", "cycles/mm", "cycles/m")
}


def measured_card(visit: Visit, tab: str) -> pn.viewable.Viewable:
    """Uploads a table, which then goes to the Image tab."""
    unit = plain.Select(
        label="Unit of q", options=_Q_UNITS, css_classes=["field"], margin=0, width=None
    )
    visit.memo.tie(f"{tab}-q-unit", unit)

    def open_table(file: File) -> None:
        open_file(visit, Origin(file.name, "table", file.serial, unit.value or None), file.content)

    limit = limit_mb(visit, "table")
    visit.transfers.expect(f"{tab}-table", limit, open_table)
    upload = kit.upload("Upload a table", f"{tab}-table", ".csv,.tsv,.txt,.xlsx")
    sample = kit.button(
        "Try the simulated sample", lambda: open_file(visit, SAMPLE, SAMPLE_TABLE.read_bytes())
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
