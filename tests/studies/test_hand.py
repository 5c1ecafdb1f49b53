import numpy as np
import pytest
from long_time import MILLION, Product

import lattice_core as lc
from lattice_core.studies.hand import hand_of, is_chiral

CUBE = 10 * np.eye(3)
RIGHT, LEFT = lc.gyroid(), lc.gyroid(hand=-1)


def image(lattice, noise=MILLION, seed=0):
    return lc.reconstruct(Product(lattice, noise, seed), q_max=2.0)


def spheres(*rows, cell=CUBE):
    return lc.Lattice(cell, [lc.Sphere(row[:3], row[3]) for row in rows])


def test_each_gyroid_is_told_from_the_other():
    for own, other in ((RIGHT, LEFT), (LEFT, RIGHT)):
        result = image(own)
        assert (hand_of(result, own), hand_of(result, other)) == (1, -1)


def test_three_grains_have_a_hand_at_any_origin():
    grains = lc.three_grains()
    inverse = spheres(*((*-np.array(each.center), each.radius) for each in grains.solids))
    result = image(grains)
    assert (hand_of(result, grains.moved((1, 2, 3))), hand_of(result, inverse)) == (1, -1)


@pytest.mark.parametrize("lattice", [RIGHT, lc.three_grains()], ids=["gyroid", "grains"])
def test_the_seeds_cannot_tell_and_no_step_tells_wrongly(lattice):
    phasing = lc.start_phasing(Product(lattice, MILLION))
    hands = [hand_of(phasing.result, lattice)]
    for _ in range(12):
        phasing.step()
        hands.append(hand_of(phasing.result, lattice))
    assert (hands[0], hands[-1], min(hands)) == (0, 1, 0)


def test_noise_cannot_tell():
    assert hand_of(image(RIGHT, noise=1.0), RIGHT) == 0


@pytest.mark.parametrize("lattice", [lc.opal(), lc.woodpile(), lc.square_triangles()])
def test_the_other_presets_have_no_hand(lattice):
    assert hand_of(image(lattice), lattice) is None


IN_A_DIAGONAL_PLANE = (0, 0, 0, 3), (4, 4, 1, 2), (6, 6, 6, 1.5)
GLIDING = (1, 1, 1, 2), (3, 2, 6, 1.6), (5, 4, 3, 1.2)
ACHIRAL = {
    "mirror": spheres(*IN_A_DIAGONAL_PLANE),
    "mirror that the doubled cell lacks": spheres(
        *((x + step, *rest) for x, *rest in IN_A_DIAGONAL_PLANE for step in (0, 10)),
        cell=np.diag([20, 10, 10]),
    ),
    "glide": spheres(*GLIDING, *((x + 5, -y, z, r) for x, y, z, r in GLIDING)),
    "rotoinversion": spheres(
        *(
            ((1j**n * xy).real, (1j**n * xy).imag, (-1) ** n * z, radius)
            for xy, z, radius in ((3 + 1j, 1.5, 1.5), (1 + 2j, 4, 1.0))
            for n in range(4)
        )
    ),
}


@pytest.mark.parametrize("name", ACHIRAL)
def test_a_lattice_without_a_centre_may_still_have_no_hand(name):
    lattice = ACHIRAL[name]
    q1, q2 = 0.2 * np.pi * np.random.default_rng(0).integers(-2, 3, (2, 200, 3))
    s3 = Product(lattice).s3(q1, q2).value
    assert np.abs(s3.imag).max() > 0.1 * np.quantile(np.abs(s3), 0.9)
    assert not is_chiral(lattice)
    first, *others = lattice.solids
    assert is_chiral(lattice.replace(solids=[first.moved((0.7, -0.4, 0.3)), *others]))
