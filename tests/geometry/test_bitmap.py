"""Tracing: what the outlines keep of a picture."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import lattice_core as lc
from lattice_core.geometry.presets import letter, square_cylinders
from lattice_core.geometry.shapes import vertex_count


def centres(shape, cell):
    up, right = ((np.arange(count) + 0.5) / count for count in shape)
    return np.stack(np.meshgrid(right, up[::-1]), axis=-1) @ cell


def picture_of(lattice, size, samples=1):
    fine = lattice.in_fluid(centres((size * samples,) * 2, lattice.cell))
    return fine.reshape(size, samples, size, samples).mean(axis=(1, 3))


@pytest.mark.parametrize(("size", "samples"), [(256, 1), (64, 4)])
def test_traced_cylinders_diffuse_like_round_ones(size, samples):
    cylinders = square_cylinders(10, 10 * math.sqrt(0.5 / math.pi))
    traced = lc.Lattice.from_image(picture_of(cylinders, size, samples), cylinders.cell)
    assert traced.porosity == pytest.approx(0.5, abs=0.002)
    assert sum(map(vertex_count, traced.solids)) < 100
    found = lc.solve(traced, T=1e5).covariance() / 2e5
    np.testing.assert_allclose(found, np.eye(2) * 0.32465 / 0.5, atol=0.003)


def test_a_letter_keeps_its_corners_and_stands_upright():
    (traced,) = lc.Lattice.from_image(picture_of(letter(), 200)).solids
    np.testing.assert_allclose(
        sorted(np.round(traced.vertices, 3).tolist()),
        sorted(np.round(letter().solids[0].vertices, 3).tolist()),
        atol=0.01,
    )


def test_the_picture_is_sheared_onto_an_oblique_cell():
    cylinders = lc.hexagonal_cylinders()
    traced = lc.Lattice.from_image(picture_of(cylinders, 256), cylinders.cell)
    q = [[0.628319, 0.362760], [1.256637, 0]]
    np.testing.assert_allclose(traced.chi(q), cylinders.chi(q), atol=0.004)
    assert traced.connectivity.open_directions == 2


def test_where_the_picture_is_cut_does_not_matter():
    picture = picture_of(letter(), 100)
    whole, cut = (lc.Lattice.from_image(np.roll(picture, by, (0, 1))) for by in (0, 37))
    assert len(cut.solids) > 1
    q = 2 * np.pi / 10 * np.array([[1, 0], [2, -3], [7, 5]])
    np.testing.assert_allclose(np.abs(cut.chi(q)), np.abs(whole.chi(q)), atol=1e-5)


@pytest.mark.parametrize("slope", [0, 1, 2, 5])
def test_a_wall_of_one_pixel_stays_tight(slope):
    rows, columns = np.indices((60, 60))
    wall = (rows - slope * columns) % 60 < max(slope, 1)
    traced = lc.Lattice.from_image(~wall)
    assert traced.connectivity.open_directions == 1
    assert traced.porosity == pytest.approx(1 - wall.mean(), abs=0.002)


def test_a_thin_ring_encloses_a_pore():
    rows, columns = np.indices((60, 60))
    ring = np.abs(np.hypot(rows - 30, columns - 30) - 20) < 0.5
    assert lc.Lattice.from_image(~np.roll(ring, 25, axis=1)).connectivity.pores == 2


def test_the_default_cell_has_square_pixels_and_invert_swaps():
    picture = np.ones((20, 40))
    picture[:5] = 0
    traced, inverse = (lc.Lattice.from_image(picture, invert=swap) for swap in (False, True))
    np.testing.assert_allclose(traced.cell, [[10, 0], [0, 5]])
    assert (traced.porosity, inverse.porosity) == pytest.approx((0.75, 0.25))
    assert traced.in_fluid([[3, 4.5], [3, 1]]).tolist() == [False, True]


def test_plain_pictures():
    assert lc.Lattice.from_image(np.full((4, 4), 255, dtype=np.uint8)).solids == ()
    with pytest.raises(ValueError, match="whole picture is dark"):
        lc.Lattice.from_image(np.zeros((4, 4)))


def test_noise_is_refused():
    noise = np.random.default_rng(0).random((1100, 1100)) > 0.5
    with pytest.raises(ValueError, match="pixels long; the limit"):
        lc.Lattice.from_image(noise)
    with pytest.raises(ValueError, match="separate outlines; the limit"):
        lc.Lattice.from_image(noise[:400, :400])


@settings(max_examples=60)
@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9)), st.integers(1, 7))
def test_any_picture_keeps_its_inner_pixels(blocks, zoom):
    assume(blocks.any())
    picture = np.kron(blocks, np.ones((zoom, zoom), dtype=bool))
    traced = lc.Lattice.from_image(picture)
    inner = ndimage.minimum_filter(picture, 3, mode="wrap") == ndimage.maximum_filter(
        picture, 3, mode="wrap"
    )
    assert (traced.in_fluid(centres(picture.shape, traced.cell)) == picture)[inner].all()
    assert traced.porosity == pytest.approx(picture.mean(), abs=0.3 / zoom**2 + 0.01)
