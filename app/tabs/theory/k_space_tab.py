"""The k-space tab: S1 as the reference for the phases, and where it fails (the Discussion)."""

from functools import partial
from typing import Any

import panel as pn

from lattice_core.geometry.lattice import Lattice
from lattice_core.plots.space import folded_figure
from lattice_core.studies.disorder import DisorderCase

from ...typed import format_number
from ...views import kit, plain, study
from ...views.chart import Chart
from ...visit import Visit
from .imperfections import DEFECTS, SLIP_PLANES, Defect
from .phase_card import PhaseCard
from .sweep import Sweep

_LEAD = (
    "<b>On a perfect lattice, one pulse (S1) gives every phase directly.</b> Slip planes put far "
    "cells out of step, which blurs that k-space image. Walkers feel only nearby cells, so the "
    "diffusion image survives. If the grains differ, it shows their mean."
)
_CLOSED = "Some pores are closed, so the signal is a mean over pores, and not the mean cell's."
_STALE = "These results are of the last lattice, D0 and seed: simulate again."
_IMAGES = {"slip-k-space": "The image to compare with", "slip-diffusion": "Diffusion image"}


def build(visit: Visit) -> pn.viewable.Viewable:
    phases = PhaseCard(visit).view
    kit.show_in_lessons(visit, [("phases", phases)])
    cards = kit.box("pair", phases, _DefectCard(visit).view)
    return study.frame("k-space", _LEAD, cards)


class _DefectCard:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._sweeps = {name: Sweep(visit, defect) for name, defect in DEFECTS.items()}
        self._drawn: object = None
        self._sample = Chart(visit, "slip-sample", "The sample and its defects", "square snug")
        self._errors = Chart(visit, "slip-errors", "The images' errors as the defects grow")
        self._images = [Chart(visit, name, about, "square snug") for name, about in _IMAGES.items()]
        self._titles = [kit.text("heading image-title") for _ in _IMAGES]
        self._start = kit.button("Simulate", lambda: self._sweep.start(), "primary")
        self._cancel = kit.button("Cancel", lambda: self._sweep.cancel())
        self._kind = _segments({name.capitalize(): name for name in DEFECTS}, SLIP_PLANES.name)
        self._levels = {
            name: _segments({str(n): n for n in defect.levels}, defect.levels[2])
            for name, defect in DEFECTS.items()
        }
        self._status, self._level_label = kit.text("slip-status"), kit.text("note")
        self._sample_title, self._errors_title = kit.text("heading"), kit.text("heading")
        pairs = zip(self._titles, self._images, strict=True)
        self._panels = kit.box(
            "panels fill",
            kit.box("stack", self._sample_title, self._sample.view),
            kit.box("stack", self._errors_title, self._errors.view),
            *(kit.box("stack", title, image.view) for title, image in pairs),
        )
        choice = kit.box("row planes", self._level_label, *self._levels.values())
        controls = kit.box("row sweep", self._kind, self._start, self._cancel)
        about = kit.box("row sweep-about", self._status, choice)
        self.view = kit.box("card at-slips", controls, about, self._panels)
        visit.state.tie("k-space.defect", self._kind)
        for name, sweep in self._sweeps.items():
            visit.state.tie(f"k-space.{sweep.defect.key}-level", self._levels[name])
            sweep.param.watch(partial(self._show_newest, sweep), "cases")
            visit.watch(sweep, ["running", "plan", "cases", "failure"], self._draw, tab="k-space")
            visit.watch(self._levels[name], ["value"], self._draw, tab="k-space")
        visit.watch(self._kind, ["value"], self._draw, tab="k-space")
        visit.watch(visit.experiment, ["lattice", "D0", "seed"], self._draw, tab="k-space")

    @property
    def _sweep(self) -> Sweep:
        return self._sweeps[self._kind.value]

    @property
    def _case(self) -> Any:
        """That of the chosen level, once it has been walked."""
        sweep = self._sweep
        cases = dict(zip(sweep.defect.levels, sweep.cases, strict=False))
        return cases.get(self._levels[sweep.defect.name].value)

    def _show_newest(self, sweep: Sweep, _: object) -> None:
        if sweep.cases and not sweep.is_repeat:
            self._levels[sweep.defect.name].value = sweep.defect.levels[len(sweep.cases) - 1]

    def _draw(self) -> None:
        sweep, defect, experiment = self._sweep, self._sweep.defect, self._visit.experiment
        level = self._levels[defect.name].value
        self._draw_controls(sweep)
        self._panels.css_classes = ["panels", "fill", *["stale"] * self._is_stale]
        if sweep.cases:
            self._errors.show(defect.errors_figure(sweep.cases, level))
        else:
            self._errors.say(self._awaited)
        lattice, seed = experiment.lattice, experiment.seed
        if sweep.cases:
            lattice, seed = sweep.plan.lattice, sweep.plan.settings.seed
        self._draw_images(self._case, lattice)
        if (wanted := (defect, lattice, level, seed)) != self._drawn:
            self._drawn = wanted
            task = partial(_sample, *wanted)
            self._visit.background.run(self, task, self._sample.show, self._sample.say)

    def _draw_controls(self, sweep: Sweep) -> None:
        defect = sweep.defect
        self._start.label = f"Simulate {defect.name}"
        self._start.disabled, self._cancel.disabled = sweep.running, not sweep.running
        for name, levels in self._levels.items():
            levels.visible = name == defect.name
        self._status.object, self._level_label.object = self._describe(), defect.level_label
        self._sample_title.object = kit.heading("Sample", defect.sample_key)
        self._errors_title.object = kit.heading("Errors", defect.errors_key)

    @property
    def _awaited(self) -> str:
        return "Walking…" if self._sweep.running else "Not simulated yet."

    @property
    def _is_stale(self) -> bool:
        plan, experiment = self._sweep.plan, self._visit.experiment
        wanted = experiment.lattice, experiment.D0, experiment.seed
        walked = plan and (plan.lattice, plan.settings.D0, plan.settings.seed)
        return bool(self._sweep.cases) and wanted != walked

    def _draw_images(self, case: Any, lattice: Lattice) -> None:
        defect = self._sweep.defect
        for number, (title, chart) in enumerate(zip(self._titles, self._images, strict=True)):
            if case is None:
                title.object = kit.heading(defect.titles[number])
                chart.say(self._awaited)
            else:
                image, note = defect.panels(case)[number]
                title.object = kit.heading(defect.titles[number], note)
                chart.show(folded_figure(image, case.axis, lattice.porosity))

    def _describe(self) -> str:
        sweep = self._sweep
        if sweep.running:
            done, count = len(sweep.cases), len(sweep.defect.levels)
            bar = f"<progress aria-label='Samples' value='{done / count:.2f}'></progress>"
            return f"{bar}<p class='note'>Walking in sample {min(done + 1, count)} of {count}…</p>"
        if sweep.failure:
            return kit.messages([sweep.failure])
        if not sweep.cases:
            return f"<p class='note'>{sweep.defect.about}</p>"
        if self._is_stale:
            return kit.messages([_STALE], "stale")
        if isinstance(self._case, DisorderCase) and self._case.warnings:
            return kit.messages([_CLOSED])
        settings = sweep.plan.settings
        walkers = f"{format_number(settings.particles)} walkers in each sample"
        about = f"{walkers}, T = {settings.T:g} ms. {sweep.defect.about_errors}"
        return f"<p class='note'>{about}</p>"


def _segments(options: dict[str, Any], value: Any) -> Any:
    return plain.Options(options=options, value=value, css="segments")


def _sample(defect: Defect, lattice: Lattice, level: int, seed: int) -> Any:
    return defect.sample_figure(lattice, defect.sample(lattice, level, seed))
