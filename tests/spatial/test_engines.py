"""The engines share their mesh in 3-D, so each is held to values that know nothing of it."""

import numpy as np
import pytest
from scipy.optimize import brentq
from solids import CUBE, TRICLINIC, TURN, across, ball, ball_transform, pack, tilted_cylinders

import lattice_core as lc
from lattice_core.diffusion.averages.phasors import direct_signal
from lattice_core.geometry.cell import peak_indices, reciprocal
from lattice_core.signals import map_axis

WALKERS = 1_000_000
ENGINES = pytest.mark.parametrize("engine", ["solver", "walkers"])
pytestmark = pytest.mark.long


def signals(engine, lattice, **timing):
    """With the standard error that the walkers' noise allows them."""
    if engine == "solver":
        return lc.solve(lattice, **timing), 0.0
    return lc.simulate(lattice, particles=WALKERS, seed=1, **timing), WALKERS**-0.5


@ENGINES
@pytest.mark.parametrize(("T", "delta"), [(10, 0), (100, 0), (100, 5)])
def test_tilted_cylinders_give_the_2d_values_and_are_free_along_their_axis(
    reference, engine, T, delta
):
    known = reference["hexagonal_cylinders"]
    source, noise = signals(engine, tilted_cylinders(), T=T, delta=delta)
    rows = [row for row in known["s3_finite_pulses" if delta else "s3"] if row["T"] == T]
    found = source.s3(*(across([row[name] for row in rows]) for name in ("q1", "q2")))
    assert np.abs(found.value - [complex(*row["value"]) for row in rows]).max() < 0.003 + 4 * noise
    along = np.array([0.5, 1, 2]) / np.sqrt(T)
    free = np.exp(-(along**2) * (T - delta / 3))
    assert np.abs(source.s2(np.outer(along, TURN[2])).value - free).max() < 0.003 + 4 * noise
    if not delta:
        rows = [row for row in known["s2"] if row["T"] == T]
        found = source.s2(across([row["q"] for row in rows]))
        assert np.abs(found.value - [row["value"] for row in rows]).max() < 0.003 + 4 * noise
        spread = next(row["value"][0][0] for row in known["covariance"] if row["T"] == T)
        turned = TURN @ source.covariance() @ TURN.T
        assert turned.diagonal() == pytest.approx([spread, spread, 2 * T], rel=0.006 + 6 * noise)


@ENGINES
@pytest.mark.parametrize("T", [0.5, 3, 1000])
def test_a_closed_sphere_has_its_covariance(engine, T):
    def slope(x):  # of the spherical Bessel function j1, times x³
        return 2 * x * np.cos(x) + (x * x - 2) * np.sin(x)

    roots = np.array([brentq(slope, max(n - 1, 0.3) * np.pi, n * np.pi) for n in range(1, 40)])
    left = np.sum(np.exp(-(roots**2) * T / 16) / (roots**2 * (roots**2 - 2)))
    source, noise = signals(engine, ball(), T=T)
    assert source.covariance().diagonal() == pytest.approx(6.4 - 64 * left, rel=0.006 + 6 * noise)


@ENGINES
@pytest.mark.parametrize("cell", [1.2 * CUBE, TRICLINIC], ids=["cubic", "triclinic"])
def test_a_closed_sphere_has_its_s2_between_the_peaks_of_any_cell(engine, cell):
    source, noise = signals(engine, ball().replace(cell=cell), T=1000)
    q = np.random.default_rng(0).normal(0, 0.4, (200, 3))
    exact, found = ball_transform(4 * np.linalg.norm(q, axis=1)) ** 2, source.s2(q)
    assert np.abs(found.value - exact).max() < 0.001 + 4 * noise
    assert (np.abs(found.value.real - exact) < 4 * found.error).all()


@ENGINES
@pytest.mark.parametrize(
    ("count", "share", "conductivity"),
    [(1, 0.3, 0.6058), (1, 0.5, 0.3737), (4, 0.5, 0.3966), (4, 0.7, 0.2027)],
)
def test_arrays_of_spheres_conduct_as_is_known(engine, count, share, conductivity):
    radius = 10 * np.cbrt(3 * share / (4 * np.pi * count))
    lattice = (
        lc.opal(10, radius) if count == 4 else lc.Lattice(CUBE, [lc.Sphere((0, 0, 0), radius)])
    )
    spread = signals(engine, lattice, T=2000)[0].covariance().trace() / 3
    assert lattice.porosity * spread / 4000 == pytest.approx(conductivity, rel=0.012)


@ENGINES
def test_a_relaxing_sphere_loses_spins_at_its_slowest_rate(engine):
    root = brentq(lambda x: 1 - x / np.tan(x) - 0.05 * 4, 0.1, 3)
    share = 12 * (np.sin(root) - root * np.cos(root)) ** 2 / root**3 / (2 * root - np.sin(2 * root))
    source, noise = signals(engine, ball().replace(relaxivity=0.05), T=30)
    exact = share * np.exp(-(root**2) * 30 / 16)
    assert source.survival.value == pytest.approx(exact, abs=0.001 + 2 * noise)
    assert source.warnings[0].code == "relaxing-walls"
    assert "fit" not in source.warnings[0]


@pytest.mark.parametrize(("T", "delta"), [(20, 0.01), (20, 0.5), (0.7, 0.5), (60, 60)])
def test_the_engines_agree_on_brief_and_on_endless_pulses(T, delta):
    lattice = ball() if delta > 1 else pack(1)
    q = np.vstack([peak_indices(lattice.cell, 1.0)[:6] @ reciprocal(lattice.cell), (0.1, 0, 0.2)])
    solved, walked = (signals(e, lattice, T=T, delta=delta)[0] for e in ("solver", "walkers"))
    for exact, found in (
        (solved.s2(q), walked.s2(q)),
        (solved.s3(q, q[::-1]), walked.s3(q, q[::-1])),
    ):
        assert np.abs(found.value - exact.value).max() < 0.002 + 4 * WALKERS**-0.5


def test_the_walkers_errors_cover_the_tail_of_free_diffusion():
    decay = np.arange(1, 6)
    found = lc.simulate(lc.Lattice(CUBE), particles=4 * WALKERS).s2(
        np.outer(np.sqrt(decay / 100), TURN[0])
    )
    assert (np.abs(found.value.real - np.exp(-decay)) < 3 * found.error).all()
    assert found.error.max() < 0.005


def test_walkers_are_in_the_fluid_and_fill_it_evenly_whatever_the_workers():
    lattice = pack(1)
    run = lc.simulate(lattice, particles=300_000, workers=2)
    assert (run.positions == lc.simulate(lattice, particles=300_000, workers=1).positions).all()
    assert lattice.in_fluid(run.positions).all()
    turns = run.positions[0] @ np.linalg.inv(lattice.cell)
    assert 0 <= turns.min() <= turns.max() <= 1
    q = peak_indices(lattice.cell, 2.0) @ reciprocal(lattice.cell)
    assert np.abs(run.s1(q, pulse=2).value - lattice.chi(q)).max() < 4 * 300_000**-0.5
    assert lattice.in_fluid(lc.trace(lattice, duration=1, frames=5).positions).all()


@pytest.mark.parametrize("T", [0.002, 50])
def test_signals_from_the_grid_are_those_summed_walker_by_walker(T):
    lattice = pack(1)
    run = lc.simulate(lattice, T=T, particles=40_000)
    q = peak_indices(lattice.cell, 2.0) @ reciprocal(lattice.cell)
    first, second = np.broadcast_arrays(q[:9, None], q)
    pulses = np.stack([first, second, -first - second], axis=-2)
    for order in ([0, 1, 2], [2, 0, 1], [1, 2, 0]):
        found = run.s3(*(pulses[..., n, :] for n in order[:2]))
        exact = direct_signal(run.positions, pulses[..., order, :])
        assert np.abs(found.value - exact.value).max() < 0.15 * 40_000**-0.5
        assert (found.error > 0.9 * exact.error).all()


@ENGINES
def test_a_layer_of_the_map_holds_the_signal_in_its_plane(engine):
    lattice = lc.gyroid()
    source = signals(engine, lattice, T=50)[0]
    x, y = np.meshgrid(*[map_axis(2.0, 40)] * 2)
    spots = np.stack([x, y, np.full_like(x, 0.2 * np.pi)], axis=-1)[::3, ::3]
    direct = source.s2(spots).value.real
    assert direct.max() > 0.02
    assert np.abs(source.s2_map(2.0, 40, layer=1)[::3, ::3] - direct).max() < 1e-3
