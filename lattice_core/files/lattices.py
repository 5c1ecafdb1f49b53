"""The lattice file: a small versioned JSON object that a person can write by hand."""

import difflib
import json
import re
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..checks import InputError, quote
from ..geometry.lattice import MAX_SOLIDS, Lattice
from ..geometry.membranes import Membrane
from ..geometry.shapes import MAX_VERTICES, Disk, Polygon, Shape
from .streams import MB, Source, Target, check_version, read_bytes, writing
from .text import decode, one_line, plain

VERSION = 2
PLAIN_VERSION = 1  # without a relaxivity or membranes, so that earlier releases open the file too
MAX_BYTES = 16 * MB

_WHAT = "lattice file"
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_SLIPS = re.compile(
    rf"""(?P<string>{_STRING})
    | [“”„](?P<curly>[^“”"\n]*+)[“”"]
    | (?P<comment>//[^\n]*+ | /\*.*?(?:\*/|\Z) | ```[^\n]*+)
    | [^\x00-\x7f]""",
    re.VERBOSE | re.DOTALL,
)
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])")


def read_lattice(source: Source) -> Lattice:
    """The lattice in a JSON file, given as a path, bytes or a binary file."""
    text = decode(read_bytes(source, _WHAT, MAX_BYTES), _WHAT, guess=False)
    # Counting brackets refuses a huge lattice before any time goes into parsing it.
    if text.count("[") > 2 * MAX_VERTICES or text.count("{") > 2 * MAX_SOLIDS + 1:
        raise InputError(
            f"The {_WHAT} lists about {text.count('{') - 1:,} solids and {text.count('['):,} "
            f"points; the limits are {MAX_SOLIDS:,} solids and {MAX_VERTICES:,} vertices."
        )
    return lattice_from_dict(_parse(text))


def write_lattice(lattice: Lattice, target: Target) -> None:
    """Write `lattice` as JSON, one solid or membrane a line."""

    def written(key: str, value: Any) -> str:
        if key in ("solids", "membranes"):
            return "[" + ",".join(f"\n    {json.dumps(item)}" for item in value) + "\n  ]"
        return json.dumps(value, ensure_ascii=False)

    fields = lattice_to_dict(lattice)
    text = ",\n".join(f'  "{key}": {written(key, value)}' for key, value in fields.items())
    with writing(target) as stream:
        stream.write(f"{{\n{text}\n}}\n".encode(errors="replace"))


def lattice_to_dict(lattice: Lattice) -> dict[str, Any]:
    """The content of the lattice's file, in plain lists and numbers."""
    if not isinstance(lattice, Lattice):
        raise InputError(f"{quote(lattice)} is not a Lattice; give the lattice, then the file.")
    version = VERSION if lattice.relaxivity or lattice.membranes else PLAIN_VERSION
    fields = {"version": version, "name": lattice.name, "cell": lattice.cell.tolist()}
    if lattice.inverted:
        fields["inverted"] = True
    if lattice.relaxivity:
        fields["relaxivity"] = lattice.relaxivity
    fields["solids"] = [shape_to_dict(solid) for solid in lattice.solids]
    if lattice.membranes:
        fields["membranes"] = [
            vars(membrane) | {"shape": shape_to_dict(membrane.shape)}
            for membrane in lattice.membranes
        ]
    return fields


def lattice_from_dict(fields: object) -> Lattice:
    """The inverse of `lattice_to_dict`. It trusts nothing, so `fields` may come from a link."""
    if isinstance(fields, dict) and "version" in fields:
        check_version(fields["version"], VERSION, _WHAT)  # first: a newer file has newer keys
        if "membranes" in fields:
            fields = {"solids": [], **fields}
    optional = "name", "inverted", "relaxivity", "membranes"
    fields = _keys("The lattice", fields, ("version", "cell", "solids"), optional)
    name = _typed('"name"', fields.get("name", ""), str, "text in quotes")
    inverted = _typed('"inverted"', fields.get("inverted", False), bool, "true or false")
    solids, membranes = (
        _typed(f'"{key}"', fields.get(key, []), list, "a list in [square brackets]")
        for key in ("solids", "membranes")
    )
    return Lattice(
        _numbers('"cell"', fields["cell"], depth=2),
        [_shape(f"Solid {number}", solid) for number, solid in enumerate(solids, start=1)],
        inverted=inverted,
        name=one_line(name),
        relaxivity=_number('"relaxivity"', fields.get("relaxivity", 0), " in µm/ms"),
        membranes=[_membrane(f"Membrane {n}", each) for n, each in enumerate(membranes, start=1)],
    )


def shape_to_dict(solid: Shape) -> dict[str, Any]:
    if isinstance(solid, Disk):
        return {"type": "disk", "center": np.asarray(solid.center).tolist(), "radius": solid.radius}
    fields = {"type": "polygon", "vertices": np.asarray(solid.vertices).tolist()}
    if len(solid.holes):
        fields["holes"] = [np.asarray(hole).tolist() for hole in solid.holes]
    return fields


def _membrane(where: str, fields: object) -> Membrane:
    fields = _keys(where, fields, ("shape", "permeability"), ("D_ratio",))
    try:
        return Membrane(
            _shape("its shape", fields["shape"]),
            _number('"permeability"', fields["permeability"], " in µm/ms"),
            _number('"D_ratio"', fields.get("D_ratio", 1), ""),
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _shape(where: str, fields: object) -> Shape:
    fields = _keys(where, fields, ("type",), ("center", "radius", "vertices", "holes"))
    try:
        if fields["type"] == "disk":
            _keys("a disk", fields, ("type", "center", "radius"))
            center = _numbers('"center"', fields["center"], depth=1)
            return Disk(center, _numbers('"radius"', fields["radius"], depth=0))
        if fields["type"] == "polygon":
            _keys("a polygon", fields, ("type", "vertices"), ("holes",))
            vertices = _numbers('"vertices"', fields["vertices"], depth=2)
            return Polygon(vertices, _numbers('"holes"', fields.get("holes", []), depth=3))
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    raise InputError(f'{where} has the type {quote(fields["type"])}; write "disk" or "polygon".')


def _keys(
    where: str, fields: object, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, Any]:
    """`fields`, if it is an object with all the required keys and no unknown one."""
    fields = _typed(where, fields, dict, "an object in {curly brackets}")
    known = required + optional
    for key in fields:
        if key not in known:
            close = difflib.get_close_matches(str(key)[:40].strip().lower(), known, n=1)
            advice = f'Did you mean "{close[0]}"?' if close else f"Its keys are {_listed(known)}."
            raise InputError(f"{where} has no key {quote(key)}. {advice}")
    if missing := [key for key in required if key not in fields]:
        example = f' Write "version": {VERSION}.' if "version" in missing else ""
        raise InputError(f"{where} lacks {_listed(missing)}.{example}")
    return fields


def _listed(keys: Iterable[str]) -> str:
    return ", ".join(f'"{key}"' for key in keys)


def _typed(name: str, value: Any, kind: type, advice: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {quote(value)}; it must be {advice}.")
    return value


def _number(name: str, value: Any, unit: str) -> float:
    # NumPy alone would take true for 1.
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise InputError(f"{name} holds {quote(value)}; write a finite number{unit}, unquoted.")
    return float(value)


def _numbers(name: str, value: Any, depth: int) -> Any:
    """Lengths in lists `depth` deep."""
    if depth == 0:
        return _number(name, value, " in µm")
    if not isinstance(value, list | tuple) or (depth == 1 and len(value) != 2):
        form = "a pair [x, y] in µm, with decimal points" if depth == 1 else "a list of pairs"
        raise InputError(f"{name} holds {quote(value)} where {form} belongs.")
    return [_numbers(name, item, depth - 1) for item in value]


def _parse(text: str) -> object:
    mended = _LAST_COMMA.sub(lambda match: match[1] or " ", _SLIPS.sub(_mend, text))
    try:
        return json.loads(mended, object_pairs_hook=_without_repeats, parse_int=float)
    except RecursionError as error:
        raise InputError(f"The {_WHAT} is nested too deeply to be a lattice.") from error
    except json.JSONDecodeError as error:
        near = mended[error.pos - min(error.colno - 1, 40) : error.pos + 20].split("\n")[0]
        raise InputError(
            f"Line {error.lineno} of the {_WHAT} is not valid JSON, near {quote(near.strip())}: "
            f'{error.msg}. Use "double quotes", decimal points, and commas between items.'
        ) from error


def _mend(slip: re.Match[str]) -> str:
    """Undo what word processors and habits add to JSON, keeping the lines' numbers."""
    if slip["string"]:
        return slip[0]
    if slip["curly"] is not None:
        return f'"{slip["curly"]}"'
    if slip["comment"]:
        return " " + "\n" * slip[0].count("\n")
    return plain(slip[0])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(
                f"The key {quote(key)} stands twice in one object, with {quote(fields[key])} "
                f"and {quote(value)}. Keep one of them."
            )
        fields[key] = value
    return fields
