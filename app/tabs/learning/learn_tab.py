"""The Learn tab: the list of lessons, and the swap of two lattices' phases."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel as pn

from lattice_core.geometry.presets import PRESETS, Preset
from lattice_core.plots.space import image_figure
from lattice_core.studies.swap import hybrid_image

from ...lessons import lesson_names, read_lesson
from ...views import kit, plain
from ...views.chart import Chart
from ...visit import Visit

# These share one square cell, so that their peaks lie at the same q.
_SWAPPABLE = ("letter", "two-grains", "square-cylinders", "square-triangles")
_SIDE = 20.0  # µm: two cells


def build(visit: Visit) -> pn.viewable.Viewable:
    entries = []
    for number, name in enumerate(lesson_names(), start=1):
        with visit.background.reporting():
            lesson = read_lesson(name)
            start = kit.ask(f"{number}. {lesson.title}", "lesson", name)
            entries.append(f"<li>{start}<p class='note'>{escape(lesson.summary)}</p></li>")
    title = "Lessons", "Each sets up the page and takes a few minutes"
    lessons = kit.card(title, kit.text("", f"<ol class='lesson-list'>{''.join(entries)}</ol>"))
    kit.show_in_lessons(visit, [("lessons", lessons)])
    return kit.box("stack learn", lessons, _Swap(visit).view)


class _Swap:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        titles = {PRESETS[name].title: name for name in _SWAPPABLE}
        self._choices, self._captions, self._charts, halves = [], [], [], []
        for side, name in zip(("left", "right"), _SWAPPABLE, strict=False):
            chart = Chart(visit, f"swap-{side}", f"The {side} lattice's image", "square")
            choice = plain.Select(
                label=f"{side.capitalize()} lattice", options=titles, value=name, css="field"
            )
            visit.state.tie(f"learn.{side}", choice)
            visit.watch(choice, ["value"], self._refresh, tab="learn")
            self._choices.append(choice)
            self._captions.append(kit.text("caption"))
            self._charts.append(chart)
            halves.append(kit.box("stack", self._captions[-1], chart.view))
        self._switch = kit.switch("Swap the phases", partial(visit.report, "swapped", None))
        visit.state.tie("learn.swap", self._switch)
        self.view = kit.card(
            ("Amplitudes against phases", "From the exact χ̃"),
            kit.box("row", *self._choices, self._switch),
            kit.box("halves fill", *halves),
            css="swap fill",
        )
        visit.watch(self._switch, ["value"], self._refresh, tab="learn")

    def _refresh(self) -> None:
        swapped = self._switch.value
        own = [PRESETS[choice.value] for choice in self._choices]
        pairs = list(zip(own, own[::-1] if swapped else own, strict=True))

        def show(figures: list[Any]) -> None:
            for side, (amplitudes, phases) in enumerate(pairs):
                self._charts[side].show(figures[side])
                caption = f"Amplitudes: <b>{amplitudes.title}</b> · phases: <b>{phases.title}</b>"
                self._captions[side].object = caption
            self._visit.report("swapped", swapped)

        self._visit.background.run(self, lambda: [_hybrid(*pair) for pair in pairs], show)


def _hybrid(amplitudes: Preset, phases: Preset) -> Any:
    cell = hybrid_image(amplitudes.build(), phases.build())
    return image_figure(np.tile(cell, (2, 2)), _SIDE / 2)
