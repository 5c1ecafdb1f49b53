from pathlib import Path

import pytest

from lattice_core.checks import InputError
from lattice_core.files.tables.table import read_signals
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.models.experiment import Experiment
from lattice_core.models.outcome import Outcome
from lattice_core.models.scan import STEPS, Scan
from lattice_core.scanner.hardware import Scanner
from lattice_core.scanner.rehearsal import compare_spreads
from lattice_core.studies.truth import compare

SAMPLE = Path(__file__).parents[2] / "assets" / "samples" / "simulated-scan.csv"


def test_the_gas_example_works_and_the_probe_comes_back():
    scan, experiment = Scan(sample="hidden"), Experiment()
    scan.use_gas(experiment)
    steps = scan.steps(experiment)
    plan = steps.scan_plan()
    assert plan.obstacles == plan.warnings == []
    assert plan.scanner.gamma < 0
    assert compare(steps.image(), experiment.lattice).wrong < 0.04
    scan.use_probe(experiment)
    assert (scan.scanner, experiment.request) == (Scanner(), Experiment().request)


def test_long_pulses_spoil_the_image():
    steps = Scan(delta=25, max_gradient=0.48).steps(Experiment(lattice=square_triangles()))
    narrow, long = (compare(each, square_triangles()).wrong for each in steps.noise_free_images())
    assert narrow < 0.03 < 0.15 < long


def test_an_obstacle_leaves_the_pulses_to_look_at():
    steps = Scan(max_gradient=0.08).steps(experiment := Experiment())
    assert "gradient is the limit" in steps.scan_plan().obstacles[0]
    with pytest.raises(InputError, match="gradient is the limit"):
        steps.image()
    assert compare(steps.noise_free_images()[1], experiment.lattice).wrong < 0.1


def test_the_shipped_table_is_labelled_imaged_and_planned_from():
    assert "SIMULATED" in SAMPLE.read_text()
    measured = read_signals(SAMPLE)
    result = reconstruct(measured)
    assert [warning[:14] for warning in result.warnings] == ["Pulses of 1 ms"]
    assert compare(result, square_triangles()).wrong < 0.03
    scan, experiment = Scan(sample="own"), Experiment()
    assert list(map(scan.steps(experiment).missing_for, STEPS)) == [None, "scout", "scout", "scan"]
    experiment.outcome = Outcome.of(measured)
    assert list(map(scan.steps(experiment).missing_for, STEPS)) == [None, "scout", None, None]
    spreads = compare_spreads(scan.steps(experiment).scan_plan())
    assert spreads.planned.mean() < spreads.even.mean()


def test_another_hidden_sample_is_another_lattice_with_a_fresh_scout():
    scan, experiment = Scan(sample="hidden", step="walls", least=8), Experiment()
    first = scan.steps(experiment).specimen
    scan.another_sample()
    assert scan.steps(experiment).specimen.lattice != first.lattice
    assert (scan.step, scan.least) == ("scout", 5)


def test_a_bad_setting_is_refused_and_the_old_one_stays():
    scan = Scan()
    with pytest.raises(InputError, match="T2 is -1 ms"):
        scan.T2 = -1
    assert scan.scanner == Scanner()
