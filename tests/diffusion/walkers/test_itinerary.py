"""Which legs a waveform gets, and the bias of their tables, computed without walking."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice_core as lc
from lattice_core.benchmarks.workloads import hundred_segments, rotating
from lattice_core.diffusion.schemes import schemes_of
from lattice_core.diffusion.walkers.itinerary import Itinerary
from lattice_core.diffusion.walkers.lookup.hops import HopLeg
from lattice_core.diffusion.walkers.path_weights import Profiles, path_weights
from lattice_core.validation.waveform_trials import random_measurement

from .exact import exact_signal

TRIANGLES = lc.square_triangles()


def itinerary(lattice, *waveforms):
    return Itinerary(lattice, 1.0, schemes_of(lattice, 1.0, list(waveforms))[0])


@given(st.integers(0, 999), st.integers(1, 40))
def test_the_quadrature_has_the_b_of_the_waveform_on_any_grid(seed, intervals):
    random = np.random.default_rng(seed)
    durations, q = random.uniform(0.1, 3, 9) * (np.arange(9) % 4 != 2), random.normal(size=(9, 2))
    waveform = lc.Waveform(durations, q - q.mean(axis=0))
    weights = path_weights(Profiles(waveform.durations, waveform.q.T), intervals)
    k = weights.ends[0] + np.cumsum(weights.nodes, axis=0)
    b = (k.T @ k + weights.rest.T @ weights.rest / 12) * waveform.duration / intervals
    np.testing.assert_allclose(b, waveform.b_tensor, atol=1e-5 * waveform.b)
    np.testing.assert_allclose(weights.totals, 0, atol=1e-12)


@pytest.mark.parametrize("waveform", [*hundred_segments().values(), rotating(20_000)], ids=repr)
def test_short_segments_share_one_leg_of_hops(waveform):
    course = itinerary(TRIANGLES, waveform).course
    ((stretch, _),) = course.stages
    assert isinstance(course.legs.leg(stretch), HopLeg)
    assert stretch.intervals <= 200


def test_a_long_pause_between_strong_pulses_gets_a_leg_of_its_own():
    shape = np.sin(np.pi * (np.arange(50) + 0.5) / 50)[:, None] * (0.04, 0)
    waveform = lc.Waveform([0.02] * 50 + [200] + [0.02] * 50, [*shape, (0, 0), *-shape])
    stages = itinerary(TRIANGLES, waveform).course.stages
    assert [stage.stretch.duration for stage in stages] == pytest.approx([1, 200, 1])


def test_turned_copies_of_a_waveform_need_no_more_profiles_than_it_has_components():
    q, random = rotating(100).q, np.random.default_rng(0)
    turned = [q @ np.linalg.qr(random.normal(size=(2, 2)))[0] for _ in range(50)]
    found = itinerary(
        TRIANGLES, *(lc.Waveform(np.full(100, 0.4), each.round(8)) for each in turned)
    )
    assert len(found.encoding.profiles.areas) == 2


def test_the_kinds_of_leg_are_bounded_however_many_narrow_pulses_there_are():
    random = np.random.default_rng(0)
    durations, q = random.uniform(0.5, 2, 401), random.normal(0, 0.3, (401, 2))
    durations[::2], q[1::2] = 0, 0
    q[::2] -= q[::2].mean(axis=0)
    assert len(itinerary(TRIANGLES, lc.Waveform(durations, q)).course.legs.stretches) <= 48


@pytest.mark.parametrize("seed", [203, 205, 206, 208, 213, 216, 218, 220])
def test_the_stated_bias_covers_that_of_the_tables(seed):
    _, lattice, drawn = random_measurement(seed)
    waveform = lc.Waveform(drawn.durations, drawn.q[:, :2])
    found, exact = itinerary(lattice, waveform), lc.measure(lattice, waveform)
    mixings = np.array(
        [found.encoding.mixing[0] for _, profiles in found.course.stages if profiles]
    )
    value = exact_signal(found.course, mixings) / exact_signal(found.course, 0 * mixings)
    stated = found.bias().added_to(lc.Estimate(np.array([value]), 0)).error[0]
    assert abs(value - exact.value) < min(2 * np.hypot(stated, exact.error), 0.002)
