"""The Sequences tab: another waveform's gradients, q(t) and signal, beside the paper's."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from lattice_core.checks import Floats, rounded
from lattice_core.diffusion.measuring import measure
from lattice_core.diffusion.solver.solution import solve
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import Outcome, Request
from lattice_core.models.sequence_choice import DIRECTIONS, OWN_SETTINGS, SequenceChoice
from lattice_core.plots.gradient_figures import curves_figure, gradient_figure, trajectory_figure
from lattice_core.plots.palette import BLUE, GREEN, GREY, ORANGE, RED
from lattice_core.plots.space import image_figure
from lattice_core.studies.sequences import (
    SEQUENCES,
    Meter,
    PulseSequence,
    SignalCurves,
    signal_curves,
    signal_transform,
)

from ...figures_in_words import with_error
from ...views import kit, study
from ...views.chart import Chart
from ...views.fields import NumberField
from ...visit import Visit

_LEAD = (
    "<b>Pick a sequence, and compare its signal with the paper's.</b> "
    "It takes T and δ from the settings."
)
_ABOUT = {
    "pair": "The pulses q and −q, T apart. This is the paper's S2, which has no phase.",
    "three": "The pulses q, q and −2q, T apart. This is the paper's S3.",
    "bipolar": "Each pulse of S2 in two halves, with a gap for a 180° pulse, which flips one.",
    "double": "Two pairs of pulses, each T long. The second is turned by the angle.",
    "oscillating": "A cosine over T. The faster it is, the less time spins have to meet a wall.",
    "long-narrow": "One pulse lasts T and the other δ. In a closed pore this gives χ̃ itself.",
}
_CURVES_KEY = (
    kit.key(BLUE, "real")
    + kit.key(RED, "imaginary", dashed=True)
    + kit.key(GREY, "S2")
    + kit.key(GREEN, "S3")
)
_TRANSFORM = "Its Fourier transform"
_ONLY_PLANAR = "The transform is drawn for 2-D lattices only."
_MEASURED = " A table holds only the paper's pulses, so this is the lattice of the settings."
_WAITING = "Measuring…"
_MOST_WALKERS = 200_000
_LEAST_ERROR = 2e-4  # that is shown, so that a reading has at most four decimals
_FIELDS = [name for names in OWN_SETTINGS.values() for name in names]


def build(visit: Visit) -> pn.viewable.Viewable:
    return _SequencesTab(visit).view


class _SequencesTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._choice = visit, (choice := SequenceChoice())
        self._asked: dict[Chart, object] = {}
        self._fields = {name: NumberField.of(visit, choice, name) for name in _FIELDS}
        self._gradients = Chart(visit, "gradients", "The sequence's gradients against time")
        self._trajectory = Chart(visit, "trajectory", "The sequence's q against time")
        self._curves = Chart(visit, "sequence-signal", "Its signal against q, beside S2 and S3")
        self._transform = Chart(visit, "sequence-image", "The transform of its signal", "square")
        self._about, self._reading = kit.text("note sequence-about"), kit.text("note reading")
        self._pulses_title = kit.text("heading", kit.heading("Gradients and q(t)"))
        self._transform_title = kit.text("heading", kit.heading(_TRANSFORM))
        peaks = {f"({each.replace(',', ', ').replace('-', '−')})": each for each in DIRECTIONS}
        menus = (
            kit.menu(choice, "kind", {title: kind for kind, title in SEQUENCES.items()}),
            kit.menu(choice, "peak", peaks),
        )
        fields = (field.view for field in self._fields.values())
        in_time = kit.box("in-time fill", self._gradients.view, self._trajectory.view)
        self.view = study.frame(
            "sequences of-the-run",
            _LEAD,
            kit.box("card at-choice", kit.box("row choice", *menus, *fields), self._about),
            kit.card(self._pulses_title, in_time, css="at-gradients"),
            kit.card(
                ("Signal against q", _CURVES_KEY), self._curves.view, self._reading, css="at-signal"
            ),
            kit.card(self._transform_title, self._transform.view, css="at-transform"),
        )
        self._css = list(self.view.css_classes)
        for name in (names := ["kind", "peak", *_FIELDS]):
            visit.state.tie(f"sequences.{name}", choice, name)
        visit.watch(choice, names, self._refresh, "sequences")
        visit.watch(visit.experiment, ["outcome", "lattice", *SETTINGS], self._refresh, "sequences")
        visit.watch(visit, ["look"], self._arrange, "sequences")

    def _arrange(self) -> None:
        self.view.css_classes = [*self._css, *(f"look-{card}" for card in self._visit.look)]

    def _refresh(self) -> None:
        """For the lattice of the results, or else for the one that is set."""
        choice, experiment = self._choice, self._visit.experiment
        for name, field in self._fields.items():
            field.view.visible = name in OWN_SETTINGS.get(choice.kind, ())
            if not field.view.visible:
                field.take_back()
        outcome = experiment.outcome
        is_measured = outcome is not None and outcome.request is None
        self._about.object = _ABOUT[choice.kind] + _MEASURED * is_measured
        if outcome is None and self._visit.is_working:
            self._say(study.awaited(self._visit))
            return
        with self._visit.background.reporting(self._say):
            request = (outcome and outcome.request) or experiment.request
            sequence, peak = (
                choice.sequence(request.settings),
                choice.first_peak(request.lattice.cell),
            )
            self._show_pulses(sequence, float(np.linalg.norm(peak)))
            meter = _meter(request, self._visit.services.limits.max_particles)
            curves = partial(_curves, sequence, meter, request, outcome, peak)
            self._start(self._curves, (sequence, request, choice.peak), curves)
            if request.lattice.dimensions == 2:
                transform = partial(_transform, sequence, meter, request)
                self._start(self._transform, (sequence, request), transform)
            else:
                self._stop(self._transform, _ONLY_PLANAR)

    def _show_pulses(self, sequence: PulseSequence, q: float) -> None:
        waveform = sequence.waveform(np.array([q, 0.0]))
        self._gradients.show(gradient_figure(waveform))
        self._trajectory.show(trajectory_figure(waveform))
        is_turned = np.abs(waveform.q[:, 1]).max() > 1e-9 * q
        key = (kit.key(BLUE, "along q") + kit.key(ORANGE, "across")) * bool(is_turned)
        spikes = " A spike is a narrow pulse." * bool(waveform.q[waveform.durations == 0].any())
        note = f"At the first peak, b = {rounded(waveform.b, 3)} ms/µm².{spikes} {key}"
        self._pulses_title.object = kit.heading("Gradients and q(t)", note)

    def _start(self, chart: Chart, asked: object, task: Any) -> None:
        """Cover the chart until `task` has given its figure and its words."""
        if self._asked.get(chart) == asked:
            return
        self._stop(chart, _WAITING)
        self._asked[chart] = asked

        def show(result: tuple[Any, str]) -> None:
            chart.show(result[0])
            self._words(chart, result[1])
            if chart is self._transform:
                self._visit.report("transformed", True)

        self._visit.background.run((self, chart), task, show, partial(self._stop, chart))

    def _stop(self, chart: Chart, sentence: str) -> None:
        self._visit.background.cancel((self, chart))
        self._asked.pop(chart, None)
        chart.say(sentence)
        self._words(chart, "")
        if chart is self._transform:
            self._visit.report("transformed", False)

    def _words(self, chart: Chart, words: str) -> None:
        if chart is self._curves:
            self._reading.object = words
        elif chart is self._transform:
            self._transform_title.object = kit.heading(_TRANSFORM, words)

    def _say(self, sentence: str) -> None:
        self._pulses_title.object = kit.heading("Gradients and q(t)")
        for chart in (self._gradients, self._trajectory, self._curves, self._transform):
            self._stop(chart, sentence)


def _meter(request: Request, most_particles: int) -> Meter:
    settings = request.settings
    particles = min(settings.particles, _MOST_WALKERS, most_particles)
    return partial(
        measure, request.lattice, D0=settings.D0, engine=request.engine,
        particles=particles, seed=settings.seed, workers=1,
    )  # fmt: skip


def _curves(
    sequence: PulseSequence, meter: Meter, request: Request, outcome: Outcome | None, peak: Floats
) -> tuple[Any, str]:
    settings = request.settings
    if outcome and outcome.request and outcome.signals.is_continuous:
        paper = outcome.signals
    else:
        paper = solve(request.lattice, settings.D0, settings.T, settings.delta)
    curves = signal_curves(sequence, meter, paper, peak)
    return curves_figure(curves), _at_first_peak(curves)


def _at_first_peak(curves: SignalCurves) -> str:
    own, s2, s3 = (
        with_error(abs(each.value[curves.peak]), max(each.error[curves.peak], _LEAST_ERROR))
        for each in (curves.own, curves.s2, curves.s3)
    )
    readings = f"|S| = <b>{own}</b>", f"S2 = {s2}", f"|S3| = {s3}"
    unbroken = (f"<span style='white-space:nowrap'>{text}</span>" for text in readings)
    return "First peak: " + ", ".join(unbroken)


def _transform(sequence: PulseSequence, meter: Meter, request: Request) -> tuple[Any, str]:
    found = signal_transform(sequence, meter, request.lattice)
    figure = image_figure(found.pixels, found.half_width, found.pores, scale="transform")
    key = kit.key(ORANGE, "each pore, centred") if found.pores else ""
    return figure, "No signal is left at the peaks. " * found.is_flat + key
