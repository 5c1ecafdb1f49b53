"""The quick solution that a fit descends on, against the full one and its differences."""

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.diffusion.solver.response import NO_PULSE, Response

PEAKS = np.array([(1, 0), (0, 1), (1, 1)])
ROWS = np.array([(1, NO_PULSE, -1), (1, 0, -1), (1, 2, -3), (-3, 1, 2)])
Q = 2 * np.pi * np.vstack([(0, 0), PEAKS, -PEAKS[::-1]])
CORNERS = [(0.6, 0.55), (0.95, 0.6), (0.7, 0.9)]


def lattice(radius):
    return lc.Lattice(np.eye(2), [lc.Disk((0.3, 0.3), radius), lc.Polygon(CORNERS)])


def solved(radius, T, delta):
    solution = lc.solve(lattice(radius), 1.0, T, delta)
    return np.r_[solution.s2(Q[1]).value, solution.s3(Q[ROWS[1:, 0]], Q[ROWS[1:, 1]]).value]


@pytest.mark.parametrize(("T", "delta"), [(1.0, 0.0), (0.08, 0.0), (0.2, 0.04)])
def test_signals_and_their_slopes(T, delta):
    response, exact = Response(lattice(0.25), PEAKS, T, delta), solved(0.25, T, delta)
    np.testing.assert_allclose(response.signals(ROWS), exact, atol=0.03 * abs(exact).max())
    on_disk = np.hypot(*((response.points - 0.3 + 0.5) % 1 - 0.5).T) < 0.26
    slope = response.slopes(ROWS)[:, on_disk].sum(axis=1)
    difference = (solved(0.245, T, delta) - solved(0.255, T, delta)) / 0.01
    np.testing.assert_allclose(slope, difference, atol=0.1 * abs(difference).max())
