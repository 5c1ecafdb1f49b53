"""Saved work: a scene in one file, with its signals. Tables and raw data are read here too."""

import json
from dataclasses import dataclass, replace
from typing import BinaryIO

from lattice_core.checks import damage_reported
from lattice_core.files.lattices import lattice_from_dict
from lattice_core.files.runs import Work, load_work, save_work
from lattice_core.files.streams import MB
from lattice_core.files.tables.measurement import Measurement
from lattice_core.files.tables.table import MAX_BYTES, read_table
from lattice_core.models.experiment import Setup
from lattice_core.models.outcome import WALKERS, Outcome, Request
from lattice_core.models.phasing import Record

from ..jobs.limits import Limits
from ..resources import ASSETS
from . import stored
from .value import FileRef, Origin, Scene, Source

SAMPLE_TABLE = ASSETS / "samples" / "simulated-scan.csv"
SAMPLE = Origin(FileRef("sample", SAMPLE_TABLE.name), "sample")


@dataclass(frozen=True, eq=False)
class Opened:
    """What a file holds. Work that was saved before its run has a `scene` and no `outcome`.
    Nor has a `scout`."""

    source: Source
    outcome: Outcome | None
    record: Record
    scene: Scene | None = None
    scout: Measurement | None = None


def limit_mb(limits: Limits, kind: str) -> float:
    return min(limits.max_upload_mb, MAX_BYTES / MB) if kind == "table" else limits.max_upload_mb


def files_to_fetch(origin: Origin, limits: Limits) -> tuple[list[str], float]:
    """The ids that `read_upload` needs from the browser, and the MB that they may have together."""
    ids = [file.id for file in (origin.file, origin.table) if file and origin.kind != "sample"]
    return ids, limit_mb(limits, origin.kind) * len(ids)


def write_work(scene: Scene, outcome: Outcome | None, stream: BinaryIO) -> None:
    """Without the `outcome`, the file holds the settings, and its results are computed anew."""
    if outcome is None:
        request = scene.setup.request
        work = Work(None, request.lattice, request.settings, None, request.engine == WALKERS)
        is_current = scene.source.setup is not None and scene.source.setup.gives(request)
        work = replace(work, phasing=scene.record.history if is_current else None)
    else:
        work = replace(Work.of(outcome.signals, scene.record.history), lattice=scene.lattice)
    # Another browser would not have the uploaded files.
    parts = {k: v for k, v in scene.private.items() if not any(stored.found_in(v, FileRef))}
    scene = replace(scene, source=Source(scene.source.setup), private=parts)
    files = {id(lattice): stored.written(lattice) for lattice in stored.lattices_in(scene)}
    notes = stored.to_stored(scene, lambda lattice: files[id(lattice)][0])
    notes["lattices"] = {each.id: json.loads(content) for each, content in files.values()}
    save_work(replace(work, scene=notes | {"has_results": outcome is not None}), stream)


def read_upload(origin: Origin, contents: dict[str, bytes], limits: Limits) -> Opened:
    """`contents` has the origin's files by their ids."""
    limit = int(limit_mb(limits, origin.kind) * MB)
    content = SAMPLE_TABLE.read_bytes() if origin.kind == "sample" else contents[origin.file.id]
    if origin.kind == "work":
        return _read_work(origin, load_work(content, limit))
    table, raw = (contents[origin.table.id], content) if origin.table else (content, None)
    signals = read_table(table, None, origin.q_unit, raw, limit)
    _state_D0(signals, origin)
    if signals.cell is None:
        return Opened(Source(upload=origin), None, Record(), scout=signals)
    return Opened(Source(upload=origin), Outcome.of(signals), Record())


def _state_D0(signals: Measurement, origin: Origin) -> None:
    """Unless the visitor has typed one, a D0 that the table only assumes must stay assumed."""
    if origin.D0:
        signals.D0 = origin.D0


def _read_work(origin: Origin, work: Work) -> Opened:
    scene, record = None, Record(work.phasing or [])
    if work.scene is not None:
        with damage_reported("scene"):
            lattices = {key: lattice_from_dict(v) for key, v in work.scene["lattices"].items()}
            scene = stored.from_stored(work.scene, lattices)
            if not work.scene["has_results"]:
                return Opened(Source(scene.source.setup or scene.setup), None, scene.record, scene)
        record = scene.record
    if work.needs_walk and work.lattice and work.settings:
        return Opened(Source(Setup.of(Request(work.lattice, WALKERS, work.settings))), None, record)
    signals = work.signals()
    if isinstance(signals, Measurement):
        _state_D0(signals, origin)
    outcome = Outcome.of(signals)
    setup = Setup.of(outcome.request) if outcome.request else None
    if scene and scene.setup.gives(outcome.request):
        setup = scene.setup
    return Opened(Source(setup, origin), outcome, record, scene)
