import csv
import io
from pathlib import Path

import numpy as np
import pypulseq
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from long_time import Product

from lattice_core.checks import InputError
from lattice_core.files.tables import read_signals
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.scanner.hardware import GAMMAS, Scanner
from lattice_core.scanner.plan import plan_from_image
from lattice_core.scanner.sequence import write_sequence
from lattice_core.scanner.timing import Timing
from lattice_core.studies.truth import compare

SAMPLES = Path(__file__).parents[1] / "files" / "samples"


def read_sequence(path):
    guards = dict.fromkeys(("rf_dead_time", "rf_ringdown_time", "adc_dead_time"), 1e-4)
    sequence = pypulseq.Sequence(pypulseq.Opts(max_grad=1e12, max_slew=1e16, **guards))
    sequence.read(str(path))
    assert sequence.check_timing() == (True, [])
    return sequence


def echoes(sequence):
    """Follow the spins. For each readout: when it was excited, each pulse's start and effective
    q in rad/µm, and what is left of z's phase and of the phase of a constant offset."""
    now = 0.0
    for number, length in sequence.block_durations.items():
        block = sequence.get_block(number)
        if block.rf:
            centre = now + block.rf.delay + block.rf.shape_dur / 2
            turn = abs(block.rf.signal[0]) * block.rf.shape_dur
            if turn == pytest.approx(0.25):
                excited, starts, q, z, refocus = centre, [], np.zeros((0, 2)), 0, centre
            else:
                assert turn == pytest.approx(0.5)
                q, z, refocus = -q, -z, 2 * centre - refocus
        if block.gx or block.gy:
            areas = [lobe.area if lobe else 0 for lobe in (block.gx, block.gy)]
            starts, q = [*starts, now], np.vstack([q, 2e-6 * np.pi * np.array(areas)])
        z += block.gz.area if block.gz else 0
        if block.adc:
            middle = now + block.adc.delay + block.adc.num_samples * block.adc.dwell / 2
            yield excited, starts, q, z, middle - refocus
        now += length


def check_against_table(path, scanner, T):
    sequence = read_sequence(path)
    rows = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    heard = list(echoes(sequence))
    for row, (_, starts, q, z, offset) in zip(rows, heard, strict=True):
        q1, q2 = (np.array([float(row[f"q{n}{axis}"] or 0) for axis in "xy"]) for n in "12")
        wanted = [q1, -q1] if row["pulses"] == "2" else [q1, q2, -q1 - q2]
        assert q == pytest.approx(np.array(wanted if q1.any() else np.zeros((0, 2))), abs=1e-4)
        assert [*q.sum(axis=0), z, offset] == pytest.approx([0] * 4, abs=1e-9)
        assert np.diff(starts) == pytest.approx(T / 1e3)
    assert np.diff([echo[0] for echo in heard]) == pytest.approx(scanner.TR / 1e3, abs=1e-5)
    for amplitude, rise, *_ in sequence.grad_library.data.values():
        assert abs(amplitude / scanner.gamma) <= min(scanner.max_gradient, scanner.max_slew * rise)
    return sequence, rows, heard


@pytest.mark.parametrize("nucleus", GAMMAS)
def test_the_file_gives_every_q_with_its_sign(triangles, tmp_path, nucleus):
    scanner = Scanner(nucleus, max_gradient=3 * 42.6e6 / abs(GAMMAS[nucleus]), snr=2000)
    plan = plan_from_image(triangles, scanner, 100, 5)
    write_sequence(plan, tmp_path / "scan.seq")
    sequence, rows, _ = check_against_table(tmp_path / "scan.seq", scanner, 100)
    assert len(rows) == 100
    assert sequence.duration()[0] == pytest.approx(60 * plan.minutes)
    assert sequence.definitions["Gamma"] == pytest.approx(GAMMAS[nucleus])
    assert [(row["pulses"], row["q1x"], row["q1y"]) for row in rows[:2]] == [
        ("2", "0.0", "0.0"),
        ("3", "0.0", "0.0"),
    ]


@settings(max_examples=12)
@given(st.floats(0.05, 30), st.floats(1e2, 1e6), st.floats(0, 1))
def test_any_timing_that_a_plan_accepts_can_be_played(
    triangles, tmp_path_factory, delta, slew, slack
):
    hardware = {"max_gradient": 8 / delta, "max_slew": slew * 100 / delta**2, "delta": delta}
    timing = Timing(Scanner(**hardware), 1)
    timing = Timing(timing.scanner, round(timing.shortest_T + slack**4, 2))
    scanner = Scanner(**hardware, snr=1e5, TR=timing.shortest_TR + slack**4)
    plan = plan_from_image(triangles, scanner, timing.T, 30 * scanner.TR / 6e4)
    assume(not plan.obstacles)
    path = tmp_path_factory.mktemp("scan") / "scan.seq"
    write_sequence(plan, path)
    check_against_table(path, scanner, timing.T)


def test_playing_the_file_and_filling_its_table_gives_the_lattice(triangles, tmp_path):
    scanner = Scanner("3He", max_gradient=4, snr=1000)
    write_sequence(plan_from_image(triangles, scanner, 100, None), tmp_path / "scan.seq")
    _, rows, heard = check_against_table(tmp_path / "scan.seq", scanner, 100)
    lattice, random = square_triangles(), np.random.default_rng(0)
    for row, (_, _, q, _, _) in zip(rows, heard, strict=True):
        receiver = 700 * np.exp((0.9j - 0.2) * (int(row["pulses"]) - 1))
        signal = receiver * lattice.chi(q).prod() + 0.7 * (random.normal(size=2) @ (1, 1j))
        row.update(real=signal.real, imag=signal.imag)
    for columns in (list(rows[0]), list(rows[0])[:7]):
        table = io.StringIO()
        writer = csv.DictWriter(table, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
        result = reconstruct(read_signals(table.getvalue().encode()))
        assert result.warnings == []
        assert compare(result, lattice).wrong < 0.03  # its half-turn would be wrong by far more


def test_the_sample_of_version_1():
    scanner = Scanner(snr=1e5)
    sequence, _, _ = check_against_table(SAMPLES / "sequence-v1.seq", scanner, 100)
    assert sequence.definitions["LatticeImagingVersion"] == 1


def test_measurements_are_never_written_over(triangles, tmp_path):
    plan = plan_from_image(triangles, Scanner(snr=1e5), 100, 2)
    for _ in range(2):
        assert write_sequence(plan, tmp_path / "scan.seq") == tmp_path / "scan.csv"
    filled = (tmp_path / "scan.csv").read_text().replace(",,,,,,1,", ",,,0.9,0.1,,1,")
    (tmp_path / "scan.csv").write_text(filled)
    assert write_sequence(plan, tmp_path / "scan.seq") == tmp_path / "scan-2.csv"
    assert (tmp_path / "scan.csv").read_text() == filled
    write_sequence(plan, in_memory := io.BytesIO())
    assert in_memory.getvalue() == (tmp_path / "scan.seq").read_bytes()


def test_an_impossible_experiment_gets_no_file(tmp_path):
    plan = plan_from_image(reconstruct(Product(square_triangles())), Scanner("129Xe"), 100, None)
    with pytest.raises(InputError, match="gradient is the limit"):
        write_sequence(plan, tmp_path / "scan.seq")
    assert not list(tmp_path.iterdir())
