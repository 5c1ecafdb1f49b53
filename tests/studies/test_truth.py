import numpy as np
import pytest
import shapely
from long_time import Product

import lattice_core as lc
from lattice_core.geometry.cell import reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import (
    hexagonal_cylinders,
    slabs,
    square_cylinders,
    square_triangles,
)
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.studies.truth import compare, compare_sharp, outline, recovered, seed_shift

TRIANGLES = square_triangles()


def test_the_shift_moves_the_lattice_onto_the_image():
    result = reconstruct(Product(TRIANGLES))
    shift = compare(result, TRIANGLES).shift
    moved = Lattice(TRIANGLES.cell, [TRIANGLES.solids[0].moved(shift)])
    np.testing.assert_allclose(moved.chi(result.q), result.chi, atol=1e-4)


def test_the_wrong_share_of_two_disks_is_the_ring_between_them():
    small = Lattice(10 * np.eye(2), [square_cylinders(radius=3).solids[0].moved((1.7, 4.1))])
    comparison = compare_sharp(small, square_cylinders(radius=3.5))
    assert comparison.wrong == pytest.approx(np.pi * (3.5**2 - 3**2) / 100, abs=0.001)
    np.testing.assert_allclose(compare_sharp(small, square_cylinders(10, 3)).shift, (1.7, 4.1))


def test_the_seeds_shift_is_that_of_eq_30():
    shift = seed_shift(TRIANGLES, [(1, 0), (0, -1)] @ reciprocal(TRIANGLES.cell), [0, 0])
    np.testing.assert_allclose(shift, (-2.30796, 2.30796), atol=1e-5)


def test_the_outline_follows_the_shift_and_has_no_seams():
    lines = outline(slabs(thickness=6), 15, shift=(103, -999))
    assert shapely.MultiLineString(lines).length == pytest.approx(6 * 30)
    assert set(np.vstack(lines)[:, 1].round(4)) == {-13, -9, -3, 1, 7, 11}


def test_the_outline_lies_on_the_walls():
    lattice = hexagonal_cylinders()
    points = np.vstack(outline(lattice, 15, shift=(1, 2))) - (1, 2)
    centers = np.mgrid[-4:5, -4:5].reshape(2, -1).T @ lattice.cell
    distances = np.linalg.norm(points[:, None] - centers, axis=-1).min(axis=1)
    np.testing.assert_allclose(distances, 4.8, atol=0.02)
    assert outline(Lattice(lattice.cell), 15) == []


@pytest.mark.parametrize("lattice", [lc.hexagonal_cylinders(), lc.letter()], ids=lambda x: x.name)
def test_the_score_starts_at_nothing_and_each_right_step_raises_it(lattice):
    phasing, scores = lc.start_phasing(lc.solve(lattice, 1.0, 200.0)), []
    for move in [phasing.step] * 12 + [phasing.finish, lambda: None]:
        shift = compare(phasing.result, lattice).shift
        scores.append(recovered(phasing.result, lattice, list(phasing.seeds), shift))
        move()
    assert scores[0] == 0
    assert (np.diff(scores) > 0).all()
    assert scores[-1] > 0.98


def test_the_score_of_a_half_turned_image_is_low():
    lattice = lc.square_triangles()
    turned = lc.Lattice(lattice.cell, [lc.Polygon(-np.array(lattice.solids[0].vertices))])
    (phasing := lc.start_phasing(lc.solve(turned, 1.0, 200.0))).finish()
    shift = compare(phasing.result, lattice).shift
    assert recovered(phasing.result, lattice, list(phasing.seeds), shift) < 0.3
