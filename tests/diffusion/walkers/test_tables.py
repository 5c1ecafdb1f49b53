"""The tables hold no randomness, so their errors can be computed without walking."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.walkers.alias import follow, tabulate
from lattice_core.diffusion.walkers.cache import SharedCache
from lattice_core.diffusion.walkers.legs import LegPlan
from lattice_core.diffusion.walkers.links import grouped, product
from lattice_core.diffusion.walkers.lookup.network import coarsen
from lattice_core.diffusion.walkers.places import NODE, pack, shift_of
from lattice_core.diffusion.walkers.random_bits import STREAMS, coarse_normals, draw_bits
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.kernels import bare_kernel
from lattice_core.signals import Estimate

from .exact import Move, exact_s2, pair_course


def tables_s2(lattice, T, delta, q):
    """With the error that endless walkers would state, which is their bias alone."""
    course, q = pair_course(lattice, T, delta), np.asarray(q, dtype=float)
    signal = Estimate(exact_s2(course, q), 0.0)
    return course.legs.bias().of_signal(signal, lattice.cell, np.zeros((2, 2)), q)


@pytest.mark.parametrize("name", ["hexagonal_cylinders", "square_triangles"])
@pytest.mark.parametrize("least_stay", [0, 0.4, 1e6])
def test_a_network_keeps_the_diffusivity_however_few_nodes_remain(reference, name, least_stay):
    mesh = LegPlan.of(getattr(presets, name)(), "default", 1.0, 100.0).mesh()
    network = coarsen(mesh, least_stay)
    sources, (_, places, weights), count = (
        network.links.sources(),
        network.links,
        len(network.areas),
    )
    targets, jumps = places & NODE, np.column_stack(shift_of(places, mesh.cell))
    links = sparse.csc_array((weights, (sources, targets)), shape=(count, count))
    pull = np.column_stack([np.bincount(sources, weights * jump, count) for jump in jumps.T])
    system = sparse.diags_array(links.sum(axis=1) + 1e-10).tocsc() - links
    corrector = spsolve(system, pull).reshape(count, 2)
    drops = jumps + corrector[targets] - corrector[sources]
    diffusivity = drops.T * weights @ drops / 2 / network.areas.sum()
    at_100, at_300 = (np.array(row["value"]) for row in reference[name]["covariance"][1:])
    exact = (at_300 - at_100) / 400
    assert np.abs(diffusivity - exact).max() < 0.001 * exact[0, 0]
    assert abs(links - links.T).max() < 1e-12
    assert least_stay < 1e6 or count == 1


@pytest.mark.parametrize(("T", "delta"), [(3, 0), (100, 0), (1e5, 0), (100, 4), (60, 60)])
def test_the_tables_of_free_fluid_follow_stejskal_and_tanner(T, delta):
    exponents = np.array([0.5, 2.0])
    q = np.sqrt(exponents / (T - delta / 3))[:, None] * [(1, 0), (0.6, 0.8)]
    signal = tables_s2(Lattice(10 * np.eye(2)), T, delta, q)
    assert (np.abs(signal.value - np.exp(-exponents)) < np.minimum(2 * signal.error, 4e-4)).all()


def slit_s2(width, T, delta, q, modes=60):
    """Across a slit, from its cosine modes and the matrix exponential of each stretch of time."""
    x, weights = np.polynomial.legendre.leggauss(400)
    x, n = (x + 1) * width / 2, np.arange(modes)
    basis = np.cos(np.outer(x, n) * np.pi / width) * np.where(n, np.sqrt(2), 1)
    rates = (n * np.pi / width) ** 2
    if delta:
        position = basis.T * (x * weights / 2) @ basis
        state = linalg.expm(1j * q * position - delta * np.diag(rates))[:, 0]
    else:
        state = basis.T @ (np.exp(1j * q * x) * weights / 2)
    return np.abs(state) ** 2 @ np.exp(-rates * (T - delta))


@pytest.mark.parametrize(
    ("width", "T", "delta", "q", "most"),
    [
        (3.8, 1, 0, 1.2, 2e-4),
        (3.8, 100, 0, 0.7, 2e-4),
        (3.8, 100, 4, 1.5, 2e-4),
        (3.8, 100, 100, 4.0, 1e-3),
        (1.0, 300, 300, 80.0, 5e-3),  # a stride is many crossings of the slit
    ],
)
def test_the_tables_of_a_slit_follow_its_modes(width, T, delta, q, most):
    exact = slit_s2(width, T, delta, q)
    signal = tables_s2(presets.slabs(10, 10 - width), T, delta, [(0, q)])
    assert 0.1 < exact < 0.9
    assert abs(signal.value - exact) < min(2 * signal.error, most)
    assert signal.error < 1.2 * most


def test_walkers_follow_their_tables():
    lattice, q = presets.square_triangles(), np.array([(0.12, 0.05), (np.pi / 5, 0)])
    signal = simulate(lattice, T=30, delta=20, particles=300_000, workers=1).s2(q)
    expected = tables_s2(lattice, 30, 20, q).value
    assert (np.abs(signal.value.real - expected) < 4 * signal.error).all()


LINKS = st.lists(
    st.tuples(
        st.integers(0, 3), *[st.integers(-3, 3)] * 2, st.integers(0, 3), st.floats(1e-9, 1e3)
    ),
    min_size=1,
    max_size=40,
)


def links_of(entries):
    sources, i, j, nodes, weights = map(np.array, zip(*entries, strict=True))
    return grouped(sources, pack(nodes, i, j), weights, 4)


def dense(links, k):
    matrix = np.zeros((4, 4), complex)
    phases = np.exp(1j * np.column_stack(shift_of(links.targets, np.eye(2))) @ k)
    np.add.at(matrix, (links.sources(), links.targets & NODE), links.weights * phases)
    return matrix


@given(LINKS)
def test_alias_tables_give_each_outcome_its_weight(entries):
    links, k = links_of(entries), np.array([0.7, 1.9])
    probabilities = Move(tabulate(links), np.eye(2)).matrix(k).toarray()
    totals = np.maximum(links.row_sums(links.weights), 1e-300)[:, None]
    np.testing.assert_allclose(
        probabilities, (dense(links, k) / totals)[:, : probabilities.shape[1]], atol=1e-9
    )


@given(LINKS, LINKS)
def test_a_product_of_links_is_that_of_their_bloch_matrices(first, second):
    first, second, k = links_of(first), links_of(second), np.array([0.7, 1.9])
    expected = dense(first, k) @ dense(second, k)
    np.testing.assert_allclose(dense(product(first, second), k), expected, atol=1e-6)


def test_walkers_choose_independently_of_their_neighbours_and_of_their_last_choice():
    coin = tabulate(grouped(np.zeros(2, int), pack(0, np.array([-1, 1]), 0), np.ones(2), 1))
    places = np.zeros(100_001, np.int64)
    follow(coin, places, np.random.default_rng(0), steps=16)
    x = shift_of(places, np.eye(2))[0] / 4
    moments = [x, x**2 - 1, *(x * np.roll(x, lag) for lag in (1, 2, 64, 128))]
    assert all(abs(moment.mean()) < 4 * moment.std() / np.sqrt(len(x)) for moment in moments)


def test_the_streams_are_xoshiro256_plus_plus():
    streams, outputs = np.repeat(np.array([1, 2, 3, 4, 0], np.uint64), STREAMS), []
    step = bare_kernel(lambda streams: draw_bits(streams))
    for _ in range(4):
        step(streams)
        outputs.append(int(streams[-1]))
    assert outputs == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_threads_share_one_set_up_and_old_ones_are_dropped():
    cache, built, together = SharedCache(most_bytes=3000, most_entries=9), [], threading.Barrier(4)

    def build(key):
        built.append(key)
        return np.zeros(1000, np.uint8)

    def fetch(_):
        together.wait()
        return cache.get(build, "a")

    with ThreadPoolExecutor(4) as pool:
        assert len({id(result) for result in list(pool.map(fetch, range(4)))}) == 1
    for key in "bcadab":
        cache.get(build, key)
    assert built == list("abcdb")


def test_coarse_normals_have_a_gaussians_characteristic_function():
    normals, waves = (
        coarse_normals(np.random.default_rng(0), (3, 333_335)),
        np.array([0.5, 1, 2, 3]),
    )
    found = np.exp(1j * waves[:, None] * normals.ravel()).mean(axis=1)
    assert np.abs(found - np.exp(-(waves**2) / 2)).max() < 4 / np.sqrt(normals.size)
