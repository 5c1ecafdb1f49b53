"""A whole scene as JSON, for the browser's storage and for saved work.

It is the scene's address, and beside it whatever an address leaves out. Lattices and files can be
large, so they are named by an id and kept apart.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any
from urllib.parse import parse_qsl

from lattice_core.checks import damage_reported
from lattice_core.files.lattices import lattice_to_dict
from lattice_core.files.streams import check_version
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.editor import Draft
from lattice_core.models.experiment import Setup
from lattice_core.models.mystery import Attempt
from lattice_core.models.phasing import Record

from . import link
from .value import FileRef, Origin, Scene, Source

VERSION = 1

_KINDS = {
    "file": FileRef,
    "origin": Origin,
    "source": Source,
    "setup": Setup,
    "record": Record,
    "draft": Draft,
    "attempt": Attempt,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


@dataclass(frozen=True, eq=False)
class Written:
    """A lattice with the `id` of its file, and its `code` for an address if it fits into one."""

    lattice: Lattice
    id: str
    code: str | None


def written(lattice: Lattice) -> tuple[Written, bytes]:
    """With its file. This is slow for a large lattice."""
    content = json.dumps(lattice_to_dict(lattice), separators=(",", ":")).encode()
    return Written(lattice, hashlib.sha256(content).hexdigest()[:20], link.packed(lattice)), content


def lattices_in(scene: Scene) -> list[Lattice]:
    """Those that must be `written` before the scene can be stored."""
    return list({id(each): each for each in found_in(_unlinked(scene), Lattice)}.values())


def found_in(value: Any, kind: type) -> Iterator[Any]:
    if isinstance(value, kind):
        yield value
    elif is_dataclass(value) and not isinstance(value, Lattice):
        yield from found_in(vars(value), kind)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from found_in(item, kind)


def to_stored(scene: Scene, written_of: Callable[[Lattice], Written]) -> dict[str, Any]:
    lattices, files = set[str](), set[str]()

    def pack(value: Any) -> Any:
        if isinstance(value, Lattice):
            lattices.add(name := written_of(value).id)
            return {"$": "lattice", "id": name}
        if isinstance(value, FileRef):
            files.add(value.id)
        return {"$": _NAMES[type(value)], **vars(value)}

    return {
        "version": VERSION,
        "address": link.to_query(scene, lambda lattice: written_of(lattice).code),
        "rest": json.dumps(_unlinked(scene), default=pack, separators=(",", ":")),
        "lattices": sorted(lattices),
        "files": sorted(files),
    }


def from_stored(stored: Mapping[str, Any], lattices: Mapping[str, Lattice]) -> Scene:
    """The inverse of `to_stored`, given the lattices by their ids. Slow, as `from_query` is."""

    def unpack(fields: dict[str, Any]) -> Any:
        if (kind := fields.pop("$", None)) is None:
            return fields
        return lattices[fields["id"]] if kind == "lattice" else _KINDS[kind](**fields)

    with damage_reported("scene"):
        check_version(stored["version"], VERSION, "scene")
        rest = json.loads(stored["rest"], object_hook=unpack)
        scene, _ = link.from_query(dict(parse_qsl(stored["address"])), at_hand=rest["own"])
        source = Source(scene.source.setup if rest["is_simulated"] else None, rest["upload"])
        record = Record(**vars(rest["record"]))
        return replace(scene, source=source, record=record, private=dict(rest["parts"]))


def _unlinked(scene: Scene) -> dict[str, Any]:
    return {
        "own": link.own_lattices(scene),
        "is_simulated": scene.source.setup is not None,
        "upload": scene.source.upload,
        "record": scene.record,
        "parts": dict(scene.private),
    }
