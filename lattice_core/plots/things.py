"""The figure of each thing that a script can hold."""

import sys
from collections.abc import Sequence
from typing import Any

import holoviews as hv

from ..checks import InputError, quote
from ..diffusion.solver.transport import Transport
from ..fitting.fit import Fit
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction
from ..imaging.window import half_width, render
from ..models.outcome import SpectrumMap
from ..models.phasing import Phasing
from ..scanner.scan_list import Plan
from ..signals import Signals, as_signals, has_signals
from ..studies.truth import outline
from ..waveforms import Waveform
from . import styles
from .gradient_figures import gradient_figure
from .scan_plan import plan_figure, scout_figure
from .space import image_figure, lattice_figure, wall_band
from .spectrum import map_figure, phasing_figure
from .spreading import diffusivity_figure

_SIDE = 380  # pixels


def figure_of(thing: Any) -> Any:
    match thing:
        case Lattice():
            return lattice_figure(thing)
        case Reconstruction():
            figure = image_figure(render(thing), half_width(thing.cell))
            return _flagged(
                figure.relabel("Slice at z = 0" * (len(thing.cell) == 3)), thing.warnings
            )
        case Fit():
            reach = half_width(thing.image.cell)
            walls = outline(thing.lattice, reach)
            band = wall_band(thing, walls)
            figure = image_figure(render(thing.image), reach, None, walls, band=band)
            return _flagged(figure, thing.warnings)
        case Phasing():
            return phasing_figure(SpectrumMap.of_peaks(thing.survey), thing)
        case Plan():
            return plan_figure(thing)
        case Waveform():
            return gradient_figure(thing)
        case Transport():
            return diffusivity_figure(thing)
        case Signals() if thing.cell is None:
            return scout_figure(thing)
        case _ if has_signals(thing):
            return map_figure(SpectrumMap.of(as_signals(thing)))
    raise InputError(
        f"Cannot plot {quote(thing)}; "
        "give a lattice, signals, a reconstruction, a phasing, a fit, a plan, a waveform or a "
        "transport."
    )


def _flagged(figure: Any, warnings: Sequence[str]) -> Any:
    return figure.relabel("Not to be trusted: see the warnings") if warnings else figure


def for_a_script(figure: Any) -> Any:
    """Ready for either backend, and for a notebook in which none has been chosen."""
    styles.renderer("matplotlib")
    styles.renderer("bokeh")
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    if in_notebook and not hv.Store.render(hv.Curve([]))[0]:
        hv.extension("matplotlib", logo=False)  # its pictures show without a kernel or a network
    for image in filter(styles.has_colorbar, figure.traverse(specs=hv.Image)):
        for backend in ("bokeh", "matplotlib"):
            image.opts(colorbar=True, backend=backend)
    return figure.opts(frame_width=_SIDE, frame_height=_SIDE, backend="bokeh")
