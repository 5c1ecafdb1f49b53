"""The page in WebKit, which every browser on an iPhone uses, and in Firefox.

Each test leaves screenshots in its temporary folder, which pytest's `--basetemp` chooses.
"""

import csv

import pytest
from PIL import Image

import lattice_core as lc
from browser.driver import PHONE
from browser.other_driver import Firefox, WebKit
from lattice_core.studies.paper import FIG_4

pytestmark = pytest.mark.long

CYLINDERS = lc.hexagonal_cylinders()
# In pixels: the type of the map's ticks and of its axis' title, as they are painted.
_AXIS_TYPE = """
const {major_label_text, axis_label_text} = plot("Map of the peaks").axis_views[0].visuals
return [major_label_text, axis_label_text].map((text) => parseFloat(text.values().font_size))"""

_IS_STORED = "return location.search.includes('measured') && !window.eval('unstored.size')"
_FRAME = 'const {width, height} = plot("Map of the peaks").frame.bbox; return [width, height]'


@pytest.fixture(params=[(1366, 768), PHONE], ids=["laptop", "phone"])
def size(request):
    return request.param


@pytest.fixture(params=[WebKit, Firefox])
def guest(request, size, tmp_path):
    browser = request.param
    if not browser.is_installed():
        pytest.skip(f"These need {browser.__name__}: `sudo apt-get install {browser.packages}`.")
    guest = browser(tmp_path, size)
    yield guest
    guest.close()
    assert guest.faults == []


def open_tab(guest, title):
    if guest.size == PHONE:
        guest.press("Tabs")
    guest.press(title)


def test_the_first_minute_a_reload_and_downloads(guest, server):
    guest.open(server).sees("such as B and C")
    guest.click_peaks(CYLINDERS, FIG_4, "B", "C")
    guest.sees("E has the sign −1")
    guest.sees("6 peaks")
    guest.until(lambda: not guest.shows("Take a triplet to see"), "The ray was not drawn.")
    guest.screenshot("triplet")
    assert guest.run(_AXIS_TYPE) == ([12, 12] if guest.size == PHONE else [13, 14])
    width, height = guest.run(_FRAME)
    assert width == height
    assert guest.run("return document.documentElement.scrollWidth") <= guest.size[0]

    guest.reload()
    guest.sees("E has the sign −1")
    with Image.open(guest.download("PNG")) as picture:
        assert picture.format == "PNG"
        assert picture.width > 500
    open_tab(guest, "Files")
    table = guest.download("Peaks (CSV)").read_text().splitlines()
    assert len(list(csv.DictReader(line for line in table if not line.startswith("#")))) == 6
    guest.screenshot("files")

    guest.upload("Upload a table", guest.download("Signals (CSV)"))
    guest.sees("Showing measured signals")
    guest.until(lambda: guest.run(_IS_STORED), "The upload was not stored.")
    guest.reload()
    guest.sees("Showing measured signals")
    guest.back()
    guest.sees("Work in progress")
    guest.back()
    guest.sees("E has the sign −1")


def test_a_lesson(guest, server):
    guest.open(server, tab="learn").press("4. Signs for the cylinders")
    guest.sees("Click B on the map")
    guest.sees("such as B and C")
    guest.screenshot("first-step")
    guest.click_peaks(CYLINDERS, FIG_4, "B", "C")
    guest.press("Next")
    guest.sees("Find the signs of F, G and H")
    guest.click_peaks(CYLINDERS, FIG_4, *"FFGGHH")
    guest.press("Next")
    guest.sees("Press Play, or Finish")
    guest.press("Finish")
    guest.sees("Nothing but")
    guest.screenshot("last-step")


@pytest.mark.parametrize("size", [PHONE], ids=["phone"])
def test_a_script_error_does_not_go_unnoticed(guest, server):
    guest.open(server, tab="python").sees("import lattice_core")
    guest.run("""const script = document.createElement("script")
        script.textContent = "Promise.reject(new Error('first')); throw new Error('second')"
        document.body.append(script)""")
    guest.until(lambda: len(guest.faults) == 2, "The errors were not logged.")
    guest.forget_faults()
