import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from walls import MIXED

from lattice_core import load, load_work, save
from lattice_core.checks import InputError
from lattice_core.diffusion.run import Run
from lattice_core.diffusion.settings import Settings
from lattice_core.files.tables.table import read_signals
from lattice_core.geometry.presets import slabs, square_triangles

SAMPLES = Path(__file__).parent / "samples"
SETTINGS = Settings(D0=2.5, T=30, particles=5, seed=2**63 - 1, walker="paper", delta=1.5)
RUN = Run(square_triangles(), SETTINGS, np.arange(30).reshape(3, 5, 2) / 7)
HISTORY = [["seeds", 1, 0, 0.5, 0, 1, 0.0], [1, 0, 1, 0], ["finish"]]


def saved(signals, phasing=None):
    stream = io.BytesIO()
    save(signals, stream, phasing)
    return stream.getvalue()


def changed(**arrays):
    stream = io.BytesIO()
    with np.load(io.BytesIO(saved(RUN))) as original:
        kept = {
            name: array for name, array in (dict(original) | arrays).items() if array is not None
        }
    np.savez_compressed(stream, **kept)
    return stream.getvalue()


def assert_is_the_run(run):
    assert (run.lattice, run.lattice.name) == (RUN.lattice, RUN.lattice.name)
    assert run.settings == SETTINGS
    assert np.array_equal(run.positions, RUN.positions)


def test_a_run_comes_back_exactly_under_the_name_given(tmp_path):
    save(RUN, tmp_path / "my run")
    assert [path.name for path in tmp_path.iterdir()] == ["my run"]
    assert_is_the_run(load(tmp_path / "my run"))
    assert load_work(tmp_path / "my run").phasing is None


def test_the_sample_of_version_1_still_loads():
    work = load_work(SAMPLES / "run-v1.npz")
    assert_is_the_run(work.signals())
    assert work.phasing == HISTORY


def test_numpy_alone_reads_it_without_pickle():
    with np.load(io.BytesIO(saved(RUN, HISTORY)), allow_pickle=False) as arrays:
        contents = dict(arrays)
    assert json.loads(contents["settings"].item())["seed"] == SETTINGS.seed
    assert contents["format_version"] == 1


def test_a_measurement_is_kept_with_its_phasing():
    measured = read_signals(SAMPLES / "table-v1.csv")
    work = load_work(saved(measured, HISTORY))
    back = work.signals()
    assert (work.lattice, work.phasing) == (None, HISTORY)
    assert np.array_equal(back.cell, measured.cell)
    assert back.value == pytest.approx(measured.value, rel=1e-12)
    assert back.error == pytest.approx(measured.error, rel=1e-12)


def test_a_solution_is_solved_again_only_on_demand():
    from lattice_core.diffusion.solver.solution import solve

    solution = solve(slabs(), D0=2, T=7, delta=1)
    work = load_work(saved(solution))
    assert work.stored is None
    assert work.signals().s2((0.3, 0.4)).value == pytest.approx(solution.s2((0.3, 0.4)).value)


def with_false_size():
    stream = io.BytesIO(changed(positions=None))
    header = {"descr": "<f8", "fortran_order": False, "shape": (3, 10**12, 2)}
    with zipfile.ZipFile(stream, "a") as archive, archive.open("positions.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"pulses,q1x", "not a saved run"),
        (saved(RUN)[:-30], "cut short"),
        ((SAMPLES / "arrays-v1.npz").read_bytes(), "not a saved run: it holds"),
        ((SAMPLES / "table-v1.xlsx").read_bytes(), "not a saved run: it holds"),
        (changed(format_version=6, kind="new"), "version 6, newer"),
        (changed(positions=None), "damaged"),
        (changed(positions=np.array([{}])), "positions is object"),
        (changed(positions=np.zeros((3, 4, 2))), "shape"),
        (changed(positions=np.full((3, 5, 2), np.nan)), "finite"),
        (changed(settings="{}"), "damaged"),
        (changed(phasing="[" * 100_000), "damaged"),
        (with_false_size(), "damaged"),
    ],
    ids=range(13),
)
def test_other_files_get_a_clear_error(data, message):
    with pytest.raises(InputError, match=message):
        load(data)


def test_the_limit_holds_for_the_unpacked_size():
    data = changed(positions=np.zeros((3, 100_000, 2)))
    with pytest.raises(InputError, match=r"unpacks to 4\.8 MB; the limit is 1 MB"):
        load_work(data, max_bytes=10**6)


@given(st.integers(0, len(saved(RUN)) - 1), st.integers(1, 255))
def test_a_flipped_byte_is_never_a_different_run(at, flip):
    data = bytearray(saved(RUN))
    data[at] ^= flip
    try:
        run = load(bytes(data))
    except InputError:
        return
    assert_is_the_run(run)


def test_only_signals_and_plain_histories_are_saved(tmp_path):
    with pytest.raises(InputError, match="has no s2"):
        save(square_triangles(), tmp_path / "run.npz")
    with pytest.raises(InputError, match="history"):
        save(RUN, tmp_path / "run.npz", object())
    assert not list(tmp_path.iterdir())


def test_the_sample_of_version_2_keeps_its_compartments():
    run = load(SAMPLES / "run-v2.npz")
    again = load(saved(run))
    assert again.lattice == MIXED
    assert set(run.compartments.flat) == {-1, 0, 1, 2}
    assert np.array_equal(again.compartments, run.compartments)
    assert again.survival.value == np.mean(run.compartments[1] >= 0) < 1
    versions = [np.load(io.BytesIO(saved(each)))["format_version"] for each in (RUN, run)]
    assert versions == [1, 2]


def test_a_run_with_walls_needs_compartments_that_fit():
    with np.load(SAMPLES / "run-v2.npz") as sample:
        arrays = dict(sample)
    with pytest.raises(InputError, match="damaged"):
        load(changed(**arrays | {"compartments": None}))
    with pytest.raises(InputError, match="from -1 to 2"):
        load(changed(**arrays | {"compartments": arrays["compartments"] + 3}))
