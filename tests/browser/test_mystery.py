import re

import numpy as np
import pytest
from playwright.sync_api import expect

from browser.driver import eventually
from lattice_core.geometry.cell import reciprocal
from lattice_core.models.puzzles import LEVELS, hidden_lattice
from lattice_dashboard.plots.thumbnail import thumbnail

pytestmark = pytest.mark.long


def test_a_student_solves_a_mystery_that_the_browser_does_not_hold(visit):
    lattice = hidden_lattice(1, 7)
    first, second = reciprocal(lattice.cell)
    visitor = visit(tab="mystery", mystery="1-7")
    visitor.sees("Click two peaks")
    visitor.click_at("mystery-map", *first)
    visitor.sees("Now click a second peak")
    visitor.click_at("mystery-map", *-first)
    visitor.sees("lie on one line")
    visitor.click_at("mystery-map", *first)
    visitor.sees("Now click a second peak")
    visitor.click_at("mystery-map", *second)
    visitor.sees(f"The cell is {np.hypot(*lattice.cell[0]):.2f} µm")
    for left in reversed(range(LEVELS[1].budget)):
        visitor.take_hinted("mystery-map", lattice.cell)
        visitor.sees(f"{left} left")
    visitor.press("Check")
    assert int(visitor.find(".score").inner_text().split()[0]) >= 90

    visitor.page.wait_for_url(re.compile(r"mystery=1-7~[^~]+~([^_&]+_){5}"))
    drawing = re.search(r' d="([^"]+)', thumbnail(lattice, cells=3))[1]
    secrets = [drawing, f"{lattice.solids[0].radius:.8f}"[:-1], "score <b", "TrueWalls"]
    assert [secret for secret in secrets if secret in "".join(visitor.heard)] == []

    visitor.page.reload()
    visitor.sees("You chose 6 of its 6 triplets")
    visitor.press("Reveal")
    expect(visitor.find(".answer-picture svg")).to_be_visible()
    visitor.sees("This was the lattice")
    expect(visitor.page.locator(".match")).to_have_count(0)
    assert drawing in "".join(visitor.heard)
    eventually(lambda: np.isfinite(visitor.columns("mystery-image/Curve.TrueWalls")["x"]).any())


def test_the_product_finds_the_cell_at_a_price(visit):
    visitor = visit(tab="mystery", mystery="2-3")
    visitor.press("Find the cell for me")
    visitor.sees("cost 20 points")
    visitor.sees(f"{np.hypot(*hidden_lattice(2, 3).cell[0]):.2f} µm")


def test_no_way_out_of_a_puzzle_forgives_its_penalty_or_keeps_a_stale_score(visit):
    first, second = reciprocal(hidden_lattice(1, 7).cell)
    visitor = visit(tab="mystery", mystery="1-7")
    visitor.sees("Click two peaks")
    for q in (2 * first + second, second, first):
        visitor.click_at("mystery-map", *q)
    visitor.sees("cost 5 points")
    visitor.page.wait_for_url(re.compile(r"mystery=1-7~[^,]+,[^,]+,5"))
    visitor.page.reload()
    visitor.sees("Now click a second peak")
    visitor.type("Puzzle", 8)
    visitor.page.wait_for_url(re.compile("mystery=1-8"))
    visitor.page.go_back()
    visitor.sees("Now click a second peak")
    visitor.click_at("mystery-map", *second)
    visitor.press("Finish")
    visitor.press("Check")
    expect(visitor.find(".score")).to_have_text("0 / 100")
    visitor.sees("cost 5 points")
    visitor.press("Reset")
    expect(visitor.page.locator(".score")).to_have_count(0)
