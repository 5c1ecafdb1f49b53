"""The fit of relaxing walls and of membranes, and what the plain image says of them."""

import numpy as np
import pytest
from walls import FOLDER, MIXED, REFERENCE, SQUARE, WEDGE, band, enclosed, reference_lattice

import lattice_core as lc
from lattice_core.checks import rounded
from lattice_core.messages import codes_of
from lattice_core.models.sharp_structure import remembered_structure, stated_walls
from lattice_core.studies.truth import compare_sharp
from lattice_core.validation.wall_trials import noisy_table, random_walls, scored_walls

LEAKY = enclosed(WEDGE, 0.02)


def assert_covered(found, true):
    assert abs(found.value - true) <= min(0.2 * true, 2.5 * found.error)
    assert found.error < 0.2 * true


@pytest.mark.parametrize(
    ("name", "unknown"), [("relaxing_triangles", "relaxivity"), ("wedge_cells", "permeability")]
)
def test_tables_from_another_program(name, unknown):
    case = REFERENCE[name]
    table = lc.read_signals(FOLDER / case["table"]["file"])
    fit = lc.fit(table, 1.0, case["table"]["T"], 0.0, unknown=[unknown])
    assert compare_sharp(fit.lattice, reference_lattice(name)).wrong <= 0.015
    assert_covered(fit.values[unknown], case[unknown])
    held = fit.lattice.relaxivity or fit.lattice.membranes[0].permeability
    assert held == fit.values[unknown].value
    assert fit.warnings == []


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 34])  # the last has a pinhole between its grains
def test_random_shapes(seed):
    score = scored_walls(*random_walls(seed), seed)
    assert score.wrong <= 0.015
    assert_covered(score.found, score.true)
    assert score.warnings == ()


def test_flat_membranes_in_other_units():
    lattice = lc.Lattice(SQUARE, membranes=[lc.Membrane(band(8, 11), 0.04)])
    fit = lc.fit(lc.solve(lattice, D0=2.0, T=15.0), unknown=["permeability"])
    assert len(fit.lattice.membranes) == 1
    assert compare_sharp(fit.lattice, lattice).wrong <= 0.005
    assert_covered(fit.values["permeability"], 0.04)
    assert fit.warnings == []


@pytest.mark.parametrize(
    "signals",
    [
        lambda: lc.solve(LEAKY, T=1000.0),
        lambda: noisy_table(LEAKY, 150.0, seed=0),
        lambda: noisy_table(LEAKY, 600.0, seed=0),
    ],
    ids=["solution", "faint table", "empty table"],
)
def test_too_long_a_t_is_named_with_one_that_works(signals):
    warning = lc.fit(signals(), unknown=["permeability"]).warnings[0]
    assert warning.code == "window-shut"
    assert 15 <= warning.numbers["better_T"] <= 45  # the table at 30 ms is fitted above
    assert f"T = {rounded(warning.numbers['better_T'])} ms" in warning


def test_no_t_helps_if_half_the_cell_is_inside_or_spins_leak_too_fast():
    table = noisy_table(enclosed(lc.Disk((5, 5), 4), 0.02), 30.0, seed=0)
    half = lc.fit(table, unknown=["permeability"]).warnings[0]
    fast = lc.solve(enclosed(WEDGE, 2.0)).warnings[0]
    assert (half.code, half.numbers.keys()) == ("window-shut", {"T", "share"})
    assert (fast.code, fast.numbers.keys()) == ("window-shut", {"T"})


@pytest.mark.parametrize(
    ("lattice", "unknown"),
    [(lc.tissue(), "permeability"), (lc.two_grains().replace(relaxivity=0.001), "relaxivity")],
)
def test_the_plain_image_points_to_the_fit(lattice, unknown):
    image = lc.reconstruct(lc.simulate(lattice, particles=100_000))
    assert f'lc.fit(signals, unknown=["{unknown}"])' in image.warnings[0]
    assert "short-time" not in codes_of(image.warnings)
    assert stated_walls(image.survey) == unknown


def test_unlike_membranes_in_one_cell_are_warned_of():
    assert "several-membranes" in codes_of(lc.simulate(MIXED, T=10.0, particles=100).warnings)
    twice = [lc.Membrane(WEDGE.moved((x, 0)), 0.005) for x in (0, 10)]
    block = lc.Lattice(np.diag([20, 10]), membranes=twice)
    assert len(lc.simulate(block, particles=100).warnings) == 1


BESIDE = lc.Lattice(
    SQUARE, [lc.Disk((7.5, 7.5), 1.8)], membranes=[lc.Membrane(lc.Disk((3, 3), 2.5), 0.02)]
)


@pytest.mark.parametrize("relaxivity", [0, 0.03])
def test_mixed_walls_are_promised_no_fit_and_get_none(relaxivity):
    image = lc.reconstruct(lc.solve(BESIDE.replace(relaxivity=relaxivity), T=30.0), q_max=2.5)
    assert "mixed-walls" in codes_of(image.warnings)
    assert "lc.fit" not in " ".join(image.warnings)
    found = remembered_structure(image)
    assert [warning.code for warning in found.warnings_beyond(image)] == ["mixed-fit"]
    assert found.values == {}


@pytest.mark.long
def test_a_fit_of_mixed_walls_names_them_whether_or_not_the_table_does():
    table = noisy_table(BESIDE, 30.0, seed=0)
    table.warnings = []
    (misfit,) = lc.fit(table, unknown=["permeability"]).warnings
    assert misfit.code == "misfit"
    assert "both solids and membranes" in misfit.cause
    table.warnings = lc.solve(BESIDE, T=30.0).warnings
    stated = lc.fit(table, unknown=["permeability"]).warnings
    assert [warning.code for warning in stated] == ["mixed-walls", "mixed-fit"]


def test_walls_are_solids_or_membranes_but_not_both():
    with pytest.raises(lc.InputError, match="one of these two"):
        lc.fit(lc.solve(LEAKY), unknown=["relaxivity", "permeability"])
