"""From the written file through a flawed scanner and its raw data to the walls."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from virtual_scanner import CASES, Flaws, VirtualScanner, scanned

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
    "case", ["cylinders", *(pytest.param(c, marks=pytest.mark.long) for c in ("triangles", "gas"))]
)
def test_the_default_plans_give_the_walls(case, tmp_path):
    lattice, _, D0, _ = CASES[case]
    _, (signals,) = scanned(case, tmp_path)
    fit = lc.fit(signals)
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
