import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lattice_core as lc
from lattice_core.geometry.cell import peak_indices, reciprocal, reduced
from lattice_core.geometry.presets import PLANAR_PRESETS, preset

SQUARE = [[10, 0], [0, 10]]


def box(left, bottom, right, top):
    return lc.Polygon([(left, bottom), (right, bottom), (right, top), (left, top)])


@pytest.mark.parametrize("name", ["hexagonal_cylinders", "square_triangles"])
def test_chi_and_porosity_match_the_reference(name, reference):
    lattice, expected = getattr(lc, name)(), reference[name]
    assert lattice.porosity == pytest.approx(expected["porosity"], abs=1e-4)
    for row in expected["chi"]:
        assert lattice.chi(row["q"]) == pytest.approx(complex(*row["value"]), abs=1e-5)


def test_chi_of_the_triangles_is_appendix_a():
    L, d = 10, 0.2
    F = L**2 - (L - 2 * d) ** 2 / 2
    q = 2 * np.pi / L * np.arange(1, 6)
    bracket = np.exp(1j * q * (L - d)) + 1j * q * L * (1 - np.exp(1j * q * L))
    eq28 = np.exp(-1j * q * L) * (bracket + 1j * np.exp(1j * q * d) * (1j - q * L + 2 * q * d))
    eq33 = 1 + np.exp(1j * q * (L - 2 * d)) - 1j * q * (L - 2 * d) - 2 * np.cos(q * L)
    chi = lc.square_triangles().chi
    np.testing.assert_allclose(chi(np.outer(q, (1, 0))), eq28 / (q**2 * F), atol=1e-12)
    np.testing.assert_allclose(chi(np.outer(q, (-1, 1))), eq33 / (q**2 * F), atol=1e-12)


def test_overlapping_disks_count_their_lens_once():
    r, gap = 2.0, 3.0
    lens = 2 * r**2 * np.arccos(gap / (2 * r)) - gap / 2 * np.sqrt(4 * r**2 - gap**2)
    lattice = lc.Lattice(SQUARE, [lc.Disk((9, 0), r), lc.Disk((2, 10), r)])
    assert lattice.porosity == pytest.approx(1 - (2 * np.pi * r**2 - lens) / 100, abs=1e-6)


def test_a_closed_pore_has_its_form_factor_at_any_q():
    q = np.array([[0.3, 0.1], [1.234, -0.7]])
    expected = np.sinc(q[:, 0] * 2 / np.pi) * np.sinc(q[:, 1] / np.pi)
    np.testing.assert_allclose(lc.closed_pore(box(-2, -1, 2, 1)).chi(q), expected, atol=1e-12)


@st.composite
def lattices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    scale = draw(st.sampled_from([1e-3, 1.0, 1e3]))
    cell = scale * np.array([[10, rng.uniform(-3, 3)], [rng.uniform(-6, 6), rng.uniform(7, 12)]])
    disks = draw(st.sampled_from([0, 1, 3, 40]))
    radii = rng.uniform(1, 3, disks) / np.sqrt(1 + disks / 4)
    solids = [lc.Disk(scale * rng.uniform(-15, 15, 2), scale * radius) for radius in radii]
    for _ in range(draw(st.integers(0, 2))):
        angles = (np.arange(7) + rng.uniform(0, 0.9, 7)) * 2 * np.pi / 7 * rng.choice([-1, 1])
        star = rng.uniform(1, 5, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        solids.append(lc.Polygon(scale * (star + rng.uniform(-15, 15, 2))))
    assume(solids)
    return lc.Lattice(cell, solids, inverted=draw(st.booleans()))


@settings(max_examples=25)
@given(lattices())
def test_closed_forms_agree_with_counting_points(lattice):
    count = 40_000
    points = np.random.default_rng(0).uniform(-3, 3, (count, 2)) @ lattice.cell
    fluid = points[lattice.in_fluid(points)]
    assert len(fluid) / count == pytest.approx(lattice.porosity, abs=4 * 0.5 / np.sqrt(count))
    q = np.array([(1, 0), (0, 1), (2, -1), (0, 0)]) @ reciprocal(lattice.cell)
    counted = np.exp(-1j * fluid @ q.T).mean(axis=0)
    np.testing.assert_allclose(lattice.chi(q), counted, atol=4 / np.sqrt(len(fluid)))


@pytest.mark.parametrize(
    ("lattice", "pores", "open_directions"),
    [
        (lc.hexagonal_cylinders(), 1, 2),
        (lc.hexagonal_cylinders(radius=4.995), 1, 2),
        (lc.hexagonal_cylinders(radius=5), 2, 0),
        (lc.square_cylinders(radius=5.2), 1, 0),
        (lc.square_triangles(d=0), 1, 0),
        (lc.honeycomb(), 1, 2),
        (lc.honeycomb(door=0), 1, 0),
        (lc.slabs(), 1, 1),
        (lc.closed_pore(lc.Disk((0, 0), 4)), 1, 0),
        (lc.Lattice(SQUARE), 1, 2),
        (lc.Lattice(SQUARE, [box(0, 1, 10, 1.04), box(0, 5, 10, 6)]), 2, 1),
        (lc.Lattice(SQUARE, [box(0, 0, 5, 5), box(5, 5, 10, 10)]), 2, 0),
        (lc.Lattice(SQUARE, [lc.Polygon([(0, 0), (2, 0), (12, 10), (10, 10)])]), 1, 1),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_connectivity(lattice, pores, open_directions):
    found = lattice.connectivity
    assert (found.pores, found.open_directions) == (pores, open_directions)
    assert bool(found.warnings) == (pores > 1)


def test_edges_on_the_border_leave_no_gap():
    cell = np.array([[10, 1], [3, 7]]) / 3
    slab = lc.Polygon(np.array([(0, 0), (1, 0), (1, 0.4), (0, 0.4)]) @ cell)
    lattice = lc.Lattice(cell, [slab])
    seam = np.column_stack([np.arange(-20, 20), np.linspace(0.01, 0.39, 40)]) @ cell
    assert not lattice.in_fluid(seam).any()
    assert lattice.porosity == pytest.approx(0.6, abs=1e-9)


@pytest.mark.parametrize("name", PLANAR_PRESETS)
def test_presets_survive_pickling_and_have_one_pore(name):
    lattice = PLANAR_PRESETS[name].build()
    assert pickle.loads(pickle.dumps(lattice)) == lattice
    assert lattice.connectivity.pores == 1


def test_a_reduced_cell_has_the_same_peaks():
    skewed = np.array([[10, 0], [73, 8]])
    np.testing.assert_allclose(reduced(skewed), [[10, 0], [3, 8]])
    peaks = [peak_indices(cell, 2.0) @ reciprocal(cell) for cell in (skewed, reduced(skewed))]
    first, second = ({*map(tuple, q.round(9))} for q in peaks)
    assert first == second


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lc.Disk((0, 0), -1), "-1 µm"),
        (lambda: lc.Disk((0, np.nan), 1), "nan"),
        (lambda: lc.Disk("here", 1), "'here'"),
        (lambda: lc.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), "crosses"),
        (lambda: lc.Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        (lambda: lc.Polygon([(0, 0), (1, 1)]), "three or more"),
        (lambda: lc.Polygon(np.zeros((100_001, 2))), "100,001"),
        (lambda: lc.Lattice([[1, 2], [2, 4]]), "degenerate"),
        (lambda: lc.Lattice([[0, 0], [0, 1]]), "degenerate"),
        (lambda: lc.Lattice([1, 2]), "two lattice vectors"),
        (lambda: lc.Lattice(SQUARE, [(0, 0, 1)]), "Solid 1"),
        (lambda: lc.Lattice(SQUARE, [lc.Disk((0, 0), 1)] * 5001), "5,001"),
        (lambda: lc.Lattice(SQUARE, [box(0, 0, 1e7, 1)]), "cells across"),
        (lambda: lc.hexagonal_cylinders(radius=6), "No fluid.*6"),
        (lambda: lc.hexagonal_cylinders(radius=1e9), "No fluid"),
        (lambda: lc.hexagonal_cylinders(spacing=0), "spacing is 0 µm"),
        (lambda: lc.square_triangles(d=7), "d is 7 µm"),
        (lambda: preset("cubes"), "'cubes'.*square-triangles"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
