import re

import pytest
from playwright.sync_api import expect

import lattice_core as lc
from browser.driver import PHONE, eventually
from lattice_core.studies.paper import FIG_4, FIG_5
from lattice_dashboard.lessons import lesson_names, read_lesson

pytestmark = pytest.mark.long


def button(visitor, label):
    return visitor.page.get_by_role("button", name=label, exact=True)


def at_step(visitor, task):
    """The step is shown, its scene is ready, and it does not count as done yet."""
    expect(visitor.find(".task")).to_contain_text(task)
    visitor.ready()
    expect(visitor.find(".dock .primary button")).to_be_disabled()


def go_on(visitor, label="Next"):
    expect(visitor.find(".dock .message.good")).to_be_visible()
    visitor.press(label)


def test_a_student_walks_through_every_lesson(visit):
    visitor = visit(tab="learn")
    visitor.press("1. Why peaks appear")
    at_step(visitor, "Drag T up")
    visitor.sees("Showing noise-free, T = 1 ms")
    expect(
        visitor.page.locator(".at-image, .at-guide, .gallery").filter(visible=True)
    ).to_have_count(0)
    assert visitor.columns("image-map-peaks")["x"] == []
    window = visitor.window("image-map")
    visitor.find(".bare .noUi-handle").press("End")
    go_on(visitor)
    at_step(visitor, "Set the spacing")
    visitor.type("spacing (µm)", 14)
    visitor.type("radius (µm)", 6.7)
    visitor.press("Run")
    go_on(visitor)
    assert visitor.window("image-map") == window, "the peaks move, and the axes do not"
    visitor.press("How strong they are")
    visitor.sees("You can read that off the map")
    expect(button(visitor, "Next lesson")).to_be_disabled()
    visitor.press("Their phases")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Swap the phases")
    expect(visitor.find(".dock .katex-display")).to_be_visible()
    visitor.press("Swap the phases")
    visitor.sees("Amplitudes: Letter F · phases: Two grains")
    go_on(visitor)
    visitor.press("The one that gave its phases")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Drag the phase of seed B")
    visitor.sees("12 peaks")
    visitor.page.locator(".seed .noUi-handle").first.press("End")
    go_on(visitor)
    visitor.press("They lie on one line")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Click B on the map")
    visitor.sees("such as B and C")
    visitor.click_peaks(lc.hexagonal_cylinders(), FIG_4, "B", "C")
    go_on(visitor)
    at_step(visitor, "signs of F, G and H")
    visitor.click_peaks(lc.hexagonal_cylinders(), FIG_4, "F", "F", "G", "G", "H", "H")
    go_on(visitor)
    at_step(visitor, "Press Play")
    visitor.press("Finish")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Click A twice")
    visitor.sees("such as A twice")
    visitor.click_peaks(lc.square_triangles(), FIG_5, "A", "A")
    go_on(visitor)
    at_step(visitor, "phases of E, F and G")
    visitor.click_peaks(lc.square_triangles(), FIG_5, "E", "E", "F", "F", "G", "G")
    go_on(visitor)
    visitor.sees("labelled rightly")
    visitor.press("At its lower right")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Drag T down")
    visitor.sees("E has the sign −1")
    visitor.type("T (ms)", 10)
    visitor.sees("E has the sign +1")
    expect(visitor.find(".sidebar .message.warning")).to_be_visible()
    go_on(visitor)
    at_step(visitor, "2,000 or fewer")
    visitor.type("Particles", 2000)
    visitor.press("Run")
    expect(visitor.find(".sidebar .message.warning")).to_be_visible()
    go_on(visitor)
    at_step(visitor, "slip planes")
    visitor.press("Simulate slip planes")
    go_on(visitor, "Next lesson")

    at_step(visitor, "Set δ to 6 ms")
    visitor.type("δ (ms)", 6)
    visitor.sees("Pulses of 6 ms are too long")
    go_on(visitor)
    at_step(visitor, "watch the walls settle")
    visitor.press("Sharp structure")
    visitor.sees("Fitting the walls: round")
    visitor.sees("Sharp: porosity 0.5")
    go_on(visitor)
    visitor.press("D0, T and δ")
    go_on(visitor, "Next lesson")

    at_step(visitor, "about 150 ms")
    visitor.type("T (ms)", 150)
    go_on(visitor)
    at_step(visitor, "800 ms or more")
    visitor.find(".bare .noUi-handle").press("End")
    go_on(visitor)
    at_step(visitor, "Sharp structure")
    visitor.press("Sharp structure")
    visitor.sees(re.compile(r"Sharp: κ = 0\.00(199|200)"))
    go_on(visitor)
    visitor.press("Half inside")
    go_on(visitor, "Next lesson")
    at_step(visitor, "move to layer 1")  # test_spatial.py goes on from here


def test_a_link_opens_a_lesson_with_its_scene(visit):
    visitor = visit(lesson="3-seeds:2")
    visitor.sees("Step 2 of 2")
    visitor.sees("Showing noise-free")
    eventually(lambda: sum(visitor.columns("image-map-peaks")["known"]) == 12)


@pytest.mark.parametrize(("step", "card"), [(1, "map"), (3, "map"), (5, "image"), (6, "image")])
def test_a_lone_map_or_image_spans_the_board(visit, step, card):
    visitor = visit(lesson=f"9-hands:{step}")
    visitor.sees(f"Step {step} of 6")
    visitor.ready()

    def width(selector):
        return visitor.find(selector).bounding_box()["width"]

    eventually(lambda: width(f".at-{card}") > 0.95 * width(".board"))


def test_a_steps_words_go_when_the_page_no_longer_bears_them_out(visit):
    visitor = visit(lesson="1-peaks")
    at_step(visitor, "Drag T up")
    visitor.type("T (ms)", 100)
    visitor.sees("Spins now travel")
    visitor.type("T (ms)", 1)
    expect(visitor.page.locator(".dock .message.good")).to_have_count(0)
    expect(button(visitor, "Next")).to_be_enabled()

    visitor = visit(lesson="9-hands:3")
    visitor.ready().press("Negative")
    visitor.sees("real part is zero")
    visitor.page.wait_for_function("history.state?.scene.rest.includes('lesson.done')")
    visitor.page.reload()
    visitor.sees("real part is zero")
    visitor.ready().press("Step")
    visitor.sees("The page has moved on")
    expect(visitor.page.locator(".task").filter(visible=True)).to_have_count(0)
    visitor.press("Set this step up again")
    visitor.sees("the imaginary part of this S3")
    visitor.press("Files")
    visitor.press("Take me there")
    visitor.sees("the imaginary part of this S3")
    visitor.press("Negative")
    go_on(visitor)
    visitor.sees("Step 4 of 6")
    visitor.page.go_back()
    visitor.sees("Step 3 of 6")
    visitor.sees("−0.0269i")


@pytest.mark.parametrize("name", lesson_names())
def test_on_a_phone_each_step_has_its_cards_in_view(visit, name):
    steps = enumerate(read_lesson(name).steps, start=1)
    for number, step in [(number, step) for number, step in steps if step.look] or [(1, None)]:
        visitor = visit(size=PHONE, lesson=f"{name}:{number}").ready()
        for card in [f".at-{each}" for each in step.look] if step else [".halves"]:
            eventually(lambda: share_in_view(visitor, card) > 0.9)  # noqa: B023
        visitor.context.close()


def share_in_view(visitor, card):
    card, main = (visitor.find(each).bounding_box() for each in (card, "main"))
    return (main["y"] + main["height"] - card["y"]) / card["height"]
