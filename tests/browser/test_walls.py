"""Membranes and relaxing walls on the page."""

import numpy as np
import pytest
from playwright.sync_api import expect

from .driver import eventually


@pytest.mark.long
def test_a_shape_becomes_a_membrane_and_its_walkers_get_their_own_colour(visit):
    visitor = visit(lattice="two-grains", engine="noise-free", tab="lattice").ready()
    visitor.press("Next")
    visitor.press("Membrane")
    visitor.sees("inside 1 membrane")
    visitor.type("κ (µm/ms)", "-1")
    visitor.sees("permeability is -1")
    visitor.type("κ (µm/ms)", "0.01")
    visitor.type("ρ (µm/ms)", "0.02")
    eventually(lambda: "own=" in visitor.page.url)
    visitor.press("Run and image it")
    visitor.sees("The walls relax spins")
    visitor.page.reload()
    visitor.ready().page.get_by_text("Show as Python", exact=True).filter(visible=True).click()
    visitor.sees("radius=3.2), 0.01, D_ratio=1.0)")
    visitor.sees("relaxivity=0.02")
    visitor.page.get_by_text("Diffusion", exact=True).filter(visible=True).click()
    visitor.sees("survive")
    inside = len(visitor.columns("walkers/Points.CellCloud0")["x"])
    assert inside / 2000 == pytest.approx(np.pi * 3.2**2 / (100 - np.pi * 1.8**2), abs=0.045)


@pytest.mark.long
def test_disorder_is_swept_beside_the_slip_planes(visit):
    visitor = visit(lattice="square-triangles", engine="noise-free", tab="k-space").ready()
    visitor.press("Disorder")
    visitor.press("Simulate disorder")
    visitor.sees("walkers in each sample")
    visitor.sees("peaks seen")
    to_mean, to_perfect = (
        visitor.columns(f"slip-errors/Curve.{name}")["y"] for name in ("ByDiffusion", "ByKSpace")
    )
    assert to_mean[-1] < to_perfect[-1] / 2
    visitor.press("Slip planes")
    expect(visitor.find(".slip-status")).to_contain_text("At each plane")
