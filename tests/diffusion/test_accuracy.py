"""The default walker against finite elements, closed forms and the solver."""

import numpy as np
import pytest

from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.solver.solution import solve
from lattice_core.geometry import presets
from lattice_core.geometry.cell import peak_indices, reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk, Polygon

SQUARE = 10 * np.eye(2)
PAPERS = ["hexagonal_cylinders", "square_triangles"]


def box(left, bottom, right, top):
    return Polygon([(left, bottom), (right, bottom), (right, top), (left, top)])


def assert_covariance(run, exact, bias=0.005):
    """Within a third of the promised 1.5 %, plus the noise."""
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert (np.abs(run.covariance() - exact) <= bias * scale + 4 * run.covariance_error()).all()


def assert_signal(signal, exact, particles, slack=0.0):
    """Each part within four standard errors. The two variances add up to 1 − |S|²."""
    imaginary_error = np.sqrt((1 - np.abs(signal.value) ** 2) / (particles - 1) - signal.error**2)
    assert np.all(np.abs((signal.value - exact).real) < 4 * signal.error + slack)
    assert np.all(np.abs((signal.value - exact).imag) < 4 * imaginary_error + slack)


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize(("T", "particles"), [(10, 200_000), (100, 1_000_000), (300, 200_000)])
def test_narrow_pulses_match_finite_elements(reference, name, T, particles):
    lattice, known = getattr(presets, name)(), reference[name]
    run = simulate(lattice, T=T, particles=particles, seed=T, workers=1)
    assert_covariance(run, next(np.array(c["value"]) for c in known["covariance"] if c["T"] == T))
    for row in (row for row in known["s2"] + known["s3"] if row["T"] == T):
        signal = run.s2(row["q"]) if "q" in row else run.s3(row["q1"], row["q2"])
        assert_signal(signal, complex(*np.atleast_1d(row["value"])), particles)


@pytest.mark.parametrize("name", PAPERS)
def test_long_pulses_match_finite_elements(reference, name):
    (row,) = reference[name]["s3_finite_pulses"]
    run = simulate(getattr(presets, name)(), delta=row["delta"], particles=300_000, workers=1)
    assert_signal(run.s3(row["q1"], row["q2"]), complex(*row["value"]), 300_000)


@pytest.mark.parametrize(
    ("walker", "T", "delta"),
    [
        ("default", 100, 100),
        ("default", 100, 30),
        ("default", 50, 0.01),
        ("default", 0.01, 0.01),
        ("paper", 0.5, 0.3),
    ],
)
def test_free_diffusion_follows_stejskal_and_tanner(walker, T, delta):
    run = simulate(Lattice(SQUARE), 2, T, 50_000, walker=walker, delta=delta, workers=1)
    variance = 2 * 2 * (T - delta / 3)
    assert_covariance(run, variance * np.eye(2))
    assert_signal(run.s2([0, 1.5 / np.sqrt(variance)]), np.exp(-(1.5**2) / 2), 50_000)


@pytest.mark.parametrize("T", [1e-9, 0.02, 0.7, 0.8, 4, 1e5])
def test_a_slit_follows_its_series_at_any_time(T):
    """Steps turn into hops between 0.7 and 0.8 ms."""
    run = simulate(presets.slabs(10, 6.2), T=T, particles=5000 if T > 4 else 50_000, workers=1)
    width, odd = 3.8, np.arange(1, 2_000_000, 2)
    modes = -np.expm1(-((odd * np.pi / width) ** 2) * T) / (odd * np.pi) ** 4
    assert_covariance(run, np.diag([2 * T, 16 * width**2 * modes.sum()]))


@pytest.mark.parametrize(
    ("build", "area", "solid", "conductivity", "scale"),
    [
        (presets.square_cylinders, 100, 0.7, 0.13454, 1e-3),
        (presets.hexagonal_cylinders, 50 * np.sqrt(3), 0.6, 0.24834, 1e3),
    ],
)
def test_cylinders_have_their_known_diffusivity(build, area, solid, conductivity, scale):
    lattice, T = build(10 * scale, scale * np.sqrt(solid * area / np.pi)), 3000 * scale**2
    run = simulate(lattice, T=T, particles=300_000, workers=1)
    assert_covariance(run, 2 * T * conductivity / (1 - solid) * np.eye(2))


def test_five_hundred_solids_have_their_known_diffusivity():
    disks = [Disk(center, np.sqrt(0.3 / np.pi)) for center in np.ndindex(25, 20)]
    run = simulate(Lattice(np.diag([25, 20]), disks), T=300, particles=200_000, workers=1)
    assert_covariance(run, 2 * 300 * 0.53758 / 0.7 * np.eye(2))


HARD = {
    "door in a thin wall": Lattice(SQUARE, [box(3, 0.1, 3.04, 9.9)]),
    "narrow throats": presets.hexagonal_cylinders(10, 4.98),
    "narrow channels": Lattice(SQUARE, [box(0.02, 0.02, 9.98, 9.98)]),
    "concave and clockwise": Lattice(SQUARE, [Polygon(presets.letter().solids[0].vertices[::-1])]),
    "skewed, with overlaps": Lattice(
        [[10, 0], [32, 8]], [Disk((6, 3), 2), Polygon([(1, 1), (6, 1), (3, 7)])]
    ),
    "pores with necks": Lattice(SQUARE, [Disk((0, 0), 5.02)], inverted=True),
    "closed pore": presets.preset("closed-pore").build(),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize(("T", "particles"), [(0.3, 40_000), (100, 200_000)])
def test_hard_lattices_match_the_solver(name, T, particles):
    lattice = HARD[name]
    run, exact = simulate(lattice, T=T, particles=particles, workers=1), solve(lattice, T=T)
    assert lattice.in_fluid(run.positions[:, :20_000]).all()
    assert_covariance(run, exact.covariance())
    q = peak_indices(lattice.cell, 1.3) @ reciprocal(lattice.cell)
    solved = exact.s3(q, q[0])
    assert_signal(run.s3(q, q[0]), solved.value, particles, slack=solved.error)


@pytest.mark.parametrize("T", [0.3, 100, 10_000])
def test_nothing_tunnels_through_a_thin_wall(T):
    run = simulate(Lattice(SQUARE, [box(3, 0, 3.04, 10)]), T=T, particles=30_000, workers=1)
    channels = np.floor((run.positions[..., 0] - 3.02) / 10)
    assert (channels == channels[0]).all()


def test_touching_cylinders_close_their_pores():
    run = simulate(presets.hexagonal_cylinders(10, 5), T=1e4, particles=20_000, workers=1)
    assert np.linalg.norm(run.positions[2] - run.positions[0], axis=1).max() <= 5
    assert run.warnings[0].code == "unconnected-pores"


def test_errors_match_the_scatter_over_seeds():
    lattice, q = presets.square_triangles(), np.array([[np.pi / 5, 0], [0.05, 0.02]])
    values, errors = [], []
    for seed in range(300):
        run = simulate(lattice, particles=1000, seed=seed, workers=1)
        signals = run.s1(q, 1), run.s2(q), run.s3(q, q[::-1])
        values.append(np.hstack([*(s.value.real for s in signals), *run.covariance()]))
        errors.append(np.hstack([*(s.error for s in signals), *run.covariance_error()]))
    ratios = np.std(values, axis=0, ddof=1) / np.mean(errors, axis=0)
    assert np.abs(ratios - 1).max() < 3.5 / np.sqrt(2 * 300)
