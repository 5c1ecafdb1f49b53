import numpy as np
import pytest
from playwright.sync_api import expect

import lattice_core as lc
from browser.driver import eventually

pytestmark = pytest.mark.long


def pick(visitor, label):
    visitor.page.get_by_label("Sequence", exact=True).select_option(label=label)


def test_a_visitor_picks_a_sequence_and_keeps_it_over_a_reload(visit):
    visitor = visit(tab="sequences", lattice="square-triangles", engine="noise-free", delta=2)
    visitor.ready().sees("First peak:")
    pick(visitor, "Bipolar pairs")
    visitor.type("Gap (ms)", 5)
    waveform = lc.Waveform.bipolar((np.pi / 5, 0), 100, 2, 5)
    expected = lc.measure(lc.square_triangles(), waveform).value.real

    def shows_it():
        visitor.sees(f"b = {waveform.b:.3g} ms/µm²")
        eventually(
            lambda: (
                abs(visitor.columns("sequence-signal/Curve.RealPart")["y"][30] - expected) < 1e-3
            )
        )
        assert visitor.columns("trajectory/Curve.Series0")["x"] == pytest.approx(waveform.times)

    shows_it()
    visitor.page.wait_for_function("location.search.includes('sequences.gap=5')")
    visitor.page.reload()
    shows_it()
    visitor.type("Gap (ms)", 500)
    visitor.sees("would overlap")
    expect(visitor.find(".reading")).to_have_text("")
    pick(visitor, "Pulse pair")
    visitor.sees("First peak:")


def test_a_3d_lattice_has_curves_and_says_why_it_has_no_picture(visit):
    visitor = visit(tab="sequences", lattice="opal", particles=20_000).ready()
    visitor.sees("First peak:")
    visitor.sees("for 2-D lattices only")


def test_the_diffusion_tab_has_the_transport_of_the_lattice_on_show(visit):
    visitor = visit(tab="diffusion", engine="noise-free").ready()
    expect(table := visitor.find(".coefficients")).to_contain_text("2.204")
    assert visitor.columns("spectrum/Curve.Series0")["y"][0] == pytest.approx(1 / 2.204, abs=1e-3)
    visitor.press("One pore")
    expect(table).to_contain_text("∞ (closed)")
    eventually(lambda: visitor.columns("diffusivity/Curve.Series0")["y"][-1] < 0.01)


def test_a_student_learns_why_it_takes_three_pulses(visit):
    visitor = visit(lesson="10-sequences").ready()

    def go_on(words):
        visitor.sees(words)
        visitor.press("Next")

    visitor.type("T (ms)", 400)
    go_on("Its Fourier transform is the pore")
    visitor.sees("Showing noise-free, T = 1000 ms")  # and no longer the student's own pore
    visitor.press("The mean of the pores")
    go_on("the mean pore")
    visitor.sees("No single lattice explains these signals")
    visitor.press("A mean of products is no product of means")
    go_on("the better tool")
    visitor.sees("Showing noise-free, T = 30 ms")
    visitor.type("T (ms)", 300)
    visitor.sees("No signal is left at the peaks")
    go_on("has kept its height")
    pick(visitor, "Oscillating")
    visitor.press("Set this step up again")
    visitor.press("The phases")
    visitor.press("To the mystery")
    expect(visitor.find("[aria-current=page]")).to_have_text("Mystery")
