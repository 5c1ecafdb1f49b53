from functools import partial

import numpy as np
import pytest
from long_time import MILLION, Altered, Bare, Product, walked

from lattice_core.diffusion.solver.solution import solve
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.imaging.diagnosis.asymmetry import hidden_asymmetry
from lattice_core.imaging.diagnosis.verdict import is_point_symmetric
from lattice_core.imaging.phasing.chain import automatic_chain
from lattice_core.imaging.reconstruction import reconstruct, refine
from lattice_core.imaging.survey import survey
from lattice_core.studies.truth import compare, compare_sharp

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
    assert reconstruct(walked(lattice, T=10, particles=300_000)).warnings[0].code == "short-time"


def test_time_orderings_tell_a_short_time_without_the_echoes():
    def no_echoes(q1, q2, s3):
        return np.where(q2.any(axis=-1), s3, np.nan)

    source = Altered(solve(CYLINDERS, T=10), s3=no_echoes)
    assert "order of its three pulses" in only_warning(source)


def test_no_solids_give_a_flat_image_and_say_so():
    result = reconstruct(Product(Lattice(10 * np.eye(2)), MILLION))
    assert result.warnings[0].code == "no-peaks"
    assert result.q.shape == (0, 2)
    np.testing.assert_array_equal(result.image(), 1)


def test_few_walkers_give_few_peaks():
    assert reconstruct(Product(TRIANGLES, 0.012)).warnings[-1].code == "few-phases"


def test_missing_triplets_leave_peaks_unphased():
    source = Altered(Product(TRIANGLES, MILLION), s3=lambda q1, q2, s3: s3 * np.nan)
    result = reconstruct(source)
    assert len(result.q) == 4
    assert result.warnings[0].code == "unphased-peaks"


def test_one_slab_needs_no_s3_but_two_do():
    def without_s3(lattice):
        return Altered(Product(lattice, MILLION), s3=lambda q1, q2, s3: s3 * np.nan)

    result = reconstruct(without_s3(presets.slabs(10, 5)))
    assert result.warnings == []
    assert compare_sharp(result.to_lattice(), presets.slabs(10, 5)).wrong < 0.01
    bands = [Polygon([(a, 0), (b, 0), (b, 10), (a, 10)]) for a, b in ((0, 1), (3, 7))]
    assert (
        reconstruct(without_s3(Lattice(10 * np.eye(2), bands))).warnings[0].code == "unphased-peaks"
    )


@pytest.mark.parametrize("engine", [partial(walked, particles=5000), solve])
@pytest.mark.parametrize("D0", [2e-9, 2e-5, 2e-3])  # water in m²/s, cm²/s and mm²/s
def test_a_D0_in_the_wrong_unit_is_named(engine, D0):
    warning = reconstruct(engine(CYLINDERS, D0=D0), q_max=None if D0 < 1e-6 else 2).warnings[0]
    assert warning.code == "motionless"
    assert "D0 is in µm²/ms" in warning


def test_motionless_spins_show_without_their_timing():
    assert (
        only_warning(Bare(walked(CYLINDERS, particles=5000, D0=2e-9)), q_max=3).code == "motionless"
    )


def test_long_pulses_name_the_fit_whether_or_not_they_are_stated():
    solution = solve(TRIANGLES, delta=4)
    stated = only_warning(solution, q_max=3.2)
    assert (stated.code, stated.numbers["delta"]) == ("long-pulses", 4)
    assert "lc.fit" in stated
    assert "lc.fit" in only_warning(Bare(solution), q_max=3.2)


def test_pulses_and_times_that_do_no_harm_raise_no_alarm():
    for source in (walked(TRIANGLES, delta=0.1, particles=300_000), solve(CYLINDERS, T=22)):
        result = reconstruct(source)
        assert compare_sharp(result.to_lattice(), source.lattice).wrong < 0.02
        assert result.warnings == []


def test_magnitudes_hold_no_phase():
    source = Altered(Product(TRIANGLES, MILLION), s3=lambda q1, q2, s3: np.abs(s3))
    assert only_warning(source).code == "magnitudes"
    signed = Altered(Product(CYLINDERS, MILLION), s3=lambda q1, q2, s3: s3.real)
    assert reconstruct(signed).warnings == []


def test_a_blurred_image_says_so():
    result = reconstruct(Product(presets.honeycomb(), 2.5 * MILLION))
    assert compare(result, presets.honeycomb()).wrong > 0.05
    assert result.warnings[0].code == "blurred"


def test_asymmetry_that_signs_leave_out_is_measured():
    """Turned to its best origin, the lattice's χ̃ keeps an imaginary part that signs cannot hold."""
    disk = Disk((0, 0), 4)
    for solids, least, most in (([disk], 0, 1e-3), ([disk, Disk((4, 1), 1.2)], 3e-3, 0.05)):
        read = survey(Product(Lattice(10 * np.eye(2), solids), MILLION))
        spectrum = refine(automatic_chain(read, True)).spectrum
        assert least <= hidden_asymmetry(read, spectrum) < most


def test_unconnected_pores_are_noticed_without_being_told():
    run = walked(presets.hexagonal_cylinders(radius=5.1), particles=50_000)
    assert reconstruct(run).warnings[0] == run.warnings[0]
    assert reconstruct(Bare(run)).warnings[0].code == "no-single-lattice"


def test_relaxation_left_in_s3_is_noticed():
    source = Altered(Product(CYLINDERS, MILLION), s3=lambda q1, q2, s3: s3 * 0.7 ** q2.any(axis=-1))
    assert only_warning(source).code == "no-single-lattice"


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
