from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_time import walked

from lattice_core.checks import InputError
from lattice_core.geometry import presets
from lattice_core.geometry.cell import integer_basis
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.imaging.cell_search import cell_from_map, find_cell

OBLIQUE = Lattice([[10, 0], [2, 8]], [Disk((8, 5), 2), Polygon([(1, 1), (6, 1), (3, 7)])])


def assert_same_lattice(found, cell, tolerance=0.025):
    steps = found @ np.linalg.inv(cell)
    np.testing.assert_allclose(steps, steps.round(), atol=tolerance)
    assert abs(np.linalg.det(steps.round())) == pytest.approx(1)


@pytest.mark.parametrize(
    ("lattice", "particles"),
    [
        (presets.hexagonal_cylinders(), 10**6),
        (presets.square_triangles(), 10**6),
        (OBLIQUE, 200_000),
    ],
)
def test_the_cell_comes_from_s2_alone(lattice, particles):
    run = walked(lattice, particles=particles)
    assert_same_lattice(find_cell(SimpleNamespace(s2=run.s2, s2_map=run.s2_map)), lattice.cell)


def test_s2_calls_are_enough_at_any_scale():
    lattice = presets.hexagonal_cylinders(1e4, 4.8e3)
    run = walked(lattice, T=1e8, particles=20_000)
    assert_same_lattice(find_cell(SimpleNamespace(s2=run.s2)), lattice.cell)


@pytest.mark.parametrize("lattice", [presets.slabs(), presets.PRESETS["closed-pore"].build()])
def test_a_continuous_spectrum_has_no_cell(lattice):
    with pytest.raises(InputError, match="No cell can be found"):
        find_cell(walked(lattice, particles=100_000))


@pytest.mark.parametrize("s2_map", [np.ones((20, 30)), np.full((20, 20), np.nan), "map"])
def test_a_bad_map_is_refused(s2_map):
    with pytest.raises(InputError, match="square array"):
        cell_from_map(s2_map, np.pi)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=2, max_size=5))
def test_the_basis_spans_the_area_of_the_common_divisor_of_all_pairs(points):
    indices = np.array(points)
    basis = integer_basis(indices)
    assert len(basis) == np.linalg.matrix_rank(indices)
    np.testing.assert_array_equal(np.round(indices @ np.linalg.pinv(basis)) @ basis, indices)
    if len(basis) == 2:
        areas = np.outer(indices[:, 0], indices[:, 1]) - np.outer(indices[:, 1], indices[:, 0])
        assert abs(round(np.linalg.det(basis))) == np.gcd.reduce(areas.ravel())
