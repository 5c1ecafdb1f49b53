"""Back, Forward, Undo and a reload, at the moments when they could lose a visitor's work."""

import json
import re
import runpy

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import lattice_core as lc
from browser.driver import eventually
from lattice_dashboard.scene.work import SAMPLE_TABLE

E_KNOWN = "E has the sign −1"
_IS_KEPT = "kept => Object.values(history.state?.scene ?? {}).join().includes(kept)"


def reload_once(visitor, kept):
    """Once the browser has been told of something."""
    visitor.page.wait_for_function(_IS_KEPT, arg=kept)
    visitor.page.reload()


def test_no_click_loses_the_triplets_for_good(visit):
    visitor = visit(particles=50_000, triplets="-1,-1,1,0").ready()
    visitor.type("T (ms)", 70)
    reload_once(visitor, "shown.T=100")
    visitor.sees("These results are of other settings")
    visitor.sees(E_KNOWN)
    visitor.press("Update")
    visitor.sees("T = 70 ms")
    visitor.sees(E_KNOWN)
    visitor.press("Reset")
    reload_once(visitor, '"discarded":[[')
    visitor.sees("None yet")
    visitor.press("Undo")
    visitor.sees(E_KNOWN)

    visitor.press("Triangles")
    visitor.sees("such as A twice")
    visitor.press("Files")
    visitor.sees("Work in progress")
    for move, words in [
        (visitor.page.go_back, "such as A twice"),
        (visitor.page.go_back, E_KNOWN),
        (visitor.page.go_forward, "such as A twice"),
        (visitor.page.go_forward, "Work in progress"),
    ]:
        move()
        visitor.sees(words)


@pytest.mark.long
def test_a_triplet_that_one_run_refuses_outlives_a_reload_and_returns_with_a_better_run(visit):
    visitor = visit(particles=50_000, triplets="-1,-1,1,0").ready()
    visitor.sees(E_KNOWN)
    notice = visitor.page.get_by_text("One triplet could not be restored")
    visitor.type("Particles", 100)
    visitor.press("Run")
    expect(notice).to_be_visible()
    reload_once(visitor, '"asked":[[')
    visitor.sees("None yet")
    expect(notice).to_have_count(0)
    for particles, is_refused in [(50_000, False), (100, True), (50_000, False)]:
        visitor.type("Particles", particles)
        visitor.press("Run")
        visitor.sees("None yet" if is_refused else E_KNOWN)
        expect(notice).to_have_count(int(is_refused))


@pytest.mark.long
def test_a_large_drawing_its_undo_and_a_picture_outlive_a_reload(visit, tmp_path):
    centers = np.random.default_rng(0).uniform(0, 10, (150, 2))
    dust = lc.Lattice(10 * np.eye(2), [lc.Disk(center, 0.1) for center in centers], name="Dust")
    lc.write_lattice(dust, tmp_path / "dust.json")
    Image.fromarray(np.hypot(*np.mgrid[-32:32, -32:32]) > 20).save(tmp_path / "disk.png")
    visitor = visit(engine="noise-free", tab="lattice").ready()
    visitor.upload("Open JSON", tmp_path / "dust.json")
    visitor.sees("150 shapes")
    visitor.press("Add disk")
    visitor.sees("Shape 151 of 151")
    visitor.upload("Trace picture", tmp_path / "disk.png")
    visitor.press("Invert: black is fluid")
    reload_once(visitor, '"invert":true')
    visitor.sees("Preview of the picture")
    visitor.sees("Porosity 0.30")
    visitor.page.get_by_role("textbox", name="Width (µm)").filter(visible=True).fill("12")
    visitor.press("Use this picture")  # with no Enter in between
    expect(visitor.page.get_by_role("textbox", name="a (µm)")).to_have_value("12")

    visitor.press("Files")
    work = lc.load_work(visitor.download("Save work").path())
    assert (work.lattice.name, work.lattice.cell[0, 0]) == ("disk", 12)
    visitor.press("Lattice")
    for words in ("Shape 151 of 151", "150 shapes"):
        visitor.press("Undo")
        visitor.sees(words)
    visitor.page.wait_for_url(re.compile("own=too-large"))
    visit(visitor.page.url + "&").sees("too large for an address")


@pytest.mark.long
def test_an_upload_stays_in_its_tab_and_takes_a_D0_of_its_own(visit, tmp_path):
    lc.write_signals(lc.solve(lc.letter(), D0=1.5, T=80), tmp_path / "second.csv")
    visitor = visit(tab="files", engine="noise-free").ready()
    D0 = visitor.page.get_by_role("textbox", name="Its D0 (µm²/ms)").filter(visible=True)
    visitor.upload("Upload a table", SAMPLE_TABLE)
    visitor.sees("Showing measured signals")
    visitor.ready().press("Step")
    visitor.sees("6 peaks")
    visitor.press("Files")
    visitor.type("Its D0 (µm²/ms)", 2.1)
    reload_once(visitor, "2.1")
    visitor.sees("Showing measured signals")
    visitor.press("Scanner")
    visitor.press("Your own")
    visitor.press("4 Walls")
    expect(D0).to_have_value("2.1")
    assert SAMPLE_TABLE.stem not in visitor.page.url
    visit(visitor.page.url + "&").sees("a link never carries")

    visitor.upload("Upload a table", tmp_path / "second.csv")
    expect(visitor.find(".measured .file")).to_have_text("second.csv")
    expect(D0).to_have_value("1.5")
    visitor.press("3 Scan")
    visitor.sees("T = 80 ms and D0 = 1.5 µm²/ms")
    for _ in range(2):
        visitor.page.go_back()
    expect(visitor.find(".measured .file")).to_have_text(SAMPLE_TABLE.name)
    visitor.press("Image")
    visitor.sees("6 peaks")


@pytest.mark.long
def test_a_fit_is_linked_to_downloaded_scripted_and_edited(visit, tmp_path, monkeypatch):
    truth = lc.square_cylinders().replace(relaxivity=0.02)
    lc.write_signals(lc.solve(truth), tmp_path / "walls.csv")
    visitor = visit(tab="files", engine="noise-free").ready()
    visitor.upload("Upload a table", tmp_path / "walls.csv")
    visitor.sees("Showing measured signals")
    visitor.ready().press("Finish")
    visitor.press("Sharp structure")
    visitor.sees("Sharp: porosity")
    fitted = json.loads(visitor.download("Download fit").path().read_text("utf-8"))
    assert fitted["relaxivity"] == pytest.approx(0.02, rel=0.05)
    assert re.search(r"ρ = 0\.0\d+ ± .*χ²", fitted["name"])

    visitor.press("Show as Python")
    visitor.sees('lc.fit(result, unknown=["relaxivity"])')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    (table := visitor.download("Download measured-signals.csv")).save_as(table.suggested_filename)
    scripted = runpy.run_path(visitor.download("Download the script").path())["sharp"]
    assert scripted.relaxivity == pytest.approx(fitted["relaxivity"], rel=0.01)

    visitor.press("Lattice")
    visitor.press("Edit the fitted lattice")
    field = visitor.page.get_by_role("textbox", name="ρ (µm/ms)")
    eventually(lambda: float(field.input_value()) == pytest.approx(fitted["relaxivity"]))
    visitor.press("Run and image it")
    visitor.sees("The walls relax spins")


@pytest.mark.long
def test_the_fitted_and_the_true_walls_of_a_link_lie_together_under_one_score(visit):
    switches = {"image.sharp": 1, "image.outline": 1}
    visitor = visit(lesson="7-pulses:2", **switches)
    visitor.sees("labelled rightly by these walls")
    score = visitor.find(".match").inner_text()
    assert float(score.split()[0]) > 99
    visitor.sees(f"{score} of the cell")

    def widest_gap():
        curves = (visitor.columns(f"image-image/Curve.{name}Walls") for name in ("True", "Sharp"))
        true, sharp = (np.column_stack([curve["x"], curve["y"]]) for curve in curves)
        corners = true[np.abs(true).max(axis=1) < 10]
        return np.nanmin(np.linalg.norm(corners[:, None] - sharp, axis=2), axis=1).max()

    # The last picture is built on the pool, so it may come a moment after its score.
    eventually(lambda: widest_gap() < 0.4)


@pytest.mark.long
def test_play_waits_for_a_browser_that_does_not_paint(visit):
    visitor = visit(engine="noise-free").ready()
    visitor.page.evaluate("() => { calls.reportPaint = (number) => (window.unreported = number) }")
    visitor.press("Play")
    visitor.sees("6 peaks")
    visitor.page.wait_for_timeout(2500)  # some four steps of Play
    expect(visitor.find(".at-triplets .heading .note")).to_have_text("1", timeout=1)
    visitor.page.evaluate("ask('painted', unreported)")
    visitor.sees("8 peaks")
    visitor.press("Pause")
    expect(visitor.page.get_by_role("button", name="Play", exact=True)).to_be_visible()
