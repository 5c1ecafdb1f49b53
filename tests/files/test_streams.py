import io
import os

import pytest

from lattice_core.checks import InputError
from lattice_core.files.streams import read_bytes, writing


def test_every_kind_of_source(tmp_path):
    path = tmp_path / "a file é.txt"
    path.write_bytes(b"data")
    read_end, write_end = os.pipe()
    os.write(write_end, b"data")
    os.close(write_end)
    with path.open("rb") as file, os.fdopen(read_end, "rb") as pipe:
        sources = [path, str(path), b"data", io.BytesIO(b"data"), io.StringIO("data"), file, pipe]
        assert [read_bytes(source, "file", 4) for source in sources] == [b"data"] * 7


@pytest.mark.parametrize(
    ("source", "message"),
    [("missing.csv", "'missing.csv': No such file"), (3, "give a path"), (b"12345", "the limit")],
)
def test_bad_sources(source, message):
    with pytest.raises(InputError, match=message):
        read_bytes(source, "file", 4)


def write_then_fail(path):
    with writing(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "run.npz"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_then_fail(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["no/such/folder.csv", "."])
def test_an_unwritable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        write_then_fail(tmp_path / name)
