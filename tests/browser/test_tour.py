import pytest
from playwright.sync_api import expect

import lattice_core as lc
from browser.driver import eventually
from lattice_core.studies.paper import FIG_4

# What each tab shows last.
_LOADED = {
    "Diffusion": "over T = 100 ms",
    "Line shape": "dots off by",
    "k-space": "(seed)",
    "Sequences": "First peak:",
    "Lattice": "Porosity 0.",
    "Scanner": "readouts of",
    "Learn": "phases: Two grains",
    "Mystery": "Click two peaks",
    "Files": "Work in progress",
    "Show as Python": "import lattice_core",
}
_SIZE = """() => ({
    models: Bokeh.documents[0].all_models.size,
    plots: [...Bokeh.index.query((view) => view.model.inner_width !== undefined)].length,
})"""
# Which plots are laid out or painted from now on.
_WATCH = """() => {
    window.touched = new Set()
    const {prototype} = Bokeh.require("models/plots/plot_canvas").PlotView
    for (const name of ["_after_layout", "_actual_paint"]) {
        const original = prototype[name]
        prototype[name] = function () { touched.add(this.model.name); original.call(this) }
    }
}"""


def touched(visitor):
    return set(visitor.page.evaluate("[...touched]"))


@pytest.mark.long
def test_a_page_that_has_shown_every_tab_holds_and_paints_no_more_than_a_fresh_one(visit):
    visitor = visit(particles=50_000, triplets="-1,-1,1,0", mystery="1-7").ready()
    visitor.columns("image-ray/Curve.RealPart")
    eventually(lambda: visitor.page.evaluate(_SIZE)["plots"] == 3)
    fresh = visitor.page.evaluate(_SIZE)
    for tab, words in _LOADED.items():
        visitor.press(tab)
        visitor.sees(words)
    visitor.press("Image")
    eventually(lambda: visitor.page.evaluate(_SIZE) == fresh)

    visitor.page.evaluate(_WATCH)
    visitor.press("Dark")
    eventually(lambda: len(touched(visitor)) >= 3)
    visitor.click_peaks(lc.hexagonal_cylinders(), FIG_4, "B", "A")
    visitor.sees("8 peaks")
    assert touched(visitor) == {"image-map", "image-image", "image-ray"}

    # A tab that has been away comes back alive, and with what has changed meanwhile.
    visitor.press("Triangles")
    visitor.press("Lattice")
    visitor.sees("Porosity 0.539")
    visitor.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('lattice-cell').data.x[2] == 10"
    )
    visitor.click_at("lattice", 7, 3)
    visitor.sees("Shape 1 of 1")
    visitor.press("Diffusion")
    expect(visitor.find(".covariance")).to_contain_text("78.")
    visitor.find(".scrub [role=slider]").press("Home")
    eventually(lambda: max(visitor.columns("walkers/Points.WalkerCloud")["x"]) < 10.01)
