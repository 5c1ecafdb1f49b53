import pickle

import numpy as np
import pytest
from walls import MIXED, SQUARE, WEDGE, band, enclosed

import lattice_core as lc
from lattice_core.diffusion.exchange import Exchange


def test_walls_are_part_of_what_a_lattice_is():
    others = [MIXED.replace(relaxivity=0), MIXED.replace(membranes=MIXED.membranes[:1])]
    assert len({MIXED, MIXED.replace(name="Another name"), *others}) == 3
    assert pickle.loads(pickle.dumps(MIXED)) == MIXED
    assert eval(repr(MIXED), vars(lc)) == MIXED
    assert MIXED.moved((1, 2)).membranes[0].shape.center == (6.5, 7)


def test_membranes_part_the_fluid_and_take_none():
    lattice = enclosed(WEDGE.moved((5, 7)), 0.02)
    assert lattice.porosity == pytest.approx(1)
    assert [side.area for side in lattice.sides] == pytest.approx([71, 29])
    length = WEDGE.outline().length
    assert Exchange.of(lattice, 1.0).rate == pytest.approx(0.02 * length / (100 * 0.29 * 0.71))


@pytest.mark.parametrize("ends", [(0, 10), (-1, 11)])
def test_a_band_has_no_membrane_where_it_meets_its_copy(ends):
    shape = lc.Polygon([(ends[0], 8), (ends[1], 8), (ends[1], 12), (ends[0], 12)])
    assert Exchange.of(enclosed(shape, 0.1), 1.0).rate == pytest.approx(0.1 * 20 / (100 * 0.24))


def test_disks_may_touch():
    assert enclosed(lc.Disk((5, 5), 5), 0.1).sides[1].area == pytest.approx(25 * np.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([lc.Disk((3, 3), 2), lc.Disk((5, 3), 2)], "Membranes 1 and 2 cross"),
        ([lc.Disk((1, 3), 2), lc.Disk((9, 3), 2)], "Membranes 1 and 2 cross"),
        ([lc.Disk((5, 5), 4), lc.Disk((5, 5), 1)], "one within the other"),
        ([band(0, 3), band(3, 6)], "touch"),
        ([lc.Disk((5, 5), 5.2)], "its own copy"),
        ([lc.Polygon([(0, 5), (5, 0), (10, 5), (5, 10)])], "its own copy"),
        ([band(0, 10)], "For flat ones, give a band"),
    ],
)
def test_unsupported_membranes_are_refused(shapes, cause):
    with pytest.raises(lc.InputError, match=cause):
        lc.Lattice(SQUARE, membranes=[lc.Membrane(shape, 0.02) for shape in shapes])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lc.Membrane(WEDGE, -1), "permeability is -1 µm/ms"),
        (lambda: lc.Membrane(WEDGE, np.inf), "finite"),
        (lambda: lc.Membrane(WEDGE, 0.1, 0), "D_ratio is 0"),
        (lambda: lc.Membrane(WEDGE, 0.1, 1e3), "between 0.01 and 100"),
        (lambda: lc.Membrane((5, 5), 0.1), "Disk or a Polygon"),
        (lambda: lc.Lattice(SQUARE, [WEDGE], relaxivity="fast"), "relaxivity is 'fast'"),
        (lambda: lc.Lattice(SQUARE, membranes=[WEDGE]), "give Membrane"),
        (lambda: lc.Lattice(SQUARE, [lc.Membrane(WEDGE, 0.1)]), "goes into membranes"),
        (lambda: enclosed(lc.Disk((4, 4), 1), 0.1).replace(solids=[WEDGE]), "within the solid"),
        (lambda: lc.simulate(MIXED, walker="paper"), "only walls that reflect"),
    ],
)
def test_bad_walls_name_their_cause(make, cause):
    with pytest.raises(lc.InputError, match=cause):
        make()
