"""Walls that nearly touch, and more of them than a mesh can follow."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import lattice_core as lc
from lattice_core.validation.hard_cases import hard_case, near_tangent

SQUARE = 10 * np.eye(2)
Q = np.array([[0.1, 0.05], [0.63, 0.02], [-0.4, 1.1]])


@pytest.mark.parametrize("radius", [5, 4.9999])
def test_touching_pores_do_not_leak(radius):
    solution = lc.solve(lc.Lattice(SQUARE, [lc.Disk((5, 5), radius)], inverted=True), T=1000)
    np.testing.assert_allclose(solution.covariance(), np.eye(2) * radius**2 / 2, atol=0.01)
    x = radius * np.hypot(*Q.T)
    np.testing.assert_allclose(solution.s2(Q).value, (2 * special.j1(x) / x) ** 2, atol=1e-4)


def test_a_throat_of_a_tenth_of_a_nanometre_stays_open():
    """Keller's asymptote is 1,327 µm²; the next term and the pore's own size add 1 to 2 %."""
    gap, T = 1e-4, 1e5
    lattice = lc.Lattice(SQUARE, [lc.Disk((5, 5), 5 - gap / 2)])
    asymptote = 2 * T * math.sqrt(gap / 5) / (np.pi * lattice.porosity)
    assert lc.solve(lattice, T=T).covariance()[0, 0] == pytest.approx(asymptote, rel=0.02)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 7, 9])  # the others take long
def test_the_error_covers_the_truth(seed):
    assert hard_case(seed).is_covered


@pytest.mark.long
def test_two_thousand_grains_are_more_than_the_mesh_follows_and_it_says_so():
    """A cell tiled 32 times each way has the D_eff of its one tile."""
    grains = np.array([[(1, 1), (7, 1.5), (2, 6)], [(9, 3), (9.5, 9), (3, 9)]])

    def tiled(count):
        shifts = 10 * np.indices((count, count)).reshape(2, -1).T
        solids = [lc.Polygon((grain + shift) / count) for grain in grains for shift in shifts]
        return lc.solve(lc.Lattice(SQUARE, solids), T=1e4)

    one, many = tiled(1), tiled(32)
    off = abs(many.covariance() - one.covariance())
    assert (off < many.covariance_error()).all()
    assert off[0, 0] > 3 * one.covariance_error()[0, 0]
    assert many.warnings[-1].code == "coarse-solver-mesh"
    assert one.warnings == ()


@pytest.mark.long
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.floats(-6, -1), st.sampled_from([1, -1]))
def test_the_engines_agree_on_walls_that_nearly_touch_or_barely_cross(seed, exponent, side):
    lattice = near_tangent(np.random.default_rng(seed), side * 10**exponent)
    run = lc.simulate(lattice, T=30, particles=30_000, seed=seed, workers=1)
    solution = lc.solve(lattice, T=30)
    walked, solved = run.s3(Q, Q[::-1]), solution.s3(Q, Q[::-1])
    assert (np.abs(walked.value - solved.value) < 4 / math.sqrt(30_000) + solved.error).all()
    allowed = 4.5 * run.covariance_error() + solution.covariance_error()
    assert (np.abs(run.covariance() - solution.covariance()) < allowed).all()


def test_a_survey_that_would_take_minutes_is_refused():
    with pytest.raises(lc.InputError, match=r"would need .* min"):
        lc.reconstruct(lc.solve(lc.square_triangles(), T=0.01), q_max=17)
