"""The k-space tab: S1 as the reference for the phases, and where it fails (the Discussion)."""

from functools import partial
from typing import Any

import panel as pn

from lattice_core.geometry.lattice import Lattice
from lattice_core.plots.palette import DIFFUSION_COLOR, RED, S1_COLOR
from lattice_core.plots.space import folded_figure, slipped_figure
from lattice_core.plots.theory import slip_errors_figure
from lattice_core.studies.slip_planes import PLANE_COUNTS, ROWS, SLIP, SlipCase

from ..typed import format_number
from ..visit import Visit
from . import kit, plain, study
from .chart import Chart
from .phase_card import PhaseCard
from .slip_sweep import Sweep, sample_with

_LEAD = (
    "<b>On a perfect lattice, one pulse (S1) gives every phase directly.</b> Slip planes put far "
    "cells out of step, which blurs that k-space image. Walkers feel only nearby cells, so the "
    "diffusion image survives."
)
_ABOUT = (
    f"At each plane the crystal slips by {100 * SLIP:g} % of a cell. Both images come from the "
    "same walkers."
)
_ERROR = "Error: rms gap to the perfect image, over its contrast."
_STALE = "These results are of the last lattice, D0 and seed: simulate again."
_METHODS = {"k_space": "k-space image", "diffusion": "Diffusion image"}
_ERROR_KEY = kit.key(S1_COLOR, "k-space") + kit.key(DIFFUSION_COLOR, "diffusion")
_FIRST_SHOWN = PLANE_COUNTS[len(PLANE_COUNTS) // 2]


def build(visit: Visit) -> pn.viewable.Viewable:
    phases = PhaseCard(visit).view
    kit.show_in_lessons(visit, [("phases", phases)])
    cards = kit.box("pair", phases, _SlipCard(visit).view)
    return study.frame("k-space", _LEAD, cards)


class _SlipCard:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._sweep = visit, Sweep(visit)
        self._drawn: tuple[Lattice, int] | None = None
        self._sample = Chart(visit, "slip-sample", "The sample and its slip planes", "square snug")
        self._errors = Chart(visit, "slip-errors", "Each image's error against the slip planes")
        self._images = {
            method: Chart(visit, f"slip-{method.replace('_', '-')}", title, "square snug")
            for method, title in _METHODS.items()
        }
        self._titles = {method: kit.text("heading image-title") for method in _METHODS}
        self._start = kit.button("Simulate slip planes", self._sweep.start, "primary")
        self._cancel = kit.button("Cancel", self._sweep.cancel)
        self._planes = plain.Options(
            options={str(planes): planes for planes in PLANE_COUNTS},
            value=_FIRST_SHOWN, css_classes=["segments"], margin=0,
        )  # fmt: skip
        self._status = kit.text("slip-status")
        sample_title = kit.text("heading", kit.heading("Sample", kit.key(RED, "slip plane")))
        errors_title = kit.text("heading", kit.heading("Errors", _ERROR_KEY))
        choice = kit.box("row planes", kit.text("note", f"Planes in {ROWS} rows"), self._planes)
        self._panels = kit.box(
            "panels fill",
            kit.box("stack", sample_title, self._sample.view),
            kit.box("stack", errors_title, self._errors.view),
            *(kit.box("stack", self._titles[m], self._images[m].view) for m in _METHODS),
        )
        controls = kit.box("row sweep", self._start, self._cancel, choice)
        self.view = kit.box("card at-slips", controls, self._status, self._panels)
        visit.watch(visit, ["slips_measured"], self._sweep.catch_up)
        self._sweep.param.watch(self._show_newest, "cases")
        for model, names in (
            (self._sweep, ["running", "plan", "cases", "failure"]),
            (self._planes, ["value"]),
            (visit.experiment, ["lattice", "D0", "seed"]),
        ):
            visit.watch(model, names, self._draw, tab="k-space")

    def _show_newest(self, _: object) -> None:
        if self._sweep.cases:
            self._planes.value = self._sweep.cases[-1].planes

    def _draw(self) -> None:
        sweep, planes = self._sweep, self._planes.value
        self._start.disabled, self._cancel.disabled = sweep.running, not sweep.running
        self._status.object = self._describe()
        self._panels.css_classes = ["panels", "fill", *["stale"] * self._is_stale]
        if sweep.cases:
            self._errors.show(slip_errors_figure(sweep.cases, planes))
        else:
            self._errors.say(self._awaited)
        lattice = sweep.plan.lattice if sweep.cases else self._visit.experiment.lattice
        case = next((case for case in sweep.cases if case.planes == planes), None)
        for method in _METHODS:
            self._draw_image(method, case, lattice)
        if (lattice, planes) != self._drawn:
            self._drawn = lattice, planes
            task = partial(_sample, lattice, planes)
            self._visit.background.run(self, task, self._sample.show, self._sample.say)

    @property
    def _awaited(self) -> str:
        return "Walking…" if self._sweep.running else "Not simulated yet."

    @property
    def _is_stale(self) -> bool:
        plan, experiment = self._sweep.plan, self._visit.experiment
        wanted = experiment.lattice, experiment.D0, experiment.seed
        return bool(self._sweep.cases) and wanted != (
            plan.lattice,
            plan.settings.D0,
            plan.settings.seed,
        )

    def _draw_image(self, method: str, case: SlipCase | None, lattice: Lattice) -> None:
        if case is None:
            self._titles[method].object = kit.heading(_METHODS[method])
            self._images[method].say(self._awaited)
            return
        picture = getattr(case, method)
        note = f"error <b class='match'>{100 * picture.error:.1f} %</b>"
        self._titles[method].object = kit.heading(_METHODS[method], note)
        self._images[method].show(folded_figure(picture.image, case.axis, lattice.porosity))

    def _describe(self) -> str:
        sweep = self._sweep
        if sweep.running:
            done, count = len(sweep.cases), len(PLANE_COUNTS)
            bar = f"<progress aria-label='Slip planes' value='{done / count:.2f}'></progress>"
            return f"{bar}<p class='note'>Walking in sample {min(done + 1, count)} of {count}…</p>"
        if sweep.failure:
            return kit.messages([sweep.failure])
        if not sweep.cases:
            return f"<p class='note'>{_ABOUT}</p>"
        if self._is_stale:
            return kit.messages([_STALE], "stale")
        settings = sweep.plan.settings
        walkers = f"{format_number(settings.particles)} walkers in each sample"
        return f"<p class='note'>{walkers}, T = {settings.T:g} ms. {_ERROR}</p>"


def _sample(lattice: Lattice, planes: int) -> Any:
    return slipped_figure(lattice, sample_with(lattice, planes))
