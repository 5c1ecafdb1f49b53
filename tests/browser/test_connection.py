import json
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect
from raw_scan import raw_scan

from browser.driver import eventually, free_port, health, serving
from browser.proxy import Proxy
from lattice_dashboard.scene.work import SAMPLE_TABLE

_NOTICES = ".banner, .bk-Notifications > *, .notyf__toast"


def has_one_calm_notice(visitor):
    notices = visitor.page.locator(_NOTICES).filter(visible=True)
    expect(notices).to_have_text(
        ["Reconnecting to the server… Your scene will come back by itself."]
    )


def comes_back(visitor, words):
    expect(visitor.page.locator(_NOTICES).filter(visible=True)).to_have_count(0)
    visitor.sees(words)
    assert visitor.page.evaluate("Bokeh.documents.length") == 1


@pytest.mark.long
def test_a_drop_a_silence_and_a_restart_each_end_in_the_same_scene(visit, tmp_path):
    centers = np.random.default_rng(0).uniform(0, 10, (150, 2)).tolist()
    solids = [{"type": "disk", "center": center, "radius": 0.1} for center in centers]
    lattice = {"version": 1, "name": "Dust", "cell": [[10, 0], [0, 10]], "solids": solids}
    (drawing := tmp_path / "dust.json").write_text(json.dumps(lattice))
    proxy = Proxy(port := free_port())
    flags = ["--allow-origin", f"localhost:{proxy.port}", "--max-visitors", "1", "--password", "pw"]
    with proxy.running(), (tmp_path / "log").open("w") as log, ExitStack() as server:
        url, _ = server.enter_context(serving(*flags, port=port, stderr=log))
        visitor = visit(proxy.url, particles=50_000, triplets="-1,-1,1,0")
        visitor.page.get_by_label("Password").fill("pw")
        visitor.press("Open the dashboard")
        visitor.ready().press("True outline")
        visitor.press("Dark")
        visitor.type("T (ms)", 70)
        visitor.sees("These results are of other settings")

        # A moment's drop. The only place on the server is still taken, by this very page.
        proxy.is_down = True
        proxy.cut()
        has_one_calm_notice(visitor)
        proxy.is_down = False
        comes_back(visitor, "E has the sign −1")
        visitor.sees("These results are of other settings")
        visitor.sees("Showing 50,000 walkers, T = 100 ms")
        assert np.isfinite(visitor.columns("image-image/Curve.TrueWalls")["x"]).any()
        expect(visitor.page.locator("html")).to_have_attribute("data-theme", "dark")

        # Silence, with a drawing that no address can hold.
        visitor.press("Lattice")
        visitor.upload("Open JSON", drawing)
        visitor.sees("Too large for the page's address")
        visitor.page.wait_for_url("**own=too-large**")
        proxy.go_silent()
        has_one_calm_notice(visitor)
        eventually(lambda: health(url)["visitors"] == 0)
        proxy.is_down = False
        comes_back(visitor, "150 shapes")

        # A restart, with a table that the new server has never seen.
        visitor.press("Files")
        visitor.upload("Upload a table", SAMPLE_TABLE)
        visitor.sees("Showing measured signals")
        visitor.ready().press("Step")
        visitor.sees("6 peaks")
        shown = visitor.find(".equation .note").inner_text()
        server.close()
        has_one_calm_notice(visitor)
        server.enter_context(serving(*flags, port=port, stderr=log))
        comes_back(visitor, SAMPLE_TABLE.name)
        expect(visitor.find(".equation .note")).to_have_text(shown)
        visitor.press("Step")
        visitor.sees("8 peaks")
        assert health(url)["visitors"] == 1

        # Raw data take two files to bring back.
        visitor.press("Files")
        visitor.upload("Upload a table", raw_scan(tmp_path))
        visitor.sees("Now upload raw data")
        visitor.upload("Upload raw data", tmp_path / "scan.h5")
        expect(visitor.find(".measured .file")).to_have_text("scan.h5")
        proxy.is_down = True
        proxy.cut()
        has_one_calm_notice(visitor)
        proxy.is_down = False
        comes_back(visitor, "Showing measured signals")
        expect(visitor.find(".measured .file")).to_have_text("scan.h5")
    assert [
        line for line in (tmp_path / "log").read_text().splitlines() if " INFO " not in line
    ] == []
