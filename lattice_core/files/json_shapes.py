"""The shapes in a lattice file, each as a JSON object with a "type"."""

import base64
import math
import zlib
from itertools import chain
from typing import Any

import numpy as np

from ..checks import InputError, quote, whole
from ..geometry.shapes import Disk, Polygon
from ..geometry.spatial.bodies import Box, Cylinder, Gyroid, Sphere, Voxels, check_voxel_count
from .json_fields import checked_keys, listed, number, numbers, typed

# By the dimension and the type: the class, and how deep the lists of each of its lengths are.
_KINDS: dict[int, dict[str, tuple[type, dict[str, int]]]] = {
    2: {"disk": (Disk, {"center": 1, "radius": 0}), "polygon": (Polygon, {"vertices": 2})},
    3: {
        "sphere": (Sphere, {"center": 1, "radius": 0}),
        "cylinder": (Cylinder, {"point": 1, "axis": 1, "radius": 0}),
        "box": (Box, {"center": 1, "sides": 1}),
        "gyroid": (Gyroid, {"period": 0}),
        "voxels": (Voxels, {"cell": 2}),
    },
}
_FURTHER = {"voxels": ("shape", "values")}
_OPTIONAL = {
    "polygon": ("holes",),
    "box": ("turn",),
    "gyroid": ("level", "mirrored", "origin", "turn"),
    "voxels": ("origin",),
}
_OPTIONAL_DEPTHS = {"holes": 3, "origin": 1, "turn": 1}
_TYPES = {kind: (name, keys) for kinds in _KINDS.values() for name, (kind, keys) in kinds.items()}
_EVERY_KEY = tuple(
    dict.fromkeys(
        chain(*(keys for _, keys in _TYPES.values()), *_FURTHER.values(), *_OPTIONAL.values())
    )
)


def shape_to_dict(shape: Any) -> dict[str, Any]:
    name, keys = _TYPES[type(shape)]
    fields: dict[str, Any] = {"type": name}
    for key in (*keys, *_OPTIONAL.get(name, ())):
        if key == "holes":
            fields |= (
                {key: [np.asarray(hole).tolist() for hole in shape.holes]} if shape.holes else {}
            )
        elif key != "turn" or any(shape.turn):
            fields[key] = np.asarray(getattr(shape, key)).tolist()
    if name == "voxels":
        packed = base64.b64encode(zlib.compress(shape.content)).decode()
        fields |= {"shape": list(shape.counts), "values": packed}
    return fields


def shape_from_dict(where: str, fields: Any, dimensions: int) -> Any:
    kinds = _KINDS[dimensions]
    name = checked_keys(where, fields, ("type",), _EVERY_KEY)["type"]
    if not isinstance(name, str) or name not in kinds:
        other = f" The cell is {dimensions}-D." * (name in list(_KINDS[5 - dimensions]))
        *most, last = kinds
        raise InputError(
            f'{where} has the type {quote(name)}; write {listed(most)} or "{last}".{other}'
        )
    kind, keys = kinds[name]
    try:
        required = "type", *keys, *_FURTHER.get(name, ())
        checked_keys(f"a {name}", fields, required, _OPTIONAL.get(name, ()))
        depths = keys | {key: depth for key, depth in _OPTIONAL_DEPTHS.items() if key in fields}
        given = {key: numbers(f'"{key}"', fields[key], depths[key], dimensions) for key in depths}
        return kind(**given, **_others(name, fields))
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _others(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments that are no lengths."""
    if name == "gyroid":
        mirrored = typed('"mirrored"', fields.get("mirrored", False), bool, "true or false")
        return {"level": number('"level"', fields.get("level", 0), ""), "mirrored": mirrored}
    return {"values": _unpacked(fields["shape"], fields["values"])} if name == "voxels" else {}


def _unpacked(shape: Any, text: Any) -> np.ndarray:
    if not isinstance(shape, list) or len(shape) != 3:
        raise InputError(f'"shape" is {quote(shape)}; write [slices, rows, columns].')
    check_voxel_count(counts := tuple(whole('"shape"', count, 1) for count in shape))
    try:
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.b64decode(text), math.prod(counts) + 1)
        if unpacker.eof:
            return np.frombuffer(content, np.uint8).reshape(counts)
    except (ValueError, TypeError, zlib.error):
        pass
    raise InputError(f'"values" is damaged, or does not hold {math.prod(counts):,} voxels.')
