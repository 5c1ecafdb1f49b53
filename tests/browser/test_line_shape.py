import numpy as np
import pytest
from playwright.sync_api import expect

from browser.driver import eventually

pytestmark = pytest.mark.long

TRIANGLES = {"tab": "line-shape", "lattice": "square-triangles", "engine": "noise-free"}
B = 2 * np.pi / 10


def variances(visitor):
    expect(visitor.find(".widths table")).to_be_visible()
    cells = visitor.page.locator(".widths td:nth-child(2)").all_inner_texts()
    return [float(cell) for cell in cells]


def areas(visitor):
    texts = visitor.columns("pulses/Labels.PulseAreas")["text"]
    return [float(text.replace("−", "-")) for text in texts]


def has_pulses(visitor, x, y):
    eventually(lambda: areas(visitor) == pytest.approx([*x, *y], abs=0.005))


def test_each_ordering_has_its_pulses_and_the_width_of_table_ii(visit):
    visitor = visit(**TRIANGLES).ready()
    assert variances(visitor) == pytest.approx(78.2 * np.array([1, 5 / 4, 1 / 2, 5 / 4]), rel=0.005)
    has_pulses(visitor, (-B, -B, 2 * B), (0, 0, 0))
    expect(visitor.find(".formulas .katex")).to_be_visible()

    visitor.press("q2 q3 q1")
    has_pulses(visitor, (-B, 2 * B, -B), (0, 0, 0))
    assert visitor.columns("pulses/Labels.PulseNames")["text"] == ["q2", "q3", "q1"]
    expect(visitor.find(".table-row")).to_contain_text("39.1")
    dots = visitor.columns("line-shape/Points.Series2")
    assert dots["y"] == pytest.approx(np.exp(-39.1 / 2 * np.square(dots["x"])), abs=0.025)

    visitor.press("S2")
    has_pulses(visitor, (2 * B, -2 * B), (0, 0))
    visitor.page.get_by_label("Triplet").select_option(index=2)
    has_pulses(visitor, (B, -B), (-B, B))
    # Row 5d: 2σxx + σyy − 2σxy.
    eventually(lambda: variances(visitor)[1] == pytest.approx(3 * 78.2 - 2 * 22.75, rel=0.005))


def test_it_follows_the_triplet_of_the_image_tab(visit):
    visitor = visit(**TRIANGLES).ready()
    variances(visitor)
    visitor.press("Image")
    visitor.sees("Click two known peaks")
    visitor.ready().click_at("image-map", 0, -2 * B)
    visitor.sees("click it again")
    visitor.press("Line shape")
    has_pulses(visitor, (0, 0, 0), (B, B, -2 * B))


def test_measured_signals_get_their_pulses_and_a_reason(visit):
    visitor = visit(tab="files", particles=20_000).ready()
    visitor.press("Try the simulated sample")
    visitor.sees("Showing measured signals")
    visitor.press("Line shape")
    visitor.sees("A measured table holds the peaks alone")
    visitor.sees("Areas in rad/µm")
    x, y = np.reshape(areas(visitor), (2, 3))
    assert np.hypot(x, y).min() > 0
    assert [x.sum(), y.sum()] == pytest.approx([0, 0], abs=0.01)
