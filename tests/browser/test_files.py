import io

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

import lattice_core as lc


@pytest.mark.long
def test_work_is_saved_exported_and_restored(visit, tmp_path):
    visitor = visit(lattice="letter", particles=100_000, seed=3).ready()
    visitor.press("Step")
    visitor.sees("6 peaks")
    shown = visitor.find(".equation .note").inner_text()
    visitor.press("Files")
    saved = visitor.download("Save work")
    assert saved.suggested_filename == "Letter-F-work.npz"
    saved.save_as(work := tmp_path / "work.npz")
    expected = lc.simulate(lc.letter(), particles=100_000, seed=3)
    np.testing.assert_array_equal(lc.load(work).positions, expected.positions)
    assert len(visitor.download("Peaks (CSV)").path().read_text().splitlines()) == 1 + 6
    assert (
        loadmat(io.BytesIO(visitor.download("Arrays (MATLAB)").path().read_bytes()))["chi"].size
        == 6
    )
    visitor.download("Signals (CSV)").save_as(table := tmp_path / "signals.csv")

    other = visit(tab="files", particles=1000).ready()
    (cut := tmp_path / "cut.npz").write_bytes(work.read_bytes()[:5000])
    other.upload("Open saved work", cut)
    other.sees("'cut.npz' was not opened")
    other.upload("Open saved work", work)
    other.sees("Showing 100,000 walkers")
    expect(other.find(".equation .note")).to_have_text(shown)

    other.press("Files")
    other.upload("Upload a table", table)
    other.sees("Showing measured signals")
    other.press("Finish")
    other.sees(f"Fitted: {len(lc.reconstruct(expected).q)} peaks")
    expect(other.page.locator(".match")).to_have_count(0)
