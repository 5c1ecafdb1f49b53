import numpy as np
import pytest

from lattice_core.geometry import presets
from lattice_core.geometry.cell import reciprocal
from lattice_core.studies.paper import FIG_4, FIG_5, TABLE_I, figure_for
from lattice_core.studies.truth import seed_shift, shifted


def exact(figure, lattice, letter):
    to_q = reciprocal(lattice.cell)
    shift = seed_shift(lattice, list(figure.seeds) @ to_q, list(figure.seeds.values()))
    q = figure.peak(letter) @ to_q
    return shifted(lattice.chi(q), q, shift)


@pytest.mark.parametrize("figure", [FIG_4, FIG_5])
def test_every_triplet_closes(figure):
    assert not np.sum(figure.triplets, axis=1).any()


def test_the_cylinders_letters_name_the_papers_peaks():
    chi = [exact(FIG_4, presets.hexagonal_cylinders(), letter) for letter in "ABEFGH"]
    np.testing.assert_allclose(chi, [-0.423, -0.423, -0.423, 0.4562, -0.2377, 0.1846], atol=1e-4)


@pytest.mark.parametrize("letter", TABLE_I)
def test_table_i_holds_the_analytic_phases(letter):
    phase = np.angle(exact(FIG_5, presets.square_triangles(), letter))
    assert phase == pytest.approx(TABLE_I[letter].analytic, abs=1e-3)


def test_the_papers_lattices_are_known_at_any_size_and_no_others():
    assert figure_for(presets.hexagonal_cylinders(2000, 700)) is FIG_4
    assert figure_for(presets.square_triangles(3, 0.5)) is FIG_5
    figures = [figure_for(preset.build()) for preset in presets.PRESETS.values()]
    assert figures[2:] == [None] * (len(figures) - 2)
