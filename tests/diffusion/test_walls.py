"""Relaxing walls and membranes in both engines: against references, closed forms and each other."""

import contextlib

import numpy as np
import pytest
from scipy.optimize import brentq
from walls import MIXED, REFERENCE, SQUARE, WEDGE, band, enclosed, reference_lattice

import lattice_core as lc
from lattice_core.geometry.cell import reciprocal
from lattice_core.validation.random_lattices import any_lattice, log_uniform

ENGINES = pytest.mark.parametrize(
    "engine",
    [lc.solve, lambda *given, **more: lc.simulate(*given, particles=300_000, **more)],
    ids=["solver", "walkers"],
)
ORDERS = np.array([(1, 0), (0, 1), (1, 1), (2, -1), (0.15, 0.05), (0.9, 0.2)])
RELAXING = reference_lattice("relaxing_triangles")


def assert_near(estimate, expected, slack=0.0):
    """A real signal's error is that of its real part alone."""
    value = estimate.value if np.iscomplexobj(expected) else np.real(estimate.value)
    assert np.all(np.abs(value - expected) <= 4 * estimate.error + slack)


@ENGINES
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values(engine, name):
    case = REFERENCE[name]
    for T in sorted({row["T"] for row in case["s2"]}):
        source = engine(reference_lattice(name), T=T)
        at = {
            key: [row for row in case.get(key, ()) if row["T"] == T]
            for key in ("s2", "s3", "survival", "covariance")
        }
        rounding = 1e-5
        assert_near(
            source.s2([row["q"] for row in at["s2"]]), [row["value"] for row in at["s2"]], rounding
        )
        s3 = source.s3(*([row[q] for row in at["s3"]] for q in ("q1", "q2")))
        assert_near(s3, [complex(*row["value"]) for row in at["s3"]], rounding)
        for row in at["survival"]:
            assert_near(source.survival, row["value"], rounding)
        for row in at["covariance"]:
            assert source.covariance() == pytest.approx(
                np.array(row["value"]), abs=0.015 * row["value"][0][0]
            )


@ENGINES
@pytest.mark.parametrize(("relaxivity", "D0"), [(0.05, 1.0), (1.0, 2.0), (1e4, 0.5)])
def test_a_channel_relaxes_as_brownstein_and_tarr_found(engine, relaxivity, D0):
    a, T, strength = 3.0, 4.0, relaxivity * 3.0 / D0
    z = np.array(
        [
            brentq(lambda z: z * np.tan(z) - strength, n * np.pi, (n + 0.5) * np.pi - 1e-9)
            for n in range(20)
        ]
    )
    weights = 4 * np.sin(z) ** 2 / (z * (2 * z + np.sin(2 * z)))
    source = engine(lc.Lattice(SQUARE, [band(0, 10 - 2 * a)], relaxivity=relaxivity), D0, T)
    assert_near(source.survival, weights @ np.exp(-D0 * (z / a) ** 2 * T))
    assert source.survival.error < 0.005
    assert source.covariance()[0, 0] == pytest.approx(2 * D0 * T, rel=0.02)


@ENGINES
@pytest.mark.parametrize(("permeability", "D0"), [(0.05, 1.0), (1.0, 2.0)])
def test_flat_membranes_are_resistances_in_series(engine, permeability, D0):
    source = engine(enclosed(band(7, 12), permeability), D0, 3000.0)
    expected = [D0, D0 / (1 + D0 / (permeability * 5))]
    assert source.covariance().diagonal() / 6000 == pytest.approx(expected, rel=0.012)


@ENGINES
def test_a_few_round_cells_follow_maxwell(engine):
    radius, permeability, ratio = 2.0, 0.3, 0.4
    share, s = np.pi * radius**2 / 100, ratio / (1 + ratio / (permeability * radius))
    beta = (s - 1) / (s + 1)
    source = engine(enclosed(lc.Disk((0, 0), radius), permeability, ratio), T=1000.0)
    expected = (1 + share * beta) / (1 - share * beta)
    assert source.covariance().trace() / 4000 == pytest.approx(expected, rel=0.008)


@ENGINES
@pytest.mark.parametrize("T", [0.1, 5.0])
def test_a_membrane_that_holds_nothing_back_is_free_diffusion(engine, T):
    q = ORDERS @ reciprocal(SQUARE)
    source = engine(enclosed(WEDGE, 1e9), T=T)
    assert_near(source.s2(q), np.exp(-T * np.sum(q**2, axis=1)), 1e-4)


@ENGINES
def test_a_tight_membrane_gives_two_separate_pores(engine):
    q = ORDERS @ reciprocal(SQUARE)
    inside = lc.solve(lc.Lattice(SQUARE, [WEDGE], inverted=True), 0.5, 20.0).s2(q).value
    outside = lc.solve(lc.Lattice(SQUARE, [WEDGE]), 1.0, 20.0).s2(q).value
    assert_near(engine(enclosed(WEDGE, 0, 0.5), T=20.0).s2(q), 0.29 * inside + 0.71 * outside, 2e-4)


def random_walls(seed):
    """Any lattice, with each of its shapes a membrane by even odds, as far as they don't cross."""
    random, lattice = np.random.default_rng(seed), any_lattice(seed)
    lattice = lattice.replace(relaxivity=log_uniform(random, 1e-3, 0.03) * (seed % 3 > 0))
    for shape in lattice.solids[lattice.inverted :]:
        permeability = log_uniform(random, 1e-3, 1e2) * (random.random() < 0.85)
        membrane = lc.Membrane(shape, permeability, log_uniform(random, 0.2, 2))
        with contextlib.suppress(lc.InputError):
            if random.random() < 0.5 or lattice.is_plain:
                solids = [solid for solid in lattice.solids if solid != shape]
                lattice = lattice.replace(solids=solids, membranes=[*lattice.membranes, membrane])
    return lattice, *[(0.2, 0.0), (2.0, 0.0), (40.0, 0.0), (20.0, 5.0)][seed % 4]


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 12))]
)
def test_the_engines_agree_on_random_lattices(seed):
    lattice, T, delta = random_walls(seed)
    run, exact = (
        lc.simulate(lattice, 1.0, T, 150_000, delta=delta),
        lc.solve(lattice, 1.0, T, delta),
    )
    q = ORDERS @ reciprocal(lattice.cell)
    for signal in (lambda s: s.s2(q), lambda s: s.s3(q[:3], q[1:4]), lambda s: s.survival):
        assert_near(signal(run), signal(exact).value, signal(exact).error + 1e-3)
    slack = 4 * run.covariance_error() + exact.covariance_error()
    assert (np.abs(run.covariance() - exact.covariance()) <= slack).all()


def test_the_solvers_map_of_a_tissue_is_its_s2():
    exact = lc.solve(lc.tissue(), T=200.0)
    axis = lc.signals.map_axis(2.0, 40)
    direct = exact.s2(np.stack(np.meshgrid(axis, axis), axis=-1)[16:26, 18:36]).value
    assert exact.s2_map(2.0, 40)[16:26, 18:36] == pytest.approx(direct, abs=2e-3)


def test_errors_match_the_scatter_over_seeds_as_survivors_dwindle():
    q, seeds = ORDERS @ reciprocal(SQUARE), 150
    runs = [lc.simulate(RELAXING, T=50.0, particles=10_000, seed=seed) for seed in range(seeds)]
    signals = {
        "s2": lambda run: run.s2(q),
        "s3": lambda run: run.s3(q[:3], q[1:4]),
        "survival": lambda run: run.survival,
        "covariance": lambda run: lc.Estimate(run.covariance(), run.covariance_error()),
    }
    for name, signal in signals.items():
        found = [signal(run) for run in runs]
        scatter = np.std([np.real(each.value) for each in found], axis=0, ddof=1)
        stated = np.mean([each.error for each in found], axis=0)
        assert scatter / stated == pytest.approx(1, abs=4 / np.sqrt(2 * seeds)), name
    assert runs[0].s3(q[0], q[1]).error > 1.8 * runs[0].s2(q[0]).error


def test_a_run_of_sums_counts_the_same_survivors():
    run, summed = (
        lc.simulate(RELAXING, T=30.0, particles=20_000, keep=keep) for keep in ("positions", "sums")
    )
    q = ORDERS[:4] @ reciprocal(SQUARE)
    assert summed.survival == run.survival
    assert summed.s2(q).value == pytest.approx(run.s2(q).value, abs=1e-3)
    assert summed.s3(q[0], q).value == pytest.approx(run.s3(q[0], q).value, abs=1e-3)
    assert summed.covariance() == pytest.approx(run.covariance())


@pytest.mark.parametrize("options", [{}, {"keep": "sums"}, {"delta": 50.0}])
def test_a_run_without_survivors_has_no_signal_and_says_so(options):
    run = lc.simulate(RELAXING, T=2000.0, particles=2000, **options)
    q = reciprocal(SQUARE)
    assert run.survival.value == 0 < run.survival.error
    assert np.isnan(run.s2(q).value).all()
    assert np.isinf(run.s3(q, q).error).all()
    numbers = {warning.code: warning.numbers for warning in lc.reconstruct(run).warnings}
    assert numbers["few-survivors"] == {"survivors": 0, "walkers": 2000}


@pytest.mark.parametrize("duration", [0.3, 60.0])
def test_walkers_know_their_compartments(duration):
    tracks = lc.trace(MIXED, duration=duration, particles=20_000, frames=3, seed=1)
    is_left = tracks.compartments >= 0
    points, labels = tracks.positions[is_left], tracks.compartments[is_left]
    assert MIXED.in_fluid(points).all()
    assert np.array_equal(MIXED.compartments.is_outside(points), labels == 0)
    assert np.array_equal(MIXED.compartments.nearest(points[labels > 0]), labels[labels > 0])
    assert is_left[0].all()
    assert (is_left[1:] <= is_left[:-1]).all()
    assert 0 < (~is_left[2]).sum() < (~is_left[3]).sum()
    assert np.array_equal(tracks.positions[3, ~is_left[2]], tracks.positions[2, ~is_left[2]])


def test_compartments_exchange_at_the_rate_of_theory():
    run = lc.simulate(enclosed(lc.Disk((5, 5), 3), 0.002), T=300.0, particles=200_000)
    share = np.pi * 9 / 100
    rate = 0.002 * 6 * np.pi / (100 * share * (1 - share))
    assert run.compartments.mean(axis=1) == pytest.approx(share, abs=0.004)
    memory = np.corrcoef(run.compartments)[0, 1:]
    assert memory == pytest.approx(np.exp(-rate * np.array([300, 600])), abs=0.01)
    plain = lc.simulate(lc.slabs(), particles=100)
    assert plain.compartments.shape == (3, 100)
    assert not plain.compartments.any()
    assert plain.survival == lc.Estimate(1, 0)
