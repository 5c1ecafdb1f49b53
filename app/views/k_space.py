"""The k-space tab: S1 as the reference for the phases, and where it fails (the Discussion)."""

from functools import partial

import panel as pn

from lattice_core.geometry.lattice import Lattice
from lattice_core.studies.slip_planes import PLANE_COUNTS, ROWS, SLIP, SlipCase

from ..plots.medium import MediumPlot
from ..plots.phases import DIFFUSION_COLOR, S1_COLOR
from ..plots.slips import PLANE_COLOR, ErrorPlot, Sample, SamplePlot, draw_sample, image_window
from ..plots.style import FLUID_PALETTE
from ..typed import format_number
from ..visit import Visit
from . import kit, study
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
    return study.frame("k-space", _LEAD, PhaseCard(visit).view, _SlipCard(visit).view)


class _SlipCard:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._sweep = visit, Sweep(visit)
        self._drawn: tuple[Lattice, int] | None = None
        self._sample, self._errors = SamplePlot("slip-sample"), ErrorPlot("slip-errors")
        self._sample_cover = study.Cover(study.snug(self._sample.plot))
        self._images = {
            method: MediumPlot(f"slip-{method.replace('_', '-')}", title, FLUID_PALETTE)
            for method, title in _METHODS.items()
        }
        self._covers = {m: study.Cover(study.snug(image.plot)) for m, image in self._images.items()}
        self._titles = {method: kit.text("heading image-title") for method in _METHODS}
        self._start = kit.button("Simulate slip planes", self._sweep.start, "primary")
        self._cancel = kit.button("Cancel", self._sweep.cancel)
        self._planes = pn.widgets.RadioButtonGroup(
            options={str(planes): planes for planes in PLANE_COUNTS},
            value=_FIRST_SHOWN, css_classes=["segments"], margin=0,
        )  # fmt: skip
        self._status = kit.text("slip-status")
        sample_title = kit.text(
            "heading", kit.heading("Sample", kit.key(PLANE_COLOR, "slip plane"))
        )
        errors_title = kit.text("heading", kit.heading("Errors", _ERROR_KEY))
        choice = kit.box("row planes", kit.text("note", f"Planes in {ROWS} rows"), self._planes)
        self.view = kit.box(
            "card at-slips",
            kit.box("row sweep", self._start, self._cancel, choice),
            self._status,
            kit.box(
                "panels fill",
                kit.box("stack", sample_title, self._sample_cover.view),
                kit.box("stack", errors_title, kit.chart(self._errors.plot)),
                *(kit.box("stack", self._titles[m], self._covers[m].view) for m in _METHODS),
            ),
        )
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
        self._errors.show(sweep.cases, planes)
        lattice = sweep.plan.lattice if sweep.cases else self._visit.experiment.lattice
        case = next((case for case in sweep.cases if case.planes == planes), None)
        for method in _METHODS:
            self._draw_image(method, case, lattice)
        if (lattice, planes) != self._drawn:
            self._drawn = lattice, planes
            task = partial(_sample, lattice, planes)
            self._visit.background.run(self, task, self._draw_sample, self._sample_cover.say)

    def _draw_sample(self, sample: Sample) -> None:
        self._sample.show(sample)
        self._sample_cover.lift()

    def _draw_image(self, method: str, case: SlipCase | None, lattice: Lattice) -> None:
        if case is None:
            self._titles[method].object = kit.heading(_METHODS[method])
            self._covers[method].say("Walking…" if self._sweep.running else "Not simulated yet.")
            return
        picture = getattr(case, method)
        note = f"error <b class='match'>{100 * picture.error:.1f} %</b>"
        self._titles[method].object = kit.heading(_METHODS[method], note)
        self._images[method].show(image_window(picture.image, case.axis, lattice.porosity))
        self._covers[method].lift()

    def _describe(self) -> str:
        sweep, experiment = self._sweep, self._visit.experiment
        if sweep.running:
            done, count = len(sweep.cases), len(PLANE_COUNTS)
            bar = f"<progress aria-label='Slip planes' value='{done / count:.2f}'></progress>"
            return f"{bar}<p class='note'>Walking in sample {min(done + 1, count)} of {count}…</p>"
        if sweep.failure:
            return kit.messages([sweep.failure])
        if not sweep.cases:
            return f"<p class='note'>{_ABOUT}</p>"
        lattice, settings = sweep.plan.lattice, sweep.plan.settings
        if (lattice, settings.D0, settings.seed) != (
            experiment.lattice,
            experiment.D0,
            experiment.seed,
        ):
            return kit.messages([_STALE], "stale")
        walkers = f"{format_number(settings.particles)} walkers in each sample"
        return f"<p class='note'>{walkers}, T = {settings.T:g} ms. {_ERROR}</p>"


def _sample(lattice: Lattice, planes: int) -> Sample:
    return draw_sample(lattice, sample_with(lattice, planes))
