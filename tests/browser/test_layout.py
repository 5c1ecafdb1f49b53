import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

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
