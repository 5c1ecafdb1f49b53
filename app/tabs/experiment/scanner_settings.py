"""The Scanner tab's hardware: one line, which unfolds into all its fields."""

from functools import partial

from lattice_core.models.scan import HARDWARE, Scan
from lattice_core.nuclei import GAMMAS, gamma_of

from ...views import kit, plain
from ...views.fields import NumberField
from ...visit import Visit

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ECHOES = {"Spin echo": "spin", "Stimulated echo": "stimulated"}
_PULSES = {"Single pulses": False, "Bipolar pairs": True}
_INTERPRETERS = {"Siemens": "siemens", "GE": "ge"}
_NERVE_LIMITS = {"If whole-body": "auto", "On": "on", "Off": "off"}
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
        self._nucleus = plain.Select(label="Nucleus", css="field")
        self._nucleus.param.watch(lambda event: setattr(scan, "nucleus", event.new), "value")
        self._gamma = NumberField(visit, "γ/2π", "MHz/T", 0.0, self._take_gamma)
        self._fields = kit.box(
            "stack",
            kit.box(
                "row even scan-choices",
                kit.options(scan, "echo", _ECHOES),
                kit.options(scan, "bipolar", _PULSES),
            ),
            kit.box(
                "row even scan-fields",
                self._nucleus,
                self._gamma.view,
                kit.menu(scan, "interpreter", _INTERPRETERS),
                kit.menu(scan, "nerve_limit", _NERVE_LIMITS),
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

    def _take_gamma(self, gamma: float) -> None:
        self._scan.nucleus = f"{gamma} MHz/T"

    def _show(self) -> None:
        scan, self._fields.visible = self._scan, self.switch.value
        nuclei = {name.translate(_RAISED): name for name in GAMMAS}
        nuclei |= {} if scan.nucleus in GAMMAS else {"Other": scan.nucleus}
        self._nucleus.param.update(options=nuclei, value=scan.nucleus)
        self._gamma.show(round(gamma_of(scan.nucleus) / 1e6, 4))
        facts = [
            scan.nucleus.translate(_RAISED) if scan.nucleus in GAMMAS else scan.nucleus,
            f"{scan.max_gradient:g} T/m, δ = {scan.delta:g} ms, SNR {scan.snr:g}",
            *["stimulated"] * (scan.echo == "stimulated" and not self.switch.value),
            *["bipolar"] * (scan.bipolar and not self.switch.value),
        ]
        self._summary.object = kit.heading("Scanner", ", ".join(facts))
