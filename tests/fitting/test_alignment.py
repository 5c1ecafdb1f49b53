"""Fits of samples that are not what their plan thought, and their errors."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.messages import codes_of
from lattice_core.scanner.rehearsal import scanned, simulated_scan, write_rehearsal
from lattice_core.scanner.scan_list import Probes
from lattice_core.signals import Acquisition
from lattice_core.studies.specimen import Specimen
from lattice_core.validation.scan_trials import cell_error, mounted
from lattice_core.validation.trust import ScanCase

CYLINDERS, PORE = lc.hexagonal_cylinders(10, 4.5), lc.closed_pore(lc.Disk((0, 0), 3.5))


@cache
def plan(lattice, has_flanks=True, **scanner):
    planned = lc.plan_scan(lattice, lc.Scanner(**scanner))
    return planned if has_flanks else replace(planned, probes=Probes())


def sample(lattice, D0=1.0, turn=0.0, strain=0.0, tilt=0.0):
    return Specimen.mounted(lattice, D0, np.radians(turn), strain, np.radians(tilt))


def assert_covered(found, true, errors=4):
    assert found.value == pytest.approx(true, abs=errors * np.max(found.error))


@pytest.mark.parametrize("lattice", [CYLINDERS, lc.slabs()], ids=repr)
def test_the_flanks_take_at_most_fifteen_per_cent_more_time(lattice):
    assert 1.1 < plan(lattice).minutes / plan(lattice, False).minutes <= 1.15
    assert np.hypot(*plan(lattice).probes.q.T).max() < plan(lattice).q_reach


def test_a_tilted_specimen_has_the_signals_of_a_bundle_along_that_axis():
    q, angle = np.array([[[0.63, 0.36], [0.63, -0.36]], [[1.3, 0.1], [0, 0]]]), 0.05
    tilted = np.concatenate([q * (np.cos(angle), 1), q[..., :1] * np.sin(angle)], axis=-1)
    waves = (
        lc.Waveform.three_pulses(*tilted[0], 100, 4),
        lc.Waveform.pulse_pair(tilted[1, 0], 100, 4),
    )
    timing = Acquisition(T=100, delta=4)
    signals = Specimen(CYLINDERS, 2.0, (angle, 0)).signals(np.array([3, 2]), q, timing)
    np.testing.assert_allclose(signals, lc.measure(CYLINDERS, waves, D0=2.0).value, atol=5e-4)


def test_turn_strain_tilt_and_d0_are_found_with_the_walls():
    true = sample(CYLINDERS, 2.1, turn=-2.5, strain=0.025, tilt=1.5)
    fit = lc.fit(scanned(plan(CYLINDERS), true, seed=0))
    assert fit.warnings == []
    assert lc.compare_sharp(fit.lattice, true.lattice).wrong < min(0.025, 2 * fit.wrong)
    assert cell_error(fit.lattice.cell, true.lattice.cell) < 0.005
    assert_covered(fit.alignment.turn, np.radians(-2.5))
    assert_covered(fit.alignment.strain, 0.025 * np.eye(2))
    assert_covered(fit.alignment.tilt, np.radians(1.5))
    assert_covered(fit.D0, 2.1)
    assert_covered(fit.porosity, CYLINDERS.porosity)
    assert_covered(*fit.radii, 4.5 * 1.025)
    assert fit.values == {}
    np.testing.assert_allclose(fit.image.cell, fit.lattice.cell)

    band, (disk,) = lc.plot(fit).WallBand.I, fit.lattice.solids
    apart = np.column_stack([band.dimension_values(axis) for axis in "xy"]) - disk.center
    apart = apart[np.isfinite(apart).all(axis=1)]
    nearest = np.hypot(
        *(apart[:, None] - np.mgrid[-4:5, -4:5].reshape(2, -1).T @ fit.lattice.cell).T
    ).min(axis=0)
    assert np.median(np.abs(nearest - disk.radius)) == pytest.approx(
        2 * np.median(fit.band[:, 2]), abs=0.015
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_lattices_and_asymmetric_ones(seed):
    case = mounted(seed)
    assert case.wrong < 0.025
    assert max(map(abs, case.off.values())) < 4
    assert case.fit.warnings == []


@pytest.mark.long
def test_the_letters_fine_strokes_are_within_the_stated_bound():
    case = mounted(3)
    assert case.wrong < case.fit.wrong
    assert case.cell_off < 0.005


def test_a_table_without_flanks_warns_of_its_alignment_and_is_read_with_its_true_cell():
    true = sample(CYLINDERS, turn=2.5)
    write_rehearsal(plan(CYLINDERS, False), true, table := io.BytesIO())
    (warning,) = lc.fit(lc.read_signals(table.getvalue()), D0=1).warnings
    assert warning.code == "misaligned"
    assert "lc.plan_scout" in warning

    signals = lc.read_signals(table.getvalue(), cell=true.lattice.cell)
    lc.write_signals(signals, again := io.BytesIO())
    fit = lc.fit(lc.read_signals(again.getvalue()), D0=1)
    np.testing.assert_allclose(fit.lattice.cell, true.lattice.cell)
    assert_covered(fit.porosity, CYLINDERS.porosity)
    assert signals.warnings == fit.warnings == []


@pytest.mark.long
@pytest.mark.parametrize("has_flanks", [True, False])
@pytest.mark.parametrize("turn", [12, 30])
def test_further_off_the_warning_names_the_alignment_and_the_scout(turn, has_flanks):
    signals = scanned(plan(CYLINDERS, has_flanks), sample(CYLINDERS, turn=turn), seed=0)
    try:
        said = " ".join(lc.fit(signals).warnings)
    except lc.InputError as refusal:
        said = str(refusal)
    assert "alignment" in said
    assert "scout" in said


def test_an_aligned_table_without_flanks_needs_no_warning():
    fit = lc.fit(scanned(plan(CYLINDERS, False), sample(CYLINDERS), seed=0))
    assert (fit.warnings, fit.alignment) == ([], None)
    assert_covered(fit.porosity, CYLINDERS.porosity)


def test_slabs_in_water_measure_their_d0_or_warn_that_it_was_assumed():
    water = sample(lc.slabs(), D0=2.1)
    fit = lc.fit(signals := scanned(plan(lc.slabs(), delta=3), water, seed=0))
    assert fit.warnings == []
    assert_covered(fit.porosity, 0.38)
    assert_covered(fit.D0, 2.1)
    assert codes_of(lc.fit(signals, D0=1).warnings) >= {"contradicted-diffusivity"}
    early = scanned(plan(lc.slabs(), False, delta=3), water, seed=0)
    assert "assumed-diffusivity" in codes_of(lc.fit(early).warnings)


@pytest.mark.long
def test_the_spacing_of_channels_stays_the_plans_and_keeps_its_doubt():
    channels = ScanCase.drawn(4199)
    fit = lc.fit(channels.signals())
    assert channels.lattice.connectivity.open_directions == 1
    assert cell_error(fit.lattice.cell, channels.lattice.cell) < 0.01
    assert fit.alignment.strain.error[1, 1] > 0.02


def test_a_d0_that_is_typed_into_the_table_is_no_longer_assumed():
    write_rehearsal(plan(PORE), sample(PORE, D0=2.1), table := io.BytesIO())
    assumed = lc.read_signals(table.getvalue())
    assert "assumed-diffusivity" in codes_of(lc.fit(assumed).warnings)
    typed = lc.read_signals(table.getvalue().replace(b",1.0,100.0,", b",2.1,100.0,"))
    assumed.D0 = 2.1
    assert typed.acquisition == assumed.acquisition
    fit = lc.fit(typed)
    assert fit.warnings == []
    assert_covered(*fit.radii, 3.5)


def test_d0_is_fitted_for_signals_that_do_not_state_it():
    signals = scanned(plan(CYLINDERS), sample(CYLINDERS, D0=2.1), seed=1)
    signals.D0 = None
    assert_covered(lc.fit(signals, unknown=["D0"]).values["D0"], 2.1)


@pytest.mark.long
def test_a_spread_of_sizes_is_named_and_then_found():
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    pores = [lc.closed_pore(lc.Disk((0, 0), 3.5 * (1 + 0.1 * node))) for node in nodes]
    mixed = lc.mixture([lc.solve(pore, 1, 100) for pore in pores], weights)
    assert 'unknown=["spread"]' in lc.fit(mixed).warnings[0]
    fit = lc.fit(mixed, unknown=["spread"])
    assert fit.values["spread"].value == pytest.approx(0.1, rel=0.05)
    assert fit.warnings == []


def test_a_scan_finds_a_spread_of_a_tenth_to_a_quarter_of_itself():
    signals = scanned(plan(PORE), Specimen(PORE, 1.0, spread=0.1), seed=0)
    fit = lc.fit(signals, D0=1, unknown=["spread"])
    assert fit.values["spread"].value == pytest.approx(0.1, rel=0.25)
    assert_covered(fit.values["spread"], 0.1)


def test_at_an_snr_of_100_a_right_fit_says_so():
    fit = lc.fit(simulated_scan(plan(CYLINDERS, snr=100)))
    assert max(lc.compare_sharp(fit.lattice, CYLINDERS).wrong, fit.wrong) < 0.02
    assert fit.warnings == []


@pytest.mark.long
def test_the_errors_have_the_size_of_the_scatter():
    fits = [lc.fit(simulated_scan(plan(CYLINDERS), seed)) for seed in range(24)]
    pairs = [
        [
            (fit.porosity, CYLINDERS.porosity),
            (fit.radii[0], 4.5),
            (fit.D0, 1),
            (fit.alignment.turn, 0),
        ]
        for fit in fits
    ]
    off = np.array([[(found.value - true) / found.error for found, true in row] for row in pairs])
    # The root mean square of 24 normal values lies within these bounds 997 times in 1,000.
    assert np.all(np.abs(np.sqrt(np.mean(off**2, axis=0)) - 1) < 0.43)
