"""The solver against the reference values and the published conductivities of cylinder arrays."""

import math

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.diffusion.solver.solution import long_time
from lattice_core.geometry.cell import peak_indices, reciprocal
from lattice_core.geometry.presets import square_cylinders

PAPER = {"hexagonal_cylinders": lc.hexagonal_cylinders(), "square_triangles": lc.square_triangles()}
REFERENCE_ERROR = 3e-4


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("kind", ["s2", "s3", "s3_finite_pulses"])
def test_signals_match_the_reference_within_their_errors(reference, name, kind):
    for row in reference[name][kind]:
        solution = lc.solve(PAPER[name], T=row["T"], delta=row.get("delta", 0))
        signal = solution.s2(row["q"]) if kind == "s2" else solution.s3(row["q1"], row["q2"])
        miss = abs(signal.value - complex(*np.atleast_1d(row["value"])))
        assert miss < 1e-3, row
        assert miss < signal.error + REFERENCE_ERROR, row
        assert 0 < signal.error < 3e-3, row


@pytest.mark.parametrize("name", PAPER)
def test_covariance_matches_the_reference(reference, name):
    for row in reference[name]["covariance"]:
        found = lc.solve(PAPER[name], T=row["T"]).covariance()
        np.testing.assert_allclose(found, row["value"], atol=0.003 * row["value"][0][0])


@pytest.mark.parametrize(
    ("solid", "square", "hexagonal"),
    [(0.3, 0.53758, 0.53844), (0.5, 0.32465, 0.33281), (0.6, 0.23032, 0.24834),
     (0.7, 0.13454, 0.17208)],
)  # fmt: skip
def test_effective_diffusivity_of_cylinder_arrays(solid, square, hexagonal):
    radius = 10 * math.sqrt(solid / math.pi)
    arrays = square_cylinders(10, radius), lc.hexagonal_cylinders(10, radius * 0.75**0.25)
    for lattice, conductivity in zip(arrays, (square, hexagonal), strict=True):
        found = lc.solve(lattice, D0=2, T=1e6).covariance() / (2 * 2 * 1e6)
        np.testing.assert_allclose(found, np.eye(2) * conductivity / (1 - solid), atol=5e-4)


@pytest.mark.parametrize("name", PAPER)
def test_the_long_time_limit_holds_from_the_time_that_is_given(name):
    lattice = PAPER[name]
    q = peak_indices(lattice.cell, 2.6) @ reciprocal(lattice.cell)
    limit = np.outer(lattice.chi(q), lattice.chi(q)) * lattice.chi(-q[:, None] - q)

    def miss(T):
        return np.abs(lc.solve(lattice, T=T).s3_matrix(q, q).value - limit).max()

    enough = long_time(lattice)
    assert miss(enough / 3) > 0.02
    assert miss(enough) < 0.005
    assert miss(5 * enough) < 1e-5
    assert lc.solve(lattice, D0=4).long_time == pytest.approx(enough / 4)
