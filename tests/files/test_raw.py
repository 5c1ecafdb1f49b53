"""A blank table and the scanner's raw data: coils, drift, outliers, and every form of file."""

import io
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from long_time import Product
from scipy.io import savemat
from virtual_scanner import write_ismrmrd

import lattice_core as lc
from lattice_core.files.tables.table import read_table
from lattice_core.scanner.scan_table import write_scan_table

LATTICE = lc.square_triangles()
NOISE = 2e-3  # of the best sum over one readout


@pytest.fixture(scope="module")
def scan():
    """The blank table, and each readout's true signal."""
    plan = lc.plan_scan(Product(LATTICE), lc.Scanner(snr=2000), minutes=25)
    write_scan_table(plan, table := io.BytesIO())
    rows = np.genfromtxt(table.getvalue().splitlines(), delimiter=",", skip_header=1)
    q1, q2 = np.nan_to_num(rows[:, 1:5]).reshape(-1, 2, 2).swapaxes(0, 1)
    return table.getvalue(), exact(q1, q2) * np.where(rows[:, 0] == 2, 1, 0.7j)


def exact(q1, q2):
    return LATTICE.chi(q1) * LATTICE.chi(q2) * LATTICE.chi(-q1 - q2)


def received(signal, coils=4, samples=32, seed=0):
    """The coils sum to nothing, one is far noisier, and the echo is off resonance."""
    random = np.random.default_rng(seed)
    time, loudness = np.linspace(-1, 1, samples), np.geomspace(1, 20, coils)[:, None]
    pattern = np.exp(2j * np.pi * np.arange(coils) / coils)[:, None] * np.exp(5j * time - time**2)
    noise = random.normal(size=(len(signal), coils, samples, 2)) @ (1, 1j) * loudness
    return signal[:, None, None] * pattern + NOISE * np.linalg.norm(pattern / loudness) * noise


def misses(signals):
    """In standard errors."""
    return np.abs(signals.value - exact(*signals.q.swapaxes(0, 1))) / signals.error / np.sqrt(2)


def assert_as_good_as_can_be(signals, scan, slack=1.15):
    table, signal = scan
    noise = NOISE * np.random.default_rng(1).normal(size=(len(signal), 2)) @ (1, 1j)
    best = lc.read_signals(table, raw=signal + noise)
    assert signals.warnings == []
    assert np.median(signals.error / best.error) < slack
    assert 0.7 < np.sqrt(np.mean(misses(signals) ** 2)) < 1.3


@pytest.mark.parametrize(("coils", "samples"), [(1, 64), (4, 32), (32, 128)])
def test_coils_are_combined_with_their_phase_and_by_their_noise(scan, coils, samples):
    signals = lc.read_signals(scan[0], raw=1e-6 * received(scan[1], coils, samples))
    assert_as_good_as_can_be(signals, scan)
    assert (signals.T, signals.delta) == (100, 4)


@settings(max_examples=10)
@given(st.floats(-0.3, 0.3), st.floats(-6, 6), st.floats(0, 7), st.integers(0, 99))
def test_a_slow_drift_is_followed(scan, gain, phase, wobble, seed):
    time = np.linspace(0, 1, len(scan[1]))
    drift = np.exp(gain * np.cos(wobble * time) + 1j * (phase * time + 0.3 * np.sin(wobble * time)))
    signals = lc.read_signals(scan[0], raw=received(scan[1] * drift, seed=seed))
    assert_as_good_as_can_be(signals, scan, slack=1.4)


def test_outliers_are_not_taken_for_noise(scan):
    signal = scan[1].copy()
    signal[0] *= 1.6
    signal[np.flatnonzero(np.abs(signal) == 1)[3]] = 0
    signal[[40, 41, 200, 333]] += [0.5, 3j, -0.2, 1]
    assert_as_good_as_can_be(lc.read_signals(scan[0], raw=received(signal)), scan)


def test_a_phase_that_jumps_from_shot_to_shot_is_named(scan):
    jitter = np.exp(0.2j * np.random.default_rng(0).normal(size=len(scan[1])))
    (warning,) = lc.read_signals(scan[0], raw=received(scan[1] * jitter)).warnings
    assert warning.code == "unsteady-references"


def test_a_table_may_be_sorted_or_filled_by_hand(scan):
    header, *rows = scan[0].decode().splitlines()
    drifting = received(scan[1] * np.exp(2j * np.linspace(0, 1, len(rows))))
    wanted = lc.read_signals(scan[0], raw=drifting).value
    assert lc.read_signals("\n".join([header, *sorted(rows)]).encode(), raw=drifting).value == (
        pytest.approx(wanted)
    )
    signal = scan[1] * np.exp(2j * np.linspace(0, 1, len(rows)))
    signal[0] *= 1.6
    cells = [row.split(",") for row in rows]
    filled = [
        [*c[:5], str(s.real), str(s.imag), *c[7:]] for c, s in zip(cells, signal, strict=True)
    ]
    signals = lc.read_signals("\n".join([header, *sorted(map(",".join, filled))]).encode())
    assert signals.value == pytest.approx(exact(*signals.q.swapaxes(0, 1)), abs=1e-5)


def write_mat_73(path, raw):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["data"] = np.rec.fromarrays([raw.T.real, raw.T.imag], names="real,imag")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "scan.h5": write_ismrmrd,
    "scan.npy": np.save,
    "scan.npz": lambda path, raw: np.savez_compressed(path, noise=raw[:3], data=raw, dwell=1e-5),
    "scan.mat": lambda path, raw: savemat(path, {"data": raw, "TR": 3}, do_compression=True),
    "struct.mat": lambda path, raw: savemat(path, {"scan": {"data": raw, "name": "first"}}),
    "large.mat": write_mat_73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_file_gives_what_the_array_does(scan, tmp_path, name):
    raw = received(scan[1], 2, 8)
    WRITERS[name](path := tmp_path / name, raw)
    wanted, content = lc.read_signals(scan[0], raw=raw).value, path.read_bytes()
    for source in (path, content):
        assert lc.read_signals(scan[0], raw=source).value == pytest.approx(wanted, abs=1e-6)
    with pytest.raises(lc.InputError, match="cut short"):
        lc.read_signals(scan[0], raw=content[: len(content) // 2])
    WRITERS[name](path, raw[:-3])
    with pytest.raises(lc.InputError, match=f"has {len(raw)} readouts, but .* {len(raw) - 3}"):
        lc.read_signals(scan[0], raw=path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.abs, "hold no phase"),
        (np.transpose, "move the axis of the readouts to the front"),
        (np.zeros_like, "all zero"),
        (lambda raw: np.stack([raw, raw], 1), "give .readouts, samples."),
        (lambda raw: np.where(np.arange(len(raw))[:, None, None] == 6, np.nan, raw), "Readout 7 "),
        (lambda raw: np.roll(raw, 1, axis=0), "q = 0"),
        (lambda raw: raw * np.where(np.arange(len(raw)) == 6, 1e200, 1)[:, None, None], "damaged"),
        (lambda _: b"twix" * 99, "must be converted"),
        (lambda _: None, "Or give the scanner's raw data"),
    ],
)
def test_raw_data_that_cannot_be_right_are_refused(scan, spoil, message):
    with pytest.raises(lc.InputError, match=message):
        lc.read_signals(scan[0], raw=spoil(received(scan[1])))


@pytest.mark.parametrize("name", ["scan.npz", "scan.mat"])
def test_the_limit_holds_for_what_a_file_unpacks_to(scan, tmp_path, name):
    WRITERS[name](tmp_path / name, np.ones((len(scan[1]), 4, 64), dtype=complex))
    with pytest.raises(lc.InputError, match=r"unpacks to .* 1 MB"):
        read_table(scan[0], None, None, tmp_path / name, 10**6)


def test_a_file_that_crashes_its_reader_costs_only_an_error(scan):
    savemat(stream := io.BytesIO(), {"data": np.ones(9)})
    content = bytearray(stream.getvalue())
    content[176] = 200  # the type of the numbers, which SciPy looks up unchecked
    with pytest.raises(lc.InputError, match="damaged"):
        lc.read_signals(scan[0], raw=content)


def test_a_missing_extra_is_named(scan, tmp_path, monkeypatch):
    write_ismrmrd(tmp_path / "scan.h5", received(scan[1], 1, 4))
    monkeypatch.setitem(sys.modules, "ismrmrd", None)
    with pytest.raises(lc.InputError, match=r'"\[raw\]"'):
        lc.read_signals(scan[0], raw=tmp_path / "scan.h5")
