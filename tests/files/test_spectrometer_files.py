"""What spectrometers and scanners write, and what goes wrong on them."""

import io
import re
import shutil

import h5py
import ismrmrd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ismrmrd.serialization import ProtocolSerializer
from long_time import Product
from scipy.io import savemat

import lattice_core as lc
from lattice_core.scanner.scan_table import write_scan_table

LATTICE = lc.square_triangles()
IN_RADIANS = {"names": "q1x,q1y,q2x,q2y", "per_tesla": 2 * np.pi * 42.577478 * 4e-3}


@pytest.fixture(scope="module")
def scan():
    """A blank table, and raw data of three coils and 50 samples."""
    write_scan_table(
        lc.plan_scan(Product(LATTICE), lc.Scanner(snr=2000), minutes=15), t := io.BytesIO()
    )
    rows = np.nan_to_num(np.genfromtxt(t.getvalue().splitlines(), delimiter=",", skip_header=1))
    q1, q2 = rows[:, 1:3], rows[:, 3:5]
    signal = LATTICE.chi(q1) * LATTICE.chi(q2) * LATTICE.chi(-q1 - q2)
    pattern = np.outer(
        [1, 0.5j, -0.7 + 0.2j], np.exp(0.2j * np.arange(50) - np.linspace(-1, 1) ** 2)
    )
    noise = np.random.default_rng(0).normal(0, 0.01, (len(rows), 3, 50, 2)) @ (1, 1j)
    return t.getvalue(), (signal[:, None, None] * pattern + noise).astype(np.complex64)


def assert_read_as(source, table, raw, tolerance=1e-6):
    read, expected = (lc.read_signals(table, raw=each) for each in (source, raw))
    assert read.warnings == []
    np.testing.assert_allclose(read.value, expected.value, atol=tolerance)


def codes(signals):
    return [warning.code for warning in signals.warnings]


def stream_of(raw):
    header = b"<ismrmrdHeader><ofAnotherVersion/></ismrmrdHeader>"
    stream = io.BytesIO()
    stream.write(b"\x03\x00" + len(header).to_bytes(4, "little") + header)
    noise = ismrmrd.Acquisition.from_array(np.ones((3, 128), np.complex64))
    noise.set_flag(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
    pulse = ismrmrd.Waveform.from_array(np.ones((1, 9), np.uint32))
    with ProtocolSerializer(stream) as serializer:
        for message in (noise, pulse, *map(ismrmrd.Acquisition.from_array, raw)):
            serializer.serialize(message)
    return stream.getvalue()


def test_an_ismrmrd_stream(scan):
    table, raw = scan
    assert_read_as(stream := stream_of(raw), table, raw)
    assert_read_as(stream_of(raw[:0]) + stream[:-2], table, raw)  # after an adjustment, unclosed
    with pytest.raises(lc.InputError, match="damaged"):
        lc.read_signals(table, raw=stream[:-100])
    with pytest.raises(lc.InputError, match="several scans"):
        lc.read_signals(table, raw=2 * stream)


def cells_of(raw):
    cells = np.empty((1, len(raw)), dtype=object)
    for place, readout in enumerate(raw):
        cells[0, place] = readout.T
    return cells


@pytest.mark.parametrize("coils", [1, 3])
def test_a_cell_array_of_samples_by_coils(scan, coils, tmp_path):
    table, raw = scan[0], scan[1][:, :coils]
    savemat(tmp_path / "d.mat", {"d": cells_of(raw), "names": np.array(["a", "bc"], dtype=object)})
    assert_read_as(tmp_path / "d.mat", table, raw)
    assert_read_as(cells_of(raw), table, raw)
    with h5py.File(tmp_path / "d73.mat", "w", userblock_size=512) as file:
        pairs = np.rec.fromarrays([raw.real, raw.imag], names="real,imag")
        parts = [file.create_dataset(f"#refs#/{n}", data=each).ref for n, each in enumerate(pairs)]
        cell = file.create_dataset("d", data=np.array(parts)[:, None], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
    with (tmp_path / "d73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_read_as(tmp_path / "d73.mat", table, raw)


def test_cells_of_unlike_shapes_are_named(scan):
    cells = cells_of(scan[1])
    cells[0, 0] = np.ones((128, 3), complex)
    with pytest.raises(lc.InputError, match=r"differ.*\(128, 3\)"):
        lc.read_signals(scan[0], raw=cells)


def write_bruker(folder, readouts, kind="<i4"):
    """TopSpin pads each readout to whole blocks of 1,024 bytes."""
    folder.mkdir(parents=True)
    numbers = np.zeros((len(readouts), 1024 // np.dtype(kind).itemsize), kind)
    numbers[:, : 2 * readouts.shape[1]] = np.rint(1e6 * readouts).astype(complex).view(float)
    (folder / "ser").write_bytes(numbers.tobytes())
    stated = {"AQ_mod": 3, "BYTORDA": int(kind[0] == ">"), "DTYPA": 2 * (kind[1] == "f")}
    lines = [f"##${name}= {value}" for name, value in (stated | {"TD": 100}).items()]
    (folder / "acqus").write_bytes("\r\n".join(["##TITLE= µ", *lines, "##END="]).encode("latin-1"))
    return folder


@pytest.mark.parametrize("kind", ["<i4", ">i4", "<f8"])
def test_a_bruker_folder(scan, kind, tmp_path):
    table, raw = scan[0], scan[1][:, 0]
    assert_read_as(write_bruker(tmp_path / "108", raw, kind), table, raw, 1e-5)


def test_a_bruker_folder_as_people_hand_it_over(scan, tmp_path):
    table, raw = scan[0], scan[1][:, 0]
    folder = write_bruker(tmp_path / "my sample" / "108", raw)
    zipped = shutil.make_archive(tmp_path / "upload", "zip", tmp_path, "my sample")
    for source in (zipped, folder.parent, folder / "ser"):
        assert_read_as(source, table, raw, 1e-5)
    write_bruker(tmp_path / "my sample" / "109", raw)
    with pytest.raises(lc.InputError, match=r"several.*108.*109"):
        lc.read_signals(table, raw=folder.parent)
    with pytest.raises(lc.InputError, match="needs the files acqus and ser"):
        lc.read_signals(table, raw=tmp_path)
    for name, words in (("ser", "no whole number"), ("acqus", "cut short")):
        (folder / name).write_bytes((folder / name).read_bytes()[:-8])
        with pytest.raises(lc.InputError, match=words):
            lc.read_signals(table, raw=folder)


@pytest.mark.parametrize("is_filled_in", [False, True])
def test_the_zeros_of_a_stopped_scan_are_left_out(scan, is_filled_in):
    table, raw = scan[0], scan[1][:, 0, 25].copy()
    kept = round(0.96 * len(raw))
    raw[kept:] = 0
    header, *lines = table.decode().splitlines()
    filled = [line.split(",") for line in lines]
    for cells, value in zip(filled, raw, strict=True):
        cells[5:7] = str(value.real), str(value.imag)
    whole, short = (
        "\n".join([header, *map(",".join, r)]).encode() for r in (filled, filled[:kept])
    )
    signals = lc.read_signals(whole) if is_filled_in else lc.read_signals(table, raw=raw)
    assert codes(signals) == ["lost-readouts"]
    assert signals.warnings[0].numbers["lost"] == len(raw) - kept
    np.testing.assert_allclose(signals.value, lc.read_signals(short).value, atol=2e-3)
    assert "lost-readouts" in codes(lc.reconstruct(signals))


@settings(max_examples=12)
@given(st.floats(0.4, 0.9), st.booleans(), st.booleans(), st.sampled_from([1, 3]))
def test_clipping_names_the_gain(scan, level, is_magnitude, is_whole, coils):
    table, raw = scan[0], 3000 * scan[1][:, :coils].astype(complex)
    raw = np.rint(raw) if is_whole else raw
    assert codes(lc.read_signals(table, raw=raw)) == []
    top = level * np.abs(raw.view(float)).max()
    if is_magnitude:
        clipped = raw * np.minimum(top / np.maximum(np.abs(raw), 1e-9), 1)
    else:
        clipped = np.clip(raw.view(float), -top, top).view(complex)
    (warning,) = lc.read_signals(table, raw=clipped).warnings
    assert warning.code == "clipped-readouts"
    assert "gain" in warning


@pytest.mark.parametrize("turns", [(1, -1), (1, 1, -1, -1), (1, 1j, -1, -1j), (1, 1, 1, -1)])
def test_a_wrong_phase_cycle_is_named(scan, turns):
    table, raw = scan
    with pytest.raises(lc.InputError, match="phase cycle is wrong"):
        lc.read_signals(table, raw=raw * np.resize(turns, len(raw))[:, None, None])


def in_gradients(names="g1x (mT/m),g1y,g2x,g2y", per_tesla=1e3, gamma=42.577478e6, **stated):
    """The triangles' table, for pulses of 4 ms."""
    lc.write_signals(Product(LATTICE, 1e-3), stream := io.BytesIO())
    rows = np.genfromtxt(stream.getvalue().splitlines(), delimiter=",", skip_header=1)[:, :8]
    rows[:, 1:5] *= 1e6 / (2 * np.pi * gamma * 4e-3) * per_tesla
    lines = [",".join(f"{x:.6g}" for x in row) for row in rows]
    lines[0] += "".join(f",{value}" for value in stated.values())
    return "\n".join([",".join(["pulses", names, "real,imag,error", *stated]), *lines]).encode()


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"nucleus": "1H"}, {}),
        ({"nucleus": "129Xe", "gamma": -11.776739e6}, {}),
        ({"nucleus": "11.094 MHz/T", "gamma": 11.094e6}, {}),
        ({"γ (rad/s/T)": 6.728284e7, "gamma": 10.708399e6}, {}),
        ({"nucleus": "1H", "names": "q1x_T_per_m,q1y,q2x,q2y", "per_tesla": 1}, {}),
        ({"NUC1": "<1H>", "names": "G1x [G/cm],G1y,G2x,G2y", "per_tesla": 100}, {}),
        ({"names": "g1x (kHz/m),g1y,g2x,g2y", "per_tesla": 42577.478}, {}),
        ({"nucleus": "1H", "names": "g1x,g1y,g2x,g2y"}, {"q_unit": "mT/m"}),
    ],
)
def test_gradients_are_read_with_delta_and_the_nucleus(table, options):
    signals = lc.read_signals(in_gradients(**table, delta_ms=4), **options)
    assert abs(np.linalg.det(signals.cell)) == pytest.approx(100, rel=1e-4)
    plain = lc.read_signals(in_gradients(**IN_RADIANS))
    q1, q2 = plain.q[plain.pulses == 3].swapaxes(0, 1)
    np.testing.assert_allclose(signals.s3(q1, q2).value, plain.s3(q1, q2).value, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"nucleus": "1H"}, "in mT/m, so it must state δ, in a column delta_ms.$"),
        ({"nucleus": "1H", "Delta (ms)": 4}, r"must state δ.*'Delta \(ms\)' was not read"),
        ({"delta_ms": 4}, "must state the nucleus"),
        ({"delta_ms": 4, "γ": 2.675e8}, "must state the nucleus"),
        ({"delta_ms": 4, "nucleus": "water"}, "choose from: 1H"),
        ({"delta_ms": 4, "nucleus": "1H", "names": "g1x,g1y,g2x,g2y"}, "have no unit"),
    ],
)
def test_gradients_without_them_are_refused(table, words):
    with pytest.raises(lc.InputError, match=words):
        lc.read_signals(in_gradients(**table))


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({"D0_um2_per_ms": "1.0 ms", "T_ms": 100}, r"Row 2.*D0_um2_per_ms.*1\.0 ms"),
        ({"T_ms": -100}, "T as -100"),
        ({"T Ms": 100, "Delta Ms": 4}, "'Delta Ms' was not read.*If it is delta_ms,"),
        ({"Δ (ms)": 100, "δ (ms)": 4}, "If it is T_ms,"),
        ({"delta": 4}, "'delta' was not read: it names no unit"),
        ({"D0": 2.1}, "'D0' was not read"),
        ({"T": 298, "Delta T (K)": 0.1, "Δ (ms)": 100, "T_ms": 100, "delta_ms": 4}, None),
    ],
)
def test_no_timing_is_dropped_in_silence(timing, words):
    signals = lc.read_signals(in_gradients(**IN_RADIANS, **timing))
    assert codes(signals) == ["unread-timing"] * bool(words)
    assert words is None or re.search(words, signals.warnings[0])
