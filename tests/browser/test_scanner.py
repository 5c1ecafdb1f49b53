import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from raw_scan import raw_scan

import lattice_core as lc
from browser.driver import eventually
from lattice_core.scanner.rehearsal import write_rehearsal
from lattice_core.studies.specimen import Specimen
from lattice_dashboard.scene.work import SAMPLE_TABLE

pytestmark = pytest.mark.long

QUICK = {"tab": "scanner", "particles": 20_000}
OWN = {"scanner.sample": "own", "scanner.step": "walls"}
MANY_PEAKS = re.compile(r"^[4-9]\d peaks$")


def reach(visitor):
    return visitor.columns("scan-first/Curve.WithinReach")["x"][0]


def test_planning_and_downloading(visit):
    visitor = visit(**QUICK)
    visitor.type("Scan time (min)", 10)
    visitor.sees("Scan time 10 min: 194 readouts")
    assert reach(visitor) == pytest.approx(3.21, abs=0.01)
    sequence = visitor.download("Sequence (.seq)")
    assert sequence.suggested_filename.endswith(".seq")
    assert "TotalDuration 600" in sequence.path().read_text()
    table = visitor.download("Table to fill in").path().read_text()
    assert len(list(csv.DictReader(table.splitlines()))) == 194  # and six dummy scans

    visitor.press("Compare")
    even, _, planned = visitor.columns("scan-first/Rectangles.MeanNoise")["right"]
    assert planned < even
    expect(visitor.find(".scan-second")).to_contain_text("δ = 4 ms")


def test_a_known_sample_is_turned_off_its_plan_and_the_fit_finds_that(visit):
    visitor = visit(**QUICK)
    visitor.sees("readouts of")
    for _ in range(6):
        visitor.find(".scan-steps [role=slider]").press("ArrowRight")
    visitor.sees("Turned by 3°")

    def turn():
        columns = visitor.columns("scan-first/Curve.TruePeaks")
        planned = visitor.columns("scan-first/Points.PlannedPeaks")
        true = np.mean(columns["x"][:18]) + 1j * np.mean(columns["y"][:18]) if columns["x"] else 0
        return np.degrees(np.angle(true / (planned["x"][0] + 1j * planned["y"][0])))

    eventually(lambda: turn() == pytest.approx(3, abs=0.01))
    visitor.press("Next: fit the walls")
    visitor.sees(re.compile(r"^(2\.9|3\.0)\d* ± 0\.\d+°$"))
    visitor.sees("These walls explain the signals")


def test_a_hidden_sample_is_rehearsed_from_its_scout_to_its_walls(visit):
    visitor = visit(**QUICK)
    visitor.press("Hidden sample")
    visitor.sees("It is hidden")
    for step, words in (("find the cell", "The cell is"), ("plan the scan", "It is planned for")):
        visitor.press(f"Next: {step}")
        visitor.sees(words)
    visitor.press("Next: fit the walls")
    visitor.sees("Labelled wrongly")
    expect(visitor.page.get_by_text("In truth")).to_have_count(0)
    visitor.press("Reveal")
    visitor.sees(re.compile(r"these walls label [0-2]\.\d %"))


def test_a_sample_opens_at_its_first_step_and_no_quick_click_is_lost(visit):
    visitor = visit(**QUICK)
    for label in ("Your own", "4 Walls"):  # the second before the server has answered the first
        visitor.press(label)
    visitor.sees("This needs a scan's table")
    visitor.press("Known lattice")
    visitor.sees("Turn the sample, and its peaks slip")
    visitor.press("Your own")
    visitor.sees("A scout is a quick map")


def test_a_scout_that_finds_nothing_leads_to_the_next(visit):
    scouting = {"scanner.least": 1.6, "scanner.most": 2.4, "scanner.max_gradient": 9}
    visitor = visit(**QUICK, **{"scanner.sample": "hidden", "scanner.step": "cell"}, **scouting)
    visitor.sees("No cell can be found")
    visitor.press("Plan that scout")
    visitor.sees("Scan time 45 min")


def test_ones_own_tables_lead_through_the_steps_and_outlast_a_reload(visit, tmp_path):
    sample = Specimen(lc.square_cylinders().rotated(0.3), 2.1)
    write_rehearsal(lc.plan_scout(), sample, scout := tmp_path / "scout.csv")
    plan = lc.plan_scan(lc.read_signals(scout), minutes=20)
    write_rehearsal(plan, sample, scan := tmp_path / "scan.csv")
    visitor = visit(**QUICK).ready()
    visitor.press("Your own")
    visitor.sees("readouts of S2 at")
    assert "pulses,q1x" in visitor.download("Table to fill in").path().read_text()
    visitor.press("3 Scan")
    visitor.sees("This needs a scout's table")

    visitor.press("Files")
    visitor.upload("Upload a table", scout)
    visitor.sees("with its first side 17° from x")
    visitor.page.reload()
    visitor.sees("with its first side 17° from x")
    visitor.press("Next: plan the scan")
    visitor.sees("for the alignment")
    visitor.press("Next: fit the walls")
    visitor.upload("Upload a table", scan)
    visitor.sees(re.compile(r"^(3\.9|4\.0)\d* ± 0\.\d+ µm$"))
    visitor.sees("Its plan only assumed D0 = 2 µm²/ms")
    visitor.sees(re.compile(r"^(1\.9|2\.[0-2])\d* ± 0\.\d+ µm²/ms$"))


def test_a_whole_body_scanner_needs_the_gas(visit):
    visitor = visit(**QUICK)
    visitor.press("Settings")
    visitor.type("Gradient (T/m)", 0.08)
    visitor.sees("The gradient is the limit")
    expect(visitor.page.get_by_role("button", name="Sequence (.seq)")).to_be_disabled()
    visitor.press("Gas example")
    visitor.sees("readouts of")
    eventually(lambda: reach(visitor) == pytest.approx(0.0296, abs=1e-4))  # it follows the words


def test_a_short_t2_leads_to_stimulated_echoes_and_their_list(visit):
    visitor = visit(**QUICK, **{"scanner.T2": 30, "scanner.snr": 2000, "scanner.minutes": 60})
    visitor.sees("Choose “Stimulated echo”")
    for label in ("Stimulated echo", "Bipolar pairs"):
        visitor.press(label)
    visitor.type("γ/2π (MHz/T)", 40.5)
    visitor.sees("40.5 MHz/T, 3 T/m, δ = 4 ms, SNR 2000")
    visitor.page.wait_for_url(re.compile("nucleus"))
    visitor.page.reload()
    visitor.sees("24 % of S3")
    listed = visitor.download("Gradient list").path().read_text()
    assert all(words in listed for words in ("grad6_y_share", "40.5 MHz/T", "stimulated"))
    assert visitor.download("Timing diagram").path().read_bytes().startswith(b"%PDF")


def test_a_table_is_fitted_and_planned_from_and_a_broken_one_is_named(visit, tmp_path):
    visitor = visit(**QUICK, **OWN).ready()
    broken = tmp_path / "broken.csv"
    broken.write_text("pulses,q1x,q1y,real,imag\n2,<b>x</b>,0,1,0\n")
    visitor.upload("Upload a table", broken)
    visitor.sees("Row 2: q1x is '<b>x</b>'")
    visitor.press("Try the simulated sample")
    visitor.sees("Showing measured signals")
    visitor.sees(re.compile(r"^0\.5[34]\d* ± "))
    visitor.press("3 Scan")
    visitor.sees("readouts of")
    visitor.press("Image")
    visitor.ready().press("Finish")
    expect(visitor.find(".at-image .heading .note")).to_have_text(MANY_PEAKS)


def test_a_refused_unit_leaves_the_table_and_its_d0(visit):
    visitor = visit(**QUICK, **OWN).ready()
    visitor.upload("Upload a table", SAMPLE_TABLE)
    visitor.sees("The unit and D0 below are those of")
    visitor.page.get_by_role("combobox", name="Unit of q").select_option("mT/m")
    visitor.sees("must state the nucleus")
    visitor.sees("The unit and D0 below are those of")
    expect(visitor.page.get_by_role("textbox", name="Its D0")).to_have_value("1")


def test_raw_data_and_their_blank_table_come_in_any_order(visit, tmp_path):
    table = raw_scan(tmp_path)
    visitor = visit(**QUICK, **OWN).ready()
    visitor.upload("Upload raw data", tmp_path / "short.npy")
    visitor.sees("Now upload the blank table for 'short.npy'")
    visitor.upload("Upload a table", table)
    visitor.sees("The table has 194 readouts, but the raw data have 190")
    visitor.type("Its D0 (µm²/ms)", 1)
    visitor.upload("Upload raw data", tmp_path / "scan.h5")
    visitor.sees("Showing measured signals")
    visitor.press("Image")
    visitor.ready().press("Finish")
    visitor.sees("Pulses of 4 ms")  # which takes the D0 that was typed
