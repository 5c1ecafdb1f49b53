import numpy as np
import pytest

import lattice_core as lc
from lattice_core.studies.line_shape import (
    PRINTED_FACTORS,
    line_shapes,
    table_ii,
    variance_factors,
)


def test_table_ii_is_the_papers():
    rows = table_ii()
    assert list(rows) == list(PRINTED_FACTORS)
    for panel, v in rows.items():
        np.testing.assert_allclose(variance_factors(v), PRINTED_FACTORS[panel], atol=1e-12)


def test_long_times_bring_an_anisotropic_lattice_to_the_model():
    def gap(T):
        solution = lc.solve(lc.square_triangles(), T=T)
        shapes = line_shapes(solution, solution.covariance(), [-1, 0], [0, 1])
        return max(line.largest_gap for line in (shapes.s2, *shapes.s3))

    assert gap(100) > 0.03
    assert gap(10_000) < 0.002


def test_the_line_is_broadest_with_the_double_pulse_in_the_middle():
    run = lc.simulate(lc.hexagonal_cylinders(), particles=50_000, workers=1)
    last, middle, first = line_shapes(run, run.covariance(), [-1, 0], [-1, 0]).s3
    assert middle.directions[1].tolist() == [1, 0]
    assert middle.half_width / last.half_width == pytest.approx(np.sqrt(5 / 2))
    assert middle.model(middle.half_width) == pytest.approx(0.5)
    assert max(line.largest_gap for line in (last, middle, first)) < 0.025


def test_pulses_that_cancel_are_no_triplet():
    with pytest.raises(ValueError, match="do not cancel"):
        line_shapes(lc.solve(lc.square_triangles()), np.eye(2), [1, 0], [-1, 0])
