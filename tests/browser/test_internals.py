"""Each part of BokehJS that `assets/page/bokeh.js` replaces or reaches into."""

BOKEHS_OWN = """async () => {
    const bundle = [...document.scripts].find((script) => /bokeh\\.min\\.js/.test(script.src))
    const source = await (await fetch(bundle.src)).text()
    return ["_get_css_value(", "get base_font_size(", "_recompute_all_models(", "_new_models"]
        .filter((name) => !source.includes(name))
}"""
IN_EFFECT = """() => {
    const plot = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("image-map"))
    return {
        asked: [...looks.keys()].some((name) => name.startsWith("--bk-")),
        font: plot.base_font_size,
        styled: plot.shadow_el.adoptedStyleSheets.length,
        unsent: Bokeh.documents[0]._new_models.size,
    }
}"""


def test_what_the_page_replaces_is_still_bokehs_and_is_used(visit):
    page = visit(particles=20_000).ready().page
    assert page.evaluate(BOKEHS_OWN) == []
    assert page.evaluate(IN_EFFECT) == {"asked": True, "font": None, "styled": 1, "unsent": 0}


def test_a_button_stays_the_same_element_and_keeps_the_focus_when_it_changes(visit):
    visitor = visit(particles=20_000).ready()
    button = visitor.page.get_by_role("button", name="Play", exact=True).element_handle()
    button.press("Enter")
    visitor.sees("Pause")
    assert button.evaluate("button => [button.textContent, button.matches(':focus')]") == [
        "Pause",
        True,
    ]
