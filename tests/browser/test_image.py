import re
import runpy

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import lattice_core as lc
from lattice_core.studies.paper import FIG_4, FIG_5

CYLINDERS, TRIANGLES = lc.hexagonal_cylinders(), lc.square_triangles()


def number(text):
    return float(text.replace("−", "-"))


def note(visitor, words):
    """The line under the equation, once it holds `words`."""
    line = visitor.find(".equation .note")
    expect(line).to_contain_text(words)
    return line.inner_text()


def match_of_finished(visitor):
    visitor.press("Finish")
    peaks = re.search(r"(\d+) peaks", note(visitor, "Fitted"))[0]
    expect(visitor.find(".at-image .heading .note")).to_contain_text(peaks)
    assert number(visitor.find(".match").inner_text().split()[0]) >= 95
    return number(visitor.find("text=labelled rightly").inner_text().split()[0])


@pytest.mark.long
def test_clicking_fig_4_gives_the_papers_signs_and_the_cylinders(visit):
    visitor = visit().ready()
    for first, second, third, sign, s3 in [
        ("B", "C", "E", "−1", -0.07571),
        ("B", "A", "F", "+1", 0.08164),
        ("−F", "−F", "H", "+1", 0.03842),
        ("−F", "B", "G", "−1", 0.04588),
    ]:
        visitor.click_peaks(CYLINDERS, FIG_4, first, second)
        shown = re.search(r"S3 = (\S+) ± ([\d.]+\d)", note(visitor, f"{third} has the sign {sign}"))
        assert number(shown[1]) == pytest.approx(s3, abs=4 * number(shown[2]) + 3e-4)
    assert len(visitor.columns("image-ray/Curve.RealPart")["x"]) > 100
    visitor.press("Undo")
    note(visitor, "H has the sign")
    assert match_of_finished(visitor) >= 96.7
    visitor.press("True outline")
    visitor.press("Sharp structure")
    porosity = re.search(r"porosity ([\d.]+\d)", visitor.find("text=Sharp: porosity").inner_text())[
        1
    ]
    assert number(porosity) == pytest.approx(0.1642, abs=0.02)
    assert np.isfinite(visitor.columns("image-image/Curve.TrueWalls")["x"]).any()
    visitor.press("Reset")
    visitor.sees("None yet")


def test_clicking_fig_5_gives_the_exact_phases_and_the_triangles(visit):
    visitor = visit().ready()
    visitor.press("Triangles")
    visitor.sees("such as A twice")
    visitor.ready()
    for first, second, third, exact in [
        ("A", "A", "C", 1.571),
        ("−D", "−D", "F", 1.571),
        ("A", "−D", "E", -1.807),
        ("−E", "−E", "G", 1.099),
    ]:
        visitor.click_peaks(TRIANGLES, FIG_5, first, second)
        shown = re.search(r"phase (\S+) ± (\S+) rad", note(visitor, f"{third} has the phase"))
        assert number(shown[1]) == pytest.approx(exact, abs=4 * number(shown[2]))
    visitor.click_at("image-map", 0.63, 0.63)
    visitor.sees("(1, 1) is extinct: it has no phase.")
    assert match_of_finished(visitor) >= 97.5


@pytest.mark.long
def test_the_whole_phasing_works_by_keyboard(visit):
    visitor = visit(lattice="square-triangles", engine="noise-free").ready()
    keys = visitor.page.keyboard
    visitor.page.get_by_role("application").focus()
    keys.press("ArrowLeft")
    visitor.sees("Peak A: amplitude 0.29")
    keys.press("Enter")
    visitor.sees("A is q1")
    keys.press("Enter")
    note(visitor, "C has the phase 1.57")
    keys.press("s")
    note(visitor, "F has the phase")
    keys.press("u")
    note(visitor, "C has the phase")
    keys.press("p")
    expect(visitor.find(".at-triplets tbody")).to_contain_text("−E −E G")
    keys.press("f")
    note(visitor, "Fitted")


def test_bad_input_is_named_and_loses_nothing(visit):
    visitor = visit(particles=50_000, triplets="-1,-1,1,0").ready()
    for label, typed, message, mended in [
        ("T (ms)", "-5", "T is -5 ms", 100),
        ("D0 (µm²/ms)", "NaN", "D0 is nan µm²/ms", 1),
        ("radius (µm)", "9", "No fluid is left", 4.8),
        ("Particles", "<b>many</b>", "Particles is '<b>many</b>'", 50_000),
        ("Particles", "1e9", "(--max-particles)", 50_000),
    ]:
        visitor.type(label, typed)
        visitor.press("Run")
        expect(visitor.find(".notice-place .banner:not(.lost)")).to_contain_text(message)
        visitor.type(label, mended)
        note(visitor, "E has the sign −1")


@pytest.mark.long
def test_cancel_keeps_the_earlier_results_and_a_neighbour_is_not_disturbed(visit):
    visitor = visit(particles=50_000, triplets="-1,-1,1,0", walker="paper", T=20).ready()
    visitor.type("Particles", "1e7")
    visitor.press("Run")
    visitor.sees("The map sharpens")
    visitor.sees(" left")
    neighbour = visit(lattice="letter", particles=20_000).ready()
    neighbour.sees("Showing 20,000 walkers")
    visitor.press("Cancel")
    visitor.sees("Cancelled. Showing 50,000 walkers")
    note(visitor, "E has the sign")


@pytest.mark.long
def test_a_reload_restores_the_scene_and_the_script_reproduces_it(visit, tmp_path, monkeypatch):
    visitor = visit(lattice="two-grains", small=1.5, particles=200_000, seed=4).ready()
    visitor.press("Step")
    shown = note(visitor, "has the phase")
    visitor.press("Dark")
    visitor.press("Show as Python")
    visitor.page.wait_for_url(re.compile("tab=python.*theme=dark.*triplets="))
    visitor.page.reload()
    visitor.sees("phasing.replay")
    expect(visitor.page.locator("html")).to_have_attribute("data-theme", "dark")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    scene = runpy.run_path(visitor.download("Download the script").path())
    assert [step.verdict in shown for step in scene["phasing"].steps] == [True]
    assert scene["lattice"] == lc.two_grains(small=1.5)
    visitor.press("Image")
    assert note(visitor, "has the phase") == shown
    with Image.open(visitor.download("PNG").path()) as picture:
        assert (picture.format, picture.size) == ("PNG", (1680, 1440))
    assert "qx (rad/µm)" in visitor.download("SVG").path().read_text("utf-8")


def test_a_bad_link_gets_a_notice_and_the_defaults(visit):
    visitor = visit(lattice="<img src=x>", T="soon", particles=30_000, tab="none").ready()
    banner = visitor.find(".notice-place .banner:not(.lost)")
    for quoted in ("'<img src=x>'", "'soon'", "'none'"):
        expect(banner).to_contain_text(quoted)
    visitor.sees("Showing 30,000 walkers, T = 100 ms")


def test_too_few_walkers_get_a_warning(visit):
    visit(lattice="square-triangles", particles=200).sees("above the noise")
