import numpy as np
import pytest

import lattice_core as lc
from lattice_core.studies.envelope import MAX_BINS, effective_diffusivity, x_histogram


def test_the_triangles_model_is_a_sawtooth_that_fits_better_with_time():
    triangles = lc.square_triangles()
    run = lc.simulate(triangles, T=150, particles=50_000, workers=1)
    early, late = (x_histogram(triangles, points) for points in run.positions[1:])
    np.testing.assert_allclose(np.diff(late.edges), 0.5)
    assert late.counts.sum() == 50_000
    assert late.misplaced < min(early.misplaced, 0.06)

    within = (late.x > 0.5) & (late.x < 9.5)
    sawtooth = (10.2 - late.x[within]) / 10 / triangles.porosity
    np.testing.assert_allclose(late.model[within] / late.gaussian[within], sawtooth, atol=0.1)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_without_solids_the_model_is_the_gaussian_at_any_scale(scale):
    points = np.random.default_rng(0).normal(size=(100_000, 2)) * 6 * scale
    histogram = x_histogram(lc.Lattice(10 * scale * np.eye(2), []), points)
    np.testing.assert_allclose(np.diff(histogram.edges), 0.5 * scale)
    np.testing.assert_allclose(histogram.model, histogram.gaussian)
    assert histogram.misplaced < 0.015


def test_far_flung_points_get_wider_bins():
    points = np.random.default_rng(0).normal(size=(1000, 2)) * 1e4
    assert MAX_BINS / 2 < len(x_histogram(lc.square_triangles(), points).counts) <= MAX_BINS


def test_too_few_points():
    with pytest.raises(ValueError, match="There are 1 points"):
        x_histogram(lc.square_triangles(), [1, 2])


def test_free_diffusion_has_d0_whatever_the_pulses():
    covariance = lc.solve(lc.Lattice(10 * np.eye(2), []), D0=2.5, T=20, delta=9).covariance()
    np.testing.assert_allclose(effective_diffusivity(covariance, 20, 9), 2.5 * np.eye(2), atol=1e-6)
