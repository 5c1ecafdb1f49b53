from dataclasses import replace

import numpy as np
import pytest
from long_time import MILLION, Product, walked

from lattice_core.checks import InputError
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon, vertex_count
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.imaging.structure.walls import Circle, Line
from lattice_core.studies.truth import compare_sharp

CYLINDERS, TRIANGLES = presets.hexagonal_cylinders(), presets.square_triangles()
SQUARE = 10 * np.eye(2)
SHAPES = {
    "letter": presets.letter(),
    "two grains": presets.two_grains(),
    "slabs": presets.slabs(),
    "closed pore": presets.PRESETS["closed-pore"].build(),
    "oblique": Lattice([[10, 0], [2, 8]], [Disk((8, 5), 2), Polygon([(1, 1), (6, 1), (3, 7)])]),
    "left-handed saw": Lattice(SQUARE[::-1], [Polygon([(0, 0), (10, 0), (10, 3), (7, 7), (0, 3)])]),
    "ring": presets.closed_pore(
        Polygon([(1, 1), (10, 1), (9, 9), (2, 10)], holes=[[(3, 3), (7, 3), (5, 7)]])
    ),
    "millimetres": presets.square_triangles(1e4, 200),
}


@pytest.mark.parametrize(("lattice", "vertices"), [(CYLINDERS, 0), (TRIANGLES, 3)])
def test_the_papers_lattices_come_back_sharp(lattice, vertices):
    result = reconstruct(walked(lattice, particles=10**6))
    sharp = result.to_lattice()
    assert compare_sharp(sharp, lattice).wrong <= 0.01
    assert sharp.porosity == pytest.approx(lattice.porosity, abs=0.005)
    assert sum(map(vertex_count, sharp.solids)) <= vertices + 1
    assert sharp.connectivity.summary == "connected"
    assert np.all(np.abs(sharp.chi(result.q) - result.chi) < 5 * result.error)  # the same origin
    assert result.agreement(sharp).explained > 0.995


@pytest.mark.parametrize("name", SHAPES)
def test_other_shapes_come_back_within_two_percent(name):
    lattice = SHAPES[name]
    sharp = reconstruct(Product(lattice, MILLION)).to_lattice()
    assert compare_sharp(sharp, lattice).wrong <= 0.02
    assert sharp.porosity == pytest.approx(lattice.porosity, abs=0.02)
    assert sum(map(vertex_count, sharp.solids)) <= 40


def test_a_supercell_is_filled_with_copies():
    cell = [[10, 0], [0, 10 * np.sqrt(3)]]
    sharp = reconstruct(Product(CYLINDERS, MILLION), cell=cell).to_lattice()
    np.testing.assert_array_equal(sharp.cell, cell)
    assert [disk.radius for disk in sharp.solids] == pytest.approx([4.8, 4.8], abs=0.01)
    assert compare_sharp(sharp, CYLINDERS).wrong < 0.005


def test_agreement_tells_the_truth_from_a_near_miss_and_a_half_turn():
    result = reconstruct(Product(TRIANGLES, MILLION))
    turned = Lattice(SQUARE, [Polygon(-np.array(TRIANGLES.solids[0].vertices))])
    assert 0.6 < result.agreement(TRIANGLES).chi_square < 1.4
    assert result.agreement(presets.square_triangles(d=0.4)).chi_square > 5
    assert result.agreement(turned).explained < 0.5


def test_a_grey_image_is_not_imitated_by_a_maze():
    result = reconstruct(walked(CYLINDERS, particles=200_000, delta=5))
    sharp = result.to_lattice()
    assert sum(map(vertex_count, sharp.solids)) <= 60
    assert result.agreement(sharp).chi_square > 3


def test_no_peaks_give_no_lattice():
    with pytest.raises(InputError, match="no wall"):
        reconstruct(Product(Lattice(SQUARE), MILLION)).to_lattice()


@pytest.mark.parametrize(
    "wall",
    [
        Line(np.array([0.1, 0.1, 0.8, 0.2, 0.6, 0.5, 0.7, 0.9]), np.zeros(2)),
        Line(np.array([0.1, 0.1, 0.5, 0.4]), np.array([1.0, 0.0])),
        Circle(np.array([0.2, 0.3, 0.4]), -1.0),
    ],
)
def test_slopes_match_finite_differences(wall):
    q = 2 * np.pi * np.array([(0, 0), (1, 0), (0, 1), (2, -1), (3, 2)])
    for number, step in enumerate(1e-6 * np.eye(len(wall.values))):
        up, down = (replace(wall, values=wall.values + sign * step) for sign in (1, -1))
        slope = (up.transform(q)[0] - down.transform(q)[0]) / 2e-6
        np.testing.assert_allclose(wall.transform(q)[1][:, number], slope, atol=1e-4)
        slope = (up.roughness()[0] - down.roughness()[0]) / 2e-6
        assert wall.roughness()[1][number] == pytest.approx(slope, abs=1e-4)
