"""The fit, against the lattices that made its signals."""

import io
import threading
from functools import cache

import numpy as np
import pytest
from long_time import MILLION, Bare, Product

import lattice_core as lc
from lattice_core.files.tables.measurement import Measurement
from lattice_core.models.sharp_structure import Structure
from lattice_core.signals import Acquisition
from lattice_core.studies.truth import compare, compare_sharp
from lattice_core.validation.fit_trials import Scene, scored

TRIANGLES, CYLINDERS = lc.square_triangles(), lc.square_cylinders()


@cache
def table(lattice, delta=0.0):
    return Scene(lattice, delta=delta).table(300_000, seed=0)


def rescaled(source, share):
    """As if free water around the sample gave the rest of the signal, and none at the peaks."""
    columns = source.pulses, source.q, share * source.value, share * source.error
    return Measurement(source.cell, *columns, 0 * source.q[:, 0] + 1e-4, [], source.acquisition)


def assert_found(fit, lattice, wrong=0.015, porosity=0.015):
    assert compare_sharp(fit.lattice, lattice).wrong <= wrong
    assert fit.lattice.porosity == pytest.approx(lattice.porosity, abs=porosity)
    assert fit.warnings == []


def test_long_pulses_spoil_the_image_and_the_fit_brings_it_back():
    counts, rounds = [], []
    fit = lc.fit(
        table(TRIANGLES, delta=4.0),
        progress=lambda done, total: counts.append(done / total),
        watch=lambda lattice, chi_square: rounds.append(chi_square),
    )
    assert compare(fit.image, TRIANGLES).wrong > 0.05
    assert "lc.fit" in fit.image.warnings[0]
    assert_found(fit, TRIANGLES)
    assert fit.chi_square == pytest.approx(1, abs=0.25)
    assert counts == sorted(counts)
    assert counts[-1] == 1
    assert rounds[0] > 3 * rounds[-1]
    assert fit._repr_png_().startswith(b"\x89PNG")


def test_half_the_long_time_limit_will_do():
    T = lc.solve(lc.two_grains()).long_time / 2
    score = scored(Scene(lc.two_grains(), T), walkers=500_000)
    assert score.wrong <= 0.015
    assert abs(score.porosity_off) <= 0.015
    assert score.warnings == ()


@pytest.mark.long
def test_a_planned_scan_of_the_triangles():
    scan = lc.expected_image(lc.plan_scan(TRIANGLES))
    assert_found(lc.fit(scan), TRIANGLES, wrong=0.025, porosity=0.02)


def test_another_scale_and_a_cell_that_is_not_primitive():
    disks = [lc.Disk((x, 300), 400) for x in (200, 1200)]
    lattice = lc.Lattice([[2000, 0], [0, 1000]], disks)
    fit = lc.fit(lc.simulate(lattice, D0=5000, T=400, delta=8, particles=200_000, workers=1))
    assert_found(fit, lattice)
    np.testing.assert_allclose(fit.lattice.cell, lattice.cell)


def test_slabs_are_pinned_down_though_their_peaks_lie_on_a_line():
    assert_found(lc.fit(table(lc.slabs(), delta=4.0)), lc.slabs())


def test_few_walkers_leave_the_walls_loose():
    fit = lc.fit(lc.simulate(lc.letter(), particles=10_000, seed=1))
    assert compare_sharp(fit.lattice, lc.letter()).wrong > 0.05
    assert fit.warnings[0].code == "loose-walls"


@pytest.mark.long
def test_free_water_is_a_warning_until_its_share_is_fitted():
    diluted = rescaled(table(CYLINDERS), 0.6)
    assert 'unknown=["share"]' in lc.fit(diluted).warnings[0]
    fit = lc.fit(diluted, unknown=["share"])
    assert_found(fit, CYLINDERS)
    share = fit.values["share"]
    assert share.value == pytest.approx(0.6, abs=4 * share.error)
    assert share.error < 0.03


@pytest.mark.long
def test_a_wrong_timing_is_a_warning():
    assert lc.fit(table(CYLINDERS), T=5.0).warnings[0].code == "misfit"


def test_a_source_with_nothing_but_signals_needs_its_timing_given():
    source = Bare(Product(CYLINDERS, MILLION))
    with pytest.raises(lc.InputError, match="Give D0 in µm²/ms, delta in ms"):
        lc.fit(source, T=100)
    assert_found(lc.fit(source, D0=1, T=100, delta=0), CYLINDERS)
    ideal = Structure.of(lc.reconstruct(source))
    assert ideal.warnings[0].code == "untimed"
    assert ideal.lattice.porosity == pytest.approx(CYLINDERS.porosity, abs=0.01)


def test_cancel_stops_between_rounds():
    stop, rounds = threading.Event(), []
    with pytest.raises(lc.Cancelled):
        lc.fit(table(CYLINDERS), cancel=stop, watch=lambda *_: (rounds.append(1), stop.set()))
    assert rounds == [1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"D0": 2e-9}, "water has about 2"),
        ({"delta": 200}, "delta"),
        ({"T": -1}, "T is -1"),
        ({"unknown": ["porosity"]}, "Choose from: share"),
        ({"progress": 3}, "give a function"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(lc.InputError, match=words):
        lc.fit(table(CYLINDERS), **options)


def test_a_lattice_is_no_source():
    with pytest.raises(lc.InputError, match="no signals to fit"):
        lc.fit(TRIANGLES)


def test_a_table_keeps_the_timing_of_its_source():
    lc.write_signals(table(CYLINDERS), stream := io.BytesIO())
    assert lc.read_signals(stream.getvalue()).acquisition == Acquisition(1, 100, 0)
