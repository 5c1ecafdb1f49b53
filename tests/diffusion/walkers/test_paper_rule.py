import numpy as np
import pytest
from scipy import stats

from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.walkers.ensemble import Ensemble
from lattice_core.diffusion.walkers.legs import LegPlan
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.shapes import Disk

LONGEST = np.sqrt(3 * 2 * 0.002)


def test_a_step_is_uniform_in_a_square():
    run = simulate(Lattice(10 * np.eye(2)), T=0.002, particles=50_000, walker="paper")
    steps = np.hstack(np.diff(run.positions, axis=0)) / LONGEST
    assert np.abs(steps).max() < 1
    assert stats.kstest(steps.ravel(), "uniform", (-1, 2)).pvalue > 0.001
    assert np.abs(np.corrcoef(steps.T) - np.eye(4)).max() < 4 / np.sqrt(len(steps))


def plain_steps(lattice, points, count, rng):
    points = points.copy()
    for _ in range(count):
        waiting = np.arange(len(points))
        while len(waiting):
            ends = points[waiting] + rng.uniform(-LONGEST, LONGEST, (len(waiting), 2))
            is_fluid = lattice.in_fluid(ends)
            points[waiting[is_fluid]], waiting = ends[is_fluid], waiting[~is_fluid]
    return points


CROWD = Lattice(
    4 * np.eye(2), [Disk(center, 0.05) for center in 0.13 * np.array(list(np.ndindex(4, 4)))]
)


@pytest.mark.parametrize(
    ("lattice", "start"),
    [
        (presets.hexagonal_cylinders(), (5.15, 0)),
        (presets.square_triangles(), (9.85, 9.85)),
        (presets.closed_pore(Disk((0, 0), 2)), (1.95, 0)),
        (CROWD, (0.195, 0.195)),
    ],
)
def test_the_lanes_follow_a_plain_copy_of_the_rule(lattice, start):
    rng, points = np.random.default_rng(0), np.tile(start, (20_000, 1)).astype(float)
    course = LegPlan.of(lattice, "paper", 1.0, 12 * 0.002)
    quick = course.leg(*course.stretches).advance(Ensemble(course.mesh(), rng, points)).points
    plain = plain_steps(lattice, points, 12, rng)
    assert lattice.in_fluid(quick).all()
    for direction in [(1, 0), (0, 1), (1, -1)]:
        assert stats.ks_2samp(quick @ direction, plain @ direction).pvalue > 0.001


@pytest.mark.long
def test_the_phases_have_the_bias_of_table_i():
    """The walls thin the fluid within a few ms, so 10 ms show what the paper found at 100."""
    lattice, particles = presets.square_triangles(), 700_000
    run = simulate(lattice, T=10, particles=particles, walker="paper", workers=1)
    q = np.pi / 5 * np.array([(2, 0), (1, -1), (0, -2), (2, -2)])
    s1 = (run.s1(q, 1).value + run.s1(q, 2).value) / 2
    bias, error = np.angle(s1 / lattice.chi(q)), 0.5 / np.sqrt(particles) / np.abs(s1)
    published = np.array([1.5418, -1.7874, 1.542, 1.1387]) - (1.571, -1.807, 1.571, 1.099)
    assert (np.abs(bias - published) < 4 * error).all()
    assert np.sum((bias / error) ** 2) > 100


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_cell_of_another_scale_gets_a_step_that_suits_it(scale):
    lattice, T = presets.slabs(10 * scale, 5 * scale), 0.3 * scale**2
    run = simulate(lattice, T=T, particles=10_000, walker="paper")
    assert lattice.in_fluid(run.positions).all()
    assert abs(run.covariance()[0, 0] - 2 * T) < 4 * run.covariance_error()[0, 0]
