"""A Python script that reproduces what the page shows."""

from pprint import pformat

from lattice_core.files.exports import safe_file_name
from lattice_core.geometry.presets import PRESETS
from lattice_core.geometry.spatial.bodies import Sampled
from lattice_core.imaging.survey import Survey
from lattice_core.models.experiment import Setup
from lattice_core.models.outcome import WALKERS, Request

from .value import Scene

SIGNALS_ENDING, FIT_ENDING = "-signals.csv", "-fit.json"

_DRAWING = """
result = phasing.result
for step in phasing.steps:
    print(step.text)
print(f"{len(result.q)} peaks are phased.", *result.warnings)

hv.save(lc.plot(result), "lattice.png", backend="matplotlib", dpi=300)
"""


def python_script(scene: Scene, fitted: Survey | None = None, unknown: str = "") -> str:
    """For the scene's results. With their survey as `fitted`, it goes on to the sharp structure."""
    setup, name = scene.source.setup, needed_file(scene)
    lines = ["import holoviews as hv", "", "import lattice_core as lc", ""]
    if setup is None:
        lines.append(f'signals = lc.read_signals("{name}")  # download it into the same folder')
    elif name:
        lines.append(f'lattice = lc.read_lattice("{name}")  # download it into the same folder')
    else:
        lines.append(f"lattice = {_lattice_code(setup)}")
    lines += [_signals_code(setup.request)] if setup else []
    lines += ["", "phasing = lc.start_phasing(signals)"]
    if history := scene.record.history:
        lines.append(f"phasing.replay({_literal(history, 15)})  # each triplet by two of its peaks")
    fit = _fit_code(fitted, unknown, scene.file_name(FIT_ENDING)) if fitted else ""
    return "\n".join(lines) + "\n" + _DRAWING + fit


def needed_file(scene: Scene) -> str:
    """The download that the script reads, or "" if it needs none."""
    setup, lattice = scene.source.setup, scene.lattice
    if setup is None or lattice is None:
        return scene.file_name(SIGNALS_ENDING)
    is_sampled = any(isinstance(solid, Sampled) for solid in lattice.solids)
    return safe_file_name(lattice.name, ".json") if is_sampled and not _function(setup) else ""


def _fit_code(survey: Survey, unknown: str, name: str) -> str:
    is_untimed = survey.acquisition.missing and not unknown
    if len(survey.cell) == 3 or survey.has_mixed_walls or is_untimed:
        found = "sharp = result.to_lattice()  # as if the pulses were narrow, and T long"
    else:
        unknowns = f', unknown=["{unknown}"]' if unknown else ""
        found = f"fit = lc.fit(result{unknowns})\nprint(fit)\nsharp = fit.lattice"
    return f'\n{found}\nlc.write_lattice(sharp, "{name}")\n'


def _function(setup: Setup) -> str:
    """The public one that builds its lattice, or ""."""
    name = PRESETS[setup.preset].build.__name__ if setup.preset else ""
    return "" if name.startswith("_") else name


def _signals_code(request: Request) -> str:
    names = ["D0", "T"] + ["delta"] * bool(request.settings.delta)
    if request.engine == WALKERS:
        names += ["particles", "seed"] + ["walker"] * (request.settings.walker != "default")
    arguments = ", ".join(f"{name}={getattr(request.settings, name)!r}" for name in names)
    function = "simulate" if request.engine == WALKERS else "solve"
    return f"signals = lc.{function}(lattice, {arguments})"


def _lattice_code(setup: Setup) -> str:
    if function := _function(setup):
        sizes = ", ".join(f"{name}={value:.15g}" for name, value in setup.sizes.items())
        return f"lc.{function}({sizes})"
    lattice = setup.lattice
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
