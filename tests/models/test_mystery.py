import pickle

import numpy as np
import pytest
from long_time import walked

from lattice_core.checks import InputError
from lattice_core.geometry.cell import reciprocal
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.mystery import Clues, Mystery
from lattice_core.models.puzzles import LEVELS, hidden_lattice


def started(level=1, seed=0):
    mystery = Mystery(level, seed)
    mystery.receive(Clues.of(walked(**mystery.simulation())))
    return mystery


def click(mystery, *indices):
    for index in indices:
        q = index @ reciprocal(hidden_lattice(mystery.level, mystery.seed).cell)
        mystery.pick_peak(q + 0.05)


@pytest.mark.parametrize("level", LEVELS)
def test_every_puzzle_is_connected_and_follows_from_its_seed(level):
    lattices = [hidden_lattice(level, seed) for seed in range(2)]
    assert lattices[0] != lattices[1]
    assert hidden_lattice.__wrapped__(level, 1) == lattices[1]
    assert {lattice.connectivity.summary for lattice in lattices} == {"connected"}


@pytest.mark.parametrize("level", [1, 5])
def test_the_products_own_play_solves_it(level):
    mystery = started(level)
    mystery.find_cell()
    assert mystery.check().score == 0
    assert mystery.phasing.mode == ("sign" if level == 1 else "phase")
    mystery.phasing.finish()
    verdict = mystery.reveal()
    assert mystery.phasing.result.warnings == []
    assert verdict.match > 0.92
    assert (verdict.own, verdict.score) == (0, 0)


def click_suggested(mystery, count):
    for _ in range(count):
        for peak in mystery.phasing.suggested:
            mystery.phasing.pick(peak)


@pytest.mark.parametrize(("own", "score"), [(6, 80), (3, 30), (1, 0)])
def test_only_the_students_own_triplets_earn_points(own, score):
    mystery = started()
    mystery.find_cell()
    click_suggested(mystery, own)
    mystery.phasing.step()
    mystery.phasing.finish()
    assert (mystery.check().own, mystery.verdict.score) == (own, score)


def test_a_verdict_goes_with_its_image_and_an_attempt_can_be_resumed():
    mystery = started()
    with pytest.raises(InputError, match="one peak in 2"):
        click(mystery, (2, 1), (0, 1))
    click(mystery, (1, 0), (0, 1))
    click_suggested(mystery, 4)
    mystery.phasing.step()
    verdict = mystery.check()
    (again := started()).resume(mystery.attempt)
    assert (again.verdict, again.penalty, verdict.own) == (verdict, 5, 4)
    mystery.phasing.reset()
    assert mystery.verdict is None
    mystery.phasing.take_back()
    assert mystery.check() == verdict


def test_the_chosen_peaks_become_the_basis():
    mystery = started()
    click(mystery, (0, -1), (-1, 0))
    assert mystery.stage == "phasing"
    np.testing.assert_allclose(reciprocal(mystery.cell), mystery.picked, atol=1e-12)
    np.testing.assert_allclose(mystery.phasing.peak((1, 0)).q, mystery.picked[0], atol=1e-12)
    click_suggested(mystery, LEVELS[1].budget)
    assert mystery.check().score > 90


@pytest.mark.parametrize(
    ("indices", "message", "penalty"),
    [
        ([(1, 0), (-1, 0)], "one line", 0),
        ([(2, 1), (0, 1)], "one peak in 2", 5),
        ([(0, 0)], "q = 0", 0),
        ([(0.5, 0.5)], "No peak", 0),
    ],
)
def test_a_wrong_cell_is_refused_with_the_reason(indices, message, penalty):
    mystery = started()
    with pytest.raises(InputError, match=message):
        click(mystery, *indices)
    assert (mystery.stage, mystery.picked, mystery.penalty) == ("cell", [], penalty)


def test_no_parameter_holds_the_lattice_until_the_reveal():
    mystery = started()
    assert mystery.cell is None
    mystery.find_cell()
    mystery.check()
    assert b"geometry" not in pickle.dumps((mystery.param.values(), mystery.phasing.survey))
    score = mystery.reveal().score
    assert isinstance(mystery.lattice, Lattice)
    assert b"geometry" in pickle.dumps(mystery.param.values())
    mystery.phasing.finish()
    assert mystery.check().score == score


def test_moves_out_of_turn_and_bad_puzzles_are_refused():
    with pytest.raises(InputError, match="not arrived"):
        Mystery().reveal()
    with pytest.raises(InputError, match="Find the cell first"):
        started().check()
    with pytest.raises(InputError, match="another lattice"):
        Mystery(1, 1).receive(Clues.of(walked(**Mystery().simulation())))
    with pytest.raises(InputError, match="level is 9"):
        Mystery(9)
