import gc
import threading
import weakref
from concurrent.futures import Future
from functools import partial

import pytest

from lattice_core.cancelling import checkpoint
from lattice_dashboard.jobs.pool import FairPool


@pytest.fixture
def pool():
    pool = FairPool(threads=1, patience=600)
    yield pool
    pool.close()


def chunks(log, name, count):
    yield [partial(log.append, name) for _ in range(count)]
    return name


def test_jobs_take_turns_so_a_small_one_ends_first(pool):
    gate, log = threading.Event(), []
    pool.submit(gate.wait)
    large, small = pool.start(chunks(log, "L", 50)), pool.start(chunks(log, "s", 3))
    gate.set()
    assert (small.result(10), large.result(10)) == ("s", "L")
    assert "".join(log) == "sLsLsL" + "L" * 47


def test_cancel_reaches_a_task_that_is_running(pool):
    entered = threading.Event()

    def endless():
        while True:
            entered.set()
            checkpoint()

    job = pool.submit(endless)
    assert entered.wait(10)
    job.cancel()
    assert pool.submit(int).result(10) == 0


def test_cancel_stops_the_work_and_frees_its_memory(pool):
    entered, gate, log = threading.Event(), threading.Event(), []

    def recipe(held):
        yield [lambda: (entered.set(), gate.wait()), partial(log.append, held)]

    held = set()
    memory, job = weakref.ref(held), pool.start(recipe(held))
    del held
    assert entered.wait(10)
    job.cancel()
    gate.set()
    pool.submit(int).result(10)
    gc.collect()
    assert log == []
    assert memory() is None


def test_a_failing_job_harms_no_other(pool):
    def broken():
        yield [lambda: 1 / 0]

    failing, sound = pool.start(broken()), pool.start(chunks([], "fine", 5))
    with pytest.raises(ZeroDivisionError):
        failing.result(10)
    assert sound.result(10) == "fine"


def test_work_on_a_cluster_holds_no_thread(pool):
    remote = Future()

    def recipe():
        yield [lambda: remote]
        return remote.result(0)

    job = pool.start(recipe())
    assert [pool.submit(lambda: "free").result(10) for _ in range(3)] == ["free"] * 3
    assert not job.done()
    remote.set_result(7)
    assert job.result(10) == 7


def test_a_task_that_cannot_be_split_does_not_block_the_pool():
    pool, gate = FairPool(threads=1, patience=0.01), threading.Event()
    entered = threading.Event()
    stuck = pool.submit(lambda: (entered.set(), gate.wait()))
    assert entered.wait(10)
    assert pool.submit(lambda: "served").result(10) == "served"
    assert not stuck.done()
    gate.set()
    pool.close()
