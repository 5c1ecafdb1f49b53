import pytest
from playwright.sync_api import expect

from browser.driver import eventually, health, serving

pytestmark = pytest.mark.long

TRIANGLES = {"tab": "k-space", "lattice": "square-triangles", "particles": 200_000}


def phases(visitor, peak):
    """The reconstructed phase and that of S1, each with its error, then the exact one."""
    expect(row := visitor.find(f".phases tr:has(td:text-is('{peak}'))")).not_to_contain_text("yet")
    cells = row.locator("td").all_inner_texts()[1:]
    return [[float(part) for part in cell.replace("−", "-").split("±")] for cell in cells]


def test_the_phases_follow_the_phasing_and_agree_with_table_i(visit):
    visitor = visit(**TRIANGLES).ready()
    visitor.sees("0.000 (seed)")
    visitor.sees("not yet")
    visitor.press("Step")
    assert phases(visitor, "C")[2] == [1.571]
    expect(visitor.find(".phases tr:has(td:text-is('G'))")).to_contain_text("not yet")
    visitor.press("Finish")
    for peak, analytic in {"G": 1.099, "C": 1.571, "E": -1.807, "F": 1.571}.items():
        (phase, error), (s1, s1_error), (exact,) = phases(visitor, peak)
        assert exact == pytest.approx(analytic, abs=0.002)
        assert abs(phase - exact) < 4 * error < 0.5
        assert abs(s1 - exact) < 4 * s1_error < 0.05


def test_slip_planes_blur_only_the_k_space_image(visit, server):
    visitor = visit(**TRIANGLES).ready()
    visitor.press("Simulate slip planes")
    visitor.sees("Walking in sample")
    visitor.find(".sweep").get_by_role("button", name="Cancel").click()
    expect(visitor.find(".slip-status")).to_have_text("Cancelled.")
    eventually(lambda: health(server)["jobs"] == 0)

    visitor.press("Simulate slip planes")
    visitor.sees("walkers in each sample")
    errors = visitor.columns("slip-errors/Points.ByKSpace")
    k_space, diffusion = errors["y"], visitor.columns("slip-errors/Points.ByDiffusion")["y"]
    assert k_space == sorted(k_space)
    assert k_space[0] < diffusion[0]
    assert k_space[-1] > 4 * max(diffusion)
    visitor.sees(f"error {k_space[-1]:.1f} %")
    visitor.press(f"{errors['x'][1]:g}")
    visitor.sees(f"error {k_space[1]:.1f} %")

    visitor.press("Slabs")
    visitor.sees("simulate again")


def test_a_sweep_past_the_limit_is_refused(visit):
    with serving("--max-memory-mb", "130") as (url, _):  # room for the opening scene and a solve
        visitor = visit(url, tab="k-space", engine="noise-free").ready()
        visitor.press("Simulate slip planes")
        expect(visitor.find(".slip-status")).to_contain_text("--max-memory-mb")
