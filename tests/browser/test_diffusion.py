import re

import numpy as np
import pytest
from playwright.sync_api import expect

from browser.driver import eventually
from lattice_core.geometry.presets import square_triangles

pytestmark = pytest.mark.long

TRIANGLES = {"tab": "diffusion", "lattice": "square-triangles", "particles": 20_000}


def cloud(visitor):
    columns = visitor.columns("walkers/Points.WalkerCloud")
    return np.column_stack([columns["x"], columns["y"]])


def row(visitor, part):
    """The walkers' Σ and its error, the exact Σ, and the same three for D_eff."""
    expect(line := visitor.find(f".covariance tr:has-text('{part}')")).not_to_contain_text("–")
    cells = "±".join(line.locator("td").all_inner_texts()[1:])
    return [float(number) for number in cells.replace("−", "-").split("±")]


def coefficient(visitor, name):
    expect(line := visitor.find(f".coefficients tr:has-text('{name}')")).to_be_visible()
    return line.locator("td").last.inner_text()


def test_the_film_plays_and_scrubs_without_the_server(visit):
    visitor = visit(**TRIANGLES).ready()
    row(visitor, "xx")
    coefficient(visitor, "Tortuosity")  # these cards fill by themselves, and their plots resize
    expect(clock := visitor.find(".scrub")).to_contain_text("300 ms")
    last = cloud(visitor)
    visitor.page.evaluate("""() => {
        window.sent = []
        const send = WebSocket.prototype.send
        WebSocket.prototype.send = function (data) { sent.push(data); send.call(this, data) }
    }""")

    visitor.find(".scrub [role=slider]").press("Home")
    expect(clock).to_contain_text(": 0 ms")
    first = cloud(visitor)
    assert first.shape == (2000, 2)
    assert first.min() > -0.01
    assert first.max() < 10.01
    points = np.vstack([first, last])
    rounding = np.ptp(points) / 2**13 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # in 16 bits
    assert square_triangles().in_fluid(points[:, None] + rounding).any(axis=1).all()
    assert (last - first).var(axis=0) == pytest.approx([225, 225], rel=0.15)

    visitor.press("Play")
    eventually(lambda: cloud(visitor).max() > 20)
    assert len(visitor.columns("walkers/Points.PathHeads")["x"]) == 3
    expect(visitor.find(".play button")).to_have_text("Play")
    expect(clock).to_contain_text("300 ms")
    assert cloud(visitor) == pytest.approx(last)
    changes = [message for message in visitor.page.evaluate("sent") if '"events"' in message]
    sizes = re.compile('"(inner|outer)_(width|height)"')  # which plots report by themselves
    assert [change for change in changes if not sizes.search(change)] == []


def test_the_triangles_give_a_sawtooth_and_the_known_covariance(visit):
    visitor = visit(**TRIANGLES).ready()
    for part, known in {"xx": 78.2, "xy": 22.75}.items():
        walked, error, exact, exact_error, *diffusivity = row(visitor, part)
        assert exact == pytest.approx(known, rel=0.003)
        assert abs(walked - exact) < 4 * error < 5
        assert diffusivity == pytest.approx(
            np.array([walked, error, exact, exact_error]) / 200, abs=1e-3
        )

    bins = visitor.columns("histogram-3T/Histogram.WalkerCounts")
    model = visitor.columns("histogram-3T/Curve.EnvelopeModel")
    assert np.diff(bins["left"]) == pytest.approx(0.5)
    assert sum(bins["top"]) == 100_000
    for x, height in ((np.add(bins["left"], 0.25), bins["top"]), (model["x"], model["y"])):
        tooth, gap = np.interp([0.75, 9.25], x, height)
        assert tooth > 6 * gap


def test_a_closed_pore_keeps_its_walkers_at_any_time(visit):
    visitor = visit(tab="diffusion", lattice="closed-pore", engine="noise-free").ready()
    row(visitor, "xx")
    visitor.type("T (ms)", 200)
    visitor.sees("over T = 200 ms")
    expect(visitor.find(".scrub")).to_contain_text("600 ms")
    # Twice the variance of x in a triangle 8 µm wide.
    assert row(visitor, "xx")[2] == pytest.approx(2 * 8**2 / 24, rel=0.01)
    assert coefficient(visitor, "Tortuosity") == "∞ (closed)"


def test_slabs_conduct_in_one_direction_of_two(visit):
    visitor = visit(tab="diffusion", lattice="slabs", engine="noise-free").ready()
    assert float(coefficient(visitor, "Tortuosity")) == pytest.approx(2, abs=0.002)
