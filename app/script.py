"""A Python script that reproduces what the page shows."""

from pprint import pformat

from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import PRESETS
from lattice_core.geometry.spatial.bodies import Sampled
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import WALKERS, Request
from lattice_core.models.phasing_state import TRIPLET_FORMS

_DRAWING = """
result = phasing.result
for step in phasing.steps:
    print(step.text)
print(f"{len(result.q)} peaks are phased.", *result.warnings)

hv.save(lc.plot(result), "lattice.png", backend="matplotlib", dpi=300)
"""


def python_script(experiment: Experiment) -> str:
    """The script for the results on screen."""
    outcome = experiment.outcome
    request = outcome.request if outcome else experiment.request
    history = experiment.phasing.history if outcome else []
    lines = ["import holoviews as hv", "", "import lattice_core as lc", ""]
    if request is None:
        lines.append('signals = lc.read_signals("signals.csv")  # "Signals (CSV)" in the Files tab')
    else:
        lines += [f"lattice = {_lattice_code(request.lattice, experiment)}", _signals_code(request)]
    lines += ["", "phasing = lc.start_phasing(signals)"]
    if history:
        form = TRIPLET_FORMS[len(outcome.survey.cell)]
        lines.append(f"phasing.replay({_literal(history, 15)})  # triplets as {form}")
    return "\n".join(lines) + "\n" + _DRAWING


def _signals_code(request: Request) -> str:
    names = ["D0", "T"] + ["delta"] * bool(request.settings.delta)
    if request.engine == WALKERS:
        names += ["particles", "seed"] + ["walker"] * (request.settings.walker != "default")
    arguments = ", ".join(f"{name}={getattr(request.settings, name)!r}" for name in names)
    function = "simulate" if request.engine == WALKERS else "solve"
    return f"signals = lc.{function}(lattice, {arguments})"


def _lattice_code(lattice: Lattice, experiment: Experiment) -> str:
    if experiment.preset and lattice == experiment.lattice:
        function = PRESETS[experiment.preset].build.__name__
        sizes = ", ".join(f"{name}={value:.15g}" for name, value in experiment.sizes.items())
        if not function.startswith("_"):
            return f"lc.{function}({sizes})"
    if any(isinstance(solid, Sampled) for solid in lattice.solids):
        return 'lc.read_lattice("lattice.json")  # "Save JSON" in the Lattice tab'
    lines = [f"cell={lattice.cell.tolist()},", "solids=["]
    lines += [*(f"    lc.{solid!r}," for solid in lattice.solids), "],"]
    lines += ["inverted=True,"] * lattice.inverted
    lines += [f"relaxivity={lattice.relaxivity},"] * bool(lattice.relaxivity)
    if lattice.membranes:
        listed = (
            f"lc.{m.shape!r}, {m.permeability}, D_ratio={m.D_ratio}" for m in lattice.membranes
        )
        lines += ["membranes=[", *(f"    lc.Membrane({each})," for each in listed), "],"]
    return "lc.Lattice(\n" + "".join(f"    {line}\n" for line in lines) + ")"


def _literal(value: object, indent: int) -> str:
    return pformat(value, compact=True, width=70).replace("\n", "\n" + " " * indent)
