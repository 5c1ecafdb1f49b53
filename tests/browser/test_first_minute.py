import pytest
from playwright.sync_api import expect

import lattice_core as lc
from lattice_core.geometry.cell import reciprocal
from lattice_core.studies.paper import FIG_4

CYLINDERS = lc.hexagonal_cylinders()


def test_the_page_says_what_it_is_and_guides_the_first_clicks(visit):
    visitor = visit(particles=200_000).ready()
    expect(visitor.find(".intro")).to_contain_text("NMR")
    expect(visitor.find(".intro")).to_contain_text("Laun and Kuder")
    expect(visitor.find(".match")).to_have_text("0 %")
    visitor.click_at("image-map", 0.05, 0.05)
    visitor.sees("The bright centre is q = 0")

    b, c = (visitor.pixels("image-map", *FIG_4.peak(n) @ reciprocal(CYLINDERS.cell)) for n in "BC")
    visitor.page.mouse.move(*b)
    expect(readout := visitor.find(".readout")).to_contain_text("Peak B: amplitude")
    box = readout.bounding_box()
    assert box["y"] + box["height"] < c[1] - 100

    for steps in range(1, 7):
        visitor.press("Step")
        visitor.sees(f"{4 + 2 * steps} peaks")
        hinted = visitor.find(".hint p").inner_text().split("such as ")[1].split(", or")[0]
        labels = visitor.columns("image-map-names")["text"]
        assert set(hinted.removesuffix(" twice").split(" and ")) <= set(labels)

    visitor.find(".bare .noUi-handle").hover()
    expect(visitor.page.locator(".time .noUi-tooltip")).to_have_text("100 ms")
    visitor.type("D0 (µm²/ms)", "1,5")
    visitor.page.wait_for_url("**D0=1.5**")
    expect(visitor.find(".at-map")).to_have_css("opacity", "0.35")
    expect(visitor.page.locator(".match")).to_be_hidden()
    visitor.type("D0 (µm²/ms)", "2,300")
    visitor.sees("could mean 2.3 or 2300")
    visitor.type("radius (µm)", "9")
    visitor.sees("No fluid is left")
    visitor.press("Slabs")
    visitor.page.wait_for_url("**lattice=slabs**")
    expect(visitor.ready().page.locator("#place-notice .banner")).to_have_count(0)
    expect(visitor.find(".at-map")).to_have_css("opacity", "1")
    visitor.press("Start the first lesson")
    visitor.sees("Why peaks appear")


@pytest.mark.long
def test_there_is_a_way_back_to_a_table_and_to_a_drawing(visit):
    visitor = visit(tab="lattice", particles=20_000, T=80).ready()
    visitor.press("Empty cell")
    visitor.press("Add disk")
    visitor.sees("Shape 1 of 1")
    porosity = visitor.find(".editor-facts b")
    expect(porosity).not_to_have_text("1.000")
    drawn = porosity.inner_text()
    visitor.press("Scanner")
    visitor.press("Gas example")
    visitor.press("Files")
    visitor.press("Try the simulated sample")
    expect(visitor.find(".measured")).to_contain_text("simulated-scan.csv")
    expect(visitor.find(".measured")).to_contain_text("The cell is")
    expect(visitor.page.locator(".gallery")).to_be_hidden()
    visitor.ready().press("Step")
    visitor.sees("6 peaks")

    visitor.page.get_by_role("button", name="Back to your lattice").click()
    visitor.sees(f"Your own lattice, of porosity {drawn}")
    visitor.sees("Showing 20,000 walkers, T = 80 ms")
    visitor.press("Back to 'simulated-scan.csv'")
    visitor.sees("Showing measured signals")
    visitor.sees("6 peaks")
