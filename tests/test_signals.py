"""`Signals` as a type, and users' own objects in its place."""

import io
from dataclasses import dataclass

import numpy as np
import pytest
from long_time import Bare, Product

import lattice_core as lc
from lattice_core.signals import Acquisition, as_signals

LATTICE = lc.square_cylinders()
G = 2 * np.pi / 10 * np.eye(2)


@dataclass
class Own(lc.Signals):
    """Fields named as the members with defaults come first, and one without a default follows."""

    lattice: lc.Lattice
    T: float
    noise: float

    @property
    def cell(self):
        return self.lattice.cell

    def s2(self, q):
        return Product(self.lattice, stated=self.noise).s2(q)

    def s3(self, q1, q2):
        return Product(self.lattice, stated=self.noise).s3(q1, q2)


def test_every_source_is_one_and_says_its_waveforms():
    solution = lc.solve(LATTICE, T=50, delta=2)
    lc.write_signals(solution, table := io.BytesIO())
    walks = (
        lc.simulate(LATTICE, T=50, delta=2, particles=100, keep=k) for k in ("positions", "sums")
    )
    sources = solution, *walks, lc.read_signals(table.getvalue())
    for source in sources:
        assert isinstance(source, lc.Signals)
        assert source.waveform(G[0]) == lc.Waveform.pulse_pair(G[0], 50, 2)
        assert source.waveform(*G) == lc.Waveform.three_pulses(*G, 50, 2)
    assert [source.is_continuous for source in sources] == [True, True, False, False]
    assert [source.lattice for source in sources] == [LATTICE] * 3 + [None]


def test_a_subclass_gets_the_rest_from_s2_and_s3():
    own = Own(LATTICE, 100.0, 1e-4)
    assert own.acquisition == Acquisition(None, 100.0, None)
    assert own.s3_matrix(G, G).value[0, 1] == own.s3_ray(*G, [0, 1]).value[1] == own.s3(*G).value
    assert own.s2_map(4 * G[0, 0], 8)[4, 5] == pytest.approx(abs(LATTICE.chi(G[0])) ** 2)
    assert lc.compare(lc.reconstruct(own), LATTICE).wrong < 0.02
    with pytest.raises(lc.InputError, match="do not state T and δ"):
        own.waveform(G[0])


def test_an_object_that_derives_from_nothing_keeps_what_it_offers():
    source = Bare(Product(LATTICE))
    assert not as_signals(source).shares_pulses
    source.warnings, source.T = ["Mine."], 80.0
    source.s3_matrix = lambda q1, q2: source.s3(q1[:, None], q2)
    assert as_signals(source).shares_pulses
    image = lc.reconstruct(source)
    assert (image.warnings[0], image.survey.acquisition.T) == ("Mine.", 80.0)


def test_imaging_never_asks_for_the_lattice():
    class Guarded(Bare):
        @property
        def lattice(self):
            raise AssertionError

    assert not lc.reconstruct(Guarded(Product(LATTICE))).warnings
