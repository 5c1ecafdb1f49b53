"""Saved work: signals with their phasing, or a result, in an .npz without pickle."""

import io
import json
import math
import zipfile
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ..checks import InputError, damage_reported, npy_header, quote
from ..diffusion.run import Run
from ..diffusion.settings import Settings
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import solve
from ..diffusion.walk import refuse_oversized
from ..geometry.lattice import Lattice
from ..messages import Message
from ..signals import Signals
from ..version import __version__
from . import lattices
from .streams import (
    MB,
    ZIP_MAGIC,
    Source,
    Target,
    check_unpacked_size,
    check_version,
    reading,
    writing,
)
from .tables.table import MAX_BYTES as MAX_TABLE_BYTES
from .tables.table import read_signals, write_signals

# A file gets the lowest version that holds it, so that earlier releases open it too. A run's or a
# solution's is that of its lattice.
VERSION, _SETTINGS_VERSION, _PLAIN_VERSION = 5, 4, 1
MAX_BYTES = 50_000 * MB

_FORMAT = "lattice-imaging run"
_WHAT = "saved run"
_MAX_TEXT_BYTES = 4 * lattices.MAX_BYTES  # NumPy keeps four bytes for each character


@dataclass(frozen=True, eq=False)
class Packed:
    """A fit, a reconstruction or a plan, as JSON that names its `arrays` by their numbers."""

    kind: str
    fields: Any
    arrays: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Work:
    """What a file holds. A table has no lattice or settings.

    Without `stored` signals it is a solution, or with `needs_walk` a walk that is yet to be made.
    `scene` is the rest of what the page showed, as JSON. A `result` stands in place of signals.
    `package_version` is the release that wrote the file, if it says.
    """

    stored: Signals | None
    lattice: Lattice | None
    settings: Settings | None
    phasing: Any
    needs_walk: bool = False
    scene: Any = None
    result: Packed | None = None
    package_version: str | None = None

    @classmethod
    def of(cls, run: Signals, phasing: Any = None) -> "Work":
        if isinstance(run, Run):
            return cls(run, run.lattice, run.settings, phasing)
        if run.lattice is not None and run.D0 and run.T and run.delta is not None:
            return cls(None, run.lattice, Settings(run.D0, run.T, delta=run.delta), phasing)
        return cls(run, None, None, phasing)

    def signals(self) -> Signals:
        """The stored signals, or else those of the settings, computed anew."""
        if self.result is not None:
            cause = f"This file holds a {self.result.kind}, and no signals."
            raise InputError(Message("saved-result", cause))
        if self.stored is not None:
            return self.stored
        assert self.lattice is not None
        assert self.settings is not None
        if self.needs_walk:
            return simulate(self.lattice, **vars(self.settings))
        return solve(self.lattice, self.settings.D0, self.settings.T, self.settings.delta)


def save_work(work: Work, target: Target) -> None:
    arrays = {"format": _FORMAT, "format_version": _PLAIN_VERSION, **_contents(work)}
    arrays["package_version"] = __version__
    if work.scene is not None:
        arrays["scene"] = np.frombuffer(json.dumps(work.scene).encode(), dtype=np.uint8)
    if (phasing := work.phasing) is not None:
        try:
            arrays["phasing"] = json.dumps(phasing, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"phasing is {quote(phasing)}; give a phasing's history.") from error
    with writing(target) as stream:
        # Random positions hardly shrink, and trying takes longer than the walk.
        write = np.savez if "positions" in arrays else np.savez_compressed
        write(stream, **arrays)  # type: ignore[arg-type]


def load_work(source: Source, max_bytes: int = MAX_BYTES) -> Work:
    """All that `save` stored, without solving anything. `max_bytes` holds unpacked too."""
    with reading(source, _WHAT, max_bytes) as stream:
        if (start := stream.read(len(ZIP_MAGIC))) != ZIP_MAGIC:
            cause = f"This is not a saved run: an .npz begins with {ZIP_MAGIC!r}, and this with "
            raise InputError(Message("not-a-run", f"{cause}{start!r}."))
        with damage_reported(_WHAT), zipfile.ZipFile(stream) as archive:
            check_unpacked_size(archive, _WHAT, max_bytes)
            work = _work(archive)
            if "package_version.npy" in archive.namelist():
                work = replace(work, package_version=_text(archive, "package_version"))
            if "scene.npy" not in archive.namelist():
                return work
            scene = _array(archive, "scene", "u", max_bytes).tobytes()
            return replace(work, scene=json.loads(scene))


def _contents(work: Work) -> dict[str, Any]:
    run = work.stored
    if result := work.result:
        described = np.frombuffer(json.dumps(result.fields).encode(), dtype=np.uint8)
        arrays: dict[str, Any] = {
            f"array_{number}": array for number, array in enumerate(result.arrays)
        }
        return arrays | {"kind": result.kind, "format_version": VERSION, "result": described}
    if work.lattice is None or work.settings is None:
        assert run is not None
        write_signals(run, table := io.BytesIO())
        return {"kind": "table", "table": np.frombuffer(table.getvalue(), dtype=np.uint8)}
    arrays = _origin(work.lattice, work.settings)
    if isinstance(run, Run):
        arrays |= {"kind": "walk", "positions": run.positions}
        return arrays if run.lattice.is_plain else arrays | {"compartments": run.compartments}
    if work.needs_walk:
        return arrays | {"kind": "settings", "format_version": _SETTINGS_VERSION}
    return arrays | {"kind": "solution"}


def _origin(lattice: Lattice, settings: Settings) -> dict[str, Any]:
    stored = lattices.lattice_to_dict(lattice)
    return {
        "format_version": stored["version"],
        "lattice": json.dumps(stored),
        "settings": json.dumps(asdict(settings)),
    }


def _work(archive: zipfile.ZipFile) -> Work:
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    if "format" not in names or _text(archive, "format") != _FORMAT:
        cause = f"This archive is not a saved run: it holds {quote(names)}."
        raise InputError(Message("not-a-run", cause))
    check_version(_array(archive, "format_version", "iuf", 8).item(), VERSION, _WHAT)
    phasing = json.loads(_text(archive, "phasing")) if "phasing" in names else None
    kind = _text(archive, "kind")
    if kind == "table":
        table = _array(archive, "table", "u", MAX_TABLE_BYTES).tobytes()
        return Work(read_signals(table), None, None, phasing)
    if kind in ("fit", "reconstruction", "plan"):
        described = json.loads(_array(archive, "result", "u", _MAX_TEXT_BYTES).tobytes())
        count = sum(name.startswith("array_") for name in names)
        arrays = [_array(archive, f"array_{n}", "biufc", MAX_TABLE_BYTES) for n in range(count)]
        return Work(None, None, None, phasing, result=Packed(kind, described, arrays))
    if kind not in ("walk", "solution", "settings"):
        raise ValueError(f"its kind is {kind}")
    lattice = lattices.read_lattice(_text(archive, "lattice").encode())
    settings = _settings(json.loads(_text(archive, "settings")))
    if kind != "walk":
        return Work(None, lattice, settings, phasing, needs_walk=kind == "settings")
    size = archive.getinfo("positions.npy").file_size
    refuse_oversized(size, f"The run has {settings.particles:,} walkers", "Free some memory.")
    compartments = None if lattice.is_plain else _array(archive, "compartments", "iu", size)
    run = Run(lattice, settings, _array(archive, "positions", "f", size), False, compartments)
    return Work(run, lattice, settings, phasing)


def _settings(values: object) -> Settings:
    if not isinstance(values, dict) or values.keys() != {field.name for field in fields(Settings)}:
        raise ValueError(f"its settings are {values}")
    return Settings(**values)


def _text(archive: zipfile.ZipFile, name: str) -> str:
    return _array(archive, name, "U", _MAX_TEXT_BYTES).item()


def _array(archive: zipfile.ZipFile, name: str, kinds: str, max_bytes: int) -> Any:
    """One array, once its header shows that it is of the right kind and claims no false size."""
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as stream:
        shape, dtype = npy_header(stream)
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in kinds or size > min(max_bytes, member.file_size):
            raise ValueError(f"{name} is {dtype} of shape {shape}")
        return np.lib.format.read_array(stream, allow_pickle=False)
