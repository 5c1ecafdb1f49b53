import csv
import re

import pytest
from playwright.sync_api import expect
from raw_scan import raw_scan

from browser.driver import eventually

pytestmark = pytest.mark.long

QUICK = {"tab": "scanner", "particles": 20_000}
MANY_PEAKS = re.compile(r"^[4-9]\d peaks$")


def reach(visitor):
    return visitor.columns("scan-list/Curve.WithinReach")["x"][0]


def test_planning_and_downloading(visit):
    visitor = visit(**QUICK)
    visitor.type("Scan time (min)", 10)
    visitor.sees("Scan time 10 min: 194 readouts")
    assert reach(visitor) == pytest.approx(3.21, abs=0.01)
    even, _, planned = visitor.columns("scan-spreads/Rectangles.MeanNoise")["right"]
    assert planned < even
    expect(visitor.find(".scan-pulses")).to_contain_text("δ = 4 ms")
    visitor.sees(re.compile(r"Fitted walls: (99|100)"))

    sequence = visitor.download("Sequence (.seq)")
    assert sequence.suggested_filename.endswith(".seq")
    assert "TotalDuration 600" in sequence.path().read_text()
    table = visitor.download("Table to fill in").path().read_text()
    assert len(list(csv.DictReader(table.splitlines()))) == 194  # and six dummy scans


def test_a_whole_body_scanner_needs_the_gas(visit):
    visitor = visit(**QUICK)
    visitor.type("Gradient (T/m)", 0.08)
    visitor.sees("The gradient is the limit")
    expect(visitor.page.get_by_role("button", name="Sequence (.seq)")).to_be_disabled()
    visitor.press("Gas example")
    visitor.sees("readouts of")
    eventually(lambda: reach(visitor) == pytest.approx(0.0296, abs=1e-4))  # it follows the words


def test_a_table_goes_to_the_image_tab_and_a_broken_one_is_named(visit, tmp_path):
    visitor = visit(**QUICK).ready()
    broken = tmp_path / "broken.csv"
    broken.write_text("pulses,q1x,q1y,real,imag\n2,<b>x</b>,0,1,0\n")
    visitor.upload("Upload a table", broken)
    visitor.sees("Row 2: q1x is '<b>x</b>'")
    visitor.press("Try the simulated sample")
    visitor.sees("Showing measured signals")
    visitor.ready().press("Finish")
    expect(visitor.find(".at-image .heading .note")).to_have_text(MANY_PEAKS)

    visitor.press("Scanner")
    visitor.page.get_by_text("Plan from the measured table").click()
    visitor.sees("a table has only its own pulses")


def test_raw_data_and_their_blank_table_come_in_any_order(visit, tmp_path):
    table = raw_scan(tmp_path)
    visitor = visit(**QUICK).ready()
    visitor.upload("Upload raw data", tmp_path / "short.npy")
    visitor.sees("Now upload the blank table for 'short.npy'")
    visitor.upload("Upload a table", table)
    visitor.sees("The table has 194 readouts, but the raw data have 190")
    visitor.type("Its D0 (µm²/ms)", 1)
    visitor.upload("Upload raw data", tmp_path / "scan.h5")
    visitor.sees("Showing measured signals")
    visitor.ready().press("Finish")
    visitor.sees("Pulses of 4 ms")  # which takes the D0 that was typed
