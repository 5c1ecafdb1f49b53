import io
import json

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from playwright.sync_api import expect

pytestmark = pytest.mark.long

_SHOWS_HANDLE = """([x, y]) => {
    const data = Bokeh.documents[0].get_model_by_name("lattice-handles").data
    return data.x.some((_, i) => Math.hypot(data.x[i] - x, data.y[i] - y) < 0.01)
}"""
_PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(1))))"


def open_editor(visit, **query):
    visitor = visit(tab="lattice", particles=2000, **query)
    visitor.sees("Porosity 0.")
    visitor.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('lattice-cell').data.x.length"
    )
    return visitor


def shows(visitor, label, value):
    expect(visitor.page.get_by_role("textbox", name=label, exact=True)).to_have_value(value)


def shows_handle(visitor, *point):
    visitor.page.wait_for_function(_SHOWS_HANDLE, arg=point)


def drag(visitor, start, end, release=True):
    mouse = visitor.page.mouse
    mouse.move(*visitor.pixels("lattice", *start))
    mouse.down()
    mouse.move(*visitor.pixels("lattice", *end), steps=3)
    if release:
        mouse.up()


def saved(visitor):
    return json.loads(visitor.download("Save JSON").path().read_text(encoding="utf-8"))


def test_a_lattice_is_drawn_with_the_mouse_and_imaged(visit):
    visitor = open_editor(visit, lattice="square-cylinders")
    drag(visitor, (9, 9), (14, 13), release=False)  # a periodic copy
    shows_handle(visitor, 15 + 8**0.5, 14 + 8**0.5)
    visitor.page.mouse.up()
    shows(visitor, "x (µm)", "5")
    shows(visitor, "y (µm)", "4")
    drag(visitor, (5, 4), (5, 5))
    shows(visitor, "y (µm)", "5")
    drag(visitor, (5 + 8**0.5,) * 2, (5 + 2**0.5,) * 2)
    visitor.sees(f"Porosity {1 - np.pi * 0.04:.3f}")
    visitor.press("Undo")
    shows(visitor, "Radius (µm)", "4")
    visitor.type("Angle (°)", 60)
    visitor.sees(f"Porosity {1 - np.pi * 0.16 / np.sin(np.pi / 3):.3f}")
    visitor.press("Run and image it")
    expect(visitor.find(".at-map")).to_be_visible()
    visitor.ready().page.reload()
    visitor.sees("Your own lattice, of porosity 0.420")


def test_vertices_are_dragged_and_a_crossing_is_refused(visit):
    visitor = open_editor(visit, lattice="square-triangles", d=1)
    visitor.click_at("lattice", 7, 3)
    shows_handle(visitor, 5, 5)
    drag(visitor, (5, 5), (1, 9))
    visitor.sees("Porosity 0.360")
    drag(visitor, (1, 9), (12, 5))
    visitor.sees("crosses or touches itself")
    shows_handle(visitor, 1, 9)
    assert saved(visitor)["solids"][0]["vertices"] == [[1, 1], [9, 1], [9, 9], [1, 9]]
    visitor.press("Remove vertex")
    visitor.sees("Porosity 0.680")


def test_overlaps_are_drawn_solid_and_holes_fluid(visit, tmp_path):
    frame = {"type": "polygon", "vertices": [[1, 1], [6, 1], [6, 6], [1, 6]]}
    frame["holes"] = [[[2, 2], [4, 2], [4, 4], [2, 4]]]
    solids = [frame, {"type": "disk", "center": [6, 6], "radius": 2}]
    lattice = {"version": 1, "cell": [[8, 0], [0, 8]], "solids": solids}
    (path := tmp_path / "lattice.json").write_text(json.dumps(lattice))
    visitor = open_editor(visit)
    visitor.upload("Open JSON", path)
    visitor.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('lattice-cell').data.x[1] == 8"
    )
    visitor.page.wait_for_function(_PAINTED)
    picture = Image.open(io.BytesIO(visitor.page.screenshot())).convert("L")
    for point, is_fluid in {(5.3, 5.3): False, (3, 3): True, (7, 2): True, (7, 6): False}.items():
        x, y = visitor.pixels("lattice", *point)
        assert (picture.getpixel((x, y)) > 128) == is_fluid


def test_the_keyboard_is_enough(visit):
    visitor = open_editor(visit, lattice="letter")
    keys = visitor.page.keyboard
    visitor.press("Empty cell")
    visitor.sees("Porosity 1.000")
    keys.press("p")
    shows_handle(visitor, 5, 8)
    keys.press("Shift+V")
    shows(visitor, "Vertex", "3")
    visitor.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('lattice-handles').data.size.includes(15)"
    )
    keys.press("Shift+ArrowUp")
    shows(visitor, "Vertex y (µm)", "9")
    keys.press("Control+z")
    shows(visitor, "Vertex y (µm)", "8")
    violations = Axe().run(visitor.page).response["violations"]
    assert [v["id"] for v in violations if v["impact"] in ("serious", "critical")] == []
    keys.press("Escape")
    keys.press("Delete")
    visitor.sees("0 shapes")


def test_fingers_drag_and_pinch_on_a_tablet(visit):
    visitor = open_editor(visit, lattice="two-grains", size=(820, 1180))
    screen = visitor.context.new_cdp_session(visitor.page)

    def swipe(starts, ends):
        steps = [("touchStart", starts), ("touchMove", ends), ("touchEnd", [])]
        pixels = [[visitor.pixels("lattice", *point) for point in points] for _, points in steps]
        for (kind, _), points in zip(steps, pixels, strict=True):
            fingers = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(points)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    swipe([(3.5, 3.5)], [(4.5, 1.5)])
    shows(visitor, "y (µm)", "1.5")
    swipe([(4, 2), (6, 2)], [(2, 2), (8, 2)])
    visitor.page.wait_for_function(
        "Bokeh.documents[0].get_model_by_name('lattice').x_range.span < 8"
    )
    assert saved(visitor)["solids"][0]["center"] == [4.5, 1.5]


def test_files_come_and_go_and_a_broken_one_changes_nothing(visit, tmp_path):
    pores = [
        {"type": "disk", "center": [400 * i, 500 * j], "radius": 100}
        for i in range(25)
        for j in range(20)
    ]
    lattice = {"version": 1, "name": "../<b>500</b>", "cell": [[1e4, 0], [0, 1e4]]}
    lattice |= {"inverted": True, "solids": pores}
    (good := tmp_path / "good.json").write_text(json.dumps(lattice))
    (bad := tmp_path / "bad.json").write_text(json.dumps(lattice).replace("radius", "raduis"))
    visitor = open_editor(visit)
    visitor.upload("Open JSON", good)
    visitor.sees("The fluid is not connected: each cell has 500 unconnected pores")
    visitor.upload("Open JSON", bad)
    visitor.sees('Did you mean "radius"?')
    assert saved(visitor) == lattice
    visitor.press("Slabs")
    visitor.sees("Fluid: channels in one direction")
    visitor.press("Undo")
    visitor.sees("Your own lattice, of porosity 0.157")
    assert visitor.download("Save JSON").suggested_filename == "b-500-b.json"


def test_a_picture_is_previewed_before_it_is_used(visit, tmp_path):
    is_fluid = np.ones((40, 80), dtype=bool)
    is_fluid[4:20, 10:50] = False
    Image.fromarray(is_fluid).save(picture := tmp_path / "block.png")
    (broken := tmp_path / "broken.png").write_bytes(picture.read_bytes()[:40])
    visitor = open_editor(visit)
    visitor.upload("Trace picture", broken)
    visitor.sees("damaged or cut short")
    Image.fromarray(np.hypot(*np.mgrid[:40, :80]) > 30).save(corner := tmp_path / "corner.png")
    visitor.upload("Trace picture", corner)
    visitor.sees("The picture does not tile")
    visitor.press("Mirror, so that it tiles")
    visitor.sees("Traced: 2 shapes")
    expect(visitor.page.get_by_text("does not tile")).to_have_count(0)
    visitor.press("Discard")
    visitor.upload("Trace picture", picture)
    visitor.sees("Porosity 0.800")
    visitor.type("Width (µm)", 80)
    shows(visitor, "Height (µm)", "40")
    visitor.press("Invert: black is fluid")
    visitor.sees("Fluid: one closed pore per cell")
    assert "lattice=hexagonal-cylinders" in visitor.page.url
    visitor.press("Use this picture")
    visitor.sees("Your own lattice, of porosity 0.200")
    lattice = saved(visitor)
    assert (lattice["name"], lattice["cell"]) == ("block", [[80, 0], [0, 40]])
    hole = np.array(lattice["solids"][0]["holes"][0])
    np.testing.assert_allclose([hole.min(axis=0), hole.max(axis=0)], [[10, 20], [50, 36]], atol=0.1)
