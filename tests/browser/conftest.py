import pytest
from playwright.sync_api import sync_playwright

from browser.driver import Visitor, find_chromium, launch, serving


@pytest.fixture(scope="package")
def chromium():
    if find_chromium() is None:
        pytest.skip("Browser tests need Chromium on PATH: `sudo apt-get install chromium`.")
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def server(chromium):
    with serving() as (url, _):
        yield url


@pytest.fixture
def visit(chromium, server):
    """Opens the page, with keyword arguments as its query. No page may have a fault."""
    visitors = []

    def open_page(url=server, **query):
        visitors.append(Visitor(chromium, url, **query))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.context.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []
