"""What must hold on every lattice, tried on random ones whose edges often coincide."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from lattice_core.checks import InputError
from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.walkers.ensemble import Ensemble
from lattice_core.diffusion.walkers.legs import LegPlan
from lattice_core.diffusion.walkers.stepping.lanes import TICKS
from lattice_core.diffusion.walkers.stepping.zones import find_zones
from lattice_core.geometry.cell import cell_size, peak_indices, reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon

COORDINATES = st.integers(-2, 12) | st.floats(-2, 12).map(lambda x: round(x, 2))
POINTS = st.tuples(COORDINATES, COORDINATES)


@st.composite
def lattices(draw):
    scale = draw(st.sampled_from([1, 1e-3, 1e3]))
    cell = np.array([[10, 0], [draw(COORDINATES), draw(st.integers(4, 12))]])
    disks = draw(st.lists(st.tuples(POINTS, st.floats(0.1, 4)), max_size=3))
    outlines = draw(st.lists(st.lists(POINTS, min_size=3, max_size=4, unique=True), max_size=2))
    try:
        solids = [Disk(scale * np.array(center), scale * radius) for center, radius in disks]
        solids += [Polygon(scale * np.array(outline)) for outline in outlines]
        return Lattice(scale * cell, solids, inverted=draw(st.booleans()))
    except InputError:
        reject()


@settings(max_examples=15)
@given(lattices(), st.sampled_from([1e-3, 0.05, 1]))
def test_walkers_start_and_stay_uniform_in_the_fluid(lattice, crossings):
    size = cell_size(lattice.cell)
    run = simulate(lattice, T=crossings * size**2, particles=10_000, workers=1)
    assert lattice.in_fluid(run.positions).all()
    assert (np.floor(run.positions[0] @ np.linalg.inv(lattice.cell)) == 0).all()
    q = peak_indices(lattice.cell, 20 / size) @ reciprocal(lattice.cell)
    for pulse in (0, 2):
        assert np.abs(run.s1(q, pulse).value - lattice.chi(q)).max() < 4 / np.sqrt(10_000)


@settings(max_examples=25)
@given(lattices())
def test_volumes_fill_the_fluid_and_exchange_walkers_both_ways_alike(lattice):
    mesh = LegPlan.of(lattice, "default", 1.0, cell_size(lattice.cell) ** 2).mesh()
    assert mesh.areas.sum() == pytest.approx(lattice.fluid.area, rel=1e-3)
    assert lattice.in_fluid(mesh.triangles.mean(axis=1)).all()
    faces, back = mesh.faces, mesh.faces.reversed(len(mesh.areas))
    for one, other in zip(*(sorted_links(links) for links in (faces, back)), strict=True):
        np.testing.assert_array_equal(one, other)
    ensemble = Ensemble.uniform(mesh, lattice.cell, 2000, np.random.default_rng(0))
    np.testing.assert_array_equal(mesh.locate(ensemble.points), ensemble.places)


def sorted_links(links):
    order = np.lexsort((links.weights, links.targets, links.sources()))
    return links.sources()[order], links.targets[order], links.weights[order]


@pytest.mark.parametrize("inverted", [False, True])
def test_nothing_passes_where_two_corners_touch(inverted):
    squares = [Polygon(np.array([(0, 0), (5, 0), (5, 5), (0, 5)]) + shift) for shift in (0, 5)]
    run = simulate(Lattice(10 * np.eye(2), squares, inverted), T=1e4, particles=5000, workers=1)
    assert (np.floor(run.positions / 5) == np.floor(run.positions[0] / 5)).all()


def test_a_cell_far_longer_than_wide_is_still_free_fluid():
    run = simulate(Lattice([[0.02, 0], [0, 10]]), T=10, particles=20_000, workers=1)
    assert (np.abs(run.covariance() - 20 * np.eye(2)) < 4 * run.covariance_error()).all()


@settings(max_examples=20)
@given(lattices())
def test_zones_agree_with_the_lattice_and_err_only_towards_the_solid(lattice):
    tick, rng = 0.01 * cell_size(lattice.cell) / TICKS, np.random.default_rng(0)
    zones = find_zones(lattice, tick)
    chosen = rng.integers(len(zones.walls), size=40_000)
    walls = zones.walls[chosen].astype(np.int64)
    ticks = (rng.uniform(-1, 1, (len(walls), 2)) * np.sqrt(walls[:, 9:10])).astype(np.int64)
    square = (ticks**2).sum(axis=1)
    first, second, third = (
        ticks[:, 0] * (normal << 48 >> 48) + ticks[:, 1] * (normal >> 16) + (square >> shift)
        > level
        for normal, shift, level in walls[:, :9].T.reshape(3, 3, -1)
    )
    is_within = square < walls[:, 9]
    judged = (((first & second) ^ (walls[:, 10] > 0)) & third ^ lattice.inverted)[is_within]
    truth = lattice.in_fluid(zones.centers[chosen] + tick * ticks)[is_within]
    assert not (judged & ~truth).any()
    assert judged.mean() == pytest.approx(truth.mean(), abs=1e-3)
