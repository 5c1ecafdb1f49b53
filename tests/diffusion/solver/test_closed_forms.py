"""The solver against geometries that separate: free space, a channel and a disk."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import j1, jnp_zeros

import lattice_core as lc
from lattice_core.diffusion.solver.discretisation import Discretisation
from lattice_core.diffusion.solver.elements.cut_elements import Elements, Pieces
from lattice_core.diffusion.solver.elements.triangulation import first_mesh

SQUARE = 10 * np.eye(2)
Q1, Q2 = np.random.default_rng(1).normal(size=(2, 6, 2)) * np.geomspace(0.05, 1.2, 6)[:, None]


def channel(width):
    return lc.Lattice(SQUARE, [lc.Polygon([(0, width), (10, width), (10, 10), (0, 10)])])


def channel_s3(width, q1, q2, T, delta):
    """Free along x. Across, the Bloch–Torrey equation in the cosine modes of the channel."""
    y, weights = np.polynomial.legendre.leggauss(200)
    y, order = width * (y + 1) / 2, np.arange(40)
    modes = np.cos(np.outer(y, order) * np.pi / width) * np.where(order, math.sqrt(2), 1)
    position = modes.T @ (modes * (y * weights / 2)[:, None])
    rates = (order * np.pi / width) ** 2
    state, pulses = np.eye(40)[0], np.array([q1, q2, -q1 - q2])
    for q in pulses[:, 1]:
        state = np.exp(-rates * (T - delta)) * (
            expm(-delta * np.diag(rates) - 1j * q * position) @ state
        )
    a, _, c = pulses[:, 0]
    return state[0] * np.exp(-(a * a + c * c) * (T - delta / 3) + a * c * delta / 3)


@pytest.mark.parametrize(
    ("width", "T", "delta"),
    [
        (3.8, 0.02, 0), (3.8, 1, 0), (3.8, 20, 0), (3.8, 20, 4), (3.8, 3, 3), (3.8, 0.5, 0.2),
        (9.96, 30, 0), (9.96, 1e5, 0), (0.04, 10, 0), (0.5, 40, 20),
    ],
)  # fmt: skip
def test_a_channel_at_any_q_time_and_pulse_length(width, T, delta):
    """The width 9.96 µm leaves a wall of 0.04 µm, which must not leak."""
    q1, q2 = (q * (min(1, 5 / math.sqrt(T)), 1) for q in (Q1, Q2))
    signal = lc.solve(channel(width), T=T, delta=delta).s3(q1, q2)
    exact = np.array([channel_s3(width, *pair, T, delta) for pair in zip(q1, q2, strict=True)])
    assert np.abs(exact).max() > 0.1
    assert np.abs(signal.value - exact).max() < 1e-3
    assert (np.abs(signal.value - exact) < 3 * signal.error + 1e-4).all()


@pytest.mark.parametrize(("T", "delta"), [(0.3, 0), (8, 0), (8, 3), (200, 0)])
def test_free_diffusion_in_an_oblique_cell(T, delta):
    solution = lc.solve(lc.Lattice([[10, 0], [37, 8]], []), D0=0.5, T=T, delta=delta)
    exact = np.exp(-0.5 * (T - delta / 3) * (Q1**2).sum(axis=1))
    np.testing.assert_allclose(solution.s2(Q1).value, exact, atol=2e-4)
    np.testing.assert_allclose(solution.covariance(), (T - delta / 3) * np.eye(2), atol=1e-6)


@pytest.mark.parametrize("T", [300, 1e9])
def test_a_closed_pore_has_a_continuous_spectrum(T):
    def form(q):
        x = 4 * np.hypot(*q.T)
        return 2 * j1(x) / x

    solution = lc.solve(lc.closed_pore(lc.Disk((0, 0), 4)), T=T)
    exact = form(Q1) * form(Q2) * form(Q1 + Q2)
    np.testing.assert_allclose(solution.s3(Q1, Q2).value, exact, atol=2e-4)
    far = np.array([[7.3, 1], [-20, 9]])
    np.testing.assert_allclose(solution.s2(far).value, form(far) ** 2, rtol=0.02)


@pytest.mark.parametrize("T", [1e-3, 0.05, 2, 50])
def test_covariance_in_a_disk(T):
    roots = jnp_zeros(1, 1000)
    exact = 4 * 16 * (-np.expm1(-T * roots**2 / 16) / (roots**2 * (roots**2 - 1))).sum()
    solution = lc.solve(lc.closed_pore(lc.Disk((1, 2), 4)), T=T)
    np.testing.assert_allclose(solution.covariance(), exact * np.eye(2), atol=0.005 * exact)
    assert solution.long_time == pytest.approx(math.log(100) * 16 / roots[0] ** 2, rel=0.005)


def test_covariance_with_long_pulses_is_the_curvature_of_s2():
    covariance = lc.solve(channel(3.8), T=6, delta=4).covariance()
    q = np.array([0, 0.01])
    exact = -2 * math.log(channel_s3(3.8, q, -q, 6, 4).real) / 0.01**2
    assert covariance[1, 1] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_error_falls_as_the_mesh_size_to_twice_the_degree(degree):
    """The slowest mode of a tilted 8 × 5 µm box, whose walls cut the mesh anywhere."""
    corners = np.array([0, 8, 8 + 5j, 5j]) * np.exp(0.4j)
    lattice = lc.closed_pore(lc.Polygon(np.column_stack([corners.real, corners.imag])))
    exact = (np.pi / 8 * lattice.cell[0, 0]) ** 2
    sizes, errors = np.array([1 / 4, 1 / 8, 1 / 16]), []
    for size in sizes:
        mesh = first_mesh(lattice).no_coarser_than(size, most=10_000)
        errors.append(
            abs(Discretisation(Elements(Pieces(mesh), degree)).slowest_rate() / exact - 1)
        )
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(2 * degree, abs=0.7)
