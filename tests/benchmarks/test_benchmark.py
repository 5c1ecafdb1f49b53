import sys
from types import SimpleNamespace

import numpy as np
import pytest

from lattice_core import Waveform, measure
from lattice_core.benchmarks.baseline import plain_walk
from lattice_core.benchmarks.error_cost import error_against_cost
from lattice_core.benchmarks.peer import compare_with_peer, peer_version
from lattice_core.benchmarks.speed import Metric, benchmark, benchmark_in_3d
from lattice_core.benchmarks.stopwatch import peak_bytes, this_machine, unseen
from lattice_core.geometry.presets import hexagonal_cylinders, square_cylinders


def test_the_baseline_really_walks_among_the_cylinders():
    displacements = plain_walk(300, 0)
    assert hexagonal_cylinders().in_fluid(displacements + np.array([5, 5 / np.sqrt(3)])).all()
    assert np.mean(displacements**2) == pytest.approx(89, rel=4 / np.sqrt(300))


@pytest.mark.long
def test_the_benchmark_measures_every_figure():
    figures = list(benchmark(2000))
    assert all(np.isfinite(figure.value) for figure in figures)
    names = [figure.name for figure in figures]
    assert names.count("Default walker") == names.count("Paper walker") == 2
    assert names.count("Pulses of 4 ms") == names.count("T = 1 ms") == 2
    assert "Traced bitmap" in names
    assert names.count("100 segments, random") == names.count("372 pulse pairs") == 2
    assert ("S2: their time" in names) == (peer_version() is not None)
    assert this_machine().vector_bits in (128, 256, 512)


def test_the_peer_is_given_the_same_experiment(monkeypatch):
    """dmipy-sim is no dependency. Its stand-in solves what it is given, read in SI units."""
    gamma = 2.675e8

    def simulate(count, diffusivity, pulses, lattice, require_gpu):
        durations, q = (
            np.full(pulses.echo_idx + 1, 1e3 * pulses.dt),
            1e-6 * gamma * pulses.dt * pulses.G,
        )
        return measure(
            lattice, [Waveform(durations, each) for each in q], 1e9 * diffusivity
        ).value.real

    peer = SimpleNamespace(
        Waveform=SimpleNamespace,
        PackedCylinders=lambda radii, centers, side: square_cylinders(1e6 * side, 1e6 * radii[0]),
        simulate=simulate,
    )
    monkeypatch.setitem(sys.modules, "dmipy_sim", peer)
    monkeypatch.setitem(sys.modules, "dmipy_sim.constants", SimpleNamespace(GAMMA=gamma))
    races = compare_with_peer(200_000).values()
    assert max(race.deviation for race in races) < 2  # the stand-in adds no noise of its own
    assert [race.steps for race in races] == [1001, 400]


def test_a_figure_knows_whether_it_meets_its_target():
    assert Metric("", "", 71, "", at_least=70).is_met
    assert not Metric("", "", 1.6, "", at_most=1.5).is_met


def test_measurements_see_memory_and_miss_the_caches():
    assert peak_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.01)
    lattice = hexagonal_cylinders()
    assert len({lattice, unseen(lattice), unseen(lattice)}) == 3


def test_the_default_walkers_error_falls_as_noise_does():
    curve = error_against_cost(hexagonal_cylinders(), "default", 200_000)
    assert (np.diff(curve.seconds) > 0).all()
    # For a round Gaussian, the squared error is 3/N.
    assert curve.error[:3] == pytest.approx(np.sqrt(3 / curve.particles[:3]), rel=0.2)


@pytest.mark.long
def test_the_benchmark_measures_each_3d_preset():
    figures = list(benchmark_in_3d(20_000))
    assert len({figure.section for figure in figures}) == 4 + 1  # and the pulses
    assert all(0 < figure.value < np.inf for figure in figures)
