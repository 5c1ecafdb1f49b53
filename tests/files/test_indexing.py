"""The cell, found from rounded q."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice_core.files.tables.table import read_signals
from lattice_core.geometry.cell import cell_size, peak_indices, reciprocal

SQUARE = 10 * np.eye(2)
HEXAGONAL = np.array([[10, 0], [5, 75**0.5]])
OBLIQUE = np.array([[10, 0], [2, 8]])


def rows(cell, count=40):
    """S2 at the first peaks and the triplets among them, as pulses, q1, q2 and signal."""
    q = (peak_indices(cell, 60 / cell_size(cell)) @ reciprocal(cell))[:count]
    fall = np.exp(-np.hypot(*q.T) * cell_size(cell) / 8)
    singles = [(2, *peak, 0, 0, 0.2 * signal) for peak, signal in zip(q, fall, strict=True)]
    return singles + [(3, *a, *b, 0.01) for a in q[:4] for b in q[:12] if (a + b).any()]


def read(table, digits=".4g"):
    lines = [f"{p},{','.join(format(x, digits) for x in q)},{s},0,0.001" for p, *q, s in table]
    return read_signals("\n".join(["pulses,q1x,q1y,q2x,q2y,real,imag,error", *lines]).encode())


def assert_same_lattice(found, cell, tolerance=2e-3):
    steps = found @ np.linalg.inv(cell)
    assert steps == pytest.approx(np.rint(steps), abs=tolerance)
    assert abs(np.linalg.det(np.rint(steps))) == pytest.approx(1)


@pytest.mark.parametrize("cell", [SQUARE, HEXAGONAL, OBLIQUE, np.diag([10, 2.5]), OBLIQUE * 100])
@pytest.mark.parametrize("digits", [".4g", ".4f", ".17g"])
def test_cells_come_back_as_people_write_them(cell, digits):
    signals = read(rows(cell), digits)
    assert signals.cell == pytest.approx(cell, abs=3e-3 * cell.max())
    exact = np.array(rows(cell))
    assert np.isfinite(signals.s2(exact[:40, 1:3]).value).all()
    assert np.isfinite(signals.s3(exact[40:, 1:3], exact[40:, 3:5]).value).all()


@settings(max_examples=25)
@given(
    st.floats(0.3, 1),
    st.floats(-0.5, 0.5),
    st.floats(0, 6.3),
    st.integers(-3, 4),
    st.integers(0, 99),
)
def test_any_cell_with_rows_missing_and_rows_off_the_peaks(height, shear, turn, power, seed):
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    cell = 10.0**power * np.array([[7, 0], [7 * shear, 7 * height]]) @ rotation
    random = np.random.default_rng(seed)
    strays = random.uniform(-20, 20, (10, 4)) / cell_size(cell)
    table = [row for row in rows(cell) if random.random() < 0.7]
    table += [(2, *q[:2], 0, 0, 0.01) for q in strays] + [(3, *q, 0.001) for q in strays[:3]]
    assert_same_lattice(read(table).cell, cell)


def test_the_shortest_peaks_need_not_be_there():
    b = reciprocal(OBLIQUE)
    table = [(2, *(np.array(hk) @ b), 0, 0, 0.1) for hk in [(2, 0), (3, 0), (1, 2), (2, 3), (0, 2)]]
    assert_same_lattice(read(table).cell, OBLIQUE)


def test_a_cell_that_is_not_primitive():
    tall = np.diag([10, 300**0.5])
    everything = rows(tall)
    turns = np.array(everything)[:, 1:5].reshape(-1, 2, 2) @ HEXAGONAL.T / (2 * np.pi)
    present = np.isclose(turns, np.rint(turns)).all(axis=(1, 2))
    assert_same_lattice(read(everything).cell, tall)
    assert_same_lattice(read(np.array(everything, dtype=object)[present]).cell, HEXAGONAL)


def test_peaks_on_one_line_give_a_square_cell():
    b = 2 * np.pi / 5 * np.array([0.8, 0.6])
    table = [(2, *(n * b), 0, 0, 0.1 / n) for n in (2, 3, 5)] + [(3, *(2 * b), *(3 * b), 0.01)]
    assert read(table).cell == pytest.approx(np.array([[4, 3], [-3, 4]]), abs=2e-3)


def line_shape(q, cell):
    peaks = np.vstack([(0, 0), peak_indices(cell, 3) @ reciprocal(cell)])
    heights = np.exp(-2 * np.hypot(*peaks.T))
    return heights @ np.exp(-40 * ((q - peaks) ** 2).sum(axis=1))


@pytest.mark.parametrize("step", [np.pi / 50, np.pi / 25, 0.07])
def test_a_map_or_a_ray_across_the_peaks_is_not_taken_for_a_lattice(step):
    grid = step * np.mgrid[-15:16, -15:16].reshape(2, -1).T
    the_map = [(2, *q, 0, 0, line_shape(q, SQUARE)) for q in grid if q.any()]
    rays = [(2, t, 0, 0, 0, line_shape((t, 0), SQUARE)) for t in step * np.arange(1, 31)]
    rays += [(3, -t, 0, -t, 0, 0.01) for t in step * np.arange(1, 16)]
    for extra in (the_map, rays):
        signals = read(rows(SQUARE) + extra)
        assert_same_lattice(signals.cell, SQUARE)
        assert signals.s2((step, 0)).value == pytest.approx(line_shape((step, 0), SQUARE))
