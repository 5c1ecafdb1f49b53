"""The card that takes a measured table, or raw data with their blank table."""

import panel as pn
import param

from lattice_core.checks import quote
from lattice_core.models.quantity import Quantity

from ..opening import SAMPLE, SAMPLE_TABLE, limit_mb, open_file, open_scan
from ..shelf import Origin
from ..transfers import File
from ..visit import Visit
from . import kit, plain
from .fields import NumberField

_Q_UNITS = {"as stated": ""} | {
    unit: unit for unit in ("rad/mm", "rad/m", "cycles/µm", "cycles/mm", "cycles/m")
}


class _Fluid(param.Parameterized):
    D0 = Quantity(0.0, "µm²/ms", or_zero=True, label="Its D0", doc="With 0, as the table says.")


def measured_card(visit: Visit, tab: str) -> pn.viewable.Viewable:
    """Uploads signals, which then go to the Image tab."""
    shelf, fluid, waiting = visit.shelf, _Fluid(), kit.text("note")
    unit = plain.Select(label="Unit of q", options=_Q_UNITS, css="field")
    visit.keepsakes.tie(f"{tab}-q-unit", unit)
    visit.keepsakes.tie(f"{tab}-measured-D0", fluid, "D0")

    def keep(part: str, file: File) -> None:
        setattr(shelf, part, file)
        open_scan(visit, unit.value or None, fluid.D0 or None)

    def open_table(file: File) -> None:
        origin = Origin(file.name, "table", file.serial, unit.value or None, fluid.D0 or None)
        open_file(visit, origin, file.content, lambda: keep("blank_table", file))

    def say_what_is_missing() -> None:
        waiting.object = _missing(shelf.blank_table, shelf.raw_data)

    limit = limit_mb(visit, "table")
    visit.transfers.expect(f"{tab}-table", limit, open_table)
    visit.transfers.expect(f"{tab}-raw", limit_mb(visit, "raw"), lambda f: keep("raw_data", f))
    visit.watch(shelf, ["blank_table", "raw_data"], say_what_is_missing)
    say_what_is_missing()
    uploads = (
        kit.upload("Upload a table", f"{tab}-table", ".csv,.tsv,.txt,.dat,.xlsx,.mat,.npy,.npz"),
        kit.upload("Upload raw data", f"{tab}-raw", ".h5,.hdf5,.mrd,.ismrmrd,.mat,.npy,.npz"),
    )
    sample = kit.button(
        "Try the simulated sample", lambda: open_file(visit, SAMPLE, SAMPLE_TABLE.read_bytes())
    )
    columns = "pulses, q1x, q1y, q2x, q2y, real, imag"
    about = (
        f"<p>A table of up to {limit:g} MB, with the columns <code>{columns}</code> and, if you "
        "have it, <code>error</code>. For 3-D, add <code>q1z, q2z</code>.</p>"
    )
    return kit.card(
        "Measured data",
        kit.text("", about),
        kit.box("row even", *uploads),
        waiting,
        kit.box("row even", unit, NumberField.of(visit, fluid, "D0").view),
        kit.box("row", sample),
    )


def _missing(table: File | None, raw: File | None) -> str:
    if raw and table:
        return kit.messages([f"Replace {quote(raw.name)} or its table if refused."], "stale")
    if file := raw or table:
        wanted = "the blank table" if raw else "raw data"
        return kit.messages([f"Now upload {wanted} for {quote(file.name)}."], "stale")
    return (
        "Raw data, as ISMRMRD, NumPy or MATLAB, go with the sequence's blank table. First set "
        "the unit and D0 below, if the table lacks them: the default unit is rad/µm."
    )
