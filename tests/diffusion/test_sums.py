import numpy as np
import pytest

from lattice_core.benchmarks.stopwatch import peak_bytes
from lattice_core.diffusion.simulation import simulate
from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct

LATTICE, PARTICLES = square_triangles(), 400_000


@pytest.fixture(scope="module")
def sums():
    return simulate(LATTICE, particles=PARTICLES, seed=1, keep="sums", q_max=3.3, workers=2)


def test_sums_are_those_of_the_same_walkers(sums):
    run, q = simulate(LATTICE, particles=PARTICLES, seed=1), sums.measured_q
    for kept, exact in [(sums.s2(q), run.s2(q)), (sums.s3(q, q[3]), run.s3(q, q[3]))]:
        assert (np.abs(kept.value - exact.value) < 0.02 * exact.error).all()
        np.testing.assert_allclose(kept.error, exact.error, rtol=0.01)
    np.testing.assert_allclose(sums.covariance(), run.covariance())
    np.testing.assert_allclose(sums.covariance_error(), run.covariance_error())


def test_sums_hold_nothing_between_or_beyond_their_peaks(sums):
    signal = sums.s2([[0.3, 0], [6 * np.pi / 5, 0], [1e300, 0]])
    assert np.isnan(signal.value).all()
    assert np.isinf(signal.error).all()
    assert sums.s2([0, 0]).value == 1


def test_sums_can_be_reconstructed(sums):
    result = reconstruct(sums)
    assert not result.warnings
    assert len(result.q) >= 16
    assert (np.abs(np.abs(result.chi) - np.abs(LATTICE.chi(result.q))) < 0.03).all()


def test_memory_stays_flat(monkeypatch):
    monkeypatch.setattr("lattice_core.diffusion.sums._CHUNKS_PER_BATCH", 2)  # to be quick

    def peak(particles):
        options = {"keep": "sums", "q_max": 2, "workers": 1}
        return peak_bytes(lambda: simulate(LATTICE, particles=particles, **options))

    peak(1)
    assert peak(1_000_000) < 1.2 * peak(100_000)
