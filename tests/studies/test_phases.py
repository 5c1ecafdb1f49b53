import numpy as np
import pytest

import lattice_core as lc
from lattice_core.signals import Estimate
from lattice_core.studies.paper import FIG_4, FIG_5, TABLE_I
from lattice_core.studies.phases import compare_phases, iterated_phases
from lattice_core.studies.table_i import exact_table, walked_table


def test_reconstructed_and_s1_phases_meet_the_exact_ones():
    lattice = lc.square_triangles()
    run = lc.simulate(lattice, particles=200_000, workers=1)
    result = lc.reconstruct(run, q_max=2)
    table = compare_phases(lattice, result.q, Estimate(result.chi, result.error), run)
    strong = table.amplitude > 0.1
    assert strong.sum() >= 10
    for phases in (table.reconstructed, table.s1):
        assert (np.abs(phases.value - table.exact) < 4.5 * phases.error)[strong].all()
        assert phases.error[strong].max() < 0.15


def test_the_shift_between_the_origins_is_found():
    lattice, q = lc.square_triangles(), 2 * np.pi / 10 * np.array([[1, 0], [0, 1], [1, -1], [2, 0]])
    moved = lattice.chi(q) * np.exp(-1j * q @ (3, 1))
    table = compare_phases(lattice, q, Estimate(moved, np.full(4, 0.01)))
    np.testing.assert_allclose(table.shift, (3, 1), atol=1e-6)
    np.testing.assert_allclose(table.reconstructed.value, table.exact, atol=1e-6)
    assert table.s1 is None


def test_the_iteration_gives_the_papers_signs_and_phases():
    signs = np.cos(iterated_phases(FIG_4, np.array([np.pi, 0, 0, 0])))
    np.testing.assert_allclose(signs, [-1, 1, 1, -1])
    phases = iterated_phases(FIG_5, np.array([1.597, 1.614, -1.777, -1.560]))
    np.testing.assert_allclose(phases, [1.597, 1.614, -1.777, 1.169], atol=1e-3)


def test_table_i_without_noise_has_the_analytic_phases():
    for peak, row in exact_table().items():
        found = [row.analytic, row.s1_300_ms.value, row.iteration.value]
        assert found == pytest.approx([TABLE_I[peak].analytic] * 3, abs=1.5e-3)


def test_table_i_from_the_default_walker_is_unbiased():
    walked = []
    table = walked_table("default", 40_000, walked.append)
    assert sum(walked) == 3 * 400_000
    for peak, row in table.items():
        for phase in (row.s1_initial, row.s1_100_ms, row.s1_300_ms, row.iteration):
            assert abs(phase.value - TABLE_I[peak].analytic) < 5 * phase.error  # Student's t
        assert 0.001 < row.s1_100_ms.error < 0.015
