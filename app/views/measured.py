"""The card that takes a measured table, or raw data with their blank table."""

from dataclasses import replace
from functools import partial
from html import escape

import panel as pn

from lattice_core.checks import positive, quote

from ..opening import add_to_scan, measurement, open_table, open_upload
from ..scene.value import FileRef, Source
from ..scene.work import SAMPLE, limit_mb
from ..visit import Visit
from . import kit, plain
from .fields import NumberField

_HOW = (
    "Raw data, as ISMRMRD, NumPy, MATLAB or a zipped Bruker folder, go with the sequence's blank "
    "table. Give the unit and D0 below if the table lacks them: the default unit is rad/µm."
)


def measured_card(visit: Visit, tab: str) -> pn.viewable.Viewable:
    """Uploads signals. Each tab's card shows the same values."""
    return _MeasuredCard(visit, tab).view


class _MeasuredCard:
    def __init__(self, visit: Visit, tab: str) -> None:
        self._visit, self._shelf, limits = visit, visit.shelf, visit.services.limits
        units = {unit or "as stated": unit for unit in visit.shelf.param.q_unit.objects}
        self._unit = plain.Select(label="Unit of q", options=units, css="field")
        self._D0 = NumberField(visit, "Its D0", "µm²/ms", 0.0, self._take_D0)
        self._note = kit.text("note")
        limit = limit_mb(limits, "table")
        visit.transfers.expect("table", limit, partial(open_table, visit))
        visit.transfers.expect(
            "raw", limit_mb(limits, "raw"), partial(add_to_scan, visit, "raw_data")
        )
        columns = "pulses, q1x, q1y, q2x, q2y, real, imag"
        about = (
            f"<p>A table of up to {limit:g} MB, with the columns <code>{columns}</code> and, if "
            "you have it, <code>error</code>. For 3-D, add <code>q1z, q2z</code>.</p>"
        )
        sample = kit.button("Try the simulated sample", partial(open_upload, visit, SAMPLE, {}))
        self.view = kit.card(
            "Measured data",
            kit.text("", about),
            kit.box(
                "row even",
                kit.upload("Upload a table", "table"),
                kit.upload("Upload raw data", "raw"),
            ),
            self._note,
            kit.box("row even", self._unit, self._D0.view),
            kit.box("row", sample),
        )
        self._show()
        self._unit.param.watch(self._take_unit, "value")
        visit.watch(self._shelf, ["blank_table", "raw_data", "q_unit", "D0"], self._show, tab)
        visit.watch(visit.experiment, ["outcome"], self._show, tab)
        visit.watch(visit.results, ["is_fetching"], self._show, tab)  # a refusal brings no outcome

    def _show(self) -> None:
        shelf, origin, outcome = (
            self._shelf,
            measurement(self._visit),
            self._visit.experiment.outcome,
        )
        self._unit.value = shelf.q_unit
        if origin and self._visit.is_measured:
            stated = outcome.survey.acquisition
            self._D0.show(0.0 if stated.is_D0_assumed else stated.D0 or 0.0)
            words = f"The unit and D0 below are those of {quote(origin.file.name)}. " + (
                f"Its plan only assumed D0 = {stated.D0:g} µm²/ms, so the fit looks for the true "
                "one. Enter it if you know it."
                if stated.is_D0_assumed
                else _HOW
            )
            self._note.object = escape(words)
        else:
            self._D0.show(shelf.D0)
            self._note.object = _missing(shelf.blank_table, shelf.raw_data) or _HOW

    def _take_D0(self, D0: float) -> None:
        if origin := measurement(self._visit):
            D0 = positive("Its D0", D0, "µm²/ms", or_zero=True)
            self._visit.results.start(Source(upload=replace(origin, D0=D0 or None)))
        else:
            self._shelf.D0 = D0

    def _take_unit(self, _: object) -> None:
        if (unit := self._unit.value) != self._shelf.q_unit:
            self._shelf.q_unit = unit
            if (origin := measurement(self._visit)) and origin.kind in ("table", "raw"):
                self._visit.results.start(Source(upload=replace(origin, q_unit=unit or None)))


def _missing(table: FileRef | None, raw: FileRef | None) -> str:
    if raw and table:
        return kit.messages([f"Replace {quote(raw.name)} or its table if refused."], "stale")
    if file := raw or table:
        wanted = "the blank table" if raw else "raw data"
        return kit.messages([f"Now upload {wanted} for {quote(file.name)}."], "stale")
    return ""
