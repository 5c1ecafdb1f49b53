"""The scout, and the cell from S2 that was measured at any points."""

import gc
import io
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lattice_core as lc
from lattice_core.geometry.cell import peak_vectors
from lattice_core.models.scan_steps import Steps
from lattice_core.scanner.rehearsal import scanned
from lattice_core.studies.specimen import Specimen
from lattice_core.validation.scan_trials import cell_error, scouted

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
CYLINDERS = lc.hexagonal_cylinders(9, 3.8).rotated(0.3)


def table_of(q, s2, error):
    rows = "".join(f"2,{x},{y},{s},0,{error}\n" for (x, y), s in zip(q, s2, strict=True))
    return lc.read_signals(f"pulses,q1x,q1y,real,imag,error\n{rows}".encode())


@settings(max_examples=15)
@given(st.floats(5.5, 14), st.floats(0.8, 1.2), st.floats(1.1, 1.57), st.floats(0, 7))
def test_gaussian_peaks_of_any_cell_are_indexed(side, ratio, angle, turn):
    sides = side, np.clip(side * ratio, 5.5, 14)
    cell = np.array(
        [(s * np.cos(a), s * np.sin(a)) for s, a in zip(sides, (turn, turn + angle), strict=True)]
    )
    q, peaks = lc.plan_scout().probes.q, peak_vectors(cell, 2.0)
    heights = 0.15 * (np.hypot(*peaks.T).min() / np.hypot(*peaks.T)) ** 2
    s2 = np.exp(-130 * np.sum((q[:, None] - peaks) ** 2, axis=2)) @ heights
    s2 += np.exp(-130 * np.sum(q**2, axis=1)) + 0.002 * np.random.default_rng(0).normal(size=len(q))
    assert cell_error(lc.find_cell(table_of(q, s2, 0.002)), cell) < 0.02


def test_a_scout_takes_a_quarter_of_an_hour_and_its_table_has_no_cell():
    plan = lc.plan_scout(lc.Scanner(), spacing=(5, 15), D0=2.0)
    assert 14.5 < plan.minutes <= 15
    assert set(plan.pulses) == {2}
    seen = scanned(plan, Specimen(CYLINDERS, 2.2), seed=0)
    assert seen.cell is None
    assert cell_error(lc.find_cell(seen), CYLINDERS.cell) < 0.02
    with pytest.raises(lc.InputError, match=r"lc\.find_cell gives its cell"):
        lc.reconstruct(seen)
    lc.save(seen, saved := io.BytesIO())
    np.testing.assert_allclose(lc.find_cell(lc.load(saved.getvalue())), lc.find_cell(seen))
    assert len(lc.plot(seen).ScoutPoints.I) == 2 * len(seen.q)


def test_a_stored_scout_opens():
    seen = lc.read_signals(SAMPLES / "scout-v1.csv")
    assert seen.acquisition.is_D0_assumed
    assert cell_error(lc.find_cell(seen), CYLINDERS.cell) < 0.02


@pytest.mark.parametrize("kind", ["grid", "grid without its middle", "arcs"])
def test_a_grid_or_arcs_give_the_cell_and_none_is_invented(kind):
    q = np.mgrid[-17:18, 0:18].reshape(2, -1).T * 0.09
    if kind == "arcs":
        z = np.outer(np.arange(0.6, 1.55, 0.09), np.exp(1j * np.linspace(0, np.pi, 45))).ravel()
        q = np.column_stack([z.real, z.imag])
    q = q[np.hypot(*q.T) > (0.45 if "without" in kind else 0)]
    s2 = lc.solve(CYLINDERS, 1, 150).s2(q).value.real
    seen = table_of(q, s2 + 0.002 * np.random.default_rng(0).normal(size=len(q)), 0.002)
    assert seen.cell is None
    assert cell_error(lc.find_cell(seen), CYLINDERS.cell) < 0.02


@pytest.mark.parametrize(
    ("lattice", "words"),
    [
        (lc.slabs(), "along a line 0° from x.* measure a scout"),
        (lc.closed_pore(lc.Disk((0, 0), 4)), "Next, measure a scout .* within 5 to 15 µm"),
        (lc.square_cylinders(2.5, 1), "Next, measure a scout .* within 5 to 15 µm"),
    ],
)
def test_a_scout_without_peaks_says_what_to_measure_next(lattice, words):
    seen = scanned(lc.plan_scout(), Specimen(lattice, 2.0), seed=0)
    for attempt in (lc.find_cell, lc.plan_scan):
        with pytest.raises(lc.InputError, match=words):
            attempt(seen)


def test_a_scout_of_channels_says_which_way_they_run():
    channels = lc.Lattice([[8, 0], [0, 10]], [lc.Disk((0, 0), 4.2)]).rotated(np.radians(30))
    with pytest.raises(lc.InputError, match=r"a line (29|30|31)° from x.* slabs or channels"):
        lc.find_cell(scanned(lc.plan_scout(), Specimen(channels, 2.0)))


def test_a_cell_that_is_too_rough_to_be_given_still_leads_to_a_scan():
    narrow_throats = lc.Lattice([[10, 0], [0, 13]], [lc.Disk((0, 0), 4.9)]).rotated(1)
    seen = scanned(lc.plan_scout(), Specimen(narrow_throats, 1.5))
    with pytest.raises(lc.InputError, match=r"Next, measure that scan.*lc\.plan_scan"):
        lc.find_cell(seen)
    plan = lc.plan_scan(seen, minutes=30)
    assert plan.obstacles == []
    assert cell_error(plan.cell, narrow_throats.cell) < 0.1


def test_the_steps_of_a_table_do_not_keep_it_in_memory():
    seen = lc.read_signals(SAMPLES / "scout-v1.csv")
    steps = Steps(lc.Scanner(), ((5, 15), 2.0, 15.0), 20.0, 100.0, scout=seen)
    assert steps.sighting() is steps.sighting()
    assert steps.scan_plan() is steps.scan_plan()
    assert replace(steps, minutes=10.0).scan_plan().minutes <= 10
    held = weakref.ref(seen)
    del seen, steps
    gc.collect()
    assert held() is None


def test_a_scan_at_the_peaks_cannot_show_another_cell():
    scan = scanned(lc.plan_scan(lc.square_cylinders()), Specimen(lc.square_cylinders(), 1), seed=0)
    with pytest.raises(lc.InputError, match="A fit refines that cell"):
        lc.find_cell(scan)


def test_a_scout_scales_with_its_sample():
    gas = lc.Scanner("129Xe", 0.08, 60, 5, 1000, 500, 2000, B0=3, T1=2000, sample_length=13)
    plan, phantom = (
        lc.plan_scout(gas, (500, 1500), 5700, minutes=40),
        lc.hexagonal_cylinders(900, 400).rotated(1),
    )
    assert plan.minutes <= 40
    assert cell_error(lc.find_cell(scanned(plan, Specimen(phantom, 5700), 0)), phantom.cell) < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spacing": 10}, r"such as \(5, 15\)"),
        ({"spacing": (1, 100)}, "a factor of 4 at most"),
        ({"spacing": (0, 3)}, "A spacing is 0"),
        ({"D0": -1}, "D0 is -1"),
        ({"minutes": 2}, "a scout needs at least"),
        ({"scanner": "1H"}, "give a Scanner"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(lc.InputError, match=words):
        lc.plan_scout(**options)


def test_a_weak_gradient_is_an_obstacle():
    plan = lc.plan_scout(lc.Scanner(max_gradient=0.5))
    assert [obstacle.code for obstacle in plan.obstacles] == ["gradient-limit"]
    assert plan.minutes == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", [100, 103, 106])
def test_the_whole_way_with_tables_alone(seed):
    case = scouted(seed)
    assert (case.scouts, case.warnings) == (1, ())
    assert case.cell_off < 0.02
    assert case.wrong < 0.03


@pytest.mark.long
@pytest.mark.parametrize("seed", [102, 1000])
def test_a_throat_that_the_first_image_shuts_is_opened(seed):
    case = scouted(seed)
    assert case.scouts == 1
    assert case.wrong < 0.03
    assert "misfit" not in [warning.code for warning in case.warnings]
