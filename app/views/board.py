"""The phasing board: the map, the image, and what each triplet says."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh.models import Div
from panel.pane import Bokeh

from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.steps import Step
from lattice_core.models.outcome import SpectrumMap
from lattice_core.models.phasing import Phasing

from ..jobs.background import Background
from ..plots.peak_map import PeakMap, Point, describe_phase
from ..plots.ray import RayPlot, trace_ray
from ..plots.style import BLUE, PHASE_ANCHORS, PULSE_COLORS, RED
from . import kit
from .image_card import ImageCard

_PLAY_SECONDS = 0.7
_MAP_KEY = "".join(kit.key(color, f"q{n}") for n, color in enumerate(PULSE_COLORS, start=1)) + (
    "&emsp;phase −π <i class='phase-key' "
    f"style='background:linear-gradient(90deg,{','.join(PHASE_ANCHORS)})'></i> π"
)
_RAY_KEY = kit.key(BLUE, "Re") + kit.key(RED, "Im", dashed=True)
_KEY_HELP = "Keys on the map: arrows and Enter pick; S step, P play, F finish, U undo, R reset."


class Board:
    """Shows one `Phasing` and lets the visitor carry it on. `name` is the plots' prefix."""

    def __init__(self, name: str, background: Background) -> None:
        self._background = background
        self._phasing: Phasing | None = None
        self._signals: Any = None
        self._watcher: Any = None
        self._ray_of: Any = None
        self._playing: object | None = None
        self.on_early_pick: Callable[[Point], None] = lambda _: None
        """Gets the clicks that come while there is no phasing."""

        self.map = PeakMap(f"{name}-map", self._pick, self._press, self._describe)
        self.image = ImageCard(f"{name}-image", background)
        self._ray = RayPlot(f"{name}-ray")
        self._hint = Div(css_classes=["hint"], html_attributes={"role": "status"}, margin=0)
        self._equation = kit.typeset("equation")
        self._triplets = kit.text("triplets fill")
        self._count = kit.text("heading")
        self._actions: dict[str, Callable[[], None]] = {
            "Undo": partial(self._act, Phasing.undo),
            "Step": partial(self._act, Phasing.step),
            "Play": self._toggle_play,
            "Finish": partial(self._act, Phasing.finish, heavy=True),
            "Reset": partial(self._act, Phasing.reset),
        }
        self._buttons = {
            label: kit.button(label, action, "primary" * (label == "Step"))
            for label, action in self._actions.items()
        }
        map_title = kit.text("heading", kit.heading("|S2|<sup>½</sup> map", _MAP_KEY))
        ray_title = kit.text("heading", kit.heading("S3 along the ray", _RAY_KEY))
        controls = kit.box("row even", *self._buttons.values())
        self.view = kit.box(
            "board",
            kit.card(map_title, kit.square(self.map.plot), css="at-map"),
            self.image.view,
            kit.box("card at-guide", Bokeh(self._hint), self._equation, controls),
            kit.card(ray_title, kit.chart(self._ray.plot), css="at-ray"),
            kit.card(self._count, self._triplets, css="at-triplets"),
        )
        self._draw()

    def show(self, phasing: Phasing, signals: Any, truth: Lattice | None) -> None:
        """Start on a phasing. With a `truth`, the image is compared with it."""
        self._follow(phasing)
        self._signals = signals
        self.image.truth = truth
        self._draw()

    def wait(self, hint: str, spectrum: SpectrumMap | None = None) -> None:
        """Show a map alone, such as one that is still growing."""
        if self._phasing is not None:
            self._follow(None)
            self._draw()
        if spectrum is not None:
            self.map.show_map(spectrum)
        self.say(hint)

    def say(self, sentence: str, refusal: bool = False) -> None:
        """Replace the line that tells what to do next."""
        self._hint.text = f"<p class='{'refusal' * refusal}'>{escape(sentence)}</p>"

    def _follow(self, phasing: Phasing | None) -> None:
        if self._phasing is not None:
            self._phasing.param.unwatch(self._watcher)
        self._phasing, self._signals, self._playing, self._ray_of = phasing, None, None, None
        self.image.truth = None
        if phasing is not None:
            self._watcher = phasing.param.watch(
                lambda *_: self._background.soon(self._draw), ["result", "selection"]
            )

    def _act(self, action: Callable[[Phasing], Any], heavy: bool = False) -> None:
        if self._phasing is not None:
            self._playing = None
            self._background.change(partial(action, self._phasing), heavy, self.refuse)
            self._background.soon(self._draw_buttons)

    def refuse(self, reason: str) -> None:
        """Say why a click did nothing."""
        # After the redrawing that the refusal may have set off, which would wipe it out.
        self._background.soon(partial(self.say, reason, refusal=True))

    def _pick(self, q: Point) -> None:
        if self._phasing is None:
            self.on_early_pick(q)
        self._act(lambda phasing: phasing.pick(phasing.nearest(q)))

    def _press(self, key: str) -> None:
        for label, action in self._actions.items():
            if label[0].lower() == key:
                action()

    def _describe(self, q: Point) -> None:
        if phasing := self._phasing:
            peak = phasing.peak(phasing.nearest(q))
            phase = describe_phase(peak, phasing.mode == "sign")
            self.say(
                f"Peak {peak.name}: amplitude {peak.amplitude:.3f}, {phasing.mode} {phase}. "
                "Enter picks it."
            )

    def _toggle_play(self) -> None:
        self._playing = None if self._playing else object()
        self._play(self._playing)
        self._draw_buttons()

    def _play(self, token: object | None) -> None:
        def advance(phasing: Phasing) -> None:
            if phasing.step() is None:
                self._act(Phasing.finish, heavy=True)

        if token is not None and token is self._playing and self._phasing is not None:
            self._background.change(partial(advance, self._phasing), failed=self.refuse)
            # The first steps are slow enough to follow; the many faint peaks go faster.
            pause = _PLAY_SECONDS / (1 + len(self._phasing.steps) // 8)
            self._background.later(partial(self._play, token), pause)

    def _draw(self) -> None:
        phasing = self._phasing
        steps = phasing.steps if phasing else []
        peaks = {peak.index: peak for peak in phasing.peaks} if phasing else {}
        chosen = [peaks[index].q for index in phasing.selection] if phasing else []
        if phasing:
            self.say(phasing.hint)
        self._equation.object = _equation(phasing)
        self.map.show_peaks(list(peaks.values()), phasing is not None and phasing.mode == "sign")
        self.map.show_selection(chosen)
        left = phasing.triplets_left if phasing else None
        self._count.object = kit.heading(
            "Triplets", f"{len(steps)}" if left is None else f"{left} left"
        )
        self._triplets.object = _triplet_list(steps)
        self._draw_buttons()
        self.image.show(phasing)
        self._draw_ray(chosen)

    def _draw_buttons(self) -> None:
        phasing = self._phasing
        self._buttons["Play"].label = "Pause" if self._playing else "Play"
        for label, button in self._buttons.items():
            goes_forward = label in ("Step", "Play", "Finish")
            button.disabled = phasing is None or (goes_forward and phasing.finished)

    def _draw_ray(self, chosen: list[Point]) -> None:
        phasing = self._phasing
        if phasing and len(chosen) < 3 and phasing.steps:
            chosen = [
                phasing.peak(index).q
                for index in phasing.steps[0 if phasing.finished else -1].peaks
            ]
        if len(chosen) < 3:
            self._background.cancel(self._ray)
            self._ray.clear()
        elif chosen != self._ray_of:
            task = partial(trace_ray, self._signals, *np.array(chosen[:2]))
            self._background.run(self._ray, task, self._ray.show)
        self._ray_of = chosen


def _equation(phasing: Phasing | None) -> str:
    if phasing is None:
        return ""
    if phasing.finished:
        used = len(phasing.survey.triplets) if phasing.budget is None else len(phasing.steps)
        return (
            r"$S_2 = |\tilde\chi|^2, \quad S_3 = \tilde\chi(q_1)\,\tilde\chi(q_2)\,\tilde\chi(q_3)$"
            f"<p class='note'>Fitted: {len(phasing.result.q)} peaks, to {used:,} triplets.</p>"
        )
    if not phasing.steps:
        rule = (
            r"s_3 = \operatorname{sign} S_3(q_1, q_2, q_3)\, s_1 s_2"
            if phasing.mode == "sign"
            else r"\phi_3 = \arg S_3(q_1, q_2, q_3) - \phi_1 - \phi_2"
        )
        return f"${rule}$<p class='note'>{_KEY_HELP}</p>"
    step = phasing.steps[-1]
    unknown, formula, numbers = step.latex.split(" = ", 2)
    note = f"Eq. {24 if step.signs else 23}, with S3 = {_s3_text(step)}. {step.verdict}."
    return f"${unknown} = {formula}$ ${{= {numbers}}}$<p class='note'>{escape(note)}</p>"


def _s3_text(step: Step) -> str:
    value = f"{step.s3.real:+.4f}" if step.signs else f"({step.s3.real:.4f} {step.s3.imag:+.4f}i)"
    return f"{value} ± {max(step.s3_error, 1e-4):.4f}".replace("-", "−")


def _triplet_list(steps: list[Step]) -> str:
    if not steps:
        return "<p class='note'>None yet. Each triplet that you take is listed here.</p>"
    rows = [(" ".join(name.replace(" ", "") for name in s.names), _outcome(s)) for s in steps]
    return kit.table(("q1 q2 q3", "gives"), reversed(rows), "Triplets so far, newest first")


def _outcome(step: Step) -> str:
    angle = step.phase if step.residual is None else step.residual
    if step.signs:
        words = ("+", "−") if step.residual is None else ("agrees", "differs")
        return words[bool(np.cos(angle) < 0)]
    prefix = "" if step.residual is None else "Δ "
    return f"{prefix}{angle:.2f}±{max(step.phase_error, 0.01):.2f}".replace("-", "−")
