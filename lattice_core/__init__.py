"""NMR diffusion lattice imaging."""

import importlib
from typing import Any

_HOMES = {
    "start_phasing": "models.outcome",
    "Experiment": "models.experiment",
    "InputError": "checks",
    "Estimate": "signals",
    "Signals": "signals",
    "Lattice": "geometry.lattice",
    "Disk": "geometry.shapes",
    "Polygon": "geometry.shapes",
    "simulate": "diffusion.simulate",
    "Run": "diffusion.run",
    "solve": "diffusion.solver.solution",
    "reconstruct": "imaging.reconstruction",
    "save": "files.runs",
    "load": "files.runs",
    "read_signals": "files.tables",
    "write_signals": "files.tables",
    "read_lattice": "files.lattices",
    "write_lattice": "files.lattices",
    "Scanner": "scanner.hardware",
    "plan_scan": "scanner.plan",
    "write_sequence": "scanner.sequence",
}


def __getattr__(name: str) -> Any:
    return getattr(
        importlib.import_module("lattice_core." + _HOMES.get(name, "geometry.presets")), name
    )
