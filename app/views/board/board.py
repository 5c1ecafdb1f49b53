"""The phasing board: the map, the image, and what each triplet says."""

import re
from collections.abc import Callable, Mapping, Sequence, Set
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh.models import Div

from lattice_core.files.tables.measurement import Measurement
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.layer import Layer
from lattice_core.models.outcome import SpectrumMap
from lattice_core.models.phasing import Phasing
from lattice_core.plots.marks import Point, describe, peak_names
from lattice_core.plots.palette import BLUE, PHASE_ANCHORS, PULSE_COLORS, RED
from lattice_core.plots.spectrum import map_figure, phasing_figure, ray_figure
from lattice_core.studies.ray import trace_ray
from lattice_core.studies.truth import sealed_amplitude

from ...plots.peak_map import PeakMap
from ...visit import Visit
from .. import kit, plain
from ..chart import Chart, offer_print
from ..stepper import Stepper
from .image_card import ImageCard
from .step_texts import equation, triplet_list

_PLAY_SECONDS, _GLANCE_SECONDS = 0.6, 0.02
_MAP_KEY = "".join(kit.key(color, f"q{n}") for n, color in enumerate(PULSE_COLORS, start=1)) + (
    "&emsp;phase −π <i class='phase-key' "
    f"style='background:linear-gradient(90deg,{','.join(PHASE_ANCHORS)})'></i> π"
)
_MAP_TITLE = "|S2|<sup>½</sup> map"
_RAY_KEY = kit.key(BLUE, "Re") + kit.key(RED, "Im", dashed=True)
_INDICES = re.compile(r"\(−?\d+(, −?\d+)+\)")
_NO_RAY = "Take a triplet to see its S3."


class Board:
    """Shows one `Phasing` and lets the visitor carry it on. `name` is that of its tab."""

    def __init__(self, visit: Visit, name: str, css: str = "", is_game: bool = False) -> None:
        self._background, self._css = visit.background, ["board", *css.split()]
        self._browser = visit.browser
        self._look: Sequence[str] = ()
        self._last_word = ""
        self._shows_peaks = self._is_guided = True
        self._axes: Mapping[str, float] = {}
        self._phasing: Phasing | None = None
        self._signals: Any = None
        self._watcher: Any = None
        self._ray_of: Any = None
        self._playing: object | None = None
        self._layer = Layer(np.eye(2))
        self.layers = Stepper("Layer", -1, 1, 1, 0)
        """Whoever shows 3-D signals follows its slider, and calls `show_layer`."""
        self.on_early_pick: Callable[[Point], None] = lambda _: None
        """Gets the clicks that come while there is no phasing."""

        self.map = PeakMap(f"{name}-map", self._pick, self._press, self._describe)
        offer_print(visit, f"{name}-map", lambda _: self._map_figure())
        self.image = ImageCard(visit, name, is_game)
        self._ray = Chart(visit, f"{name}-ray", "S3 along the ray through the triplet")
        self._hint = Div(css_classes=["hint"], html_attributes={"role": "status"}, margin=0)
        self._equation = kit.typeset("equation")
        self._triplets = kit.text("triplets fill")
        self._count = kit.text("heading")
        self._actions: dict[str, Callable[[], None]] = {
            "Undo": partial(self._act, Phasing.take_back),
            "Step": partial(self._act, Phasing.step),
            "Play": self._toggle_play,
            "Finish": partial(self._act, Phasing.finish, heavy=True),
            "Reset": partial(self._act, Phasing.reset),
        }
        self._buttons = {
            label: kit.button(label, action, "primary" * (label == "Step"))
            for label, action in self._actions.items()
        }
        self._map_title = kit.text("heading", kit.heading(_MAP_TITLE, _MAP_KEY))
        controls = kit.box("row even", *self._buttons.values())
        self._cards = {
            "map": kit.card(
                self._map_title, kit.chart(self.map.plot, "square"), self.layers.view, css="at-map"
            ),
            "image": self.image.view,
            "guide": kit.box("card at-guide", plain.Model(self._hint), self._equation, controls),
            "ray": kit.card(("S3 along the ray", _RAY_KEY), self._ray.view, css="at-ray"),
            "triplets": kit.card(self._count, self._triplets, css="at-triplets"),
        }
        self.view = kit.box(" ".join(self._css), *self._cards.values())
        self._draw()

    @property
    def phasing(self) -> Phasing | None:
        return self._phasing

    @property
    def _takes_clicks(self) -> bool:
        return self._is_guided and not self._last_word

    def arrange(
        self, parts: Set[str] | None, axes: Mapping[str, float], look: Sequence[str]
    ) -> None:
        """Show only a lesson's `parts`, and hold its `axes` from the next `show` on."""
        self._look = look
        self._shows_peaks, self._axes = parts is None or "peaks" in parts, axes
        self._is_guided = parts is None or "guide" in parts
        hidden = [] if parts is None else [name for name in self._cards if name not in parts]
        for name, card in self._cards.items():
            card.visible = name not in hidden
        self._set_classes()
        self._map_title.object = kit.heading(_MAP_TITLE, _MAP_KEY * self._shows_peaks)

    def show(
        self,
        phasing: Phasing,
        signals: Any,
        truth: Lattice | None,
        spectrum: SpectrumMap,
        last_word: str = "",
    ) -> None:
        """Start on a phasing. With a `truth`, the image is compared with it.

        A `last_word` takes the hint's place, and the phasing can then no longer be changed.
        """
        self._follow(phasing)
        self._last_word = last_word
        self._signals, self.image.truth = signals, truth
        self.image.may_choose_walls = isinstance(signals, Measurement)
        self.show_layer(spectrum)

    def show_layer(self, spectrum: SpectrumMap) -> None:
        self._show_map(spectrum)
        self._draw()

    def wait(self, hint: str, spectrum: SpectrumMap | None = None) -> None:
        """Show a map alone, such as one that is still growing."""
        if self._phasing is not None:
            self._follow(None)
            self._draw()
        if spectrum is not None:
            self._show_map(spectrum)
        self.say(hint)

    def say(self, sentence: str, refusal: bool = False) -> None:
        """Replace the line that tells what to do next."""
        words = _INDICES.sub(r"<span class='unbroken'>\g<0></span>", escape(sentence))
        self._hint.text = f"<p class='{'refusal' * refusal}'>{words}</p>"

    def _show_map(self, spectrum: SpectrumMap) -> None:
        # On a scale that followed the peaks, those of a tissue would never be seen to fade.
        sealed = sealed_amplitude(self.image.truth) if self.image.truth else None
        self.map.show_map(spectrum, self._axes.get("q"), self._axes.get("amplitude", sealed))
        self._layer = spectrum.layer
        self.layers.view.visible = len(spectrum.layer.cell) == 3
        self.layers.slider.disabled = self._phasing is None
        self.layers.caption.object = f"Layer <i>l</i> = <b>{spectrum.layer.number}</b>".replace(
            "-", "−"
        )
        self._set_classes()

    def _set_classes(self) -> None:
        hidden = [f"no-{name}" for name, card in self._cards.items() if not card.visible]
        spatial = ["spatial"] * (len(self._layer.cell) == 3)
        self.view.css_classes = [*self._css, *hidden, *spatial, *(f"look-{n}" for n in self._look)]

    def _map_figure(self) -> Any:
        spectrum, phasing = self.map.spectrum, self._phasing
        if spectrum and phasing and self._shows_peaks:
            return phasing_figure(spectrum, phasing)
        return spectrum and map_figure(spectrum)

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
        if self._phasing is not None and self._takes_clicks:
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
        self._act(partial(_pick_nearest, self._layer, q))

    def _press(self, key: str) -> None:
        for label, action in self._actions.items():
            if label[0].lower() == key:
                action()

    def _describe(self, q: Point) -> None:
        if phasing := self._phasing:
            peak = phasing.peak(self._layer.nearest(phasing.survey.peaks, q))
            self.say(f"{describe(peak, phasing.mode == 'sign')}. Enter picks it.")

    def _toggle_play(self) -> None:
        self._playing = None if self._playing else object()
        self._play(self._playing)
        self._draw_buttons()

    def _play(self, token: object | None) -> None:
        def advance(phasing: Phasing) -> None:
            if phasing.step() is None:
                self._act(Phasing.finish, heavy=True)

        def await_image() -> None:
            if token is not self._playing:
                return
            if self.image.is_drawing:
                self._background.later(await_image, _GLANCE_SECONDS)
            else:  # the pause begins once the browser has shown the step, however slow it is
                next_step = partial(self._play, token)
                self._browser.after_paint(partial(self._background.later, next_step, pause))

        if token and token is self._playing and self._phasing and self._takes_clicks:
            self._background.change(partial(advance, self._phasing), failed=self.refuse)
            # The first steps are slow enough to follow; the many faint peaks go faster.
            pause = _PLAY_SECONDS / (1 + len(self._phasing.steps) // 8)
            self._background.later(await_image, _GLANCE_SECONDS)

    def _draw(self) -> None:
        phasing = self._phasing
        steps = phasing.steps if phasing else []
        chosen = [phasing.peak(index).q for index in phasing.selection] if phasing else []
        if phasing:
            self.say(self._last_word or phasing.hint)
        self._equation.object = equation(phasing)
        if phasing and self._shows_peaks:
            layer, signs = self._layer, phasing.mode == "sign"
            self.map.show_peaks(layer.peaks(phasing), signs, peak_names(phasing, layer))
            offered = [layer.flat(phasing.peak(i).q) for i in phasing.suggested if layer.holds(i)]
            self.map.show_selection(list(map(layer.flat, chosen)), offered * self._takes_clicks)
        else:
            self.map.show_peaks([], False, {})
            self.map.show_selection([])
        left = phasing.triplets_left if phasing else None
        self._count.object = kit.heading(
            "Triplets", f"{len(steps)}" if left is None else f"{left} left"
        )
        self._triplets.object = triplet_list(steps)
        self._draw_buttons()
        self.image.show(phasing if self.image.view.visible else None)
        self._choose_ray(chosen)

    def _draw_buttons(self) -> None:
        phasing = self._phasing
        self._buttons["Play"].label = "Pause" if self._playing else "Play"
        for label, button in self._buttons.items():
            goes_forward = label in ("Step", "Play", "Finish")
            is_over = phasing is None or self._last_word or (goes_forward and phasing.finished)
            button.disabled = bool(is_over)

    def _choose_ray(self, chosen: list[tuple[float, ...]]) -> None:
        phasing = self._phasing
        if phasing and len(chosen) < 3 and phasing.steps:
            chosen = [
                phasing.peak(index).q
                for index in phasing.steps[0 if phasing.finished else -1].peaks
            ]
        if len(chosen) < 3 or not self._cards["ray"].visible:
            self._background.cancel(self._ray)
            self._ray.say(_NO_RAY)
            chosen = []
        elif chosen != self._ray_of:
            self._background.at_leisure(self._draw_ray)
        self._ray_of = chosen

    def _draw_ray(self) -> None:
        if self._ray_of:
            task = partial(_ray_figure, self._signals, self._ray_of, self._axes.get("s3"))
            self._background.run(self._ray, task, self._ray.show, self._ray.say)


def _pick_nearest(layer: Layer, q: Point, phasing: Phasing) -> None:
    phasing.pick(layer.nearest(phasing.survey.peaks, q))


def _ray_figure(signals: Any, chosen: list[tuple[float, ...]], height: float | None) -> Any:
    return ray_figure(trace_ray(signals, *np.array(chosen[:2])), height=height)
