import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pint import Quantity

import lattice_core as lc
from lattice_core import Waveform

Q = np.array([0.3, -0.4])  # of the length 0.5


@st.composite
def waveforms(draw):
    random, count = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(2, 12))
    q = random.normal(size=(count, draw(st.sampled_from([2, 3]))))
    return Waveform(random.uniform(0, 5, count) * (random.random(count) < 0.8), q - q.mean(axis=0))


@pytest.mark.parametrize(
    ("waveform", "b", "duration"),
    [
        (Waveform.pulse_pair(Q, 40), 40, 40),
        (Waveform.pulse_pair(Q, 40, 6), 40 - 6 / 3, 46),  # Stejskal and Tanner
        (Waveform.three_pulses(Q, Q, 40), 40 + 4 * 40, 80),
        (Waveform.pulse_train([Q, -Q, Q], 10), 20, 30),
        (Waveform.bipolar(Q, 40, 6, 2), 40 - 6 / 3 - 2 / 2, 48),  # Wu, Chen and Johnson
        (Waveform.double_encoding(Q, Q[::-1], 40, 9, 6), 2 * (40 - 6 / 3), 95),
        (Waveform.oscillating(Q, 0.1, 3, 2000), 30 / 2, 30),
        (Waveform.long_narrow(Q, 60, 3), 63 / 3, 63),
    ],
)
def test_each_builder_has_the_b_of_its_textbook(waveform, b, duration):
    assert waveform.b == pytest.approx(0.25 * b, rel=1e-5)
    assert waveform.duration == pytest.approx(duration)


@given(waveforms())
def test_the_b_tensor_is_the_integral_of_q_squared(waveform):
    shares = (np.arange(400) + 0.5)[:, None, None] / 400
    q = waveform.trajectory[:-1] + shares * waveform.q
    integral = np.einsum("k,ski,skj->ij", waveform.durations / 400, q, q)
    np.testing.assert_allclose(waveform.b_tensor, integral, atol=1e-4 * waveform.b + 1e-12)
    assert waveform.scaled(3).b == pytest.approx(9 * waveform.b)


@given(waveforms())
def test_a_waveform_is_a_value(waveform):
    copies = pickle.loads(pickle.dumps(waveform)), copy.deepcopy(waveform)
    assert {waveform, *copies} == {Waveform(waveform.durations.tolist(), waveform.q.tolist())}
    assert waveform != waveform.scaled(2)
    with pytest.raises(ValueError, match="read-only"):
        waveform.q[0] = 0


def test_the_callers_arrays_stay_the_callers():
    durations, q = np.array([1.0, 1.0]), np.array([Q, -Q])
    waveform = Waveform(durations, q)
    durations[0], q[0] = 5, 0
    assert waveform.duration == 2
    assert waveform.q[0].tolist() == Q.tolist()


def test_rounding_is_taken_out_of_the_pulses_alone():
    waveform = Waveform([1, 9, 1], [(0.3333, 0.1), (0, 0), (-1 / 3, -0.1)])
    assert np.abs(waveform.q.sum(axis=0)).max() < 1e-16
    assert not waveform.q[1].any()


def test_one_that_does_not_rephase_is_refused_with_its_residue():
    with pytest.raises(lc.InputError, match=r"add up to \(0\.005, 0\) rad/µm, which is 1\.00 %"):
        Waveform([1, 9, 1], [(0.5, 0), (0, 0), (-0.495, 0)])


def test_quantities_are_converted():
    waveform = Waveform(Quantity([1, 1], "s"), Quantity(np.array([Q, -Q]), "rad/mm"))
    assert waveform.b == pytest.approx(0.25e-6 * 2000 / 3)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Waveform([], []), "durations is"),
        (lambda: Waveform("ab", [Q, -Q]), "durations is"),
        (lambda: Waveform([1, -1], [Q, -Q]), "Segment 2 lasts -1"),
        (lambda: Waveform([1, np.nan], [Q, -Q]), "Segment 2 lasts nan"),
        (lambda: Waveform([1, 1, 1], [Q, -Q]), "each of the 3 durations"),
        (lambda: Waveform([1, 1], [0.5, -0.5]), "each of the 2 durations"),
        (lambda: Waveform([1, 1], [(np.inf, 0), (0, 0)]), "must be finite"),
        (lambda: Waveform(np.ones(10**6), np.zeros((10**6, 2))), "limit is 100,000"),
        (lambda: Waveform.pulse_pair(Q, 5, 6), "overlap"),
        (lambda: Waveform.pulse_pair([Q, Q], 5), "give one vector"),
        (lambda: Waveform.three_pulses(Q, (1, 2, 3), 5), "equally many components"),
        (lambda: Waveform.bipolar(Q, 5, 4, 2), "overlap"),
        (lambda: Waveform.double_encoding(Q, Q, 20, 1, 2), "mixing_time is 1"),
        (lambda: Waveform.oscillating(Q, 1, 2.5), "periods is 2.5"),
        (lambda: Waveform.oscillating(Q, 1, 10**9), "periods is"),
        (lambda: Waveform.long_narrow(Q, 0), "long is 0"),
    ],
)
def test_bad_input_names_its_cause(attempt, words):
    with pytest.raises(lc.InputError, match=words):
        attempt()
