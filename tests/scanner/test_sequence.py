import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pypulseq
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from long_time import Product

from lattice_core.checks import InputError
from lattice_core.files.tables.table import read_signals
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.nuclei import GAMMAS
from lattice_core.scanner.hardware import Scanner
from lattice_core.scanner.order import Order
from lattice_core.scanner.plan import plan_from_image
from lattice_core.scanner.pulseq import _sequence, write_sequence
from lattice_core.scanner.repetition import Repetitions
from lattice_core.studies.truth import compare

SAMPLES = Path(__file__).parents[1] / "files" / "samples"


def read_sequence(path, clock):
    guards = {
        "rf_dead_time": clock.rf_dead_time / 1e3,
        "rf_ringdown_time": clock.rf_ringdown / 1e3,
        "adc_dead_time": clock.adc_dead_time / 1e3,
        "rf_raster_time": clock.rf_raster / 1e3,
        "adc_raster_time": clock.adc_raster / 1e3,
        "grad_raster_time": clock.gradient_raster / 1e3,
        "block_duration_raster": clock.gradient_raster / 1e3,
    }
    sequence = pypulseq.Sequence(pypulseq.Opts(max_grad=1e12, max_slew=1e16, **guards))
    sequence.read(str(path))
    assert sequence.check_timing() == (True, [])
    return sequence


def echoes(sequence):
    """Follow the spins. For each readout: when it was excited, each lobe's start and effective
    q in rad/µm, and what is left of z's phase and of the phase of a constant offset."""
    now, excited, stored = 0.0, -np.inf, None
    for number, length in sequence.block_durations.items():
        block = sequence.get_block(number)
        if block.rf:
            centre = now + block.rf.delay + block.rf.shape_dur / 2
            turn = abs(np.trapezoid(block.rf.signal, block.rf.t))
            assert round(4 * turn) in (1, 2)
            assert turn == pytest.approx(round(4 * turn) / 4, rel=1e-4)
            if centre > excited + sequence.definitions["TR"] - 1e-5:
                excited, starts, q, refocus = centre, [], np.zeros((0, 2)), centre
                z = -block.gz.area / 2 if block.gz else 0
            elif turn < 0.4 and stored is None:
                stored = centre
            else:
                q, z, refocus, stored = -q, -z, centre + (stored or centre) - refocus, None
        areas = np.array([lobe.area if lobe else 0 for lobe in (block.gx, block.gy)])
        if np.abs(areas).max() > 1e-6:
            assert stored is None
            starts, q = [*starts, now], np.vstack([q, 2e-6 * np.pi * areas])
        z += block.gz.area if block.gz and stored is None else 0
        if block.adc:
            middle = now + block.adc.delay + block.adc.num_samples * block.adc.dwell / 2
            yield excited, starts, q, z, middle - refocus
        now += length


def check_against_table(path, scanner, T):
    sequence = read_sequence(path, scanner.clock)
    rows = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    heard, lobes = list(echoes(sequence)), 1 + scanner.bipolar
    is_rounded = scanner.bipolar and scanner.echo == "spin"
    for row, (_, starts, q, z, offset) in zip(rows, heard, strict=True):
        q1, q2 = (np.array([float(row[f"q{n}{axis}"] or 0) for axis in "xy"]) for n in "12")
        wanted = [q1, -q1] if row["pulses"] == "2" else [q1, q2, -q1 - q2]
        wanted = np.repeat(wanted, lobes, axis=0) / lobes if q1.any() else np.zeros((0, 2))
        assert q == pytest.approx(wanted, abs=1e-4)
        assert q.sum(axis=0) == pytest.approx([0, 0], abs=1e-9)
        # Between bipolar pairs, the middle of T may lie half a raster step off the raster.
        assert abs(offset) < 1e-9 + 2e-3 * scanner.clock.gradient_raster * is_rounded
        # Crushers cancel exactly, and a slab's two lobes to the file's six digits.
        assert abs(z) < 1e-9 + 1e-4 / sequence.definitions.get("ExcitedLength", np.inf)
        assert np.diff(starts[::lobes]) == pytest.approx(T / 1e3)
        if scanner.bipolar and starts:
            gap = float(rows[0]["bipolar_gap_ms"])
            assert starts[1] - starts[0] == pytest.approx((scanner.delta / 2 + gap) / 1e3)
    assert np.diff([echo[0] for echo in heard]) == pytest.approx(scanner.TR / 1e3, abs=1e-5)
    for amplitude, rise, *_ in sequence.grad_library.data.values():
        assert abs(amplitude / scanner.gamma) <= min(scanner.max_gradient, scanner.max_slew * rise)
    for amplitude, *_ in sequence.rf_library.data.values():
        assert abs(amplitude / scanner.gamma) <= scanner.max_b1 * 1e-6
    return sequence, rows, heard


@pytest.mark.parametrize("nucleus", GAMMAS)
def test_the_file_gives_every_q_with_its_sign(triangles, tmp_path, nucleus):
    scanner = Scanner(nucleus, max_gradient=3 * 42.6e6 / abs(GAMMAS[nucleus]), snr=2000)
    plan = plan_from_image(triangles, scanner, 100, 5)
    write_sequence(plan, tmp_path / "scan.seq")
    sequence, rows, _ = check_against_table(tmp_path / "scan.seq", scanner, 100)
    assert 100 - plan.timing.unit < len(rows) + sequence.definitions["DummyScans"] <= 100
    assert sequence.duration()[0] == pytest.approx(60 * plan.minutes)
    assert sequence.definitions["Gamma"] == pytest.approx(GAMMAS[nucleus])
    assert [(row["pulses"], row["q1x"], row["q1y"]) for row in rows[:2]] == [
        ("2", "0.0", "0.0"),
        ("3", "0.0", "0.0"),
    ]


CLOCKS = [
    {},
    {"interpreter": "ge"},
    {"gradient_raster": 0.006, "rf_raster": 0.003, "adc_raster": 0.0004, "rf_ringdown": 0.013},
    {"rf_dead_time": 0, "rf_ringdown": 0, "adc_dead_time": 1.234, "max_b1": 500},
]


@settings(max_examples=20)
@given(
    st.floats(0.05, 30),
    st.floats(1e2, 1e6),
    st.floats(0, 1),
    st.sampled_from(CLOCKS),
    st.sampled_from([9.4, 1e5]),
    st.sampled_from(["spin", "stimulated"]),
    st.booleans(),
)
def test_any_timing_that_a_plan_accepts_can_be_played(
    triangles, tmp_path_factory, delta, slew, slack, clock, B0, echo, bipolar
):
    hardware = {
        "max_gradient": 8 / delta,
        "max_slew": min(slew * 100 / delta**2, 1e9),
        "delta": delta,
    }
    hardware |= {"echo": echo, "bipolar": bipolar, "whole_body": False}
    scanner = Scanner(**hardware, **clock, B0=B0, snr=1e7, T1=1e3, T2=1e5, TR=1e5)
    timing = plan_from_image(triangles, scanner, 1e3, 1000, D0=1).timing
    timing = replace(timing, T=timing.clock.nearest(timing.shortest_T + slack**4))
    scanner = replace(scanner, TR=timing.shortest_TR + slack**4, T1=timing.T)
    readouts = 40 * timing.unit + 40
    plan = plan_from_image(triangles, scanner, timing.T, readouts * scanner.TR / 6e4, D0=1)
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


def test_a_file_for_ge_consists_of_three_segments_on_its_rasters(triangles, tmp_path):
    scanner = Scanner(snr=1e4, interpreter="ge")
    write_sequence(plan_from_image(triangles, scanner, 100, 5), tmp_path / "scan.seq")
    sequence, rows, _ = check_against_table(tmp_path / "scan.seq", scanner, 100)
    kinds = ("Gradient", "Radiofrequency", "Adc")
    assert [sequence.definitions[f"{kind}RasterTime"] for kind in kinds] == [4e-6, 2e-6, 2e-6]
    instances = []
    for number, events in sequence.block_events.items():
        if label := sequence.get_block(number).label:
            assert label[0].label == "TRID"
            instances.append((label[0].value, []))
        instances[-1][1].append((*(events[1:6] > 0), sequence.block_durations[number]))
    assert len(instances) == len(rows) + sequence.definitions["DummyScans"]
    forms = {(segment, tuple(blocks)) for segment, blocks in instances}
    assert sorted(segment for segment, _ in forms) == [1, 2, 3]


def test_the_sample_of_version_1():
    scanner = Scanner(snr=1e5, max_b1=24)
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


@pytest.mark.parametrize("interpreter", ["siemens", "ge"])
def test_copied_blocks_are_those_that_pypulseq_would_add(triangles, interpreter):
    plan = plan_from_image(triangles, Scanner(interpreter=interpreter, snr=5000), 100, 15)
    order, repetitions = Order.of(plan), Repetitions(plan)
    readouts = list(
        zip(order.entry.tolist(), order.sign.tolist(), order.step.tolist(), strict=True)
    )
    assert len(set(readouts)) < len(readouts)

    plain = pypulseq.Sequence(repetitions.system)
    dummies = [repetitions.dummy() for _ in range(plan.timing.dummies)]
    for blocks in [*dummies, *(repetitions.measuring(*readout) for readout in readouts)]:
        for events in blocks:
            plain.add_block(*events)

    copied = _sequence(plan)
    assert copied.block_durations == plain.block_durations
    assert np.array_equal([*copied.block_events.values()], [*plain.block_events.values()])
