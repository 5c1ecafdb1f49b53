import asyncio
import threading
from dataclasses import replace

import numpy as np
import pytest
from bokeh.document import Document
from browser.driver import eventually

import lattice_core as lc
from lattice_core.budget import Cost, OverBudget, announce
from lattice_core.cancelling import checkpoint
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.trace import trace
from lattice_core.diffusion.walk import Walk
from lattice_core.models.outcome import NOISE_FREE, WALKERS, Request
from lattice_dashboard.commands.options import cluster_at
from lattice_dashboard.jobs.background import Background
from lattice_dashboard.jobs.limits import Limits
from lattice_dashboard.jobs.pool import FairPool
from lattice_dashboard.jobs.results import Results
from lattice_dashboard.jobs.runner import Runner
from lattice_dashboard.jobs.services import Services

LATTICE = lc.hexagonal_cylinders()


def request(**settings):
    return Request(LATTICE, WALKERS, Settings(**{"particles": 2000} | settings))


@pytest.fixture
def pool():
    pool = FairPool(threads=1, patience=600)
    yield pool
    pool.close()


def test_identical_requests_share_one_computation_which_is_the_library_run(pool):
    results = Results(pool, Limits())
    first, second = (results.claim(request(particles=40_000)) for _ in range(2))
    assert first is second
    results.release(first)
    outcome, run = second.future.result(120), lc.simulate(LATTICE, particles=40_000)
    np.testing.assert_array_equal(outcome.signals.positions, run.positions)
    np.testing.assert_allclose(outcome.map.s2, run.s2_map(), atol=1e-4)


def test_a_lattices_name_does_not_travel_through_the_cache(pool):
    results = Results(pool, Limits())
    named = replace(request(), lattice=lc.Lattice(LATTICE.cell, LATTICE.solids, name="my secret"))
    results.claim(named).future.result(120)
    assert results.claim(request()).future.result(120).truth.name == LATTICE.name


def test_work_that_nobody_waits_for_stops(pool):
    results, gate = Results(pool, Limits()), threading.Event()
    pool.submit(gate.wait)
    computation = results.claim(request())
    results.release(computation)
    gate.set()
    assert computation.future.cancelled()
    assert results.memory == 0


def test_the_cache_keeps_the_latest_results_within_its_size(pool):
    results, finished = Results(pool, Limits(cache_mb=10)), []
    for seed in range(4):
        finished.append(results.claim(request(seed=seed)))
        finished[-1].future.result(120)
        results.release(finished[-1])
    assert 0 < results.memory <= 10e6
    assert results.claim(request(seed=3)) is finished[3]
    assert results.claim(request(seed=0)) is not finished[0]


@pytest.mark.parametrize(
    ("limits", "settings", "flag"),
    [
        ({"max_particles": 1000}, {}, "--max-particles"),
        ({"max_work": 1}, {"walker": "paper", "D0": 300}, "--max-work"),
        ({"max_memory_mb": 40}, {"particles": 10**6}, "--max-memory-mb"),
    ],
)
def test_a_refusal_names_its_limit_and_starts_nothing(pool, monkeypatch, limits, settings, flag):
    monkeypatch.setattr(Walk, "set_up", None)
    results = Results(pool, Limits(**limits))
    with pytest.raises(lc.InputError, match=flag):
        results.claim(request(**settings)).future.result(60)
    assert results.memory == 0


def test_too_many_particles_are_refused_without_the_pool(pool):
    with pytest.raises(lc.InputError, match="--max-particles"):
        Results(pool, Limits(max_particles=1000)).claim(request())
    assert len(pool) == 0


@pytest.mark.parametrize(("engine", "pricing"), [(WALKERS, "Walk"), (NOISE_FREE, "hierarchy")])
def test_a_runs_cost_is_found_on_the_pool(pool, monkeypatch, engine, pricing):
    def note_thread(*_):
        raise LookupError(threading.current_thread().name)

    monkeypatch.setattr(f"lattice_dashboard.jobs.results.{pricing}", note_thread)
    computation = Results(pool, Limits()).claim(replace(request(), engine=engine))
    with pytest.raises(LookupError, match="pool-"):
        computation.future.result(60)


def test_a_late_refusal_is_reported_and_keeps_the_last_results():
    services, complaints, shown = Services(Limits(threads=1, max_memory_mb=100)), [], []
    background = Background(Document(), services, complaints.append)
    runner = Runner(services.results, background)
    for particles in (2000, 10**7):
        runner.start(request(particles=particles), shown.append)
        assert runner.running
        eventually(lambda: asyncio.run(background.catch_up(0)) or not runner.running)
    services.pool.close()
    assert ["--max-memory-mb" in complaint for complaint in complaints] == [True]
    assert runner.status == "The run was refused."
    assert [services.results.claim(request()).future.result(0)] == shown


def crowded(radius):
    """A lattice that no cache knows."""
    return lc.Lattice(4 * np.eye(2), [lc.Disk(center, radius) for center in np.ndindex(4, 4)])


@pytest.mark.parametrize(
    ("limits", "flag"),
    [({"max_work": 2}, "--max-work"), ({"max_memory_mb": 99}, "--max-memory-mb")],
)
def test_a_solve_past_a_limit_is_refused_before_it_begins(pool, monkeypatch, limits, flag):
    monkeypatch.delattr(Request, "compute")
    asked = Request.noise_free(crowded(0.31), 1, 100, 0)
    with pytest.raises(lc.InputError, match=f"Solving this lattice .*{flag}"):
        Results(pool, Limits(**limits)).claim(asked).future.result(60)


@pytest.mark.parametrize(
    "work",
    [
        lambda: trace(crowded(0.32)),
        lambda: lc.solve(crowded(0.32)).s2([1, 0]),
        lambda: lc.plan_scan(crowded(0.32)),
    ],
)
@pytest.mark.parametrize(
    ("limits", "flag"), [({"max_work": 0.2}, "--max-work"), ({"max_memory_mb": 9}, "--max-memory")]
)
def test_set_ups_solves_and_plans_of_any_tab_count_against_the_limits(pool, work, limits, flag):
    accounts = Results(pool, Limits(**limits)).accounts
    with pytest.raises(OverBudget, match=flag):
        pool.submit(accounts.charged(work)).result(60)
    assert accounts.memory == 0


def test_work_that_outlasts_its_estimate_is_stopped(pool):
    def endless():
        while True:
            checkpoint()

    with pytest.raises(OverBudget, match=r"stopped .* 0\.05 s .*--max-work"):
        pool.submit(Results(pool, Limits(max_work=0.05)).accounts.charged(endless)).result(60)


def test_a_running_solve_and_the_walks_share_one_limit_on_memory(pool):
    results, cost = Results(pool, Limits(max_memory_mb=100)), Cost("This", 0, 60 * 10**6)
    with results.accounts.open():
        announce(cost)
        announce(cost)  # the same step again needs no more
        with pytest.raises(lc.InputError, match="60 MB are in use"):
            results.claim(request(particles=10**6)).future.result(120)
    results.claim(request(particles=10**6)).future.result(120)
    with results.accounts.open(), pytest.raises(OverBudget, match="This needs 60 MB"):
        announce(cost)


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("LATTICE_MAX_PARTICLES", "1e5")
    monkeypatch.setenv("LATTICE_THREADS", "")
    assert Limits.from_environment().max_particles == 100_000
    monkeypatch.setenv("LATTICE_MAX_WORK", "lots")
    with pytest.raises(lc.InputError, match="LATTICE_MAX_WORK is 'lots'"):
        Limits.from_environment()


def test_a_cluster_gives_the_server_the_same_run(pool):
    from distributed import LocalCluster

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, cluster_at(cluster.scheduler_address) as executor:
        outcome = (
            Results(pool, Limits(), executor).claim(request(particles=40_000)).future.result(120)
        )
    expected = lc.simulate(LATTICE, particles=40_000)
    np.testing.assert_array_equal(outcome.signals.positions, expected.positions)


def test_a_cluster_without_workers_says_what_is_waited_for(capsys):
    from distributed import LocalCluster

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, cluster_at(address := cluster.scheduler_address):
        assert f"waits for the first to join: dask worker {address}" in capsys.readouterr().err
