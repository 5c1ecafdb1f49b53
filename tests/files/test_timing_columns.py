from pathlib import Path

import pytest

import lattice_core as lc
from lattice_core.signals import Acquisition

SAMPLES = Path(__file__).parent / "samples"
HEADER = "pulses,q1x,q1y,q2x,q2y,real,imag,error"
ROWS = ["2,0.6283,0,,,0.08,0,0.001", "2,0,0.6283,,,0.08,0,0.001"]


def read(header, *cells):
    lines = [f"{row},{extra}" for row, extra in zip(ROWS, [*cells, ""], strict=False)]
    text = "\n".join([f"{HEADER},{header}", *lines])
    return lc.read_signals(text.encode())


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("D0_um2_per_ms,T_ms,delta_ms", "2,100,0", (2, 100, 0)),
        ("D0 (m²/s),T [s],δ (µs)", "2e-9,0.1,4000", (2, 100, 4)),
        ("D0 (ΜM²/MS),T_MS", "2,80 ms", (2, 80, None)),
        ("T_ms", "80 s", (None, None, None)),
        ("T,T (K),Delta (ms)", "293,293,100", (None, None, None)),
    ],
)
def test_columns_name_their_unit(header, cells, expected):
    stated = read(header, cells).acquisition
    assert (stated.D0, stated.T, stated.delta) == pytest.approx(expected)


def test_several_times_in_one_table_are_a_warning():
    table = read("T_ms", "50", "100")
    assert table.T is None
    assert table.warnings[0].code == "several-timings"


def test_a_clock_is_no_timing():
    rows = [f"{ROWS[n % 2]},{3 * n}" for n in range(40)]
    table = lc.read_signals("\n".join([f"{HEADER},t (s)", *rows]).encode())
    assert (table.T, table.warnings) == (None, [])


def test_the_samples_open_with_and_without_timing():
    assert lc.read_signals(SAMPLES / "table-v1.csv").acquisition == Acquisition()
    assert lc.read_signals(SAMPLES / "table-v1-timed.csv").acquisition == Acquisition(2, 50, 1)
