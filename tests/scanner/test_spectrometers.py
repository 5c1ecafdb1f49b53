"""Stimulated echoes, the gradient list, any nucleus, and the nerves' limit."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pypulseq
import pytest
from virtual_scanner import CASES, GAS_SCANNER

import lattice_core as lc
from lattice_core.scanner.plan import plan_from_image
from lattice_core.scanner.rehearsal import simulated_scan

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
SEQUENCES = [{"echo": e, "bipolar": b} for e in ("spin", "stimulated") for b in (False, True)]


def read_sequence(path):
    sequence = pypulseq.Sequence(pypulseq.Opts(max_grad=1e12, max_slew=1e16))
    sequence.read(str(path))
    return sequence


def gas_plan(**changes):
    lattice, scanner, D0, T = CASES["gas"]
    return lc.plan_scan(lattice, replace(scanner, **changes), D0=D0, T=T, minutes=30)


def test_a_short_t2_proposes_stimulated_echoes_and_they_keep_the_promise(triangles):
    (obstacle,) = plan_from_image(triangles, lc.Scanner(T2=30, snr=2000), 100, None, 1.0).obstacles
    assert "stimulated-echo" in obstacle.remedies
    spin, stored = (
        plan_from_image(triangles, lc.Scanner(T2=30, snr=2000, echo=echo), 100, None, 1.0)
        for echo in ("spin", "stimulated")
    )
    promised = float(re.search(r"leave (\S+) times", obstacle)[1])
    assert spin.timing.noise(3) / stored.timing.noise(3) == pytest.approx(promised, rel=0.3)
    assert not stored.obstacles
    (faint,) = plan_from_image(triangles, lc.Scanner(snr=5), 100, None, 1.0).obstacles
    assert "stimulated-echo" not in faint.remedies


def test_a_scout_proposes_them_too():
    assert "Stimulated echoes" in repr(lc.plan_scout(lc.Scanner(T2=30)))
    assert "Stimulated echoes" not in repr(lc.plan_scout())


def test_each_storage_costs_half_and_t1_acts_meanwhile(triangles):
    timing = plan_from_image(triangles, lc.Scanner(echo="stimulated", T1=500), 100, 30).timing
    for pulses in (2, 3):
        stored = timing.echo_time(pulses) - timing.transverse_time(pulses)
        assert 80 < stored / (pulses - 1) < 100
        expected = 0.5 ** (pulses - 1) * np.exp(-stored / 500)
        assert timing.storage_share(pulses) == pytest.approx(expected)


@pytest.mark.long
def test_the_fit_uses_the_gap_of_bipolar_pairs():
    lattice = lc.square_triangles()
    signals = simulated_scan(lc.plan_scan(lattice, lc.Scanner(snr=5000, bipolar=True, max_b1=4)))
    assert signals.gap > 4
    signals.D0 = 1.0
    found = lc.fit(signals)
    assert found.warnings == []
    assert lc.compare_sharp(found.lattice, lattice).wrong < 0.01
    signals.gap = 0.0
    assert lc.compare_sharp(lc.fit(signals).lattice, lattice).wrong > 0.025


def test_a_table_keeps_its_pairs_through_every_file():
    signals = lc.read_signals(SAMPLES / "table-v3.csv")
    wave = lc.Waveform.bipolar((0.6, 0), 100, 4, 1.96)
    for write, read in ((lc.write_signals, lc.read_signals), (lc.save, lc.load)):
        write(signals, stream := io.BytesIO())
        assert read(stream.getvalue()).waveform((0.6, 0)) == wave
    plain = lc.Waveform.pulse_pair((0.6, 0), 100, signals.acquisition.effective_delta)
    assert plain.b == pytest.approx(wave.b)


def events_of_list(rows):
    """Each as its middle, then a length and a gradient, or an angle and a phase."""
    listed, now = [], 0.0
    for row in rows:
        for name in row["events"].split():
            values = {k: float(v) for k, v in row.items() if k.startswith(f"{name}_")}
            now += values[f"{name}_delay_ms"]
            now += (length := values[f"{name}_length_ms"])
            for key, value in values.items():
                if key.endswith("T_per_m") and value:
                    assert values[key.replace("T_per_m", "share")] == pytest.approx(value / 4)
                    listed.append((now - length / 2, length, value))
                elif key.endswith("phase_deg"):
                    listed.append((now - length / 2, values.get(f"{name}_angle_deg", 0), value))
        now += float(row["final_delay_ms"])
    return listed


def events_of_file(path, scanner, first, last):
    played, file, start = [], read_sequence(path), 0.0
    for number, duration in file.block_durations.items():
        if first - 1e-6 < 1e3 * start < last - 1:
            block = file.get_block(number)
            for g in filter(None, (block.gx, block.gy, block.gz)):
                length = 1e3 * (g.rise_time + g.flat_time + g.fall_time)
                middle = 1e3 * (start + g.delay) + length / 2
                played.append((middle, length, g.amplitude / scanner.gamma))
            if rf := block.rf:
                angle = 360 * abs(np.trapezoid(rf.signal, rf.t))
                middle = 1e3 * (start + rf.delay + rf.shape_dur / 2)
                played.append((middle, angle, np.degrees(rf.phase_offset)))
            if adc := block.adc:
                middle = 1e3 * (start + adc.delay + adc.num_samples * adc.dwell / 2)
                played.append((middle, 0, np.degrees(adc.phase_offset)))
        start += duration
    return played


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize("nucleus", ["1H", "3He"])
def test_the_list_plays_as_the_pulseq_file_does(triangles, tmp_path, sequence, nucleus):
    scanner = lc.Scanner(nucleus, max_gradient=4, snr=1e5, B0=1e3, **sequence)
    plan = plan_from_image(triangles, scanner, 100, 12)
    lc.write_sequence(plan, tmp_path / "scan.seq")
    lc.write_gradients(plan, stream := io.BytesIO())
    rows = list(csv.DictReader(stream.getvalue().decode().splitlines()))
    assert len(rows) == plan.repeats.sum()

    span = scanner.TR * (plan.timing.dummies + np.array([0, 30]))
    listed, played = (
        events_of_list(rows[:30]),
        events_of_file(tmp_path / "scan.seq", scanner, *span),
    )
    from_first = [np.array(events) - (events[0][0], 0, 0) for events in (listed, played)]
    np.testing.assert_allclose(*from_first, atol=2e-3)


def test_the_list_is_a_table_and_has_its_diagram(triangles, tmp_path):
    plan = plan_from_image(triangles, lc.Scanner(echo="stimulated", snr=1e4), 100, 30)
    assert lc.write_gradients(plan, tmp_path / "list.csv") == tmp_path / "list.pdf"
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "list.pdf").read_bytes())) == 1
    table = lc.write_sequence(plan, tmp_path / "scan.seq")
    raw = 1 + np.random.default_rng(0).normal(0, 0.01, (plan.repeats.sum(), 2)) @ (1, 1j)
    first, second = (lc.read_signals(each, raw=raw) for each in (tmp_path / "list.csv", table))
    assert np.array_equal(first.q, second.q)
    assert np.array_equal(first.value, second.value)
    assert first.acquisition == second.acquisition
    with pytest.raises(lc.InputError, match=r"end it in \.pdf"):
        lc.write_gradients(plan, tmp_path / "other.csv", tmp_path / "other.doc")
    assert not (tmp_path / "other.csv").exists()


def test_the_sample_of_a_list_still_opens():
    count = len((SAMPLES / "gradient-list-v1.csv").read_text().splitlines()) - 1
    signals = lc.read_signals(
        SAMPLES / "gradient-list-v1.csv", raw=1 + 1e-3j * np.sin(range(count))
    )
    assert (signals.T, signals.delta) == (100, 4)


@pytest.mark.parametrize("given", ["19F", "¹⁹F", "f-19", 40.077583e6, 40.077583, "40.077583 MHz/T"])
def test_a_nucleus_by_its_name_or_its_gamma(given, triangles, tmp_path):
    scanner = lc.Scanner(given, snr=1e5)
    assert scanner.gamma == pytest.approx(40.077583e6)
    lc.save(plan_from_image(triangles, scanner, 100, 3), tmp_path / "plan.npz")
    assert lc.load(tmp_path / "plan.npz").scanner == scanner


def convolved(path, gamma):
    """The stimulation in the coil XRMW, from the file's own samples."""
    sequence, step = read_sequence(path), 1e-5
    span = sequence.definitions["TR"]
    times = np.arange(0, 0.4, step)
    response = step * 360e-6 / (360e-6 + times[:2000] + step / 2) ** 2 / (20 / 0.324)
    corners, worst = sequence.waveforms()[:3], 0
    for start in np.arange(0, sequence.duration()[0], span):
        gradients = [np.interp(start + times, *axis) / gamma for axis in corners]
        felt = [np.convolve(np.diff(g) / step, response) for g in gradients]
        worst = max(worst, np.linalg.norm(felt, axis=0).max())
    return worst


def test_nerve_stimulation_is_an_obstacle_whose_advice_is_enough():
    plan = gas_plan(max_slew=200)
    (obstacle,) = plan.obstacles
    assert obstacle.code == "nerve-limit"
    assert plan.stimulation == pytest.approx(1.66, abs=0.04)  # as GE's pge2 tools give
    assert "assume the proton's γ" in obstacle
    with pytest.raises(lc.InputError, match="Nerve stimulation"):
        lc.write_gradients(plan, io.BytesIO())
    gentle = gas_plan(max_slew=float(re.search(r"slew rate of (\d+)", obstacle)[1]))
    assert not gentle.obstacles
    assert 0.7 < gentle.stimulation < 0.8
    assert "assume the proton's γ" in repr(gentle)
    assert not gas_plan(max_slew=200, whole_body=False).obstacles
    fast = replace(GAS_SCANNER, max_slew=200)
    assert lc.plan_scout(fast, (500, 1500), 5700, minutes=40).obstacles[0].code == "nerve-limit"


@pytest.mark.long
@pytest.mark.parametrize("bipolar", [False, True])
def test_the_estimate_is_that_of_the_written_file(bipolar, tmp_path):
    plan = gas_plan(max_slew=200, whole_body=False, bipolar=bipolar, snr=1e4)
    lc.write_sequence(plan, tmp_path / "scan.seq")
    watched = replace(plan.timing, scanner=replace(plan.scanner, whole_body=True))
    expected = convolved(tmp_path / "scan.seq", plan.scanner.gamma)
    assert replace(plan, timing=watched).stimulation == pytest.approx(expected, rel=0.02)
