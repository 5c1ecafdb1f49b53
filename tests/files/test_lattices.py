import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from walls import MIXED

from lattice_core.checks import InputError
from lattice_core.files.lattices import (
    MAX_BYTES,
    lattice_from_dict,
    lattice_to_dict,
    read_lattice,
    write_lattice,
)
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import PRESETS
from lattice_core.geometry.shapes import Disk, Polygon

SAMPLE = Path(__file__).parent / "samples" / "lattice-v1.json"
SHIPPED = Path(__file__).parents[2] / "assets" / "samples" / "lattice.json"
TEXT = """{
  "version": 1, "name": "Größe 5 µm",
  "cell": [[10, 0], [-2, 8]],
  "solids": [{"type": "disk", "center": [8, 5], "radius": 2.5}]
}"""
LATTICE = Lattice([[10, 0], [-2, 8]], [Disk((8, 5), 2.5)])


def written(lattice):
    stream = io.BytesIO()
    write_lattice(lattice, stream)
    return stream.getvalue()


@pytest.mark.parametrize("path", [SAMPLE, SHIPPED])
def test_the_samples_read(path):
    solids = [Disk((8, 5), 2), Polygon([(1, 1), (6, 1), (3, 7)])]
    assert read_lattice(path) == Lattice([[10, 0], [2, 8]], solids)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_comes_back_exactly(preset):
    lattice = PRESETS[preset].build()
    back = read_lattice(written(lattice))
    assert (back, back.name) == (lattice, lattice.name)
    assert json.loads(written(lattice)) == lattice_to_dict(lattice)


def test_holes_and_an_empty_cell_come_back():
    ring = Polygon([(1, 1), (9, 1), (9, 9), (1, 9)], [[(3, 3), (6, 3), (4, 6)]])
    for solids in ([ring], []):
        lattice = Lattice([[10, 0], [0, 10]], solids)
        assert read_lattice(written(lattice)) == lattice


@given(st.text(st.characters(categories=["L", "N", "P", "S"], max_codepoint=0x2FF), max_size=20))
def test_mending_never_touches_a_name(name):
    name = f'a “{name}” // −1, ] /* "'
    lattice = Lattice(LATTICE.cell, name=name)
    assert read_lattice(written(lattice)).name == name


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.encode().replace("ö".encode(), b"\xf6"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("-2", "\N{MINUS SIGN}2").encode(),
        TEXT.replace(": ", ":\N{NO-BREAK SPACE}").encode(),
        TEXT.replace('"radius"', "“radius”").encode(),
        TEXT.replace("}]", "},], // last\n").encode(),
        TEXT.replace("ö", "o\N{COMBINING DIAERESIS}").encode(),
        f"```json\n/* mine */ {TEXT}\n```".encode(),
    ],
)
def test_files_as_people_save_them(data):
    lattice = read_lattice(data)
    assert (lattice, lattice.name) == (LATTICE, "Größe 5 µm")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"radius"', '"raduis"', "Solid 1 has no key 'raduis'. Did you mean \"radius\""),
        ('"center"', '"Centre"', 'Did you mean "center"'),
        ('"solids"', '"solid"', 'Did you mean "solids"'),
        ('"name"', '"zzz"', "Its keys are"),
        ('"radius": 2.5', '"radius": 2.5, "radius": 1', "'radius' stands twice"),
        ('"radius": 2.5', '"radius": 2.5, "holes": []', "a disk has no key 'holes'"),
        (', "radius": 2.5', "", 'lacks "radius"'),
        ('"version": 1,', "", 'Write "version": 2'),
        ('"version": 1', '"version": 5, "spheres": []', "version 5, newer"),
        ('"version": 1', '"version": "1"', "write the number 4"),
        ('"version": 1', '"version": 1, "inverted": "no"', "true or false"),
        ('"disk"', '"circle"', 'write "disk" or "polygon"'),
        ("2.5", "2,5", "Line 4 .* decimal points"),
        ("2.5", '"2.5"', "unquoted"),
        ("2.5", "true", "holds True"),
        ("2.5", "NaN", "holds nan"),
        ("2.5", "9" * 5000, "holds inf"),
        ("2.5", "2²", "Line 4"),
        ("2.5", "-1", "Solid 1: A disk's radius is -1.0 µm"),
        ("[8, 5]", "[8,5, 5]", r"a pair \[x, y\]"),
        ("[-2, 8]", "[20, 0]", "degenerate"),
    ],
    ids=lambda value: value[:30],
)
def test_slips_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read_lattice(TEXT.replace(old, new).encode())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"[1]", "must be an object"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[" + b"[0,0]," * 300_000, "the limits are"),
        (b" " * (MAX_BYTES + 1), "the limit is 24 MB"),
        (b"\x89PNG" + bytes(100), "not text"),
        (TEXT.replace("Größe", "Размер").encode("cp1251"), "Line 2 .* UTF-8"),
        (TEXT.encode("utf-16")[:-1], "breaks off"),
    ],
    ids=range(8),
)
def test_other_files_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        read_lattice(data)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@given(st.sampled_from(["version", "name", "cell", "solids", "inverted", "type", "center"]), JSON)
def test_any_value_gives_a_lattice_or_an_input_error(key, value):
    fields = json.loads(TEXT)
    (fields["solids"][0] if key in ("type", "center") else fields)[key] = value
    try:
        lattice = lattice_from_dict(fields)
    except InputError:
        return
    assert lattice_from_dict(lattice_to_dict(lattice)) == lattice


def test_walls_take_version_2_and_plain_lattices_keep_version_1():
    sample = SAMPLE.with_name("lattice-v2.json")
    assert read_lattice(sample) == MIXED
    assert written(MIXED) == sample.read_bytes()
    assert json.loads(written(LATTICE))["version"] == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"permeability": 0.02', '"permeabilty": 0.02', 'Did you mean "permeability"'),
        ('"permeability": 0.05', '"permeability": "0.05"', "Membrane 2.*finite number in µm/ms"),
        ('"radius": 1.5', '"radius": -1', "Membrane 1: its shape"),
        ('"relaxivity": 0.03', '"relaxivity": true', '"relaxivity" holds True'),
        ('"radius": 1.5', '"radius": 4.5', "cross"),
    ],
)
def test_slips_in_the_walls_are_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_lattice(written(MIXED).replace(old.encode(), new.encode()))
