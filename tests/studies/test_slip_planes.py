import numpy as np
import pytest

import lattice_core as lc
from lattice_core.geometry.presets import SOLID_PRESETS
from lattice_core.studies.slip_planes import SLIP, faulted, slip_study


@pytest.mark.parametrize("name", SOLID_PRESETS)
def test_slip_planes_move_solid_but_lose_none(name):
    lattice = SOLID_PRESETS[name].build()
    sample = faulted(lattice, 3)
    assert sample.porosity == pytest.approx(lattice.porosity, abs=1e-3)
    assert abs(np.linalg.det(sample.cell) / np.linalg.det(lattice.cell)) == pytest.approx(3)


def test_the_crystal_above_a_plane_is_shifted():
    lattice = lc.square_triangles()
    points = np.random.default_rng(0).uniform((0, 1), (10, 19), (2000, 2))
    sample = faulted(lattice, 2)
    for block in range(3):
        shift = block * np.array([10 * SLIP, 20])
        np.testing.assert_array_equal(sample.in_fluid(points + shift), lattice.in_fluid(points))


def test_the_k_space_image_blurs_and_the_diffusion_image_survives():
    perfect, *cases = slip_study(lc.hexagonal_cylinders(), particles=60_000, workers=1)
    assert max(perfect.k_space.error, perfect.diffusion.error) < 0.05
    assert (np.diff([case.k_space.error for case in cases]) > 0).all()
    assert cases[-1].k_space.error > 0.8
    for case in cases:
        assert case.diffusion.error < case.k_space.error / 4


def test_lattices_that_cannot_be_studied():
    with pytest.raises(ValueError, match="no peaks"):
        next(slip_study(lc.Lattice(np.eye(2), [])))
    crowded = lc.Lattice(np.eye(2), [lc.Disk((x / 300, x / 17), 0.005) for x in range(300)])
    with pytest.raises(ValueError, match="too many to stack"):
        faulted(crowded, 24)
