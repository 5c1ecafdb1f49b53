import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j1
from solids import CUBE, TRICLINIC, across, ball, ball_transform, tilted_cylinders

import lattice_core as lc
from lattice_core.geometry.cell import integer_basis, integer_box, peak_indices, reciprocal, reduced
from lattice_core.geometry.spatial.cut_cells import CutCells
from lattice_core.geometry.spatial.resolution import diffusivity

ORIGIN = (0, 0, 0)


def peaks(cell, q_max=3.0):
    return peak_indices(cell, q_max) @ reciprocal(cell)


def test_spheres_that_overlap_their_copies_lose_six_caps():
    radius, cap = 6, np.pi * (3 * 6 - 1) / 3
    lattice = lc.Lattice(CUBE, [lc.Sphere((3, 9, 0), radius)])
    solid = 4 / 3 * np.pi * radius**3 - 6 * cap
    assert lattice.porosity == pytest.approx(1 - solid / 1000, abs=2e-4)
    assert lattice.connectivity.summary == "connected"


def test_a_box_across_the_border_of_a_triclinic_cell_has_its_closed_form():
    center, sides, q = np.array([0.5, -1, 9]), np.array([5, 3, 6]), peaks(TRICLINIC)
    lattice = lc.Lattice(TRICLINIC, [lc.Box(center, sides)])
    box = 90 * np.sinc(q * sides / (2 * np.pi)).prod(axis=1) * np.exp(-1j * q @ center)
    fluid = np.linalg.det(TRICLINIC) - 90
    assert lattice.porosity == pytest.approx(fluid / np.linalg.det(TRICLINIC), abs=2e-4)
    assert np.abs(lattice.chi(q) + box / fluid).max() < 2e-4


def test_tilted_cylinders_have_the_papers_porosity_and_amplitudes():
    lattice, q = tilted_cylinders(), peaks(lc.hexagonal_cylinders().cell)
    x = 4.8 * np.hypot(*q.T)
    porosity = 1 - np.pi * 4.8**2 / (50 * 3**0.5)
    assert lattice.porosity == pytest.approx(porosity, abs=1e-4)
    exact = (1 - 1 / porosity) * 2 * j1(x) / x * np.exp(-1j * across(q) @ (1, 2, 3))
    assert np.abs(lattice.chi(across(q)) - exact).max() < 2e-3


def test_a_closed_sphere_has_its_transform_between_the_peaks_too():
    q = np.random.default_rng(0).normal(size=(20, 3))
    exact = ball_transform(4 * np.linalg.norm(q, axis=1)) * np.exp(-1j * q @ (1, 2, 3))
    assert ball().chi(q) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("solids", "inverted", "summary"),
    [
        ([lc.Sphere(ORIGIN, 4.99)], True, "one closed pore per cell"),
        ([lc.Cylinder(ORIGIN, (1, 0, 1), 2)], True, "channels in one direction"),
        ([lc.Box(ORIGIN, (10, 10, 0.11))], False, "sheets in two directions"),
        ([lc.Box((0, 0, z), (10, 10, 1)) for z in (0, 4)], False, "2 unconnected pores per cell"),
        (
            [lc.Box(ORIGIN, (10, 3, 3)), lc.Box(ORIGIN, (3, 10, 3))],
            True,
            "sheets in two directions",
        ),
    ],
)
def test_connectedness(solids, inverted, summary):
    connectivity = lc.Lattice(CUBE, solids, inverted).connectivity
    assert connectivity.summary == summary
    assert bool(connectivity.warnings) == ("unconnected" in summary)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_any_cell_of_a_lattice_holds_the_same_fluid_and_conducts_freely_without_solids(seed):
    random = np.random.default_rng(seed)
    cell = CUBE + random.uniform(-3, 3, (3, 3))
    solids = [
        lc.Sphere(random.normal(0, 20, 3), 3),
        lc.Box(random.normal(0, 20, 3), random.uniform(1, 6, 3)),
        lc.Cylinder(random.normal(0, 20, 3), (1, -1, random.integers(3)) @ cell, 1),
    ]
    lattice, points = lc.Lattice(cell, solids), random.normal(0, 30, (300, 3))
    sheared = lc.Lattice(np.array([[1, 3, -2], [0, 1, 4], [0, 0, 1]]) @ cell, solids)
    sphere, box, rod = solids
    axis, steps = np.array(rod.axis) / np.linalg.norm(rod.axis), integer_box(np.full(3, 3)) @ cell

    def offsets(center):
        turns = (points - center) @ np.linalg.inv(cell)
        return ((turns - np.rint(turns)) @ cell)[:, None] + steps

    is_solid = np.linalg.norm(offsets(sphere.center), axis=2) < 3
    is_solid |= (np.abs(offsets(box.center)) < np.array(box.sides) / 2).all(axis=2)
    is_solid |= np.linalg.norm(np.cross(offsets(rod.point), axis), axis=2) < 1
    assert (lattice.in_fluid(points) == ~is_solid.any(axis=1)).all()
    assert (sheared.in_fluid(points) == ~is_solid.any(axis=1)).all()
    assert diffusivity(CutCells(lc.Lattice(cell).levels, 1.5)) == pytest.approx(np.eye(3), abs=1e-3)


@given(st.lists(st.tuples(*[st.integers(-9, 9)] * 3), min_size=3, max_size=6))
def test_a_basis_generates_its_rows_and_reduction_keeps_a_lattice(rows):
    rows = np.array(rows)
    basis = integer_basis(rows)
    assert len(basis) == np.linalg.matrix_rank(rows)
    assert (np.rint(rows @ np.linalg.pinv(basis)) @ basis == rows).all()
    if len(basis) == 3:
        short = reduced(basis)
        assert abs(np.linalg.det(short)) == pytest.approx(abs(np.linalg.det(basis)))
        others = np.delete(integer_box(np.full(3, 2)), 62, axis=0) @ short
        assert np.linalg.norm(others, axis=1).min() > 0.999 * np.linalg.norm(short, axis=1).min()


def test_the_gyroid_is_the_textbooks_and_its_other_hand_is_its_mirror_image():
    points = np.random.default_rng(0).uniform(-20, 20, (20_000, 3))
    x, y, z = 2 * np.pi * points.T / 10
    is_fluid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x) < 0.5
    assert np.mean(lc.gyroid(10, 0.5).in_fluid(points) != is_fluid) < 1e-3
    assert np.mean(lc.gyroid(10, 0.5, hand=-1).in_fluid(points * (-1, 1, 1)) != is_fluid) < 1e-3


def test_a_lattice_survives_pickling_and_moving():
    lattice, q, shift = lc.gyroid(), peaks(CUBE, 1.0), np.array([1, 2, 3.5])
    assert pickle.loads(pickle.dumps(lattice)) == lattice != lc.gyroid(hand=-1)
    moved = lattice.chi(q) * np.exp(-1j * q @ shift)
    assert np.abs(lattice.moved(shift).chi(q) - moved).max() < 2e-4


REFUSED = {
    r"does not repeat.*near it is \(10, 10, 0\)": lambda: lc.Lattice(
        CUBE, [lc.Cylinder(ORIGIN, (1, 1.03, 0), 2)]
    ),
    "axis is": lambda: lc.Cylinder(ORIGIN, ORIGIN, 1),
    "triples of numbers": lambda: lc.Sphere((0, 0), 1),
    "side is -1": lambda: lc.Box(ORIGIN, (1, -1, 1)),
    "Sphere, a Cylinder or a Box. The cell is 3-D": lambda: lc.Lattice(CUBE, [lc.Disk((0, 0), 1)]),
    "Polygon. The cell is 2-D": lambda: lc.Lattice(np.eye(2), [lc.Sphere(ORIGIN, 1)]),
    "lie in one plane": lambda: lc.Lattice([[1, 0, 0], [0, 1, 0], [1, 1, 0]]),
    "limit in 3-D is 20": lambda: lc.Lattice(np.diag([1, 1, 21])),
    "limit in 3-D is 1,000": lambda: lc.Lattice(CUBE, [lc.Sphere(ORIGIN, 1)] * 1001),
    "too thin": lambda: lc.Lattice(CUBE, [lc.Box(ORIGIN, (5, 5, 0.05))]),
    "copies": lambda: lc.Lattice(CUBE, [lc.Sphere(ORIGIN, 4000)]),
    "No fluid is left": lambda: lc.Lattice(CUBE, [lc.Sphere(ORIGIN, 9)]),
    "does not repeat with the cell: it has": lambda: lc.gyroid().replace(cell=TRICLINIC),
    "hand is 0": lambda: lc.gyroid(hand=0),
    "falls apart": lambda: lc.gyroid(level=2),
    "membrane works in 2-D only": lambda: lc.Lattice(CUBE, membranes=lc.tissue().membranes),
    "walker works in 2-D only": lambda: lc.simulate(ball(), walker="paper"),
    "timing works in 2-D only": lambda: lc.fit(lc.solve(ball())),
    "plan works in 2-D only": lambda: lc.plan_scan(ball()),
    "find_cell works in 2-D only": lambda: lc.find_cell(lc.solve(ball())),
    "limit in this 3-D cell": lambda: lc.simulate(ball(), T=1e6),
    "the solver takes 0.144": lambda: lc.solve(ball(), T=0.1),
    r"q is \(1, 2\); give triples": lambda: lc.solve(ball()).s2((1, 2)),
    "these signals are 3-D": lambda: lc.reconstruct(lc.solve(ball()), cell=np.eye(2)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_done_is_named(message):
    with pytest.raises(lc.InputError, match=message):
        REFUSED[message]()
