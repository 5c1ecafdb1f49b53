"""3-D lattices on the page."""

import re

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect
from solids import CUBE, voxel_centres

import lattice_core as lc

from .driver import PHONE, eventually

pytestmark = pytest.mark.long
PEAK = 0.2 * np.pi


def picture(visitor):
    return visitor.find("lattice-surface canvas").evaluate("canvas => canvas.toDataURL()")


def settled(visitor):
    """The surface, once it has been drawn in full."""
    eventually(lambda: visitor.find("lattice-surface canvas").evaluate("c => c.width") > 200)
    return picture(visitor)


def slide(visitor, name, key):
    visitor.page.get_by_role("slider", name=name).filter(visible=True).press(key)


def test_a_triplet_joins_layers_and_the_surface_forms_and_turns(visit):
    visitor = visit(engine="noise-free").ready()
    assert "castRays" not in visitor.page.content() + "".join(visitor.heard)
    visitor.press("Spheres")
    visitor.sees("Layer l = 0")
    visitor.ready()
    seeds = settled(visitor)
    visitor.click_at("image-map", PEAK, 0)
    visitor.sees("(1, 0, 0) is q1")
    slide(visitor, "Layer", "ArrowRight")
    visitor.sees("Layer l = 1")
    visitor.click_at("image-map", PEAK, PEAK)
    visitor.sees("(1, 1, 1)")
    visitor.press("Reset")
    for _ in range(3):
        visitor.press("Step")
    visitor.sees("12 peaks")
    eventually(lambda: settled(visitor) != seeds)
    visitor.press("Finish")
    visitor.sees("labelled rightly")
    visitor.press("Sharp structure")
    visitor.sees("the fit with real timing is 2-D only")

    slice_before = visitor.columns("image-image/Image.FluidDensity")["image"]
    slide(visitor, "Height of the slice", "Home")
    visitor.sees("Slice z = 0 µm")
    assert visitor.columns("image-image/Image.FluidDensity")["image"] != slice_before
    before, box = settled(visitor), visitor.find("lattice-surface").bounding_box()
    visitor.page.mouse.move(box["x"] + 100, box["y"] + 100)
    visitor.page.mouse.down()
    visitor.page.mouse.move(box["x"] + 160, box["y"] + 120, steps=3)
    visitor.page.mouse.up()
    eventually(lambda: settled(visitor) != before)

    visitor.page.wait_for_url(re.compile("image.view="))
    view = visitor.page.evaluate("camera")
    visitor.page.reload()
    for kept in ("Sharp: porosity", "Slice z = 0 µm", "Layer l = 1", "the lattice's own hand"):
        visitor.sees(kept)
    assert visitor.page.evaluate("camera") == pytest.approx(view, abs=0.006)
    visitor.press("Files")
    assert visitor.download("Surface (STL)").path().stat().st_size > 100_000


def test_the_map_opens_on_a_layer_that_has_peaks_and_can_leave_it(visit):
    visitor = visit(lattice="woodpile", particles=500_000).ready()
    visitor.sees("Layer l = 1")
    slide(visitor, "Layer", "ArrowLeft")
    visitor.sees("Layer l = 0")


def test_tabs_that_are_2d_say_so_and_come_back(visit):
    visitor = visit(engine="noise-free").ready()
    tabs = "Diffusion", "Line shape", "k-space", "Scanner"
    for tab in (*tabs, "Lattice"):
        visitor.press(tab)
        expect(visitor.find("[aria-current=page]")).to_have_text(tab)
    visitor.press("Opal")
    visitor.sees("The editor works in 2-D only")
    for tab in tabs:
        visitor.press(tab)
        visitor.sees(f"The {tab} tab works in 2-D only")
    visitor.press("Take a 2-D lattice")
    visitor.sees("What to measure")
    visitor.press("Lattice")
    visitor.sees("Add disk")
    visitor.press("Image")
    visitor.ready().sees("such as B and C")
    expect(visitor.page.locator("lattice-surface, .stepper").filter(visible=True)).to_have_count(0)
    expect(visitor.page.locator(".banner").filter(visible=True)).to_have_count(0)


def test_a_stack_and_a_3d_table_can_be_uploaded(visit, tmp_path):
    gyroid = lc.gyroid()
    is_fluid = gyroid.in_fluid(voxel_centres(CUBE, 32))
    tifffile.imwrite(tmp_path / "scaffold.tif", np.uint8(255) * ~is_fluid)  # as CT shows it
    np.save(tmp_path / "flat.npy", is_fluid[0])
    lc.write_signals(lc.solve(gyroid), tmp_path / "scan.csv")
    visitor = visit(engine="noise-free", tab="lattice").ready()
    visitor.upload("Trace picture", tmp_path / "scaffold.tif")
    visitor.sees(f"Porosity {1 - is_fluid.mean():.2f}")
    visitor.press("Use this picture")
    visitor.sees("The editor works in 2-D only")
    visitor.upload("Open JSON or stack", tmp_path / "flat.npy")
    visitor.sees("Traced: ")
    visitor.press("Discard")
    visitor.upload("Open JSON or stack", tmp_path / "scaffold.tif")
    visitor.press("Invert: black is fluid")
    visitor.type("Width (µm)", "8")
    visitor.sees(f"Porosity {is_fluid.mean():.2f}")
    visitor.press("Use this picture")
    visitor.sees("8 µm by 8 µm by 8 µm")
    visitor.sees("Fluid: connected")
    visitor.press("Run and image it")
    visitor.ready().sees("Layer l = 0")
    visitor.press("Show as Python")
    visitor.sees('lc.read_lattice("scaffold.json")')
    visitor.press("Files")
    visitor.upload("Upload a table", tmp_path / "scan.csv")
    visitor.sees("10 µm by 10 µm by 10 µm")
    slide(visitor, "Layer", "ArrowLeft")
    visitor.sees("Layer l = −1")
    visitor.click_at("image-map", PEAK, 0)
    visitor.sees("(1, 0, −1)")


def test_a_student_finds_the_hand_on_a_phone(visit):
    visitor = visit(size=PHONE, lesson="9-hands")

    def go_on(words):
        visitor.sees(words)
        visitor.press("Next")

    visitor.sees("Layer l = 0")
    visitor.ready()
    slide(visitor, "Layer", "ArrowRight")
    go_on("four brightest peaks")
    visitor.type("hand (±1)", "-1")
    visitor.press("Run")
    go_on("changes nothing on this map")
    for sign, answer, words in (
        ("−", "Negative", "real part is zero"),
        ("+", "Positive", "opposite"),
    ):
        visitor.sees(f"{sign}0.0269i")
        visitor.press(answer)
        go_on(words)
    visitor.sees("8 peaks")  # the image's card moves the buttons, and a tap would miss
    visitor.press("Finish")
    visitor.sees("the lattice's own hand, −1")
    go_on("The image has the hand")
    assert len(settled(visitor)) > 10_000
    visitor.press("The imaginary part of S3")
    visitor.sees("It changes sign with the hand")
    assert visitor.page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
    visitor.press("Next lesson")
    visitor.sees("Why three pulses?")
