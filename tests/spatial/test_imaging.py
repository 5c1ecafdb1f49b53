import numpy as np
import pytest
from long_time import MILLION, Product
from solids import CUBE, ball, pack

import lattice_core as lc
from lattice_core.geometry.presets import SPATIAL_PRESETS
from lattice_core.imaging.phasing.chain import automatic_chain
from lattice_core.imaging.phasing.multisolution import best_rival
from lattice_core.imaging.survey import survey
from lattice_core.models.layer import Layer
from lattice_core.plots.marks import name_columns
from lattice_core.studies.truth import compare, compare_sharp

TEN_MILLION = MILLION / np.sqrt(10)


def mirrored(lattice):
    solids = [lc.Sphere(-np.array(sphere.center), sphere.radius) for sphere in lattice.solids]
    return lattice.replace(solids=solids)


def test_the_hand_of_a_gyroid_is_in_s3_alone_and_the_image_has_it():
    right, left = lc.gyroid(), lc.gyroid(hand=-1)
    q1, q2 = 0.2 * np.pi * np.array([(1, 1, 0), (-1, 0, 1)])
    assert Product(right).s2(q1).value == pytest.approx(Product(left).s2(q1).value, abs=1e-4)
    result = lc.reconstruct(Product(left, MILLION), q_max=2.0)
    assert Product(right).s3(q1, q2).value.imag * Product(left).s3(q1, q2).value.imag < -1e-4
    assert compare(result, left).wrong < 0.03 < 0.2 < compare(result, right).wrong
    assert result.image(8).shape == (8, 8, 8)
    axis = (np.arange(8) + 0.5) * 10 / 8
    assert result.window(axis, axis, z=axis[3]) == pytest.approx(result.image(8)[3])


@pytest.mark.long
def test_a_phasing_has_three_seeds_joins_layers_and_replays():
    phasing = lc.start_phasing(Product(lc.three_grains(), MILLION))
    assert [len(seed) for seed in phasing.seeds] == [3, 3, 3]
    phasing.set_seeds(dict.fromkeys(phasing.seeds, 1.0))
    layer = Layer(CUBE, 1)
    phasing.pick(layer.nearest(phasing.survey.peaks, (0.7, 0.1)))
    assert phasing.selection[2] == (1, 0, 1)
    assert {index[2] for index in phasing.step().peaks} != {1}
    again = phasing.fresh()
    again.replay(phasing.history)
    assert again.result.chi == pytest.approx(phasing.result.chi)
    with pytest.raises(lc.InputError, match=r"h1, k1, l1"):
        again.replay([[1, 0, 0, 1]])
    with pytest.raises(lc.InputError, match=r"indices \(h, k, l\)"):
        again.pick((1, 0))


@pytest.mark.long
@pytest.mark.parametrize("name", SPATIAL_PRESETS)
def test_ten_million_walkers_image_each_preset(name):
    lattice = SPATIAL_PRESETS[name].build()
    result = lc.reconstruct(lc.simulate(lattice, particles=10_000_000))
    assert compare(result, lattice).wrong < 0.035
    assert result.warnings == []
    assert compare_sharp(result.to_lattice(), lattice).wrong < 0.035


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_a_pack_of_spheres_is_told_from_its_mirror_image_and_a_poor_image_warns(seed):
    lattice = pack(seed)
    result = lc.reconstruct(Product(lattice, TEN_MILLION, seed))
    assert compare(result, lattice).wrong < 0.05 < compare(result, mirrored(lattice)).wrong
    noisy = lc.reconstruct(Product(lattice, 4 * MILLION, seed))
    assert compare(noisy, lattice).wrong > 0.05
    assert noisy.warnings


def test_the_names_of_peaks_that_are_seen_at_one_place_stand_apart():
    names = name_columns(
        {"(0, 1, 3)": (0, 0.6), "(0, 1, −1)": (0, 0.6), "(1, 1, 1)": (0.6, 0.6)}, 3
    )
    assert np.diff(np.sort(names["y"])).min() > 0.3


def uneven_woodpile():
    rods = zip(lc.woodpile().solids, (3.2, 3, 2.7, 2.5), strict=True)
    return lc.woodpile().replace(solids=[lc.Cylinder(rod.point, rod.axis, r) for rod, r in rods])


@pytest.mark.long
@pytest.mark.parametrize(
    "lattice",
    [lc.woodpile(radius=2.3), uneven_woodpile(), lc.gyroid(level=0)],
    ids=["rods apart", "no centre", "half full"],
)
def test_peaks_that_share_hardly_a_triplet_get_the_phases_of_a_solid(lattice):
    for seed in range(4):
        assert compare(lc.reconstruct(Product(lattice, TEN_MILLION, seed)), lattice).wrong < 0.05


@pytest.mark.long
def test_an_image_that_has_a_rival_warns():
    lattice = lc.opal(10, 3.7).replace(inverted=True)
    read = survey(Product(lattice, TEN_MILLION))
    assert "quite another image" in best_rival(automatic_chain(read, signs=False)).doubt
    read = survey(Product(lc.woodpile(radius=2.3), TEN_MILLION))
    assert best_rival(automatic_chain(read, signs=False)).doubt is None


@pytest.mark.long
def test_the_sharp_structure_gives_the_same_signals_again():
    lattice = lc.three_grains()
    result = lc.reconstruct(solved := lc.solve(lattice))
    sharp, q = result.to_lattice(), result.q[:30]
    assert sharp.porosity == pytest.approx(lattice.porosity, abs=0.01)
    again = lc.simulate(sharp, particles=1_000_000)
    assert np.abs(again.s2(q).value - solved.s2(q).value).max() < 0.005


@pytest.mark.long
def test_sums_alone_give_an_image():
    lattice = lc.gyroid()
    run = lc.simulate(lattice, particles=2_000_000, keep="sums")
    kept, q = lc.simulate(lattice, particles=2_000_000), 0.2 * np.pi * np.array([1, 1, 0])
    assert run.s3(q, -q[::-1]).value == pytest.approx(kept.s3(q, -q[::-1]).value, abs=1e-4)
    assert np.isnan(run.s2(q / 2).value)
    assert compare(lc.reconstruct(run), lattice).wrong < 0.03


@pytest.mark.long
@pytest.mark.parametrize(
    ("lattice", "timing", "code"),
    [
        (lc.gyroid(), {"T": 8}, "short-time"),
        (lc.gyroid(), {"delta": 10}, "long-pulses"),
        (ball().replace(solids=[*ball().solids, lc.Sphere((7, 8, 9), 3)]), {}, "unconnected-pores"),
        (lc.Lattice(CUBE), {}, "no-peaks"),
    ],
)
def test_an_image_that_cannot_be_trusted_says_so_and_offers_no_fit(lattice, timing, code):
    warnings = lc.reconstruct(lc.simulate(lattice, particles=500_000, **timing)).warnings
    assert code in [warning.code for warning in warnings]
    assert "lc.fit" not in " ".join(warnings)
