from pathlib import Path

import pytest

from lattice_core.checks import InputError
from lattice_core.files.tables.table import read_signals
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.models.experiment import Experiment
from lattice_core.models.scan import Scan
from lattice_core.scanner.hardware import Scanner
from lattice_core.studies.truth import compare

SAMPLE = Path(__file__).parents[2] / "assets" / "samples" / "simulated-scan.csv"


def test_the_gas_example_works_and_the_probe_comes_back():
    scan, experiment = Scan(), Experiment()
    scan.use_gas(experiment)
    forecast = scan.forecast(experiment)
    assert forecast.plan.obstacles == forecast.plan.warnings == []
    assert forecast.plan.scanner.gamma < 0
    assert forecast.expected.comparison.wrong < 0.04
    scan.use_probe(experiment)
    assert (scan.scanner, experiment.request) == (Scanner(), Experiment().request)


def test_long_pulses_spoil_the_image():
    forecast = Scan(delta=25, max_gradient=0.48).forecast(Experiment(lattice=square_triangles()))
    assert forecast.narrow.comparison.wrong < 0.03 < 0.15 < forecast.long.comparison.wrong


def test_an_obstacle_leaves_the_pulses_to_look_at():
    forecast = Scan(max_gradient=0.08).forecast(Experiment())
    assert "gradient is the limit" in forecast.plan.obstacles[0]
    assert forecast.expected is forecast.spreads is None
    assert forecast.long.comparison.wrong < 0.1


def test_the_shipped_table_is_labelled_imaged_and_planned_from():
    assert "SIMULATED" in SAMPLE.read_text()
    measured = read_signals(SAMPLE)
    result = reconstruct(measured)
    assert [warning[:14] for warning in result.warnings] == ["Pulses of 1 ms"]
    assert compare(result, square_triangles()).wrong < 0.03
    forecast = Scan().forecast(Experiment(), measured)
    assert forecast.narrow is forecast.expected.comparison is None
    assert forecast.spreads.planned.mean() < forecast.spreads.even.mean()


def test_a_bad_setting_is_refused_and_the_old_one_stays():
    scan = Scan()
    with pytest.raises(InputError, match="T2 is -1 ms"):
        scan.T2 = -1
    assert scan.scanner == Scanner()
