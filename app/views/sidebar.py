"""The sidebar: which lattice, which settings, and the run."""

import math
from functools import cache, partial
from urllib.parse import quote

import numpy as np
import panel as pn

from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import PRESETS
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import WALKERS, Request

from ..plots.thumbnail import thumbnail
from ..typed import format_number
from ..visit import Visit
from . import kit
from .long_time import LongTime


class Sidebar:
    def __init__(self, visit: Visit) -> None:
        self._visit, experiment = visit, visit.experiment
        self._fields = {
            name: kit.NumberField.of(experiment, name, visit.complain)
            for name in ("D0", "T", "particles", "delta", "seed")
        }
        self._size_fields: dict[str, kit.NumberField] = {}
        self._gallery = pn.widgets.RadioButtonGroup(
            options={preset.title: name for name, preset in PRESETS.items()},
            css_classes=["gallery"],
            stylesheets=[_thumbnails()],
            margin=0,
        )
        self._about = kit.text("note about")
        self._sizes = kit.box("row even")
        self._slider = pn.widgets.FloatSlider(
            label="T", start=0, end=3, step=0.02, show_value=False, css_classes=["bare"],
            margin=0, width=None,
        )  # fmt: skip
        self._cancel = kit.button("Cancel", visit.runner.cancel)
        self._status = kit.text("status")
        self._warnings = kit.text("warnings")
        self._walker = kit.options(
            experiment, "walker", {"Accurate": "default", "Paper's": "paper"}
        )
        fields = {name: field.view for name, field in self._fields.items()}
        self.view = kit.box(
            "stack",
            self._gallery,
            self._about,
            self._sizes,
            kit.options(experiment, "engine"),
            kit.box("row even", fields["D0"], fields["particles"]),
            kit.box("row time", fields["T"], self._slider),
            LongTime(visit).view,
            kit.box("row even", kit.button("Run", self._run, "primary"), self._cancel),
            self._status,
            self._warnings,
        )
        self.more = kit.box(
            "stack",
            kit.box("row even", fields["delta"], fields["seed"]),
            kit.text("note", "Walker's rule at walls"),
            self._walker,
        )
        self._show_lattice()
        self._show_settings()
        self._gallery.param.watch(self._choose, "value")
        self._slider.param.watch(self._drag, "value")
        experiment.param.watch(lambda _: visit.follow_T(), "T")
        experiment.param.watch(lambda *_: self._show_lattice(), "lattice")
        visit.watch(experiment, ["lattice", *SETTINGS], self._show_settings)
        visit.watch(experiment, ["lattice", "outcome", *SETTINGS], self._show_status)
        visit.watch(visit.runner, ["running", "status"], self._show_status)
        visit.watch(visit, ["phased"], self._show_status)

    def _run(self) -> None:
        fields = [*self._fields.values(), *self._size_fields.values()]
        self._visit.notice = next((field.error for field in fields if field.error), "")
        if not self._visit.notice:
            self._visit.run()

    def _choose(self, _: object) -> None:
        experiment = self._visit.experiment
        if self._gallery.value not in (None, experiment.preset):
            experiment.choose(self._gallery.value)

    def _resize(self, name: str, value: float) -> None:
        experiment = self._visit.experiment
        if preset := experiment.preset:
            experiment.choose(preset, **(experiment.sizes | {name: value}))

    def _drag(self, _: object) -> None:
        experiment = self._visit.experiment
        if self._slider.value != self._slider_position():
            experiment.param.update(T=float(f"{10**self._slider.value * self._shortest_T():.2g}"))

    def _shortest_T(self) -> float:
        """The slider spans three decades around the time to cross a cell."""
        experiment = self._visit.experiment
        crossing = 2 * math.log10(cell_size(experiment.lattice.cell)) - math.log10(experiment.D0)
        return 10.0 ** np.clip(round(crossing) - 2, -100, 100)

    def _slider_position(self) -> float:
        decades = math.log10(self._visit.experiment.T) - math.log10(self._shortest_T())
        return float(np.clip(decades, 0, 3))

    def _show_lattice(self) -> None:
        experiment = self._visit.experiment
        name, sizes = experiment.preset, experiment.sizes
        if list(sizes) != list(self._size_fields):
            self._size_fields = {
                size: kit.NumberField(
                    size, "µm", value, partial(self._resize, size), self._visit.complain
                )
                for size, value in sizes.items()
            }
            self._sizes[:] = [field.view for field in self._size_fields.values()]
        for size, value in sizes.items():
            self._size_fields[size].show(value)
        self._gallery.value = name
        self._about.object = PRESETS[name].lesson if name else _own_lattice(experiment.lattice)

    def _show_settings(self) -> None:
        walks = self._visit.experiment.engine == WALKERS
        for widget in (self._fields["particles"].view, self._fields["seed"].view, self._walker):
            widget.disabled = not walks
        # While it is dragged, the slider is ahead of T, and must not be pulled back.
        if abs(self._slider.value - self._slider_position()) > 0.05:
            self._slider.value = self._slider_position()

    def _show_status(self) -> None:
        visit, experiment, runner = self._visit, self._visit.experiment, self._visit.runner
        self._cancel.disabled = not runner.running
        if visit.is_working:
            bar = f"<progress aria-label='Run' value='{runner.share_done:.3f}'></progress>"
            status = f"{bar}<p class='note'>{runner.status or 'Reading the peaks…'}</p>"
        else:
            shown = _describe(experiment.outcome.request) if experiment.outcome else ""
            status = f"<p class='note ready'>{runner.status} {shown}</p>"
            if experiment.stale:
                status = kit.messages(["The results are stale: press Run."], "stale") + status
        self._status.object = status
        is_shown = experiment.phasing is not None and runner.live_map is None
        self._warnings.object = kit.messages(experiment.phasing.result.warnings if is_shown else [])


def _describe(request: Request | None) -> str:
    if request is None:
        return "Showing measured signals."
    settings = request.settings
    source = (
        f"{format_number(settings.particles)} walkers"
        if request.engine == WALKERS
        else "noise-free"
    )
    pulses = f" Pulses of {settings.delta:g} ms draw the fluid back from the walls."
    return f"Showing {source}, T = {settings.T:g} ms.{pulses if settings.delta else ''}"


def _own_lattice(lattice: Lattice) -> str:
    return f"Your own lattice, of porosity {lattice.porosity:.3f}. Change it in the Lattice tab."


@cache
def _thumbnails() -> str:
    return "".join(
        f".bk-btn:nth-child({number})::before{{background-image:"
        f"url('data:image/svg+xml,{quote(thumbnail(preset.build()), safe=' ,=/:')}')}}"
        for number, preset in enumerate(PRESETS.values(), start=1)
    )
