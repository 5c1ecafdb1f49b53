"""Awkward and random lattices: against the walkers, exact χ̃, and what symmetry demands."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lattice_core as lc
from lattice_core.geometry.cell import peak_indices, reciprocal

SQUARE = 10 * np.eye(2)
Q = np.array([[0.1, 0.05], [0.63, 0.02], [-0.4, 1.1]])


def box(left, bottom, right, top):
    return lc.Polygon([(left, bottom), (right, bottom), (right, top), (left, top)])


AWKWARD = {
    "thin wall with free ends": lc.Lattice(SQUARE, [box(5, 1, 5.04, 9)]),
    "overlaps in an oblique cell": lc.Lattice(
        [[10, 0], [2, 8]], [lc.Disk((7, 3), 2.5), lc.Polygon([(1, 1), (3, 7), (3.5, 3), (6, 1)])]
    ),
    "two pores": lc.hexagonal_cylinders(10, 5.2),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_walkers_agree(name):
    run = lc.simulate(AWKWARD[name], T=25, particles=60_000, workers=1)
    solution = lc.solve(AWKWARD[name], T=25)
    walked = run.s3(Q, Q[::-1])
    assert np.abs(walked.value - solution.s3(Q, Q[::-1]).value).max() < 4 / math.sqrt(60_000)
    assert (np.abs(run.covariance() - solution.covariance()) < 5 * run.covariance_error()).all()


def test_a_pinhole_in_a_thin_wall():
    """Conformal mapping gives the resistance of a slit of width g as (2/π) ln(1 / sin(πg/2L))."""
    slit, wall = 0.1, 1e-4
    lattice = lc.Lattice(SQUARE, [box(5, slit, 5 + wall, 10)])
    resistance = 1 - 2 / np.pi * math.log(math.sin(np.pi * slit / 20))
    found = lc.solve(lattice, T=1e6).covariance()[0, 0] / 2e6
    assert found == pytest.approx(1 / resistance, rel=0.01)


def test_narrow_throats_follow_lubrication_theory():
    """A throat resists with π √(radius / gap), plus a constant. The throats form a honeycomb."""
    excess = []
    for gap in (0.04, 0.01):
        lattice = lc.hexagonal_cylinders(10, 5 - gap / 2)
        conductivity = lc.solve(lattice, T=1e7).covariance()[0, 0] / 2e7 * lattice.porosity
        excess.append(1 / (math.sqrt(3) * conductivity) - np.pi * math.sqrt(5 / gap))
    assert excess[0] == pytest.approx(excess[1], abs=0.5)  # of resistances of 35 and 70


@pytest.mark.long
def test_five_hundred_solids_match_maxwell_garnett():
    centers = (np.indices((23, 23)).reshape(2, -1).T + 0.5) * 10 / 23
    lattice = lc.Lattice(SQUARE, [lc.Disk(center, 0.1) for center in centers])
    solid = 1 - lattice.porosity
    found = lc.solve(lattice).covariance() / 200
    np.testing.assert_allclose(found, np.eye(2) / (1 + solid), atol=0.008)


def test_separate_pores_give_a_mean_of_products_and_a_warning():
    disks = [lc.Disk((2, 2), 1.5), lc.Disk((7, 6), 2.5)]
    solution = lc.solve(lc.Lattice(SQUARE, disks, inverted=True), T=200)
    exact = sum(np.abs(disk.transform(Q)) ** 2 / (np.pi * disk.radius**2) for disk in disks)
    np.testing.assert_allclose(solution.s2(Q).value, exact / (np.pi * 8.5), atol=2e-4)
    assert solution.warnings[0].code == "unconnected-pores"


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_scale_changes_nothing(scale):
    small, scaled = (
        lc.solve(lc.square_triangles(10 * s, 0.2 * s), T=20 * s**2) for s in (1, scale)
    )
    np.testing.assert_allclose(scaled.s2(Q / scale).value, small.s2(Q).value, atol=1e-5)
    np.testing.assert_allclose(scaled.covariance() / scale**2, small.covariance(), rtol=1e-4)


places = st.tuples(st.integers(0, 20), st.integers(0, 20)).map(lambda at: np.array(at) / 2)
disks = st.builds(lc.Disk, places, st.floats(0.3, 3))
boxes = st.builds(lambda at, size: box(*at, *(at + size / 2 + 0.04)), places, places)


@settings(max_examples=8)
@given(st.lists(disks | boxes, min_size=1, max_size=4), st.floats(-4, 4), places)
def test_random_lattices(solids, shear, shift):
    cell = np.array([[10, 0], [shear, 9]])
    lattice = lc.Lattice(cell, solids)
    assume(lattice.connectivity.pores == 1)
    q = peak_indices(cell, 1.5) @ reciprocal(cell)
    limit = lattice.chi(q) * lattice.chi(q[0]) * lattice.chi(-q - q[0])
    np.testing.assert_allclose(lc.solve(lattice, T=1e5).s3(q, q[0]).value, limit, atol=1e-4)

    # Another origin and another basis give another mesh, but the same medium.
    twin = lc.Lattice([cell[0] + 2 * cell[1], -cell[1]], [s.moved(shift + 0.3) for s in solids])
    first, second = (lc.solve(each, T=60).s2(Q) for each in (lattice, twin))
    assert (np.abs(first.value - second.value) < first.error + second.error + 1e-4).all()
