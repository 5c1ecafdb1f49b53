"""Every quick way to a signal, against the plain mean over walkers."""

from dataclasses import replace

import numpy as np
import pytest

from lattice_core.checks import InputError
from lattice_core.diffusion.averages.nufft import S2Map
from lattice_core.diffusion.run import Run
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.simulation import simulate
from lattice_core.geometry.cell import peak_indices, reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Polygon
from lattice_core.signals import map_axis

LATTICE = Lattice([[10, 0], [23, 8]], [Polygon([(1, 1), (9, 1), (3, 7)])])
PEAKS = peak_indices(LATTICE.cell, 5) @ reciprocal(LATTICE.cell)
ANYWHERE = np.random.default_rng(0).normal(size=(5, 2))


@pytest.fixture(scope="module")
def run():
    """Under the name of the paper's walker, whose errors are noise alone."""
    walked = simulate(LATTICE, T=20, particles=5000)
    return Run(LATTICE, replace(walked.settings, walker="paper"), walked.positions)


def assert_plain_mean(signal, run, q1, q2, q3=None, atol=1e-8, error_rtol=1e-5):
    pulses = q1, q2, -np.add(q1, q2) if q3 is None else q3
    waves = np.exp(
        -1j * sum(np.asarray(q) @ x.T for q, x in zip(pulses, run.positions, strict=True))
    )
    error = waves.real.std(axis=-1, ddof=1) / np.sqrt(waves.shape[-1])
    assert np.shape(signal.value) == np.shape(signal.error) == error.shape
    np.testing.assert_allclose(signal.value, waves.mean(axis=-1), atol=atol)
    np.testing.assert_allclose(signal.error, error, rtol=error_rtol, atol=1e-6)


@pytest.mark.parametrize("q", [ANYWHERE[0], ANYWHERE[:4].reshape(2, 2, 2), PEAKS, np.zeros((0, 2))])
def test_signals_at_any_q(run, q):
    assert_plain_mean(run.s1(q), run, q, 0 * q, 0 * q)
    assert_plain_mean(run.s1(q, pulse=2), run, 0 * q, 0 * q, q)
    assert_plain_mean(run.s2(q), run, q, -q)
    assert_plain_mean(run.s3(q, ANYWHERE[1]), run, q, ANYWHERE[1])


def test_one_q_gives_plain_numbers(run):
    signal = run.s2([0, 0])
    assert isinstance(signal.value, complex)
    assert isinstance(signal.error, float)
    assert (signal.value, signal.error) == (1, 0)


@pytest.mark.parametrize("seconds", [np.vstack([PEAKS, (0, 0)]), ANYWHERE])
def test_all_pairs_at_once(run, seconds):
    firsts, close = np.vstack([PEAKS[:8], (0, 0)]), {"atol": 2e-4, "error_rtol": 0.03}
    assert_plain_mean(run.s3_matrix(firsts, seconds), run, firsts[:, None], seconds, **close)
    assert_plain_mean(run.s3(firsts[:, None], seconds), run, firsts[:, None], seconds, **close)


def test_errors_cover_the_grid_when_walkers_have_hardly_moved():
    still = simulate(LATTICE, T=1e-6, particles=5000)
    quick, exact = still.s3_matrix(PEAKS[:4], PEAKS[:20]), still.s3(PEAKS[:4, None], PEAKS[:20])
    assert (np.abs(quick.value - exact.value) < 4 * quick.error).all()


@pytest.mark.parametrize("scales", [np.linspace(0, 1.3, 120), [-2, 0.5, 7], [1e6], [0], []])
def test_a_ray(run, scales):
    t, (q1, q2) = np.array(scales)[:, None], PEAKS[[0, 5]]
    assert_plain_mean(run.s3_ray(q1, q2, scales), run, t * q1, t * q2, atol=2e-4, error_rtol=0.01)


@pytest.mark.parametrize("size", [24, 25])
def test_the_map_grows_into_s2_on_its_grid(run, size):
    q = np.dstack(np.meshgrid(map_axis(1.5, size), map_axis(1.5, size)))
    growing = S2Map(1.5, size)
    for chunk in np.array_split(run.positions, 3, axis=1):
        growing.add(chunk)
    np.testing.assert_allclose(growing.values, run.s2(q).value.real, atol=2e-4)
    np.testing.assert_allclose(run.s2_map(1.5, size), growing.values, atol=1e-5)


def test_the_covariance_is_that_of_the_first_displacement(run):
    np.testing.assert_allclose(run.covariance(), np.cov((run.positions[1] - run.positions[0]).T))


def test_one_walker_has_no_known_error():
    run = simulate(LATTICE, particles=1)
    assert run.s2([1, 0]).error == np.inf
    assert np.isinf(run.covariance_error()).all()


@pytest.mark.parametrize(
    ("use", "quoted"),
    [
        (lambda run: run.s2([np.nan, 0]), "nan"),
        (lambda run: run.s1([1, 0], pulse=3), "pulse is 3"),
        (lambda run: run.s3(PEAKS[:2], PEAKS[:3]), r"\(3, 2\)"),
        (lambda run: run.s3_ray([1, 0], [0, 1], [np.inf]), "inf"),
        (lambda run: run.s2_map(size=10**6), "1000000"),
        (lambda run: Run(LATTICE, Settings(particles=7), run.positions), r"\(3, 7, 2\)"),
        (lambda run: Run(LATTICE, run.settings, np.nan * run.positions), "finite"),
    ],
)
def test_bad_input_is_refused(run, use, quoted):
    with pytest.raises(InputError, match=quoted):
        use(run)
