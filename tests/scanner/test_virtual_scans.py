"""From the written file through a flawed scanner and its raw data to the walls."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from virtual_scanner import CASES, SHORT_T2, Flaws, VirtualScanner, scanned

import lattice_core as lc
from lattice_core.studies.truth import compare_sharp

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
FLAWLESS = Flaws(b1=1, off_resonance=0, length=1, off_centre=0)


def s3_ratios(signals, lattice, D0):
    """Each S3 over the solver's."""
    q = signals.q[signals.pulses == 3]
    exact = lc.solve(lattice, D0, signals.T, signals.delta).s3(q[:, 0], q[:, 1]).value
    return signals.value[signals.pulses == 3] / exact


def played(case, folder, flaws, believed=None, **changes):
    """Noise-free S3 over the solver's. The planner may hold beliefs that the sample does not."""
    lattice, scanner, D0, T = CASES[case]
    scanner = replace(scanner, **changes)
    plan = lc.plan_scan(lattice, replace(scanner, **believed or {}), D0=D0, T=T, minutes=15)
    table = lc.write_sequence(plan, folder / "scan.seq")
    raw = VirtualScanner(lattice, D0, scanner, flaws).play(folder / "scan.seq")
    return s3_ratios(lc.read_signals(table, raw=raw), lattice, D0)


@pytest.mark.parametrize(
    "case",
    ["cylinders", *(pytest.param(c, marks=pytest.mark.long) for c in CASES if c != "cylinders")],
)
def test_the_default_plans_give_the_walls(case, tmp_path):
    lattice, _, D0, _ = CASES[case]
    plan, (signals,) = scanned(case, tmp_path)
    fit = lc.fit(signals)
    assert plan.minutes < 240
    assert fit.D0.value == pytest.approx(D0, rel=0.1)
    assert signals.warnings == []
    assert compare_sharp(fit.lattice, lattice).wrong < 0.025
    assert 0.5 < fit.chi_square < 1.8


@pytest.mark.long
def test_a_scout_and_its_scan_find_a_turned_sample(tmp_path):
    lattice, scanner = lc.square_cylinders().rotated(0.3), lc.Scanner()
    virtual = VirtualScanner(lattice, 2.1, scanner)

    def measured(plan):
        table = lc.write_sequence(plan, tmp_path / "scan.seq")
        return lc.read_signals(table, raw=virtual.receive(virtual.play(tmp_path / "scan.seq")))

    fit = lc.fit(measured(lc.plan_scan(measured(lc.plan_scout(scanner)), scanner, minutes=20)))
    assert compare_sharp(fit.lattice, lattice).wrong < 0.025
    np.testing.assert_allclose(fit.lattice.cell, lattice.cell, atol=0.1)
    assert fit.warnings == []


@pytest.mark.long
def test_a_slab_tames_the_concomitant_fields_of_a_long_sample(tmp_path):
    long = {"sample_length": 10, "snr": 5000, "interpreter": "ge"}
    assert np.abs(played("triangles", tmp_path, FLAWLESS, **long) - 1).max() < 0.06
    assert np.abs(played("triangles", tmp_path, FLAWLESS, {"B0": 1e6}, **long) - 1).max() > 0.5


@pytest.mark.long
def test_the_gas_bears_a_poor_b1(tmp_path):
    assert np.abs(played("gas", tmp_path, Flaws(), snr=1000) - 1).max() < 0.06


@pytest.mark.long
@pytest.mark.parametrize(
    ("echo", "bipolar"), [("stimulated", False), ("stimulated", True), ("spin", True)]
)
def test_the_phase_of_s3_survives_a_poor_b1(echo, bipolar, tmp_path):
    lattice = lc.square_triangles()
    scanner = lc.Scanner(snr=1e4, B0=1e4, echo=echo, bipolar=bipolar)
    table = lc.write_sequence(lc.plan_scan(lattice, scanner, minutes=18), tmp_path / "scan.seq")
    raw = VirtualScanner(lattice, 1.0, scanner).play(tmp_path / "scan.seq")
    signals = lc.read_signals(table, raw=raw)
    q = signals.q[signals.pulses == 3]
    exact = lc.measure(lattice, [signals.waveform(*pair) for pair in q]).value
    assert np.abs(exact.imag).max() > 0.5 * np.abs(exact).max()
    assert np.abs(signals.value[signals.pulses == 3] - exact).max() < 0.03 * np.abs(exact).max()


@pytest.mark.long
def test_bipolar_pairs_cancel_a_background_gradient_that_spoils_single_pulses(tmp_path):
    lattice, flaws, misses = CASES["bipolar"][0], Flaws(background=(0.03, 0.0)), {}
    for bipolar in (False, True):
        scanner = replace(SHORT_T2, bipolar=bipolar, snr=1e4)
        table = lc.write_sequence(lc.plan_scan(lattice, scanner, minutes=30), tmp_path / "s.seq")
        raw = VirtualScanner(lattice, 1.0, scanner, flaws).play(tmp_path / "s.seq")
        signals = lc.read_signals(table, raw=raw)
        q = signals.q[signals.pulses == 2, 0]
        exact = lc.measure(lattice, map(signals.waveform, q)).value
        misses[bipolar] = np.abs(signals.s2(q).value - exact).max()
    assert misses[True] < 0.01
    assert misses[False] > 0.1


def test_the_cycle_alone_leaves_only_the_wanted_stimulated_echo(tmp_path):
    """In a sample without length, no crusher acts. T2 stands in for the storages' spoilers."""
    lattice, scanner = lc.square_triangles(), replace(SHORT_T2, snr=1e5, B0=1e4, T2=8)
    table = lc.write_sequence(lc.plan_scan(lattice, scanner, minutes=10), tmp_path / "scan.seq")
    flat = Flaws(length=1e-9, off_centre=0)
    raw = VirtualScanner(lattice, 1.0, scanner, flat).play(tmp_path / "scan.seq")[:, 0, 32]
    rows = np.nan_to_num(np.genfromtxt(table, delimiter=",", skip_header=1)[:, :5])
    rows = rows[is_triplet := rows[:, 0] == 3]
    entries, which = np.unique(rows, axis=0, return_inverse=True)
    means = np.array([raw[is_triplet][which == n].mean() for n in range(len(entries))])
    (reference,) = means[~entries[:, 1:].any(axis=1)]
    exact = lc.solve(lattice, delta=4).s3(entries[:, 1:3], entries[:, 3:5]).value
    assert np.abs(raw[is_triplet] / reference - exact[which]).max() > 1
    assert np.abs(means / reference - exact).max() < 1e-3


def test_every_readout_starts_from_the_steady_state(tmp_path):
    lattice, scanner, D0, _ = CASES["cylinders"]
    plan = lc.plan_scan(lattice, scanner := replace(scanner, snr=5000, B0=1e4), minutes=6)
    pulses, *q = np.genfromtxt(
        lc.write_sequence(plan, tmp_path / "scan.seq"),
        delimiter=",",
        skip_header=1,
        usecols=range(3),
        unpack=True,
    )
    virtual = VirtualScanner(lattice, D0, scanner, replace(FLAWLESS, b1=0.8))
    sizes = np.linalg.norm(virtual.play(tmp_path / "scan.seq")[:, :, 32], axis=1)
    for count in (2, 3):
        references = sizes[(pulses == count) & ~np.any(q, axis=0)]
        assert np.ptp(references) < 0.01 * references.mean()


def test_the_relaxed_first_readout_of_a_version_1_file_is_not_taken_for_noise():
    lattice, scanner, D0, _ = CASES["triangles"]
    scanner = replace(scanner, B0=1e6)
    raw = VirtualScanner(lattice, D0, scanner, FLAWLESS).play(SAMPLES / "sequence-v1.seq")
    signals = lc.read_signals(SAMPLES / "sequence-v1.csv", raw=raw)
    q = signals.q[signals.pulses == 2, 0]
    exact = lc.solve(lattice, D0, 100, 4).s2(q).value
    assert signals.s2(q).value == pytest.approx(exact, rel=0.04)
    assert (signals.s2(q).error < 0.05 * exact.real.max()).all()
