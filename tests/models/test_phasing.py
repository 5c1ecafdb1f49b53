import contextlib
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from long_time import MILLION, Product, walked

from lattice_core.checks import InputError
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import hexagonal_cylinders, slabs, square_triangles
from lattice_core.imaging.reconstruction import reconstruct
from lattice_core.imaging.survey import survey
from lattice_core.models.phasing import Phasing
from lattice_core.studies.paper import FIG_4, FIG_5, TABLE_I
from lattice_core.studies.truth import compare

CYLINDERS, TRIANGLES = hexagonal_cylinders(), square_triangles()
SIGNS, PHASES = (survey(Product(lattice, MILLION)) for lattice in (CYLINDERS, TRIANGLES))


def turn(angle):
    return math.remainder(angle, math.tau)


@pytest.fixture
def phasing():
    return Phasing(PHASES, FIG_5)


def test_clicking_through_fig_4_gives_its_signs():
    phasing = Phasing(survey(walked(CYLINDERS, particles=10**6)), FIG_4)
    for first, second, third in FIG_4.triplets:
        phasing.pick(first)
        phasing.pick(second)
        assert phasing.selection == [first, second, third]
    signs = {name: math.cos(phasing.peak(hk).phase) for name, hk in FIG_4.letters.items()}
    assert signs == {"A": -1, "B": -1, "C": -1, "D": -1, "E": -1, "F": 1, "G": -1, "H": 1}
    assert phasing.mode == "sign"
    assert phasing.steps[0].text == "s(E) = sign S3(B, C, E) · s(B) · s(C) = (−1)(−1)(−1) = −1"


def test_stepping_follows_fig_5_to_the_exact_phases():
    phasing = Phasing(survey(walked(TRIANGLES, particles=10**6)), FIG_5)
    for names in [("A", "A", "C"), ("−D", "−D", "F"), ("A", "−D", "E"), ("−E", "−E", "G")]:
        step = phasing.step()
        assert step.names == names
        assert abs(step.phase - TABLE_I[names[2]].analytic) < 4 * step.phase_error < 0.2


def test_the_equation_shows_its_numbers():
    phasing = Phasing(survey(Product(TRIANGLES)), FIG_5)
    step = [phasing.step() for _ in range(4)][-1]
    numbers = "−1.571 − 1.807 − 1.807 = −5.185 ≡ 1.098 ± 0.001"
    assert step.text == f"φ(G) = arg S3(−E, −E, G) − φ(−E) − φ(−E) = {numbers}"
    assert step.latex.endswith(r"-1.571 - 1.807 - 1.807 = -5.185 \equiv 1.098 \pm 0.001")
    assert step.latex.isascii()


def test_errors_of_steps_and_checks_match_their_scatter():
    chained, residuals = [], []
    for seed in range(30):
        phasing = Phasing(survey(Product(TRIANGLES, MILLION, seed), q_max=2), FIG_5)
        last = [phasing.step() for _ in range(4)][-1]
        check = phasing.add_triplet((2, 0), (0, -2))
        chained.append((last.phase - 1.0985) / last.phase_error)
        residuals.append(check.residual / check.phase_error)
    for scores in (chained, residuals):
        assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_an_unknown_peak_proposes_a_pair_and_a_second_click_takes_it(phasing):
    phasing.pick((1, -1))
    assert phasing.proposed
    assert phasing.steps == []
    assert sorted(phasing.selection[:2]) == [(-1, 0), (0, 1)]
    assert "give E" in phasing.hint
    phasing.pick((1, -1))
    assert phasing.peak((-1, 1)).phase == -phasing.peak((1, -1)).phase == -phasing.steps[0].phase


def test_a_click_snaps_to_the_nearest_peak(phasing):
    assert phasing.nearest((1.1, -0.7)) == (2, -1)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ((1, 0), (0, 1), r"\(−1, −1\), is extinct: it has no phase"),
        ((1, 1), (0, 1), r"^\(1, 1\) is extinct: it has no phase"),
        ((1, 0), (-1, 0), "are mirrors"),
        ((2, 0), (1, 0), "C has no phase yet"),
        ((0, 0), (1, 0), "is the origin"),
        ((40, 0), (1, 0), "not among the peaks"),
        ((0.5, 0), (1, 0), "h is 0.5"),
        ("B", (1, 0), "give its indices"),
    ],
)
def test_a_refusal_gives_the_reason_and_changes_nothing(phasing, first, second, message):
    with pytest.raises(InputError, match=message):
        phasing.add_triplet(first, second)
    assert phasing.history == []


def test_a_triplet_cannot_check_itself(phasing):
    phasing.add_triplet((1, 0), (1, 0))
    with pytest.raises(InputError, match="has been used"):
        phasing.add_triplet((2, 0), (-1, 0))


def test_a_peak_out_of_reach_is_refused_and_clears_the_selection(phasing):
    phasing.pick((1, 0))
    with pytest.raises(InputError, match="No two known peaks"):
        phasing.pick((3, 0))
    assert phasing.selection == []


def test_undo_goes_back_through_the_selection_the_fit_and_the_triplets(phasing):
    phasing.step()
    before = phasing.result
    phasing.finish()
    assert len(phasing.steps) > 8
    phasing.undo()
    assert phasing.result is before
    phasing.pick((1, 0))
    phasing.undo()
    assert len(phasing.steps) == 1
    for _ in range(2):
        phasing.undo()
        assert len(phasing.result.q) == 4


def test_finish_equals_the_automatic_reconstruction():
    phasing = Phasing(PHASES)
    phasing.finish()
    np.testing.assert_allclose(phasing.result.chi, reconstruct(Product(TRIANGLES, MILLION)).chi)
    assert phasing.step() is None
    assert phasing.peak((1, 1)).phase is None


def test_watchers_hear_of_each_move_once(phasing):
    heard = []
    phasing.param.watch(lambda *_: heard.append(len(phasing.result.q)), ["steps", "result", "hint"])
    phasing.step()
    assert heard == [6]


@pytest.mark.parametrize(("read", "figure"), [(SIGNS, FIG_4), (PHASES, FIG_5)])
def test_seeds_only_move_the_origin(read, figure):
    phasing = Phasing(read, figure)
    for _ in range(4):
        phasing.step()
    before, seeds = phasing.result, phasing.seeds
    phasing.set_seeds(
        {hk: phase + more for (hk, phase), more in zip(seeds.items(), (1, -2), strict=True)}
    )
    shift = np.linalg.solve([phasing.peak(hk).q for hk in seeds], (1, -2))
    assert phasing.mode == "phase"
    np.testing.assert_allclose(
        phasing.result.chi, before.chi * np.exp(1j * before.q @ shift), atol=0.01
    )


@pytest.mark.parametrize(
    "seeds",
    [{(2, 0): 0, (0, 1): 0}, {(1, 0): 0}, {(1, 0): 0, (-1, 0): 0}, {(1, 0): 0, (0, 1): math.nan}],
)
def test_seeds_must_fix_the_origin(phasing, seeds):
    with pytest.raises(InputError, match="The seeds"):
        phasing.set_seeds(seeds)


def test_signs_need_symmetry(phasing):
    with pytest.raises(InputError, match="point-symmetric"):
        phasing.set_mode("sign")
    symmetric = Phasing(SIGNS, FIG_4)
    symmetric.step()
    symmetric.set_mode("phase")
    assert 0 < abs(turn(symmetric.steps[0].phase - math.pi)) < 4 * symmetric.steps[0].phase_error


def test_slabs_have_one_seed_and_an_empty_cell_none():
    assert list(Phasing(survey(Product(slabs(), MILLION))).seeds) == [(0, 1)]
    empty = Phasing(survey(Product(Lattice(np.eye(2)), MILLION)), FIG_5)
    assert empty.step() is None
    empty.finish()
    assert "nothing to phase" in empty.hint
    assert empty.result.warnings


def test_a_budget_limits_the_clicks_and_the_fit():
    phasing = Phasing(PHASES, budget=2)
    phasing.step()
    assert phasing.triplets_left == 1
    phasing.step()
    with pytest.raises(InputError, match="budget of 2"):
        phasing.pick((1, 0))
    phasing.finish()
    assert len(phasing.result.q) == 8
    assert compare(phasing.result, TRIANGLES).wrong > 0.04


MOVES = st.one_of(
    st.tuples(st.just("pick"), st.tuples(st.integers(-2, 2), st.integers(-2, 2))),
    st.tuples(st.sampled_from(["step", "step", "undo", "finish", "reset"])),
    st.tuples(st.just("set_mode"), st.sampled_from(["sign", "phase"])),
    st.tuples(
        st.just("set_seeds"),
        st.dictionaries(
            st.sampled_from([(1, 0), (0, 1), (-1, -1)]), st.sampled_from([0, math.pi, 0.7, -9]),
            min_size=2, max_size=2,
        ),
    ),
)  # fmt: skip


@settings(max_examples=25)
@given(st.lists(MOVES, max_size=10))
def test_the_history_restores_any_session(moves):
    phasing, restored = Phasing(SIGNS, FIG_4), Phasing(SIGNS, FIG_4)
    for name, *arguments in moves:
        with contextlib.suppress(InputError):
            getattr(phasing, name)(*arguments)
    restored.replay(json.loads(json.dumps(phasing.history)))
    assert (restored.steps, restored.peaks) == (phasing.steps, phasing.peaks)


@pytest.mark.parametrize(
    "history",
    ["x", [None], [[1, 0, 1]], [["finish"], ["finish"]], [[1, 0, 1, 0], ["mode", "phase"]],
     [["seeds", 1, 0, "0", 0, 1, 0]], [["mode", []]], [[1, 0, [], 0]], [[10**30, 0, 1, 0]]],
)  # fmt: skip
def test_a_bad_history_is_refused_whole(phasing, history):
    phasing.step()
    with pytest.raises(InputError):
        phasing.replay(history)
    assert phasing.history == [[-1, 0, -1, 0]]


def test_a_triplet_that_noisy_signals_refuse_waits_for_better_ones_until_the_next_move(phasing):
    for _ in range(8):
        phasing.step()
    noisy = Phasing(survey(Product(TRIANGLES, 5 * MILLION)), FIG_5)
    assert noisy.restore(phasing.record)
    assert 0 < len(noisy.steps) < 8
    clear = phasing.fresh()
    assert clear.restore(noisy.record) == []
    assert clear.record == phasing.record

    noisy.undo()
    clear.restore(noisy.record)
    assert clear.history == noisy.history
