import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from long_time import MILLION, Altered, Bare, Product, walked

from lattice_core.checks import InputError
from lattice_core.geometry import presets
from lattice_core.geometry.cell import reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.imaging.diagnosis.verdict import is_point_symmetric
from lattice_core.imaging.phasing.chain import Chain, automatic_chain
from lattice_core.imaging.phasing.refinement import chain_spectrum
from lattice_core.imaging.reconstruction import reconstruct, refine
from lattice_core.imaging.survey import survey
from lattice_core.studies.truth import compare, seed_shift, shifted

CYLINDERS, TRIANGLES = presets.hexagonal_cylinders(), presets.square_triangles()
WEDGE = [(1, 1), (9, 1), (8, 4), (3, 9)]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def exact_chi(result, lattice):
    return shifted(lattice.chi(result.q), result.q, compare(result, lattice).shift)


@pytest.mark.parametrize(("lattice", "bound"), [(CYLINDERS, 0.033), (TRIANGLES, 0.025)])
def test_a_million_walkers_image_the_papers_lattices(lattice, bound):
    result = reconstruct(walked(lattice, particles=10**6))
    assert result.warnings == []
    assert compare(result, lattice).wrong <= bound
    assert np.all(np.abs(result.chi - exact_chi(result, lattice)) < 5 * result.error)


@pytest.mark.parametrize("name", presets.SOLID_PRESETS)
def test_exact_signals_give_the_closed_form(name):
    lattice = presets.SOLID_PRESETS[name].build()
    result = reconstruct(Product(lattice))
    assert result.warnings == []
    np.testing.assert_allclose(result.chi, exact_chi(result, lattice), atol=1e-4)
    assert compare(result, lattice).wrong < 0.015


@pytest.mark.parametrize("lattice", [CYLINDERS, TRIANGLES, presets.two_grains()])
def test_errors_match_the_scatter(lattice):
    scores = []
    for seed in range(12):
        read = survey(Product(lattice, MILLION, seed))
        chain = automatic_chain(read, is_point_symmetric(read))
        result = refine(chain)
        shift = seed_shift(lattice, read.peaks.q[list(chain.seeds)], [0, 0])
        off = result.chi - shifted(lattice.chi(result.q), result.q, shift)
        scores.extend(off.real / result.error)
    assert 0.8 < rms(scores) < 1.2


def test_the_joint_fit_beats_the_chain():
    errors = []
    for seed in range(5):
        read = survey(Product(CYLINDERS, MILLION, seed))
        chain = automatic_chain(read, signs=False)
        shift = seed_shift(CYLINDERS, read.peaks.q[list(chain.seeds)], [0, 0])
        exact = shifted(CYLINDERS.chi(read.peaks.q), read.peaks.q, shift)
        spectra = chain_spectrum(chain), refine(chain).spectrum
        errors.append([rms((spectrum.chi - exact)[chain.known]) for spectrum in spectra])
    by_chain, by_fit = np.mean(errors, axis=0)
    assert by_fit < by_chain / 1.5


def test_peaks_come_with_their_mirrors_and_without_the_origin():
    result = reconstruct(Product(TRIANGLES, MILLION))
    by_index = dict(zip(map(tuple, result.indices), result.chi, strict=True))
    assert (0, 0) not in by_index
    assert all(by_index[-h, -k] == chi.conjugate() for (h, k), chi in by_index.items())
    np.testing.assert_allclose(result.q, result.indices @ reciprocal(result.cell))


def test_image_and_window_follow_the_stated_convention():
    lattice = Lattice([[10, 0], [2, 8]], [Disk((8, 5), 2), Polygon([(1, 1), (6, 1), (3, 7)])])
    result = reconstruct(Product(lattice))
    image = result.image(40)
    j, i = np.mgrid[:40, :40]
    points = np.stack([i + 0.5, j + 0.5], axis=-1) @ result.cell / 40
    np.testing.assert_allclose(image, 1 + (np.exp(1j * points @ result.q.T) @ result.chi).real)
    np.testing.assert_allclose(result.window(points[7, :, 0], points[7, :1, 1])[0], image[7])
    in_fluid = lattice.in_fluid(points - compare(result, lattice).shift)
    assert np.median(image[in_fluid]) == pytest.approx(1 / lattice.porosity, rel=0.03)
    assert abs(np.median(image[~in_fluid])) < 0.1


def test_s3_tells_the_letter_from_its_half_turn():
    letter = presets.letter()
    turned = Lattice(letter.cell, [Polygon(-np.array(letter.solids[0].vertices))])
    result = reconstruct(Product(letter, MILLION))
    assert compare(result, letter).wrong < 0.035
    assert compare(result, turned).wrong > 0.1


def test_a_bare_source_gives_the_same_as_one_with_extras():
    run = walked(TRIANGLES, particles=30_000)
    bare, full = reconstruct(Bare(run)), reconstruct(run)
    np.testing.assert_allclose(bare.image(), full.image(), atol=0.03)


@pytest.mark.parametrize(
    "cell",
    [
        [[10, 0], [0, 10 * math.sqrt(3)]],
        [[10, 0], [75, 5 * math.sqrt(3)]],
        3 * CYLINDERS.cell[::-1],
    ],
    ids=["the paper's rectangle", "badly reduced", "left-handed supercell"],
)
def test_any_cell_of_a_lattice_gives_the_same_image(cell):
    result = reconstruct(Product(CYLINDERS, MILLION), cell=cell)
    np.testing.assert_array_equal(result.cell, cell)
    assert result.warnings == []
    assert compare(result, CYLINDERS).wrong < 0.015


def test_the_range_widens_until_it_finds_peaks():
    result = reconstruct(Product(TRIANGLES, MILLION), cell=10 * TRIANGLES.cell)
    assert result.warnings == []
    assert len(result.q) > 30
    assert np.all(np.abs(np.abs(result.chi) - np.abs(TRIANGLES.chi(result.q))) < 5 * result.error)


def test_the_strongest_peak_need_not_be_a_seed():
    pair = [
        Polygon([(0, 0), (4, 0), (4, 9), (1, 8)]),
        Polygon([(5, 1), (8.5, 0), (8, 9), (5.5, 9)]),
    ]
    lattice = Lattice(10 * np.eye(2), pair)
    read = survey(Product(lattice, MILLION))
    assert read.peaks.index(read.peaks.strongest[0]) == (2, 0)
    result = reconstruct(Product(lattice, MILLION))
    assert result.warnings == []
    assert compare(result, lattice).wrong < 0.04


def test_slabs_need_one_seed_even_on_the_diagonal():
    lattice = Lattice(10 * np.eye(2), [Polygon([(0, 0), (6.2, 0), (16.2, 10), (10, 10)])])
    result = reconstruct(Product(lattice, MILLION))
    assert result.warnings == []
    assert set(result.indices.sum(axis=1)) == {0}
    assert compare(result, lattice).wrong < 0.01


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_scale_changes_nothing_but_q(scale):
    usual = reconstruct(Product(TRIANGLES, MILLION))
    scaled = reconstruct(Product(presets.square_triangles(10 * scale, 0.2 * scale), MILLION))
    np.testing.assert_allclose(scaled.q * scale, usual.q, atol=1e-9)
    np.testing.assert_allclose(scaled.chi, usual.chi, atol=1e-6)


def test_a_table_may_lack_most_triplets_and_their_mirrors():
    def thinned(q1, q2, s3):
        return np.where(np.random.default_rng(len(s3)).random(len(s3)) < 0.15, s3, np.nan)

    result = reconstruct(Altered(Product(TRIANGLES, MILLION), s3=thinned))
    assert result.warnings == []
    assert compare(result, TRIANGLES).wrong < 0.035


def test_a_gap_that_no_triplet_crosses_is_bridged():
    lattice = Lattice(10 * np.eye(2), [Polygon(WEDGE)])

    def without_pairs_of_seeds(q1, q2, s3):
        is_seed = np.isclose(np.linalg.norm([q1, q2, q1 + q2], axis=-1), 2 * np.pi / 10)
        return np.where((is_seed.sum(axis=0) == 2) & q2.any(axis=-1), np.nan, s3)

    read = survey(Altered(Product(lattice, MILLION), s3=without_pairs_of_seeds))
    seeds = dict.fromkeys(read.peaks.find([(1, 0), (0, 1)]), 0.0)
    chain = Chain.start(read, seeds, signs=False).completed()
    result = refine(chain)
    assert chain.phased_share < 0.9
    assert result.warnings == []
    assert compare(result, lattice).wrong < 0.025


def test_noise_is_estimated_where_errors_are_left_at_zero():
    result = reconstruct(Product(TRIANGLES, MILLION, stated=0))
    assert result.warnings == []
    assert 0.6 < rms((result.chi - exact_chi(result, TRIANGLES)).real / result.error) < 1.4


@settings(max_examples=15)
@given(
    shear=st.floats(-6, 6),
    height=st.floats(7, 14),
    corners=st.lists(st.floats(0.55, 0.95), min_size=3, max_size=3),
)
def test_any_grain_in_any_cell_comes_back(shear, height, corners):
    cell = np.array([[10, 0], [shear, height]])
    a, b, c = corners
    lattice = Lattice(cell, [Polygon(np.array([(0, 0), (a, 0), (b, c), (0.1, 0.5)]) @ cell)])
    result = reconstruct(Product(lattice))
    assert result.warnings == []
    np.testing.assert_allclose(result.chi, exact_chi(result, lattice), atol=1e-4)


def test_q_max_limits_the_peaks():
    assert np.hypot(*reconstruct(Product(TRIANGLES), q_max=2).q.T).max() <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q_max": -1}, "q_max is -1 rad/µm"),
        ({"q_max": math.nan}, "q_max is nan rad/µm"),
        ({"q_max": 0.1}, "0.6283 rad/µm, the first peak"),
        ({"q_max": 1e6}, "2,500 peaks"),
        ({"cell": [[1, 0], [2, 0]]}, "degenerate"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        reconstruct(Product(TRIANGLES), **options)


def test_a_lattice_is_no_source():
    with pytest.raises(InputError, match="no s2 and no s3"):
        reconstruct(TRIANGLES)


def test_a_survey_cannot_be_changed():
    read = survey(Product(TRIANGLES))
    for array in (read.peaks.s2, read.peaks.indices, read.readings.s3, read.triplets.rows):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
