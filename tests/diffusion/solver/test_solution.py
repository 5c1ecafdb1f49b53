"""The interface of a solution: shapes, maps, rays, threads and bad input."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.diffusion.solver.memo import Memo
from lattice_core.geometry.cell import peak_indices, reciprocal
from lattice_core.signals import map_axis

CYLINDERS = lc.hexagonal_cylinders()
PEAKS = peak_indices(CYLINDERS.cell, 1.5) @ reciprocal(CYLINDERS.cell)
OPEN_AND_CLOSED = lc.Lattice(
    10 * np.eye(2),
    [lc.Polygon([(1, 1), (9, 1), (9, 9), (1, 9)], holes=[[(2, 2), (8, 2), (8, 8), (2, 8)]])],
)


def test_shapes_and_types():
    solution = lc.solve(CYLINDERS)
    at_zero = solution.s2([0, 0])
    assert isinstance(at_zero.value, float)
    assert at_zero.value == pytest.approx(1, abs=1e-6)
    assert at_zero.error > 0
    assert isinstance(solution.s3([0.1, 0], [0, 0.2]).value, complex)
    assert solution.s3(np.ones((3, 1, 2)), np.ones((4, 2))).error.shape == (3, 4)
    assert solution.s2(np.empty((0, 2))).value.shape == (0,)
    assert pickle.loads(pickle.dumps(solution)) == solution


@pytest.mark.parametrize("delta", [0, 5])
def test_a_matrix_holds_the_single_triplets(delta):
    solution = lc.solve(CYLINDERS, T=40, delta=delta)
    matrix = solution.s3_matrix(PEAKS, PEAKS[:7]).value
    for i, j in [(0, 0), (3, 5), (17, 2)]:
        assert matrix[i, j] == pytest.approx(solution.s3(PEAKS[i], PEAKS[j]).value, abs=1e-4)


def test_no_middle_pulse_is_s2_over_twice_the_time():
    q = [[0.2, 0.1], [0.7, -0.3]]
    twice = lc.solve(CYLINDERS, T=16).s2(q).value
    np.testing.assert_allclose(lc.solve(CYLINDERS, T=8).s3(q, [0, 0]).value, twice, atol=1e-5)


@pytest.mark.parametrize(
    ("lattice", "T", "delta"),
    [(CYLINDERS, 3, 0), (CYLINDERS, 100, 0), (CYLINDERS, 5000, 0), (CYLINDERS, 60, 5),
     (OPEN_AND_CLOSED, 2000, 0)],
)  # fmt: skip
def test_a_map_holds_s2_at_its_pixels(lattice, T, delta):
    solution, axis = lc.solve(lattice, T=T, delta=delta), map_axis(np.pi)
    rows = np.r_[100, 100, 101, 103, 111, 112, 0, 199, 40]
    columns = np.r_[100, 101, 98, 100, 120, 121, 0, 7, 163]
    direct = solution.s2(np.column_stack([axis[columns], axis[rows]])).value
    np.testing.assert_allclose(solution.s2_map()[rows, columns], direct, atol=1.5e-3)


def test_a_ray_holds_s3_at_its_scales():
    solution, scales = lc.solve(CYLINDERS, T=50), np.linspace(0, 1.5, 120)
    direct = solution.s3(np.outer(scales, PEAKS[0]), np.outer(scales, PEAKS[2]))
    np.testing.assert_allclose(
        solution.s3_ray(PEAKS[0], PEAKS[2], scales).value, direct.value, atol=2e-4
    )


def test_a_q_beyond_the_mesh_gets_an_error_that_covers_it():
    q = 300 * PEAKS[0]
    signal = lc.solve(CYLINDERS).s2([q, PEAKS[0]])
    exact = np.abs(CYLINDERS.chi([q, PEAKS[0]])) ** 2
    assert (np.abs(signal.value - exact) < signal.error).all()
    assert signal.error.max() < 0.05


def test_threads_share_a_lattice():
    def s2(T):
        return lc.solve(lc.hexagonal_cylinders(10, 4.1), T=T).s2(PEAKS + 0.01).value

    times = [5, 20, 100, 5, 20, 100]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(s2, times)), [s2(T) for T in times], atol=1e-12)


def test_the_cache_forgets_what_was_not_asked_for():
    memo, computed = Memo(2), []
    for key in "abacab":
        memo(key, lambda key=key: computed.append(key))
    assert computed == ["a", "b", "c", "b"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lc.solve("cylinders"), "'cylinders'; give a Lattice"),
        (lambda: lc.solve(CYLINDERS, D0=0), "D0 is 0"),
        (lambda: lc.solve(CYLINDERS, T=np.nan), "T is nan"),
        (lambda: lc.solve(CYLINDERS, T=1e30), "T is 1e.30 ms"),
        (lambda: lc.solve(CYLINDERS, T=10, delta=11), "would overlap"),
        (lambda: lc.solve(CYLINDERS, T=1e9, delta=1e8), "pulses of up to"),
        (lambda: lc.solve(CYLINDERS).s2([1, 2, 3]), "pairs of numbers"),
        (lambda: lc.solve(CYLINDERS).s3(np.ones((2, 2)), np.ones((3, 2))), "shape"),
        (lambda: lc.solve(CYLINDERS).s3_ray([1, 0], [0, 1], "far"), "scales is 'far'"),
        (lambda: lc.solve(CYLINDERS).s2_map(q_max=1e4), "q_max is 10000 rad/µm"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
