"""What the lesson "Why three pulses?" says, in its own scenes."""

from functools import partial

import numpy as np
import pytest

import lattice_core as lc
from lattice_core.arrays import midpoints
from lattice_core.models.sequence_choice import SequenceChoice
from lattice_core.studies.sequences import SEQUENCES, signal_curves, signal_transform
from lattice_dashboard.lessons import scene_at
from lattice_dashboard.scene.link import from_query


def scene(step, T=None, kind="long-narrow"):
    """Its lattice, its sequence and a meter."""
    query = scene_at(f"10-sequences:{step}") | ({"T": str(T)} if T else {})
    request = from_query(query)[0].setup.request
    sequence = SequenceChoice(kind=kind).sequence(request.settings)
    return request.lattice, sequence, partial(lc.measure, request.lattice)


def likeness_to_the_mean_pore(step, T=None):
    lattice, sequence, meter = scene(step, T)
    found = signal_transform(sequence, meter, lattice)
    axis = midpoints(len(found.pixels), -found.half_width, found.half_width)
    points = np.stack(np.meshgrid(axis, axis), axis=-1)
    centred = (pore.moved(-np.mean(pore.vertices, axis=0)) for pore in lattice.solids)
    mean = sum(lc.Lattice(lattice.cell, [pore], True).in_fluid(points) * 1.0 for pore in centred)
    return np.corrcoef(found.pixels.ravel(), mean.ravel())[0, 1]


def test_a_long_pulse_images_a_pore_and_the_mean_of_unlike_ones():
    assert likeness_to_the_mean_pore(1) < 0.7
    assert likeness_to_the_mean_pore(1, T=300) > 0.95
    assert likeness_to_the_mean_pore(2) > 0.95


def test_three_pulses_give_the_mean_of_the_pores_products():
    lattice, sequence, _ = scene(3)
    solution, q = (
        lc.solve(lattice, T=sequence.T),
        np.array([(0.9, 0), (-0.45, 0.57), (-0.45, -0.57)]),
    )
    factors = np.array([pore.transform(q) / pore.transform(0 * q) for pore in lattice.solids])
    assert solution.s3(*q[:2]).value == pytest.approx(factors.prod(axis=1).mean(), abs=1e-3)
    assert "no-single-lattice" in {warning.code for warning in lc.reconstruct(solution).warnings}


def test_in_an_open_lattice_the_long_pulse_loses_its_signal_and_s2_does_not():
    def at_first_peak(T):
        lattice, sequence, meter = scene(4, T)
        peak = SequenceChoice().first_peak(lattice.cell)
        curves = signal_curves(sequence, meter, lc.solve(lattice, T=T), peak)
        return [abs(each.value[curves.peak]) for each in (curves.own, curves.s2)]

    (short, early), (long, late) = at_first_peak(30), at_first_peak(300)
    assert short > 0.2
    assert long < 0.003
    assert late == pytest.approx(early, rel=0.03)
    assert signal_transform(*scene(5)[1:], lc.hexagonal_cylinders()).is_flat


@pytest.mark.parametrize("kind", SEQUENCES)
def test_every_sequence_can_be_drawn_and_the_papers_own_lie_on_its_curves(kind):
    lattice, sequence, meter = scene(4, kind=kind)
    peak = SequenceChoice(peak="1,-1").first_peak(lattice.cell)
    times = lc.plot(sequence.waveform(peak)).values()[-1]["x"]
    assert (np.diff(times) >= 0).all()
    curves = signal_curves(sequence, meter, lc.solve(lattice, T=sequence.T), peak)
    for name, paper in (("pair", curves.s2), ("three", curves.s3)):
        assert (np.abs(curves.own.value - paper.value).max() < 0.002) == (kind == name)
