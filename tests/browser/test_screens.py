import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import lattice_core as lc
from browser.driver import PHONE, eventually
from lattice_core.geometry.cell import reciprocal
from lattice_core.models.puzzles import LEVELS, hidden_lattice
from lattice_core.studies.paper import FIG_4
from lattice_dashboard.navigation import TABS

pytestmark = pytest.mark.long

# In pixels: the map's frame, its letters, and how far the nearest letter is from a ring's edge.
_MAP = """() => {
    const named = (name) => Bokeh.documents[0].get_model_by_name(`image-map${name}`)
    const [view, peaks, names] = [Bokeh.index.find_one(named("")), named("-peaks"), named("-names")]
    const {x_scale, y_scale, bbox} = view.frame, scale = x_scale.compute(1) - x_scale.compute(0)
    const renderer = view.model.renderers.find((each) => each.data_source === names)
    const {labels, sx, sy} = view.views.get_one(renderer).glyph
    const gaps = names.data.text.flatMap((_, i) => {
        const {width, height} = labels[i].size()
        const middle = sx[i] + (names.data.anchor[i] === "center_left" ? width : -width) / 2
        return Array.from(peaks.data.x, (x, k) => Math.hypot(
            Math.max(Math.abs(x_scale.compute(x) - middle) - width / 2, 0),
            Math.max(Math.abs(y_scale.compute(peaks.data.y[k]) - sy[i]) - 0.35 * height, 0),
        ) - peaks.data.radius[k] * scale)
    })
    const letter = labels[0].size().height
    return {width: bbox.width, height: bbox.height, letter, gap: Math.min(...gaps)}
}"""

# In pixels: how far the equation and its note reach beyond their box, to the right or below.
_CUT_OFF = """(pane) => {
    const {right, bottom} = pane.getBoundingClientRect()
    return Math.max(...[...pane.shadowRoot.querySelectorAll(".katex-html > *, .note")]
        .map((part) => part.getBoundingClientRect())
        .flatMap((box) => [box.right - right, box.bottom - bottom]))
}"""


def open_tab(visitor, title):
    visitor.press("Tabs")
    visitor.press(title)


def test_text_grows_with_the_plots_and_letters_keep_clear_of_the_rings(visit):
    def measures():
        visitor.page.wait_for_timeout(300)
        hint = visitor.find(".hint p").evaluate("p => parseFloat(getComputedStyle(p).fontSize)")
        return visitor.page.evaluate(_MAP) | {"hint": hint}

    visitor = visit(particles=200_000, triplets="-1,-1,1,0").ready()
    small = measures()
    visitor.page.set_viewport_size({"width": 1920, "height": 1080})
    eventually(lambda: measures()["width"] > 1.3 * small["width"])
    large = measures()
    for name in ("width", "letter", "hint"):
        assert large[name] / small[name] == pytest.approx(1920 / 1366, rel=0.07), name
    for screen in (small, large):
        assert screen["width"] == screen["height"]
        assert screen["gap"] > 0


def test_on_a_phone_the_map_comes_first_and_every_tab_shows_its_contents(visit):
    visitor = visit(size=PHONE, particles=50_000, mystery="1-7").ready()
    expect(visitor.find("[data-plot=image-map]")).to_be_in_viewport(ratio=0.98)  # 2 px clip
    expect(visitor.page.get_by_role("button", name="Step")).to_be_in_viewport()
    expect(visitor.page.locator(".gallery")).to_be_hidden()
    visitor.press("Settings")
    visitor.press("Triangles")
    visitor.sees("such as A twice")
    for tab, title in list(TABS.items())[1:]:
        open_tab(visitor, title)
        expect(visitor.page.locator("html")).to_have_attribute("data-tab", tab)
        expect(
            visitor.page.locator("#place-tabs .card:not(.at-puzzle) h2").first
        ).to_be_in_viewport()
        assert visitor.page.evaluate("document.documentElement.scrollWidth") == PHONE[0], tab


def test_a_lesson_and_a_mystery_are_done_by_touch(visit):
    visitor = visit(size=PHONE, tab="learn", mystery="1-7")
    visitor.press("4. Signs for the cylinders")
    for hint, letters in (("such as B and C", "BC"), ("such as B and A", "FFGGHH")):
        visitor.sees(hint)
        expect(visitor.find(".task")).to_be_in_viewport(ratio=0.99)
        visitor.ready().click_peaks(lc.hexagonal_cylinders(), FIG_4, *letters)
        expect(visitor.find(".dock .message.good")).to_be_in_viewport()
        visitor.press("Next")
    expect(visitor.find(".task")).to_contain_text("Finish")
    visitor.press("Finish")
    visitor.sees("Nothing but")
    visitor.press("Leave")

    open_tab(visitor, "Mystery")
    visitor.sees("Click two peaks")
    for q, words in zip(
        reciprocal(hidden_lattice(1, 7).cell), ("second peak", "The cell is"), strict=True
    ):
        visitor.click_at("mystery-map", *q)
        visitor.sees(words)
    for left in reversed(range(LEVELS[1].budget)):
        visitor.take_hinted("mystery-map", hidden_lattice(1, 7).cell)
        visitor.sees(f"{left} left")
    visitor.press("Check")
    assert int(visitor.find(".score").inner_text().split()[0]) >= 90


@pytest.mark.parametrize("size", [PHONE, (320, 568), (1366, 768)], ids=str)
def test_no_equation_is_cut_off(visit, size):
    for lattice, steps in (("square-triangles", 6), ("opal", 2), ("three-grains", 2)):
        engine = "walkers" if lattice == "opal" else "noise-free"  # the solver is slow in 3-D
        visitor = visit(size=size, lattice=lattice, engine=engine).ready()
        visitor.press("Close the introduction")
        for taken in range(1, steps + 1):
            visitor.press("Step")
            expect(visitor.page.locator(".at-triplets tbody tr")).to_have_count(taken)
            pane = visitor.page.locator(".at-guide .equation").first
            expect(pane).to_contain_text("Eq. 2")
            assert pane.evaluate(_CUT_OFF) < 1, (lattice, taken)
        visitor.context.close()


def test_nothing_shows_through_a_lessons_panel_without_a_connection(visit):
    visitor = visit(size=PHONE, tab="learn")
    visitor.press("4. Signs for the cylinders")
    visitor.sees("such as B and C")
    visitor.ready().context.set_offline(True)
    visitor.sees("Reconnecting")
    panel = visitor.find(".lesson-place").bounding_box()

    def picture():
        return np.array(Image.open(io.BytesIO(visitor.page.screenshot(clip=panel))))

    before = picture()
    assert visitor.find("main").evaluate("main => (main.scrollBy(0, 40), main.scrollTop)") >= 40
    assert np.array_equal(picture(), before)


def test_on_a_phone_a_mysterys_clue_stands_above_its_map(visit):
    visitor = visit(size=PHONE, tab="mystery", mystery="1-7")
    visitor.sees("Click two peaks")
    clue, plot = visitor.page.get_by_text(LEVELS[1].clue), visitor.find("[data-plot=mystery-map]")
    for part in (clue, plot, visitor.page.get_by_role("button", name="Step")):
        expect(part).to_be_in_viewport(ratio=0.98)
    assert clue.bounding_box()["y"] < plot.bounding_box()["y"]
