"""The Scanner tab's hardware: one line, which unfolds into all its fields."""

from functools import partial

from lattice_core.models.scan import HARDWARE, Scan

from ...views import kit
from ...views.fields import NumberField
from ...visit import Visit

_NUCLEI = {"¹H": "1H", "¹²⁹Xe": "129Xe", "³He": "3He"}
_INTERPRETERS = {"For Siemens": "siemens", "For GE": "ge"}
_FIELDS = (
    ("max_gradient", "max_slew", "delta", "B0", "max_b1"),
    ("T1", "T2", "TR", "snr", "sample_length"),
)


class ScannerSettings:
    def __init__(self, visit: Visit, scan: Scan) -> None:
        self._scan, self._summary = scan, kit.text("scan-summary")
        self.switch = kit.switch("Settings", self._show)
        presets = {"Micro-imaging": scan.use_probe, "Gas example": scan.use_gas}
        rows = [[NumberField.of(visit, scan, name).view for name in names] for names in _FIELDS]
        self._fields = kit.box(
            "stack",
            kit.box(
                "row even",
                kit.options(scan, "nucleus", _NUCLEI),
                kit.options(scan, "interpreter", _INTERPRETERS),
            ),
            *(kit.box("row even scan-fields", *row) for row in rows),
            kit.text("note", "The SNR is that of one readout of the fully polarised sample."),
        )
        buttons = [
            kit.button(label, partial(use, visit.experiment)) for label, use in presets.items()
        ]
        top = kit.box("row scan-hardware", self._summary, *buttons, self.switch)
        self.view = kit.card(top, self._fields, css="scan-settings")
        for name in HARDWARE:
            visit.state.tie(f"scanner.{name}", scan, name)
        visit.state.tie("scanner.settings", self.switch)
        visit.watch(scan, HARDWARE, self._show, tab="scanner")

    def _show(self) -> None:
        scan, self._fields.visible = self._scan, self.switch.value
        nucleus = next(label for label, name in _NUCLEI.items() if name == scan.nucleus)
        facts = f"{nucleus}, {scan.max_gradient:g} T/m, δ = {scan.delta:g} ms, SNR {scan.snr:g}"
        self._summary.object = kit.heading("Scanner", facts)
