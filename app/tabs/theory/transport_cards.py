"""The Diffusion tab's D(t), D(ω), tortuosity, formation factor and S/V."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from lattice_core.diffusion.solver.transport import transport
from lattice_core.geometry.lattice import Lattice
from lattice_core.plots.palette import GREY, RED
from lattice_core.plots.spreading import diffusivity_figure, spectrum_figure

from ...figures_in_words import signed
from ...views import kit
from ...views.chart import Chart
from ...visit import Visit

_TITLE = "Transport"
_NOTE = "mean over directions"
_LIMIT_KEY = kit.key(GREY, "D∞", dashed=True)
_NAMES = "Tortuosity, D0 / D∞", "Formation factor", "Surface to volume, S/V"


@dataclass(frozen=True, eq=False)
class _Coefficients:
    figures: tuple[Any, Any]
    values: tuple[str, str, str]
    warnings: tuple[str, ...]


class TransportCards:
    def __init__(self, visit: Visit) -> None:
        self._background = visit.background
        self._asked: tuple[Lattice, float] | None = None
        self._charts = (
            Chart(visit, "diffusivity", "The diffusivity against the time"),
            Chart(visit, "spectrum", "The diffusivity against the frequency"),
        )
        self._table = kit.text("coefficients")
        key = kit.key(RED, "Mitra", dashed=True) + _LIMIT_KEY
        self.views = (
            kit.card(("D(t)", key), self._charts[0].view, css="at-time"),
            kit.card(("Spectrum D(ω)", _LIMIT_KEY), self._charts[1].view, css="at-frequency"),
            kit.card((_TITLE, _NOTE), self._table, css="at-transport"),
        )

    def follow(self, lattice: Lattice, D0: float) -> None:
        """Neither T nor the engine changes what these cards show."""
        if (lattice, D0) != self._asked:
            self.say("Solving…")
            self._asked = lattice, D0
            self._background.run(self, partial(_coefficients, lattice, D0), self._show, self.say)

    def _show(self, found: _Coefficients) -> None:
        for chart, figure in zip(self._charts, found.figures, strict=True):
            chart.show(figure)
        rows = zip(_NAMES, found.values, strict=True)
        self._table.object = kit.table(("quantity", "value"), rows, _TITLE) + kit.messages(
            found.warnings
        )

    def say(self, sentence: str) -> None:
        self._background.cancel(self)
        self._asked, self._table.object = None, ""
        for chart in self._charts:
            chart.say(sentence)


@lru_cache(maxsize=8)
def _coefficients(lattice: Lattice, D0: float) -> _Coefficients:
    found = transport(lattice, D0)
    tortuosity, formation_factor = (
        signed(value, "#.4g").rstrip(".") if math.isfinite(value) else "∞ (closed)"
        for value in (found.tortuosity, found.formation_factor)
    )
    values = tortuosity, formation_factor, f"{found.surface_to_volume:.4g} /µm"
    return _Coefficients(
        (diffusivity_figure(found), spectrum_figure(found)), values, found.warnings
    )
