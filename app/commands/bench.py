"""`lattice-imaging bench`."""

import itertools
import math
from pathlib import Path

import lattice_core as lc
from lattice_core.files.streams import made_folder, writing

from ..typed import WholeNumber

_PAPER_SHARE = 20  # the paper's walker gets this many times fewer walkers


def bench(*, particles: WholeNumber = 1_000_000, plot: str | None = None) -> None:
    """Measure speed and memory, as ratios in one run. Leave the machine idle meanwhile.

    Where dmipy-sim is installed, it is measured too.

    Parameters
    ----------
    particles
        How many walkers. The targets are meant for a million. In 3-D there are ten times as many.
    plot
        Also plot error against cost for both walkers, into this PNG file.
    """
    from lattice_core.benchmarks.speed import benchmark, benchmark_in_3d
    from lattice_core.benchmarks.stopwatch import this_machine

    if plot is not None:
        made_folder(Path(plot).parent)
    machine, section = this_machine(), ""
    print(f"{machine.processor}, {machine.cores} cores, {machine.vector_bits}-bit vectors")
    for figure in itertools.chain(benchmark(particles), benchmark_in_3d(10 * particles)):
        if figure.section != section:
            print(f"\n{(section := figure.section)}")
        bounds = [("≥", figure.at_least), ("≤", figure.at_most)]
        target = "".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
        verdict = f"target {target}: {'met' if figure.is_met else 'MISSED'}" if target else ""
        value = f"{figure.value:,.0f}" if figure.value >= 100 else f"{figure.value:.3g}"
        print(f"  {figure.name:<34}{value:>7} {figure.unit:<20}{verdict}".rstrip(), flush=True)
    if plot is not None:
        _plot_error_against_cost(plot, 4 * particles)


def _plot_error_against_cost(path: str, particles: int) -> None:
    from lattice_core.benchmarks.error_cost import error_against_cost
    from lattice_core.plots.printing import sheet
    from lattice_core.plots.theory import error_cost_figure

    counts = {"default": particles, "paper": max(particles // _PAPER_SHARE, 2000)}
    curves = {
        lattice.name: [error_against_cost(lattice, *walk) for walk in counts.items()]
        for lattice in (lc.hexagonal_cylinders(), lc.square_triangles())
    }
    every = [curve for pair in curves.values() for curve in pair]
    with sheet(9, 3.6) as page, writing(path) as stream:
        for axes, (name, pair) in zip(page.paper.subplots(1, 2), curves.items(), strict=True):
            page.draw(error_cost_figure(pair, every), axes, name)
        stream.write(page.content("png", dpi=120))
