"""What the map and the editor would cost the server for each click, if HoloViews drew them."""

import time

import numpy as np

import lattice_core as lc
from lattice_core.models.outcome import Outcome
from lattice_core.plots.marks import peak_names
from lattice_core.plots.space import lattice_figure
from lattice_core.plots.spectrum import phasing_figure
from lattice_dashboard.plots.peak_map import PeakMap
from lattice_dashboard.plots.rendering import Rendering

_REPEATS = 10


def _milliseconds(action):
    times = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return 1000 * np.median(times)


def measure_redrawing(report):
    outcome = Outcome.of(lc.solve(lattice := lc.hexagonal_cylinders(), 1.0, 100.0))
    (phasing := outcome.start_phasing()).step()
    plain = PeakMap("map", print, print, print)
    plain.show_map(outcome.map)

    def in_plain_bokeh():
        plain.show_peaks(phasing.peaks, True, peak_names(phasing, outcome.map.layer))
        plain.show_selection([phasing.peak(peak).q for peak in phasing.selection])

    def through_holoviews(figure):
        rendering = Rendering(figure(), "figure", "")
        return _milliseconds(lambda: rendering.show(figure()))

    report("Redrawing the map in plain Bokeh", _milliseconds(in_plain_bokeh), "ms")
    report(
        "  through HoloViews", through_holoviews(lambda: phasing_figure(outcome.map, phasing)), "ms"
    )
    report(
        "Redrawing a lattice through HoloViews",
        through_holoviews(lambda: lattice_figure(lattice)),
        "ms",
    )
