"""Errors hold the tables' bias where there is one, and hardly more than the noise elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.diffusion.run import Run

PEAK, BETWEEN = (np.pi / 5, 0), (0.16, 0)


def added(run, ask):
    """What the errors hold beside the noise, which is all that the paper's walker states."""
    plain = Run(run.lattice, replace(run.settings, walker="paper"), run.positions)
    return np.sqrt(np.maximum(ask(run) ** 2 - ask(plain) ** 2, 0))


def test_the_bias_is_small_between_the_peaks_and_gone_at_them():
    run = lc.simulate(lc.square_triangles(), particles=20_000)
    between, peak, origin = added(run, lambda run: run.s2([BETWEEN, PEAK, (0, 0)]).error)
    assert 1e-4 < between < 2.5e-4
    assert peak < between / 10
    assert origin == 0
    shares = added(run, Run.covariance_error).diagonal() / run.covariance().diagonal()
    assert ((shares > 3e-4) & (shares < 1e-3)).all()


def test_at_short_times_the_peaks_have_it_too_however_they_are_asked_for():
    run, q = lc.simulate(lc.square_triangles(), T=2, particles=20_000), np.array([PEAK])
    s2 = added(run, lambda run: run.s2(q).error)
    assert 1e-4 < s2[0] < 2.5e-4
    for ask in (
        lambda run: run.s3(q, -q).error,
        lambda run: run.s3_ray(PEAK, -q[0], [1.0]).error,
        lambda run: run.s3_matrix(q, -q).error[0],
    ):
        assert added(run, ask) == pytest.approx(s2, rel=0.02)


def test_a_saved_run_states_the_same_errors(tmp_path):
    run = lc.simulate(lc.square_triangles(), particles=2000, delta=4)
    lc.save(run, tmp_path / "run.npz")
    assert lc.load(tmp_path / "run.npz").s2(BETWEEN).error == run.s2(BETWEEN).error


def test_a_crowded_lattice_owns_up_to_its_coarser_mesh():
    disks = [lc.Disk(center, np.sqrt(0.3 / np.pi)) for center in np.ndindex(25, 20)]
    run = lc.simulate(lc.Lattice(np.diag([25, 20]), disks), T=300, particles=1_000_000)
    miss = np.abs(run.covariance().diagonal() - 2 * 300 * 0.53758 / 0.7)
    assert (miss < 2 * run.covariance_error().diagonal()).all()
    assert (run.covariance_error().diagonal() < 0.015 * run.covariance().diagonal()).all()


@pytest.mark.long
@pytest.mark.parametrize(("T", "delta"), [(100, 0), (100, 4), (1, 0)])
def test_errors_cover_the_solver_at_ten_million_walkers(T, delta):
    lattice = lc.square_triangles()
    q = np.vstack([np.array([(1, 0), (1, 1), (1.5, -1.5), (0, 2)]) / np.sqrt(T), PEAK])
    signal = lc.simulate(lattice, T=T, delta=delta, particles=10**7).s2(q)
    exact = lc.solve(lattice, T=T, delta=delta).s2(q).value
    assert (np.abs(signal.value.real - exact) < 4 * signal.error).all()
    assert signal.error.max() < 3.5e-4
