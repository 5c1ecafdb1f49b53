import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import lattice_core as lc
from lattice_core.geometry.cell import reciprocal
from lattice_core.studies.paper import FIG_5
from lattice_dashboard.navigation import TABS

pytestmark = pytest.mark.long

_OVERFLOW = """() => ["html", "main"].map(name => document.querySelector(name))
    .map(el => [el.scrollWidth - el.clientWidth, el.scrollHeight - el.clientHeight]).flat()"""

_QUICK = {"resultTypes": ["violations"], "preload": 0, "selectors": 0}


def serious_faults(visitor):
    return [
        (violation["id"], [node["html"][:150] for node in violation["nodes"]])
        for violation in Axe().run(visitor.page, options=_QUICK).response["violations"]
        if violation["impact"] in ("serious", "critical")
    ]


@pytest.mark.parametrize("tab", TABS)
def test_a_tab_fits_and_has_no_serious_accessibility_fault(visit, tab):
    visitor = visit(tab=tab, particles=50_000, triplets="-1,-1,1,0", mystery="1-7")
    expect(visitor.page.locator("p.ready")).to_contain_text("Showing")
    expect(visitor.find("main h2")).to_be_visible()
    visitor.page.locator(".sidebar details").evaluate("details => details.open = true")
    assert max(visitor.page.evaluate(_OVERFLOW)) <= 0
    assert serious_faults(visitor) == []

    visitor.page.set_viewport_size({"width": 820, "height": 1180})
    visitor.press("Dark")
    expect(visitor.page.locator("html")).to_have_attribute("data-theme", "dark")
    assert max(visitor.page.evaluate(_OVERFLOW)[::2]) <= 0, "a tablet never scrolls sideways"
    assert serious_faults(visitor) == []


def test_the_readout_stays_within_the_map_and_off_its_peak(visit):
    visitor = visit(lattice="square-triangles", engine="noise-free").ready()
    left, right, bottom, top = visitor.window("image-map")
    (x0, y0), (x1, y1) = (visitor.pixels("image-map", *q) for q in ((left, top), (right, bottom)))
    for peak in ((0, 5), (3, 0), (0, -5)):
        x, y = visitor.pixels("image-map", *peak @ reciprocal(lc.square_triangles().cell))
        visitor.page.mouse.move(x, y)
        expect(readout := visitor.find(".readout")).to_contain_text(str(peak).replace("-", "−"))
        box = readout.bounding_box()
        assert x0 - 1 <= box["x"] < box["x"] + box["width"] <= x1 + 1
        assert y0 - 1 <= box["y"] < box["y"] + box["height"] <= y1 + 1
        assert not box["y"] - 50 < y < box["y"] + box["height"] + 50


def test_a_peak_has_one_name_though_the_papers_caption_gives_it_another(visit):
    assert FIG_5.panels["b"] == ("−B", "−B", "C")
    visitor = visit(lattice="square-triangles", engine="noise-free").ready()
    visitor.sees("such as A twice")
    visitor.press("Step")
    expect(visitor.find(".at-triplets tbody")).to_contain_text("A A C")
    expect(visitor.page.locator(".equation .katex-html").first).to_contain_text("(A,A,C)")
    assert {"A", "C"} <= set(visitor.columns("image-map-names")["text"])
    visitor.press("Line shape")
    expect(visitor.page.locator("option", has_text="Fig. 5b")).to_have_text(
        re.compile(r"A\W+A\W+C")
    )


def test_no_slider_has_a_tooltip_that_differs_from_the_value_beside_it(visit):
    visitor = visit(lattice="three-grains", engine="noise-free").ready()
    visitor.sees("Slice z = 5 µm")
    visitor.page.get_by_text("More settings").click()
    visitor.sees("Phase of seed")
    told = []
    for handle in visitor.page.get_by_role("slider").all():
        handle.hover()
        told.append(handle.inner_text())
    # T, three seeds, and the layer and the slice, which have only their captions.
    assert told == ["100 ms", "0.00", "0.00", "0.00", "", ""]


def test_a_warning_moves_no_setting_and_starts_in_view(visit):
    visitor = visit(engine="noise-free").ready()
    visitor.page.get_by_text("More settings").click()
    visitor.sees("Phase of seed")
    delta = visitor.page.get_by_role("textbox", name="δ (ms)").filter(visible=True)
    place = delta.bounding_box()
    visitor.type("δ (ms)", 4)
    expect(visitor.page.locator(".status .warning").first).to_be_in_viewport(ratio=0.6)
    assert delta.bounding_box() == place
    assert visitor.find(".sidebar").evaluate("sidebar => sidebar.scrollTop") == 0


def test_the_scanners_controls_are_all_in_view_whatever_its_verdict(visit):
    visitor = visit(tab="scanner", engine="noise-free")
    visitor.press("Settings")
    for gradient, verdict in ((3, "readouts of"), (0.08, "The gradient is the limit")):
        visitor.type("Gradient (T/m)", gradient)
        visitor.sees(verdict)
        parts = visitor.page.locator(".cards.scanner").locator("button, input, select, .message")
        for part in parts.filter(visible=True).all():
            expect(part).to_be_in_viewport(ratio=0.99)
        assert visitor.find(".scan-controls").evaluate("column => column.scrollTop") == 0
