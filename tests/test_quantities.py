"""Numbers as scientists hold them: with units, or inside an array."""

import numpy as np
import pint
import pytest
from astropy import units

import lattice_core as lc

LATTICE = lc.slabs()


@pytest.fixture(scope="module", params=["astropy", "pint"])
def quantity(request):
    return units.Quantity if request.param == "astropy" else pint.UnitRegistry().Quantity


def test_units_are_converted(quantity):
    disk = lc.Disk(quantity([5e-3, 5e-3], "mm"), quantity(4000, "nm"))
    lattice = lc.Lattice(quantity(np.eye(2) / 100, "mm"), [disk])
    assert lattice.porosity == pytest.approx(1 - 0.16 * np.pi, abs=1e-4)
    solution = lc.solve(lattice, D0=quantity(2e-9, "m**2/s"), T=quantity(0.05, "s"))
    assert pytest.approx([2, 50]) == [solution.D0, solution.T]
    q = quantity([200 * np.pi, 0], "rad/mm")
    assert solution.s2(q).value == pytest.approx(solution.s2([np.pi / 5, 0]).value)
    assert len(lc.reconstruct(solution, q_max=quantity(700, "rad/mm")).q) == 4
    assert lc.Scanner(delta=quantity(0.002, "s")).delta == pytest.approx(2)


def test_units_that_do_not_fit_are_refused(quantity):
    with pytest.raises(lc.InputError, match="give it in ms"):
        lc.simulate(LATTICE, T=quantity(100, "mm"))
    with pytest.raises(lc.InputError, match="differ by 2π"):
        lc.solve(LATTICE).s2(quantity([600, 0], "1/mm"))


def test_an_array_of_one_number_is_that_number():
    run = lc.simulate(LATTICE, T=np.array(100.0), particles=np.array(1000), seed=np.array(2))
    np.testing.assert_array_equal(
        run.positions, lc.simulate(LATTICE, particles=1000, seed=2).positions
    )
    assert lc.solve(LATTICE, T=np.array(100.0)).T == 100
