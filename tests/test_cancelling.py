"""Long work stops at whichever checkpoint it is called off, and leaves no damage behind."""

import itertools
import threading

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.benchmarks.stopwatch import unseen
from lattice_core.cancelling import cancellable, holding


def after(calls):
    count = itertools.count()
    return lambda: next(count) >= calls


@pytest.mark.parametrize("calls", [0, 3, 8, 30])
def test_a_cancelled_set_up_walks_nobody_and_can_be_made_again(calls):
    lattice, seen = unseen(lc.hexagonal_cylinders()), []
    with pytest.raises(lc.Cancelled, match="The work was cancelled"):
        lc.simulate(lattice, delta=4, cancel=after(calls), progress=lambda *done: seen.append(done))
    assert not seen
    run = lc.simulate(lattice, particles=20_000)
    assert (np.abs(run.covariance() - 91.06 * np.eye(2)) < 4 * run.covariance_error()).all()


def test_a_cancelled_solve_can_be_made_again():
    solution = lc.solve(unseen(lc.hexagonal_cylinders()))
    for calls in (0, 2, 5):
        with cancellable(after(calls)), pytest.raises(lc.Cancelled):
            solution.s2([0.1, 0])
    assert solution.covariance()[0, 0] == pytest.approx(91.06, rel=0.003)


def test_a_plan_stops_even_when_its_lattice_is_solved_already():
    lattice = lc.hexagonal_cylinders()
    plan = lc.plan_scan(lattice, lc.Scanner())
    for work in (lambda: lc.plan_scan(lattice, lc.Scanner()), lambda: lc.compare_spreads(plan)):
        with cancellable(after(3)), pytest.raises(lc.Cancelled):
            work()


def test_waiting_for_the_set_up_of_another_thread_can_be_called_off():
    lock = threading.Lock()
    with lock, cancellable(after(1)), pytest.raises(lc.Cancelled), holding(lock):
        pass
