import numpy as np
import pytest

from lattice_core.geometry.presets import hexagonal_cylinders
from lattice_core.studies.baseline import plain_walk
from lattice_core.studies.benchmark import Figure, benchmark
from lattice_core.studies.error_cost import error_against_cost
from lattice_core.studies.peer import compare_with_peer, peer_version
from lattice_core.studies.timing import peak_bytes, this_machine, unseen


def test_the_baseline_really_walks_among_the_cylinders():
    displacements = plain_walk(300, 0)
    assert hexagonal_cylinders().in_fluid(displacements + np.array([5, 5 / np.sqrt(3)])).all()
    assert np.mean(displacements**2) == pytest.approx(89, rel=4 / np.sqrt(300))


def test_the_benchmark_measures_every_figure():
    figures = list(benchmark(2000))
    assert all(np.isfinite(figure.value) for figure in figures)
    names = [figure.name for figure in figures]
    assert names.count("Default walker") == names.count("Paper walker") == 2
    assert names.count("Pulses of 4 ms") == names.count("T = 1 ms") == 2
    assert "Traced bitmap" in names
    assert ("Their time" in names) == (peer_version() is not None)
    assert this_machine().vector_bits in (128, 256, 512)


@pytest.mark.skipif(peer_version() is None, reason="dmipy-sim is no dependency")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_peer_is_given_the_same_experiment():
    assert compare_with_peer(50_000).deviation < 4


def test_a_figure_knows_whether_it_meets_its_target():
    assert Figure("", "", 71, "", at_least=70).is_met
    assert not Figure("", "", 1.6, "", at_most=1.5).is_met


def test_measurements_see_memory_and_miss_the_caches():
    assert peak_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.01)
    lattice = hexagonal_cylinders()
    assert len({lattice, unseen(lattice), unseen(lattice)}) == 3


def test_the_default_walkers_error_falls_as_noise_does():
    curve = error_against_cost(hexagonal_cylinders(), "default", 200_000)
    assert (np.diff(curve.seconds) > 0).all()
    # For a round Gaussian, the squared error is 3/N.
    assert curve.error[:3] == pytest.approx(np.sqrt(3 / curve.particles[:3]), rel=0.2)
