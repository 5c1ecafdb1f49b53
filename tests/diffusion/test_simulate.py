import os
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lattice_core.cancelling import Cancelled
from lattice_core.checks import InputError
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.simulation import simulate
from lattice_core.diffusion.trace import trace
from lattice_core.diffusion.walk import Walk
from lattice_core.geometry.presets import hexagonal_cylinders, slabs, square_triangles

LATTICE = hexagonal_cylinders()


@pytest.mark.parametrize(
    "options", [{"particles": 50_000}, {"particles": 2500, "walker": "paper", "delta": 20}]
)
def test_a_seed_gives_the_same_walk_however_it_is_shared_out(options):
    alone = simulate(LATTICE, seed=3, workers=1, **options)
    with ThreadPoolExecutor(2) as executor:
        elsewhere = simulate(LATTICE, seed=3, executor=executor, **options)
    assert np.array_equal(alone.positions, elsewhere.positions)
    assert np.array_equal(
        alone.positions, simulate(LATTICE, seed=3, workers=3, **options).positions
    )


def test_no_two_walkers_or_seeds_share_a_path():
    first, second = (simulate(LATTICE, particles=50_000, seed=seed).positions for seed in (0, 1))
    assert len(np.unique([first, second])) == 2 * first.size
    steps = (first[1] - first[0])[:, 0]
    for other in ((second[1] - second[0])[:, 0], (first[2] - first[1])[:, 0], np.roll(steps, 1)):
        assert abs(np.corrcoef(steps, other)[0, 1]) < 4 / np.sqrt(len(steps))


def test_chunks_can_be_pickled_and_run_in_any_order():
    walk = Walk(LATTICE, Settings(particles=40_000))
    positions = walk.empty_tracks().positions
    assert walk.chunk_count > 1
    for index in reversed(range(walk.chunk_count)):
        task = pickle.dumps(walk.chunk)
        assert len(task) < 2000
        positions[:, walk.span(index)] = pickle.loads(task)(index).positions
    assert np.array_equal(positions, simulate(LATTICE, particles=40_000).positions)


@pytest.fixture
def cluster():
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    # By default, Dask tries to reach a dead worker for half a minute.
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=100,
        ) as local,
    ):
        yield local


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_walk_though_a_worker_dies(cluster):
    victims = [cluster.workers[0].pid]

    def kill_one(done, total):
        if done > total / 5 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    with cluster.get_client() as client:
        executor = client.get_executor()
        run = simulate(LATTICE, particles=400_000, executor=executor, progress=kill_one)
        sums = simulate(LATTICE, particles=20_000, executor=executor, keep="sums")
        client.wait_for_workers(2, timeout=60)
    assert not victims
    assert np.array_equal(run.positions, simulate(LATTICE, particles=400_000).positions)
    assert np.allclose(sums.covariance(), simulate(LATTICE, particles=20_000).covariance())


def test_progress_counts_walkers():
    calls = []
    simulate(LATTICE, particles=50_001, progress=lambda *call: calls.append(call))
    assert len(calls) > 2
    assert calls == sorted(set(calls))
    assert calls[-1] == (50_001, 50_001)


@pytest.mark.parametrize("hook", [lambda event: event, lambda event: event.is_set])
def test_cancel_stops_at_the_next_chunk(hook):
    event, calls = threading.Event(), []
    with pytest.raises(Cancelled):
        simulate(LATTICE, cancel=hook(event), progress=lambda *_: calls.append(event.set()))
    assert len(calls) == 1


def test_a_walker_takes_at_most_64_bytes():
    def peak(particles):
        tracemalloc.start()
        run = simulate(LATTICE, particles=particles, workers=1)
        run.s2_map(), run.s3_matrix([[0, 0]], [[0, 0]]), run.s3_ray([1, 0], [0, 1], [1.0])
        run.s2([1, 0]), run.covariance()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert 40 < (peak(400_000) - peak(150_000)) / 250_000 <= 64


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"D0": float("nan")}, "nan µm²/ms"),
        ({"T": -1}, "-1 ms"),
        ({"T": "100"}, "'100' ms"),
        ({"particles": 0}, "particles is 0"),
        ({"particles": 2.5}, "2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"delta": 101}, "101 ms"),
        ({"walker": "fast"}, "'fast'.*default, paper"),
        ({"workers": 0}, "workers is 0"),
        ({"keep": "all"}, "'all'"),
        ({"q_max": 3}, "q_max is 3"),
        ({"keep": "sums", "q_max": 1000}, "1000 rad/µm"),
        ({"keep": "sums", "q_max": 0.1}, "0.1 rad/µm"),
        ({"executor": "tcp://cluster"}, "get_executor"),
        ({"progress": True}, "progress is True"),
        ({"cancel": 1}, "cancel is 1"),
        ({"particles": 10**11}, "100,000,000,000.*memory"),
        ({"particles": 10**400, "keep": "sums"}, "Use fewer"),
        ({"T": 1e15}, r"1e\+15 ms"),
        ({"T": 1e300, "D0": 1e300, "walker": "paper"}, "Shorten"),
    ],
)
def test_bad_input_is_refused_with_its_value(options, quoted):
    with pytest.raises(InputError, match=quoted):
        simulate(LATTICE, **options)


def test_only_a_lattice_can_be_walked():
    with pytest.raises(InputError, match="'cylinders'"):
        simulate("cylinders")


@pytest.mark.parametrize("duration", [0.5, 100])
def test_traced_paths_spread_as_they_should(duration):
    paths = trace(slabs(), D0=2, duration=duration, particles=4000, frames=10, seed=1).positions
    assert paths.shape == (11, 4000, 2)
    assert slabs().in_fluid(paths).all()
    spread = np.mean((paths[1:, :, 0] - paths[0, :, 0]) ** 2, axis=1)
    assert spread == pytest.approx(4 * np.linspace(0, duration, 11)[1:], rel=4 * np.sqrt(2 / 4000))


def test_a_trace_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="10,000,000 and frames is 10,000"):
        trace(square_triangles(), particles=10**7, frames=10**4)
