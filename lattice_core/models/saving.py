"""`save` and `load`: signals as saved runs, and results as JSON with their arrays beside it.

A result is stored field by field, under the names below. They and the fields' names are part of
the file's format, so a change to one of these classes needs a migration here.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from ..checks import damage_reported
from ..files.lattices import lattice_from_dict, lattice_to_dict
from ..files.runs import Packed, Work, load_work, save_work
from ..files.streams import Source, Target
from ..fitting.findings import Alignment
from ..fitting.fit import Fit
from ..geometry.lattice import Lattice
from ..imaging.mounting import Mounting
from ..imaging.peaks import Peaks
from ..imaging.phasing.refinement import Spectrum
from ..imaging.reconstruction import Reconstruction
from ..imaging.survey import Survey
from ..imaging.triplets import Triplets
from ..messages import Message, restored_message
from ..scanner.hardware import Scanner
from ..scanner.scan_list import Plan, Probes
from ..scanner.targets import Targets
from ..scanner.timing import Timing
from ..signals import Acquisition, Estimate, SignalsLike, as_signals

_RESULTS: dict[str, type] = {"fit": Fit, "reconstruction": Reconstruction, "plan": Plan}
_CLASSES = _RESULTS | {
    "acquisition": Acquisition,
    "alignment": Alignment,
    "estimate": Estimate,
    "mounting": Mounting,
    "peaks": Peaks,
    "probes": Probes,
    "scanner": Scanner,
    "spectrum": Spectrum,
    "survey": Survey,
    "targets": Targets,
    "timing": Timing,
    "triplets": Triplets,
}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


def save(
    run: SignalsLike | Fit | Reconstruction | Plan, target: Target, phasing: Any = None
) -> None:
    """Store signals, a reconstruction, a fit or a plan, and a `Phasing.history` if there is one.

    A run keeps its positions and a solution only its settings. Other signals become a table.
    """
    if isinstance(run, Fit | Reconstruction | Plan):
        arrays: list[np.ndarray] = []
        packed = Packed(_NAMES[type(run)], _packed(run, arrays), arrays)
        save_work(Work(None, None, None, phasing, result=packed), target)
    else:
        save_work(Work.of(as_signals(run), phasing), target)


def load(source: Source) -> Any:
    """Whatever `save` stored: signals, a reconstruction, a fit or a plan."""
    work = load_work(source)
    if work.result is None:
        return work.signals()
    with damage_reported(f"saved {work.result.kind}"):
        result = _unpacked(work.result.fields, work.result.arrays)
        if not isinstance(result, _RESULTS[work.result.kind]):
            raise ValueError("it holds something else")
        repr(result)  # reads most of its parts
        return result


def _packed(value: Any, arrays: list[np.ndarray]) -> Any:
    """As JSON, in which each object names its kind under "$"."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"$": "array", "number": len(arrays) - 1}
    if isinstance(value, Lattice):
        return {"$": "lattice", "file": lattice_to_dict(value)}
    if isinstance(value, Message):
        return {"$": "message", **vars(value)}
    if type(value) in _NAMES:
        parts = {field.name: _packed(getattr(value, field.name), arrays) for field in fields(value)}
        return {"$": _NAMES[type(value)], **parts}
    if isinstance(value, dict):
        return {"$": "dict", **{key: _packed(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_packed(item, arrays) for item in value]
        return items if isinstance(value, list) else {"$": "tuple", "items": items}
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(stored: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(stored, list):
        return [_unpacked(item, arrays) for item in stored]
    if not isinstance(stored, dict):
        return stored
    parts = dict(stored)
    match kind := parts.pop("$"):
        case "array":
            return arrays[parts["number"]]
        case "lattice":
            return lattice_from_dict(parts["file"])
        case "message":
            return restored_message(**parts)
        case "tuple":
            return tuple(_unpacked(parts["items"], arrays))
    parts = {key: _unpacked(item, arrays) for key, item in parts.items()}
    return parts if kind == "dict" else _CLASSES[kind](**parts)
