import numpy as np
import pytest
from long_time import Product
from scipy import special

import lattice_core as lc
from lattice_core.scanner.rehearsal import scanned
from lattice_core.studies.specimen import Specimen

Q = np.array([[0.3, 0.1], [0.5, -0.6], [0, 1.2]])


def capillary(radius, T=1000):
    return lc.solve(lc.closed_pore(lc.Disk((0, 0), radius)), 1, T)


def test_unlike_capillaries_give_the_mean_of_their_airy_patterns():
    radii, weights = np.array([2, 3, 5]), np.array([1, 6, 3])
    mixed = lc.mixture(map(capillary, radii), weights)

    def airy(q):
        x = np.outer(radii, np.hypot(*np.transpose(q)))
        return 2 * special.j1(x) / x

    np.testing.assert_allclose(mixed.s2(Q).value, weights @ airy(Q) ** 2 / 10, atol=1e-3)
    s3 = weights @ (airy(Q) * airy(Q[:1]) * airy(Q + Q[0])) / 10
    np.testing.assert_allclose(mixed.s3(Q, Q[0]).value, s3, atol=1e-3)
    np.testing.assert_array_equal(mixed.cell, capillary(3).cell)
    assert (mixed.D0, mixed.T, mixed.delta, mixed.lattice) == (1, 1000, 0, None)


def test_errors_add_as_independent_and_a_source_without_weight_is_left_out():
    sources = [Product(lc.slabs(), 0.0, stated=error) for error in (0.03, 0.04, np.inf)]
    assert lc.mixture(sources, [1, 1, 0]).s2(Q).error == pytest.approx(0.025)


def test_a_powder_is_named_among_the_causes():
    grains = [lc.solve(lc.square_cylinders().rotated(angle)) for angle in (0, 0.4, 0.9)]
    image = lc.reconstruct(lc.mixture(grains), q_max=2.0)
    assert "powder" in " ".join(image.warnings)


@pytest.mark.parametrize(
    ("sources", "weights", "words"),
    [
        ([], None, "no sources"),
        ([lc.slabs()], None, "has no s2"),
        ([capillary(2)], [1, 2], "one number for each of 1"),
        ([capillary(2)], [-1], "A weight is -1"),
        ([capillary(2)], [0], "All weights are zero"),
        ([capillary(2), capillary(2, T=50)], None, "T from 50 to 1000"),
        ([capillary(2), lc.solve(lc.opal())], None, "2-D and 3-D"),
    ],
)
def test_bad_input_is_named(sources, weights, words):
    with pytest.raises(lc.InputError, match=words):
        lc.mixture(sources, weights)


def test_a_d0_that_one_source_only_assumed_is_assumed_for_all():
    table = scanned(lc.plan_scout(D0=1.0), Specimen(lc.square_cylinders(), 1.0))
    assert lc.mixture([table, table]).acquisition.is_D0_assumed
    table.D0 = 2.1
    assert not lc.mixture([table, table]).acquisition.is_D0_assumed
