import numpy as np
import pytest
from long_time import MILLION, Altered, Bare, Product, walked

from lattice_core.diffusion.solver.solution import solve
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.imaging.diagnosis import is_point_symmetric
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.imaging.survey import survey

CYLINDERS, TRIANGLES = presets.hexagonal_cylinders(), presets.square_triangles()
PORE = presets.PRESETS["closed-pore"].build()


def only_warning(signals, **options):
    (warning,) = reconstruct(signals, **options).warnings
    return warning


@pytest.mark.parametrize("lattice", [CYLINDERS, TRIANGLES])
def test_independent_noise_raises_no_alarm(lattice):
    assert [reconstruct(Product(lattice, MILLION, seed)).warnings for seed in range(20)] == [
        []
    ] * 20


@pytest.mark.parametrize("lattice", [CYLINDERS, TRIANGLES, PORE])
def test_the_correlated_noise_of_walkers_raises_no_alarm(lattice):
    for seed in range(3):
        assert reconstruct(walked(lattice, particles=100_000, seed=seed)).warnings == []


@pytest.mark.parametrize("lattice", [CYLINDERS, TRIANGLES])
def test_the_solvers_small_errors_raise_no_alarm(lattice):
    assert reconstruct(solve(lattice)).warnings == []


@pytest.mark.parametrize("lattice", [CYLINDERS, TRIANGLES])
def test_a_short_time_is_noticed(lattice):
    assert "T is too short" in reconstruct(walked(lattice, T=10, particles=300_000)).warnings[0]


def test_time_orderings_tell_a_short_time_without_the_echoes():
    def no_echoes(q1, q2, s3):
        return np.where(q2.any(axis=-1), s3, np.nan)

    source = Altered(solve(CYLINDERS, T=10), s3=no_echoes)
    assert "order of its three pulses" in only_warning(source)


def test_no_solids_give_a_flat_image_and_say_so():
    result = reconstruct(Product(Lattice(10 * np.eye(2)), MILLION))
    assert result.warnings[0].startswith("No peak stands above the noise")
    assert result.q.shape == (0, 2)
    np.testing.assert_array_equal(result.image(), 1)


def test_few_walkers_give_few_peaks():
    assert "Too few peaks" in reconstruct(Product(TRIANGLES, 0.012)).warnings[-1]


def test_missing_triplets_leave_peaks_unphased():
    source = Altered(Product(TRIANGLES, MILLION), s3=lambda q1, q2, s3: s3 * np.nan)
    result = reconstruct(source)
    assert len(result.q) == 4
    assert "have no phase" in result.warnings[0]


def test_slabs_that_fill_half_the_cell_have_no_s3_to_phase_with():
    assert "have no phase" in reconstruct(Product(presets.slabs(10, 5), MILLION)).warnings[0]


def test_unconnected_pores_are_noticed_without_being_told():
    run = walked(presets.hexagonal_cylinders(radius=5.1), particles=50_000)
    assert reconstruct(run).warnings[0] == run.warnings[0]
    assert "No single lattice" in reconstruct(Bare(run)).warnings[0]


def test_relaxation_left_in_s3_is_noticed():
    source = Altered(Product(CYLINDERS, MILLION), s3=lambda q1, q2, s3: s3 * 0.7 ** q2.any(axis=-1))
    assert "No single lattice" in only_warning(source)


@pytest.mark.parametrize(
    ("lattice", "expected"),
    [
        (CYLINDERS, True),
        (Lattice([[10, 0], [2, 8]], [Disk((1.3, 2.9), 3.7)]), True),
        (TRIANGLES, False),
        (presets.two_grains(), False),
        (Lattice([[10, 0], [2, 8]], [Disk((8, 5), 2), Polygon([(1, 1), (6, 1), (3, 7)])]), False),
    ],
)
@pytest.mark.parametrize("noise", [0, MILLION])
def test_point_symmetry_is_read_from_s3(lattice, expected, noise):
    assert is_point_symmetric(survey(Product(lattice, noise))) == expected
