"""What "More settings" unfolds."""

import panel as pn

from lattice_core.models.outcome import WALKERS

from ...visit import Visit
from .. import kit
from ..fields import NumberField
from .seeds import Seeds


def more_settings(visit: Visit) -> pn.viewable.Viewable:
    experiment = visit.experiment
    delta, seed = (NumberField.of(visit, experiment, name).view for name in ("delta", "seed"))
    walker = kit.options(experiment, "walker", {"Accurate": "default", "Paper's": "paper"})
    rule = kit.text("note", "Walker's rule at walls")
    walk = kit.box("stack", kit.box("row even", delta, seed), rule, walker)

    def show() -> None:
        seed.disabled = walker.disabled = experiment.engine != WALKERS
        walk.visible = visit.parts is None and not visit.is_measured

    show()
    visit.watch(experiment, ["engine"], show)
    visit.watch(visit, ["parts", "phased"], show)
    return kit.box("stack", walk, Seeds(visit).view)
