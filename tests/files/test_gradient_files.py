from pathlib import Path

import numpy as np
import pytest

import lattice_core as lc
from lattice_core import Waveform
from lattice_dashboard.cli import main

SAMPLES = Path(__file__).parent / "samples"
RATE = 0.26752219  # rad/µm for protons, in 1 ms at 1 T/m
ROWS = "0 0 0 0 0.04 0.01 0.06\n0.6 0 0.8 0.1 0.04 0.01 0.06\n0 -1 0 0.05 0.02 0.005 0.06\n"
PAIRS = [
    Waveform([50], [(0, 0, 0)]),
    Waveform.pulse_pair(RATE * np.array([0.6, 0, 0.8]), 40, 10),
    Waveform.pulse_pair(RATE / 4 * np.array([0, -1, 0]), 20, 5),
]
# Pulses of 2 ms at 0.1 T/m that start 5 ms apart, in steps of 1 ms.
STEPS = np.outer([1, 1, 0, 0, 0, -1, -1, 0], (0.1, 0, 0))
STEPS_B = (0.2 * RATE) ** 2 * (5 - 2 / 3)
DIRECTIONS = np.array([(0, 0, 0), (1, 0, 0), (0, 0.6, 0.8), (0.577, 0.577, -0.577)])


def text(rows, form="g", between=" "):
    return "".join(between.join(format(x, form) for x in row) + "\n" for row in rows)


def read(content, **options):
    return lc.read_waveforms(content.encode(), **options)


def assert_same(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.durations, other.durations)
        np.testing.assert_allclose(one.q, other.q, atol=1e-7)


@pytest.mark.parametrize(
    "content",
    [
        "VERSION: STEJSKALTANNER\n" + ROWS,
        "# made by hand\n% in SI\n\nVERSION: 1\n" + ROWS.replace("\n", "  # a row\n"),
        ROWS,
        "\ufeffversion:stejskaltanner\r\n" + ROWS.replace(" ", "\t").replace("\n", "\t\r\n"),
        "x,y,z,G,Delta,delta,TE\n" + ROWS.replace(" ", ","),
        ROWS.replace(" ", ";").replace(".", ",").replace("-", "−"),
        ROWS.replace(" 0.06", ""),
    ],
)
def test_a_scheme_of_pulse_pairs_in_any_usual_form(content):
    assert_same(read(content), PAIRS)


def test_the_nucleus_sets_the_size_and_the_sign_of_q():
    assert read(ROWS, nucleus="³He")[1].q[0, 0] == pytest.approx(-0.6 * RATE * 0.76177, rel=1e-4)


def test_both_layouts_of_sampled_gradients_give_the_same_waveforms():
    both = STEPS, STEPS[:, ::-1] / 2
    camino = text([8, 0.001, *each.ravel()] for each in both)
    by_line, in_one = (
        f"0.007 8 2{end}" + text(np.vstack(both)).replace("\n", end) for end in "\n "
    )
    for content in (camino, by_line, in_one, by_line.replace("0.007 8 2", "0.007\n8\n2")):
        for header in ("VERSION: GRADIENT_WAVEFORM\n", ""):
            first, second = read(header + content)
            assert first.b_tensor[0, 0] == 4 * second.b_tensor[2, 2] == pytest.approx(STEPS_B)
            assert first.durations[0] == pytest.approx(1)


@pytest.mark.parametrize("by_rows", [False, True])
@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("names", [("dwi.bval", "dwi.bvec"), ("bvals", "bvecs")])
def test_fsls_files_as_rows_or_columns(tmp_path, by_rows, count, names):
    b, directions = np.array([[5, 1000, 2000, 3000][:count]]), DIRECTIONS[:count]
    for name, numbers in zip(names, (b, directions.T), strict=True):
        (tmp_path / name).write_text(text(numbers.T if by_rows else numbers))
    for name in names:
        found = lc.read_waveforms(tmp_path / name, T=40, delta=12)
        assert [each.b for each in found] == pytest.approx([0, 1, 2, 3][:count])
        assert found[2].b_tensor[1, 2] == pytest.approx(2 * 0.6 * 0.8)
        assert found[2].durations.tolist() == [12, 28, 12]


@pytest.mark.parametrize(("b", "unit"), [(1.5e9, None), (1500, None), (1.5, "ms/µm²")])
def test_a_scheme_of_b_values_in_each_unit(b, unit):
    (found,) = read(f"VERSION: BVECTOR\n0 1 0 {b}\n", T=30, delta=0, b_unit=unit)
    assert found.b == pytest.approx(1.5)


def test_a_free_waveform_whole_or_as_halves(tmp_path):
    first, second = np.outer([0, 1, 1, 0], (1, 0, 0)), np.outer([0, 1, 0.5, 0.5, 0], (1, 0, 0))
    whole = np.vstack([first, [(0, 0, 0)] * 2, -second])
    (tmp_path / "w_AB.txt").write_text(f"  {len(whole)}\n" + text(whole, ".6f"))
    for half, samples in (("A", first), ("B", second)):
        (tmp_path / f"w_{half}.txt").write_text(text(samples))
    (found,) = lc.read_waveforms(tmp_path / "w_AB.txt", duration=10, amplitude=0.1)
    assert found.duration == pytest.approx(10)
    assert np.abs(found.trajectory).max() == pytest.approx(0.2 * RATE)
    for half in "AB":
        (joined,) = lc.read_waveforms(tmp_path / f"w_{half}.txt", duration=(3, 3, 4), amplitude=0.1)
        assert joined.b == pytest.approx(found.b)
    assert lc.read_waveforms(tmp_path / "w_AB.txt", duration=10, b=2)[0].b == pytest.approx(2)
    with pytest.raises(lc.InputError, match="one of two halves"):
        lc.read_waveforms(tmp_path / "w_A.txt", duration=3, amplitude=0.1)


def test_a_files_rounding_is_no_fault_but_the_same_residue_in_full_digits_is():
    samples = np.outer([0, *[0.997] * 10, *[-1 / 3] * 30, 0], (1, 0, 0)).round(2)
    samples[1:11, 0] = 0.99, 1, 0.99, 1, 0.99, 1, 0.99, 0.99, 0.99, 0.99
    (found,) = read(text(samples, ".2f"), duration=40, amplitude=0.1)
    assert np.abs(found.q.sum(axis=0)).max() < 1e-15
    with pytest.raises(lc.InputError, match=r"does not rephase.* 0\.30 %"):
        read(text(samples, ".6f"), duration=40, amplitude=0.1)


FREE = "3\n1 0 0\n0 0 0\n-1 0 0\n"
TIMED = {"T": 40, "delta": 10}


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("VERSION: STEJSKALTANNER\n", {}, "no rows of numbers"),
        ("VERSION: APGSE\n" + ROWS, {}, "VERSION is 'APGSE'"),
        (ROWS + "1 0 0 0.1\n", {}, "Line 4 .* 4 numbers, and needs 7"),
        (ROWS + "1 0 0 O.1 0.04 0.01 0.06\n", {}, "4: .* 'O.1', which is not a number"),
        (ROWS + "1 0 0 nan 0.04 0.01 0.06\n", {}, "Line 4 .* 'nan' is not a number"),
        ("ca. 1 0 0 0.1 0.04 0.01 0.06\n" + ROWS, {}, "1: .* 'ca.', which is not a number"),
        (ROWS + "#DIV/0! 0 0 0.1 0.04 0.01 0.06\n", {}, "4: .* which is not a number"),
        ("1,0,0,0.1,,0.04,0.01\n", {}, "Line 1 .* a cell is empty"),
        ("1 0 0 0.1 40 10 60\n", {}, "times in s"),
        ("1 0 0 140 0.04 0.01 0.06\n", {}, "gradients are in T/m"),
        ("1 0 0 0.1 0.01 0.04 0.06\n", {}, "Δ comes first"),
        ("1 1 0 0.1 0.04 0.01 0.06\n", {}, "length 1.41"),
        (ROWS, TIMED, "T does not apply"),
        ("VERSION: GRADIENT_WAVEFORM\n2 0.001 0.1 0 0 -0.1 0\n", {}, "K is 2, and the line has 7"),
        ("VERSION: GRADIENT_WAVEFORM\n2 0.001 0.1 0 0 0.1 0 0\n", {}, "Line 2 .* does not rephase"),
        ("VERSION: GRADIENT_WAVEFORM\n0.007 8 2\n" + text(STEPS), {}, "48 numbers, but 24 follow"),
        ("VERSION: BVECTOR\n1 0 0 1000\n", {}, "do not say when the pulses come"),
        ("VERSION: BVECTOR\n1 0 0 1.5\n", TIMED, "Give its unit as b_unit"),
        ("0\n1000\n", TIMED, "directions as bvec"),
        ("0 1000\n", TIMED | {"bvec": b"0 1 0\n0 0 1\n0 0 0\n"}, "3 rows of 2"),
        ("0 1000\n", TIMED | {"bvec": b"0 0\n0 0\n0 0\n"}, "Measurement 2 .* no direction"),
        (FREE, {"duration": 10}, "either its amplitude or its b"),
        (FREE, {"duration": 10, "amplitude": 80}, "mT/m"),
        (FREE.replace("3", "4"), {"duration": 10, "b": 1}, "announces 4 samples, but 3 follow"),
        (FREE.replace("1", "80"), {"duration": 10, "b": 1}, "within ±1"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(content, options, words):
    with pytest.raises(lc.InputError, match=words):
        read(content, **options)


def test_the_command_writes_the_signals_in_the_files_order(tmp_path, capfd):
    (scheme := tmp_path / "pairs.scheme").write_text(ROWS)
    main(["measure", "slabs", str(scheme), "--D0", "2", "-o", str(tmp_path / "new/signals.csv")])
    table, sample = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (tmp_path / "new/signals.csv", SAMPLES / "measurements-v1.csv")
    )
    assert table["real"] == pytest.approx(lc.measure(lc.slabs(), PAIRS, 2).value.real, abs=1e-6)
    assert table.dtype.names == sample.dtype.names
    np.testing.assert_allclose(table.tolist(), sample.tolist(), atol=1e-3)
    capfd.readouterr()
    main(["measure", "slabs", str(scheme), "--D0", "2", "--particles", "1e4"])
    walked = np.genfromtxt(capfd.readouterr().out.splitlines(), delimiter=",", names=True)
    assert (np.abs(walked["real"] - table["real"]) <= 4 * walked["error"]).all()
    assert walked["error"][1] > 10 * table["error"][1]


def test_the_command_names_the_flags_that_a_file_needs_and_spares_its_input(tmp_path, capfd):
    (file := tmp_path / "free.txt").write_text(FREE)
    with pytest.raises(SystemExit, match="--duration in ms"):
        main(["measure", "slabs", str(file)])
    flags = ["--duration", "10", "--b", "1"]
    with pytest.raises(SystemExit, match="would replace an input"):
        main(["measure", "slabs", str(file), *flags, "-o", str(file)])
    main(["measure", "slabs", str(file), *flags])
    assert float(capfd.readouterr().out.splitlines()[1].split(",")[1]) == pytest.approx(
        np.exp(-1), abs=1e-4
    )
