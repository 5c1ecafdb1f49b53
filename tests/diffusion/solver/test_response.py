"""The quick solution that a fit descends on, against the full one and its differences."""

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.diffusion.solver.sensitivity.response import NO_PULSE, Response

PEAKS = np.array([(1, 0), (0, 1), (1, 1)])
ROWS = np.array([(1, NO_PULSE, -1), (1, 0, -1), (1, 2, -3), (-3, 1, 2)])
Q = 2 * np.pi * np.vstack([(0, 0), PEAKS, -PEAKS[::-1]])
CORNERS = [(0.6, 0.55), (0.95, 0.6), (0.7, 0.9)]


def lattice(kind, radius=0.25, strength=0.5):
    shapes = [lc.Disk((0.3, 0.3), radius), lc.Polygon(CORNERS)]
    if kind == "membranes":
        return lc.Lattice(np.eye(2), membranes=[lc.Membrane(s, strength / 5) for s in shapes])
    return lc.Lattice(np.eye(2), shapes, relaxivity=strength * (kind == "relaxing"))


def solved(lattice, T, delta):
    solution = lc.solve(lattice, 1.0, T, delta)
    return np.r_[solution.s2(Q[1]).value, solution.s3(Q[ROWS[1:, 0]], Q[ROWS[1:, 1]]).value]


@pytest.mark.parametrize("delta", [0.0, 0.04])
def test_a_closed_pore_is_exact_beside_the_peaks_too(delta):
    pore = lc.Lattice(np.eye(2), [lc.Polygon([(0.7, 0.6), (1.3, 0.7), (0.9, 1.2)])], inverted=True)
    offsets = 2 * np.pi * PEAKS @ [[0.3, 0.2], [-0.1, 0.4]]
    q = Q + np.vstack([(0, 0), offsets, -offsets[::-1]])
    solution = lc.solve(pore, 1.0, 1.0, delta)
    exact = np.r_[solution.s2(q[1]).value, solution.s3(q[ROWS[1:, 0]], q[ROWS[1:, 1]]).value]
    quick = Response(pore, 15.0, 1.0, delta).transitions(Q[1:4], offsets).signals(ROWS)
    np.testing.assert_allclose(quick, exact, atol=0.002)


def test_the_slopes_of_the_diffusivity():
    def diffusivity(radius):
        return lc.transport(lattice("plain", radius)).diffusivity(1e6)

    response = Response(lattice("plain"), 9.0, 1.0, 0.0)
    on_disk = np.hypot(*((response.points - 0.3 + 0.5) % 1 - 0.5).T) < 0.26
    difference = (diffusivity(0.245) - diffusivity(0.255)) / 0.01
    slope = response.diffusivity_slopes[:, :, on_disk].sum(axis=2)
    np.testing.assert_allclose(slope, difference, atol=0.05 * abs(difference).max())


@pytest.mark.long
@pytest.mark.parametrize("kind", ["plain", "relaxing", "membranes"])
@pytest.mark.parametrize(("T", "delta"), [(1.0, 0.0), (0.08, 0.0), (0.2, 0.04)])
def test_signals_and_their_slopes(kind, T, delta):
    response, exact = Response(lattice(kind), 9.0, T, delta), solved(lattice(kind), T, delta)
    transitions = response.transitions(2 * np.pi * PEAKS, 0 * PEAKS)
    np.testing.assert_allclose(transitions.signals(ROWS), exact, atol=0.03 * abs(exact).max())
    on_disk = np.hypot(*((response.points - 0.3 + 0.5) % 1 - 0.5).T) < 0.26
    moving, opening = (
        by(transitions.slopes(ROWS)) for by in (response.by_move, response.by_strength)
    )
    smaller, larger = (solved(lattice(kind, radius), T, delta) for radius in (0.245, 0.255))
    difference = (smaller - larger) / 0.01
    slope = moving[:, on_disk].sum(axis=1)
    np.testing.assert_allclose(slope, difference, atol=0.1 * abs(difference).max())
    if kind != "plain":
        stronger = solved(lattice(kind, strength=0.51), T, delta)
        difference = (stronger - exact) / (0.01 if kind == "relaxing" else 0.002)
        np.testing.assert_allclose(opening, difference, atol=0.15 * abs(difference).max())
