"""The lattice file: a small versioned JSON object that a person can write by hand."""

import json
import re
from typing import Any

from ..checks import InputError, quote
from ..geometry.lattice import Lattice
from ..geometry.membranes import Membrane
from ..geometry.shapes import MAX_SOLIDS, MAX_VERTICES
from .json_fields import checked_keys, number, numbers, typed
from .json_shapes import shape_from_dict, shape_to_dict
from .streams import MB, Source, Target, check_version, read_bytes, write_bytes
from .text import decode, one_line, plain_text

# A file gets the lowest version that holds it, so that earlier releases open it too.
VERSION, _SPATIAL_VERSION, _WALLS_VERSION, _PLAIN_VERSION = 4, 3, 2, 1
MAX_BYTES = 24 * MB  # which holds the most voxels, however little they shrink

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
    write_bytes(f"{{\n{text}\n}}\n".encode(errors="replace"), target)


def lattice_to_dict(lattice: Lattice) -> dict[str, Any]:
    """The content of the lattice's file, in plain lists and numbers."""
    if not isinstance(lattice, Lattice):
        raise InputError(f"{quote(lattice)} is not a Lattice; give the lattice, then the file.")
    version = _WALLS_VERSION if lattice.relaxivity or lattice.membranes else _PLAIN_VERSION
    version = _SPATIAL_VERSION if lattice.dimensions == 3 else version
    solids = [shape_to_dict(solid) for solid in lattice.solids]
    version = VERSION if any("turn" in solid for solid in solids) else version
    fields = {"version": version, "name": lattice.name, "cell": lattice.cell.tolist()}
    if lattice.inverted:
        fields["inverted"] = True
    if lattice.relaxivity:
        fields["relaxivity"] = lattice.relaxivity
    fields["solids"] = solids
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
    fields = checked_keys("The lattice", fields, ("version", "cell", "solids"), optional)
    name = typed('"name"', fields.get("name", ""), str, "text in quotes")
    inverted = typed('"inverted"', fields.get("inverted", False), bool, "true or false")
    solids, membranes = (
        typed(f'"{key}"', fields.get(key, []), list, "a list in [square brackets]")
        for key in ("solids", "membranes")
    )
    rows = fields["cell"] if isinstance(fields["cell"], list | tuple) else []
    dimensions = 3 if sum(isinstance(row, list | tuple) for row in rows) == 3 else 2
    return Lattice(
        numbers('"cell"', fields["cell"], 2, dimensions),
        [
            shape_from_dict(f"Solid {n}", solid, dimensions)
            for n, solid in enumerate(solids, start=1)
        ],
        inverted=inverted,
        name=one_line(name),
        relaxivity=number('"relaxivity"', fields.get("relaxivity", 0), " in µm/ms"),
        membranes=[_membrane(f"Membrane {n}", each) for n, each in enumerate(membranes, start=1)],
    )


def _membrane(where: str, fields: object) -> Membrane:
    fields = checked_keys(where, fields, ("shape", "permeability"), ("D_ratio",))
    try:
        return Membrane(
            shape_from_dict("its shape", fields["shape"], 2),
            number('"permeability"', fields["permeability"], " in µm/ms"),
            number('"D_ratio"', fields.get("D_ratio", 1), ""),
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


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
    return plain_text(slip[0])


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
