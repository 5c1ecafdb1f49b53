"""The sidebar: which lattice, which settings, and the run."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from bokeh.models import CustomJSTickFormatter

from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import PRESETS
from lattice_core.models.experiment import SETTINGS, Setup
from lattice_core.models.outcome import WALKERS

from ...plots.thumbnail import thumbnail_address
from ...visit import Visit
from .. import kit, plain
from ..fields import NumberField
from .long_time import LongTime

_DECADES = 3  # that the slider spans, around the time to cross a cell
# Of a preset's numbers that are no lengths.
_LABELS = {"permeability": ("κ", "µm/ms"), "level": ("level", ""), "hand": ("hand", "±1")}
_MILLISECONDS = "return `${+(10 ** tick).toPrecision(2)} ms`"


class Sidebar:
    def __init__(self, visit: Visit) -> None:
        self._visit, experiment = visit, visit.experiment
        D0, T, self._particles, self._delta = (
            NumberField.of(visit, experiment, name).view
            for name in ("D0", "T", "particles", "delta")
        )
        self._is_showing = False
        self._size_fields: dict[str, NumberField] = {}
        self._gallery = plain.Options(
            options={preset.title: name for name, preset in PRESETS.items()},
            css="gallery",
            stylesheets=[_thumbnails()],
        )
        self._about = kit.text("note about")
        self._sizes = kit.box("row even")
        self._slider = plain.Slider(
            label="T", step=0.02, show_value=False, css="bare",
            format=CustomJSTickFormatter(code=_MILLISECONDS), **self._slider_state(),
        )  # fmt: skip
        self._cancel = kit.button("Cancel", visit.runner.cancel)
        parts = [
            ("gallery", kit.box("stack", self._gallery, self._about)),
            ("sizes", self._sizes),
            ("engine", kit.options(experiment, "engine")),
            ("particles", kit.box("row even", D0, self._particles)),
            ("T", kit.box("row time", T, self._slider)),
            ("T", LongTime(visit).view),
            ("run", kit.box("row even", kit.button("Run", self._run, "primary"), self._cancel)),
        ]
        self.view = kit.box("stack", self._delta, *(view for _, view in parts))
        kit.show_in_lessons(visit, parts)
        self._show_lattice()
        self._show_settings()
        self._gallery.param.watch(self._choose, "value")
        self._slider.param.watch(self._drag, "value")
        experiment.param.watch(lambda *_: self._show_lattice(), "lattice")
        visit.watch(experiment, ["lattice", *SETTINGS], self._show_settings)
        visit.watch(visit.runner, ["running"], self._show_settings)
        visit.watch(visit, ["parts"], self._show_settings)
        visit.browser.answer("run", lambda _: self._run())

    def _run(self) -> None:
        def run() -> None:
            self._visit.notice = next(iter(self._visit.refused.values()), "")
            if not self._visit.notice:
                self._visit.run()

        self._visit.background.change(run)  # after a lattice that is still being resized

    def _choose(self, _: object) -> None:
        visit, name = self._visit, self._gallery.value
        if name and not self._is_showing and (visit.preparing or name != visit.experiment.preset):
            visit.choose(name)

    def _resize(self, name: str, value: float) -> None:
        experiment = self._visit.experiment
        preset, refuse = experiment.preset or "", self._size_fields[name].refuser()

        def build() -> Setup:
            setup = experiment.setup
            return setup.choosing(preset, **{**setup.sizes, name: value})

        def take(resized: Setup) -> None:
            if experiment.preset == preset:
                experiment.setup = replace(resized, settings=experiment.setup.settings)

        if preset:
            self._visit.background.change(build, True, refuse, take)

    def _drag(self, _: object) -> None:
        if self._slider.value != self._slider_state()["value"]:
            self._visit.experiment.param.update(T=float(f"{10**self._slider.value:.2g}"))

    def _slider_state(self) -> dict[str, float]:
        """Its ends and its place, as logarithms of T."""
        experiment = self._visit.experiment
        crossing = 2 * math.log10(cell_size(experiment.lattice.cell)) - math.log10(experiment.D0)
        start = float(np.clip(round(crossing) - 2, -100, 100))
        value = float(np.clip(math.log10(experiment.T), start, start + _DECADES))
        return {"start": start, "end": start + _DECADES, "value": value}

    def _show_lattice(self) -> None:
        visit, experiment = self._visit, self._visit.experiment
        name, sizes = experiment.preset, experiment.sizes
        if list(sizes) != list(self._size_fields):
            for field in self._size_fields.values():
                field.take_back()
            self._size_fields = {
                size: NumberField(
                    visit, *_LABELS.get(size, (size, "µm")), value, partial(self._resize, size)
                )
                for size, value in sizes.items()
            }
            self._sizes[:] = [field.view for field in self._size_fields.values()]
        for size, value in sizes.items():
            self._size_fields[size].show(value)
        self._is_showing = True
        self._gallery.value = name
        self._is_showing = False
        self._about.object = PRESETS[name].lesson if name else _own_lattice(experiment.lattice)

    def _show_settings(self) -> None:
        self._particles.disabled = self._visit.experiment.engine != WALKERS
        # Outside lessons, δ is among the further settings.
        self._delta.visible = "delta" in (self._visit.parts or ())
        self._cancel.disabled = not self._visit.runner.running
        slider, state = self._slider, self._slider_state()
        # While it is dragged, the slider is ahead of T, and must not be pulled back.
        if abs(slider.value - state["value"]) > 0.05 or slider.start != state["start"]:
            slider.param.update(state)


def _own_lattice(lattice: Lattice) -> str:
    if lattice.dimensions == 3:
        return "Your own 3-D lattice. The Lattice tab shows it."
    return f"Your own lattice, of porosity {lattice.porosity:.3f}. Change it in the Lattice tab."


@cache
def _thumbnails() -> str:
    return "".join(
        f".bk-btn:nth-child({number})::before{{background-image:url('{thumbnail_address(name)}')}}"
        for number, name in enumerate(PRESETS, start=1)
    )
