"""Whatever a visitor has done, the scene survives whatever happens next."""

import difflib
import random
import re
import sys
from contextlib import ExitStack, contextmanager
from pprint import pformat

import pytest
from playwright.sync_api import expect

from browser.driver import free_port, panel_serving, running, serving
from browser.proxy import Proxy
from browser.wanderer import Wanderer
from lattice_dashboard.scene.work import SAMPLE_TABLE

pytestmark = pytest.mark.long

START = {"lattice": "two-grains", "engine": "noise-free", "triplets": "finish", "mystery": "1-7"}
FORGETFUL_SERVER = """
import sys
from lattice_dashboard.cli import main
from lattice_dashboard.scene.state import State

give = State.give
State.give = lambda self, key, *a, **k: key.startswith(sys.argv[1]) or give(self, key, *a, **k)
main(["serve", "--port", sys.argv[2]])
"""


class Site:
    """A server behind a proxy, and the things that can befall a page of it."""

    def __init__(self, is_panel, log):
        self._port, self._is_panel, self._log = free_port(), is_panel, log
        self._proxy, self._server = Proxy(self._port), ExitStack()
        self.url = self._proxy.url + "app" * is_panel
        self.root = f"http://localhost:{self._port}/"

    @contextmanager
    def running(self):
        with self._proxy.running(), self._server:
            self._start()
            yield self

    def reload(self, visitor):
        visitor.page.reload()

    def drop(self, visitor):
        self._proxy.is_down = True
        self._proxy.cut()
        visitor.sees("Reconnecting")
        self._proxy.is_down = False

    def restart(self, visitor):
        self._server.close()
        visitor.sees("Reconnecting")
        self._start()

    def _start(self):
        serve, flag = (serving, "--allow-origin")
        if self._is_panel:
            serve, flag = panel_serving, "--allow-websocket-origin"
        origin = f"localhost:{self._proxy.port}"
        self._server.enter_context(serve(flag, origin, port=self._port, stderr=self._log))


def differences(before, after):
    """The lines of each screen that have come or gone. A file may have another name."""

    def lines(screen):
        return [re.sub(r"'[^']+\.(csv|npz)'", "", line) for line in screen]

    changes = {tab: difflib.ndiff(lines(before[tab]), lines(after[tab])) for tab in before}
    changes = {tab: [line for line in each if line[0] in "+-"] for tab, each in changes.items()}
    return {tab: each for tab, each in changes.items() if each}


@pytest.mark.parametrize(("seed", "is_panel", "is_measured"), [(1, True, False), (2, False, True)])
def test_random_work_survives_every_mishap(visit, tmp_path, seed, is_panel, is_measured):
    with (tmp_path / "log").open("w") as log, Site(is_panel, log).running() as site:
        visitor = visit(site.url, **START).ready()
        wanderer = Wanderer(visitor, site.root, seed)
        visitor.page.get_by_text("More settings").click()
        wanderer.settle()
        wanderer.change_values("#place-more")
        if is_measured:
            wanderer.open("files")
            visitor.upload("Upload a table", SAMPLE_TABLE)
            visitor.sees("Showing measured signals")
        try:
            wanderer.wander()
        except AssertionError as error:
            raise AssertionError(f"The page never settled after {wanderer.moves}") from error
        if is_measured:  # so that there is a fit, whatever was pressed
            wanderer.open("image")
            visitor.find("[data-keys]").press("f")
        before = wanderer.screens()
        lost = {}
        mishaps = [site.reload, site.drop, site.restart]
        random.Random(seed).shuffle(mishaps)
        # The second of a pair finds most tabs not built, and their parts still waiting.
        for group in (mishaps[:1], mishaps[1:]):
            for mishap in group:
                mishap(visitor)
                wanderer.settle()
            lost[group[-1].__name__] = differences(before, wanderer.screens())

        wanderer.open("files")
        visitor.download("Save work").save_as(work := tmp_path / "work.npz")
        other = visit(site.url, tab="files", particles=1000).ready()
        other.page.get_by_text("More settings").click()
        other.upload("Open saved work", work)
        expect(other.find("[aria-current=page]")).to_have_text("Image")
        lost["saving"] = differences(before, Wanderer(other, site.root, seed).screens())
        for each in (visitor, other):
            each.page.close()
    assert not any(lost.values()), f"{pformat(lost, width=160)}\nafter {wanderer.moves}"
    logged = (tmp_path / "log").read_text()
    assert re.findall(r".*(?:Traceback|ERROR|WARNING|Error|failed).*", logged) == []


@pytest.mark.parametrize("tab", ["learn", "line-shape", "lattice"])
def test_a_tab_that_forgets_to_give_its_part_is_caught(visit, tab):
    url = f"http://localhost:{(port := free_port())}/"
    with running([sys.executable, "-c", FORGETFUL_SERVER, f"{tab}.", str(port)], f"{url}health"):
        wanderer = Wanderer(visitor := visit(url, **START).ready(), url, seed=0)
        wanderer.wander([tab])
        before = wanderer.screens([tab, "python"])
        visitor.page.reload()
        after = wanderer.screens([tab, "python"])
        visitor.page.close()
    assert list(differences(before, after)) == [tab]
