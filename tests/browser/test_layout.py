import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from lattice_dashboard.tabs import TABS

_OVERFLOW = """() => ["html", "main"].map(name => document.querySelector(name))
    .map(el => [el.scrollWidth - el.clientWidth, el.scrollHeight - el.clientHeight]).flat()"""

_QUICK = {"resultTypes": ["violations"], "preload": 0}


def open_tab(visitor, title):
    visitor.press(title)
    expect(visitor.page.locator(".tab-stack > .tab").filter(visible=True)).to_have_count(1)
    expect(visitor.find(".tab-stack h2")).to_be_visible()


@pytest.mark.parametrize(("theme", "size"), [("light", (1366, 768)), ("dark", (820, 1180))])
def test_every_tab_fits_and_has_no_serious_accessibility_fault(visit, theme, size):
    visitor = visit(size=size, theme=theme, particles=50_000, triplets="-1,-1,1,0").ready()
    assert visitor.page.locator(".tab-stack > .tab").count() == 1, "closed tabs cost nothing"
    visitor.page.get_by_text("More settings").click()
    for count, title in enumerate(TABS.values(), start=1):
        open_tab(visitor, title)
        expect(visitor.page.locator(".tab-stack > .tab")).to_have_count(count)
        overflow = visitor.page.evaluate(_OVERFLOW)
        assert max(overflow if theme == "light" else overflow[::2]) <= 0, title
        findings = Axe().run(visitor.page, "main" if count > 1 else None, _QUICK)
        serious = [
            (violation["id"], [node["html"][:150] for node in violation["nodes"]])
            for violation in findings.response["violations"]
            if violation["impact"] in ("serious", "critical")
        ]
        assert serious == [], title
