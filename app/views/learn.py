"""The Learn tab: the list of lessons, and the swap of two lattices' phases."""

from functools import partial
from html import escape

import numpy as np
import panel as pn

from lattice_core.checks import Floats
from lattice_core.geometry.presets import PRESETS
from lattice_core.studies.swap import hybrid_image

from ..lessons import lesson_names, read_lesson
from ..plots.style import FLUID_PALETTE, Picture, set_window, square_plot
from ..visit import Visit
from . import kit
from .lesson import enter

# These share one square cell, so that their peaks lie at the same q.
_SWAPPABLE = ("letter", "two-grains", "square-cylinders", "square-triangles")
_SIDE = 20.0  # µm: two cells


def build(visit: Visit) -> pn.viewable.Viewable:
    entries = []
    for number, name in enumerate(lesson_names(), start=1):
        with visit.background.reporting():
            lesson = read_lesson(name)
            start = kit.button(f"{number}. {lesson.title}", partial(enter, visit, name), "answer")
            entries.append(kit.box("stack", start, kit.text("note", escape(lesson.summary))))
    title = kit.text(
        "heading", kit.heading("Lessons", "Each sets up the page and takes a few minutes")
    )
    lessons = kit.card(title, kit.box("lesson-list", *entries))
    return kit.box("cards learn", lessons, _Swap(visit).view)


class _Swap:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        titles = {PRESETS[name].title: name for name in _SWAPPABLE}
        self._choices, self._captions, self._pictures, halves = [], [], [], []
        for side, name in zip(("left", "right"), _SWAPPABLE, strict=False):
            plot = square_plot(f"swap-{side}", "x (µm)", "y (µm)", f"The {side} lattice's image")
            set_window(plot, _SIDE / 2, (_SIDE / 2, _SIDE / 2))
            choice = pn.widgets.Select(
                label=f"{side.capitalize()} lattice",
                options=titles,
                value=name,
                margin=0,
                width=150,
            )
            choice.param.watch(lambda _: self._refresh(), "value")
            self._choices.append(choice)
            self._captions.append(kit.text("caption"))
            self._pictures.append(Picture(plot, FLUID_PALETTE))
            halves.append(kit.box("stack", self._captions[-1], kit.square(plot)))
        self._switch = kit.switch(
            "Swap the phases", lambda: setattr(visit, "phases_swapped", self._switch.value)
        )
        self.view = kit.card(
            kit.text("heading", kit.heading("Amplitudes against phases", "From the exact χ̃")),
            kit.box("row", *self._choices, self._switch),
            kit.box("cards fill", *halves),
        )
        visit.watch(visit, ["phases_swapped"], self._refresh, tab="learn")

    def _refresh(self) -> None:
        self._switch.value = swapped = self._visit.phases_swapped
        own = [PRESETS[choice.value] for choice in self._choices]
        pairs = list(zip(own, own[::-1] if swapped else own, strict=True))

        def show(images: list[Floats]) -> None:
            for side, (amplitudes, phases) in enumerate(pairs):
                high = float(np.percentile(images[side], 99))
                self._pictures[side].show(np.tile(images[side], (2, 2)), 0, _SIDE, high)
                self._captions[
                    side
                ].object = f"Amplitudes: <b>{amplitudes.title}</b> · phases: <b>{phases.title}</b>"

        self._visit.background.run(
            self, lambda: [hybrid_image(a.build(), b.build()) for a, b in pairs], show
        )
