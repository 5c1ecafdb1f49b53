"""The tables hold no randomness, so their errors can be computed without walking."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lattice_core.diffusion.walkers.cache import SharedCache
from lattice_core.diffusion.walkers.choices import tabulate
from lattice_core.diffusion.walkers.legs import mesh_of
from lattice_core.diffusion.walkers.network import NODE, cell_of, coarsen
from lattice_core.geometry import presets


@pytest.mark.parametrize("name", ["hexagonal_cylinders", "square_triangles"])
@pytest.mark.parametrize("briefest", [0, 0.4, 1e6])
def test_a_network_keeps_the_diffusivity_however_few_nodes_remain(reference, name, briefest):
    mesh = mesh_of(getattr(presets, name)())
    network, count = coarsen(mesh, briefest), len(mesh.areas)
    sources, places, weights = network.links
    targets, jumps = places & NODE, np.column_stack(cell_of(places)) @ mesh.cell
    links = sparse.csc_array((weights, (sources, targets)), shape=(count, count))
    pull = np.column_stack([np.bincount(sources, weights * jump, count) for jump in jumps.T])
    corrector = spsolve(sparse.diags_array(links.sum(axis=1) + 1e-10).tocsc() - links, pull)
    drops = jumps + corrector[targets] - corrector[sources]
    diffusivity = drops.T * weights @ drops / 2 / network.areas[np.unique(sources)].sum()
    at_100, at_300 = (np.array(row["value"]) for row in reference[name]["covariance"][1:])
    exact = (at_300 - at_100) / 400
    assert np.abs(diffusivity - exact).max() < 0.004 * exact[0, 0]
    assert abs(links - links.T).max() < 1e-12
    assert briefest < 1e6 or len(np.unique(sources)) == 1


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(1e-9, 1e3)), min_size=1, max_size=40))
def test_alias_tables_give_each_outcome_its_weight(entries):
    rows, weights = map(np.array, zip(*entries, strict=True))
    table = tabulate(rows, np.arange(len(rows)), weights, 4)
    below = table.thresholds / 2**32
    slots = np.bincount(table.outcomes, np.column_stack([below, 1 - below]).ravel())
    odds = slots / np.bincount(rows)[rows]
    np.testing.assert_allclose(odds, weights / np.bincount(rows, weights)[rows], atol=1e-9)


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
