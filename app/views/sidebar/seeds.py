"""Sliders for the seeds' phases, which move the image's origin and nothing else."""

import math
from functools import partial

from ...visit import Visit
from .. import kit, plain


class Seeds:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._showing = False
        self._sliders = [
            plain.Slider(start=-1, end=1, step=0.05, format="0.00", css="seed") for _ in range(3)
        ]
        for slider in self._sliders:
            slider.param.watch(self._turn, "value")
        self.view = kit.box("stack", *self._sliders)
        self._show()
        visit.watch(visit, ["phased"], self._show)

    def _show(self) -> None:
        phasing = self._visit.experiment.phasing
        seeds = list(phasing.seeds.items()) if phasing else []
        self._showing = True
        for number, slider in enumerate(self._sliders):
            slider.visible = number < len(seeds)
            if slider.visible:
                peak, phase = seeds[number]
                slider.label = f"Phase of seed {phasing.name_of(peak)}, in π"
                if abs(math.remainder(slider.value - phase / math.pi, 2)) > 1e-6:
                    slider.value = phase / math.pi
        self._showing = False

    def _turn(self, _: object) -> None:
        if (phasing := self._visit.experiment.phasing) and not self._showing:
            turns = (math.pi * round(slider.value, 2) for slider in self._sliders)
            seeds = dict(zip(phasing.seeds, turns, strict=False))
            self._visit.background.change(partial(phasing.set_seeds, seeds), phasing.finished)
