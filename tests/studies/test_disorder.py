import numpy as np
import pytest

import lattice_core as lc
from lattice_core.geometry.cell import reciprocal
from lattice_core.studies.disorder import LEVELS, disorder_study, disordered
from lattice_core.studies.slip_planes import faulted

TRIANGLES = lc.square_triangles()


def test_grains_vary_as_the_level_says():
    lattice = lc.square_cylinders(radius=2.0)
    sample = disordered(lattice, 5, seed=1)
    centers, radii = (
        np.array([getattr(d, n) for d in sample.solids]) for n in ("center", "radius")
    )
    assert len(radii) == 64
    assert np.std((centers + 5) % 10 - 5) == pytest.approx(0.5, rel=4 / np.sqrt(256))
    assert 1.4 <= radii.min() < 1.5 < 2.1 < radii.max() <= 2.2
    assert disordered(lattice, 0) == lattice
    assert disordered(lattice, 5, seed=1) == sample != disordered(lattice, 5, seed=2)


def test_the_peaks_are_those_of_the_mean_cell_and_no_mean_of_each_cells_own():
    sample = disordered(TRIANGLES, 5)
    q = np.array([(1, 0), (0, 1), (1, -1), (0, 2)]) @ reciprocal(TRIANGLES.cell)
    measured = lc.simulate(sample, T=400.0, particles=500_000).s2(q)
    own = [np.abs(lc.Lattice(TRIANGLES.cell, [grain]).chi(q)) ** 2 for grain in sample.solids]
    assert (np.abs(measured.value - np.abs(sample.chi(q)) ** 2) < 4 * measured.error).all()
    assert (np.mean(own, axis=0) - measured.value.real > 4 * measured.error).any()


@pytest.mark.long
def test_the_image_follows_the_mean_cell_while_the_outer_peaks_are_lost():
    cases = list(disorder_study(TRIANGLES))
    assert tuple(case.level for case in cases) == LEVELS
    assert cases[2].diffusion.error < 0.15
    assert all(case.diffusion.error < case.perfect_error / 2 for case in cases[2:])
    assert cases[0].peaks > cases[2].peaks > cases[-1].peaks
    assert cases[0].reach > 2 * cases[-1].reach


@pytest.mark.parametrize("spoil", [lambda one: disordered(one, 5), lambda one: faulted(one, 3)])
def test_walls_that_do_more_than_reflect_are_refused(spoil):
    with pytest.raises(lc.InputError, match="only between solids that reflect"):
        spoil(lc.tissue())
