import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_time import Product
from scipy.io import loadmat

from lattice_core.files import exports
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct

SAMPLES = Path(__file__).parent / "samples"
WRITERS = {
    "peaks-v1.csv": exports.write_peaks,
    "triplets-v1.csv": exports.write_triplets,
    "arrays-v1.npz": exports.write_npz,
    "arrays-v1.mat": exports.write_mat,
}


@pytest.fixture(scope="module")
def result():
    return reconstruct(Product(square_triangles(), 1e-4), q_max=2)


def fields(path):
    if path.suffix == ".csv":
        table = np.genfromtxt(path, delimiter=",", names=True)
        return {name: table[name] for name in table.dtype.names}
    if path.suffix == ".mat":
        return {k: v for k, v in loadmat(path, squeeze_me=True).items() if not k.startswith("__")}
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def exported(result, folder, name):
    WRITERS[name](result, folder / name)
    return fields(folder / name)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_keeps_the_fields_of_its_sample(result, tmp_path, name):
    assert list(exported(result, tmp_path, name)) == list(fields(SAMPLES / name))
    empty = reconstruct(Product(Lattice(10 * np.eye(2)), 1e-3))
    assert list(exported(empty, tmp_path, name)) == list(fields(SAMPLES / name))


def test_peaks(result, tmp_path):
    peaks = exported(result, tmp_path, "peaks-v1.csv")
    assert peaks["amplitude"] * np.exp(1j * peaks["phase"]) == pytest.approx(result.chi)
    assert peaks["qy"] == pytest.approx(peaks["k"] * 2 * np.pi / 10)


def test_triplets_close_and_hold_the_exact_product(result, tmp_path):
    table = exported(result, tmp_path, "triplets-v1.csv")
    q = np.array([[table[f"q{n}x"], table[f"q{n}y"]] for n in "123"]).transpose(0, 2, 1)
    assert q.sum(axis=0) == pytest.approx(0, abs=1e-12)
    exact = square_triangles().chi(q).prod(axis=0)
    assert table["real"] + 1j * table["imag"] == pytest.approx(exact, abs=5e-4)
    assert table["fitted_real"] + 1j * table["fitted_imag"] == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize("name", ["arrays-v1.npz", "arrays-v1.mat"])
def test_arrays(result, tmp_path, name):
    arrays = exported(result, tmp_path, name)
    assert np.array_equal(arrays["image"], result.image())
    assert np.array_equal(arrays["chi"], result.chi)


@given(st.text('=+-@＝ \t\r\n,;"a1'))
def test_text_never_becomes_a_formula_and_numbers_stay_numbers(text):
    stream = io.BytesIO()
    exports.write_csv({"number": [-1.5], "text": [text]}, stream)
    line = stream.getvalue().decode().split("\n", 1)[1]
    assert line.startswith("-1.5,")
    for delimiter in ",;":
        cells = next(csv.reader([line[5:]], delimiter=delimiter))
        assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in cells)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("../../etc/my cell", "etc-my-cell.csv"),
        ('a"\r\nb<c>', "a-b-c.csv"),
        ("Größe", "Größe.csv"),
        ("...", "lattice.csv"),
        ("NUL", "lattice-NUL.csv"),
        ("样" * 99, "样" * 20 + ".csv"),
    ],
)
def test_safe_file_names(text, name):
    assert exports.safe_file_name(text, ".csv") == name
