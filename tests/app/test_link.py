from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from walls import MIXED

import lattice_core as lc
from lattice_core.models.experiment import DEFAULT_SETUP, SETTINGS, Setup
from lattice_core.models.phasing import Record
from lattice_dashboard import lessons
from lattice_dashboard.jobs.limits import Limits
from lattice_dashboard.scene import link
from lattice_dashboard.scene.script import python_script
from lattice_dashboard.scene.value import Scene, Source

LINK_V1 = (
    "v=1&lattice=square-triangles&L=12&d=0.3&D0=2&T=50&particles=5000&engine=walkers&walker=paper"
    "&delta=1.5&seed=7&tab=k-space&theme=dark&triplets=seeds,1,0,0.5,0,-1,0_-1,0,-1,0_finish"
)
LINK_V2 = (
    "v=2&lattice=honeycomb&spacing=10&wall=2.4&door=1.2&D0=1&T=70&particles=1000000&engine=walkers"
    "&walker=default&delta=0&seed=0&shown.T=100&shown.lattice=slabs&shown.spacing=10"
    "&shown.thickness=6&tab=scanner&theme=light&image.sharp=1&scanner.T2=30&pick=0,1&triplets=0,1,0,1"
)
LINK_WITH_WALLS = (
    "v=1&own="
    "eJx1UNtqwzAM_ZWgZy80DYaR1-0vQhlqIzoxxw62WxZK_n1HHYOxy4PF0eUc6fhGV8lFU6Rh7yjyLDTQk4RQmhQbbs"
    "6ZNZKjE0o0jGO3a3cO7-DGPdAj0MFRlsDvetW60oBm76ikoFMB40Z1XUx00vJ2F4pVMhqgOm9ClHnSC2YhuCGdZT5m"
    "jvLJLq9s9H9lfOt_yHSt3xwtkmfho4avo2Dv-SVz1WQpRn5rLyms52R28SlVT_cTxocOl1qA594g2IBW7c3-X8v8t2"
    "Wd2do-APb_bao"
)


def opened(query):
    return link.from_query(dict(parse_qsl(query)) if isinstance(query, str) else query, Limits())


def scene_of(lattice):
    return Scene(setup := Setup(lattice, DEFAULT_SETUP.settings), Source(setup))


def test_a_version_1_link_is_restored_and_written_again():
    scene, notice = opened(LINK_V1)
    assert notice == ""
    assert scene.setup.lattice == lc.square_triangles(12, 0.3)
    assert scene.record.history == [["seeds", 1, 0, 0.5, 0, -1, 0], [-1, 0, -1, 0], ["finish"]]
    assert link.to_query(scene) == LINK_V1


def test_a_version_2_link_holds_stale_results_and_the_tabs_parts():
    scene, notice = opened(LINK_V2)
    shown = scene.source.setup
    assert (notice, scene.setup.lattice, scene.setup.settings["T"]) == ("", lc.honeycomb(), 70)
    assert (shown.lattice, shown.settings["T"]) == (lc.slabs(thickness=6), 100)
    assert (scene.linked["scanner.T2"], scene.record.pick) == ("30", [0, 1])
    assert link.to_query(scene) == LINK_V2


def test_a_drawn_lattice_travels_in_the_link_unless_it_is_too_large():
    own = lc.Lattice([[10, 0], [2, 8]], [lc.Disk((8, 5), 2), lc.Polygon([(1, 1), (6, 1), (3, 7)])])
    assert opened(link.to_query(scene_of(own)))[0].setup.lattice == own
    centers = np.random.default_rng(0).uniform(0, 10, (300, 2))
    large = lc.Lattice(own.cell, [lc.Disk(center, 0.05) for center in centers])
    assert "too large" in opened(link.to_query(scene_of(large)))[1]


def test_a_link_cut_anywhere_in_its_last_triplet_keeps_those_before_it():
    phasing = lc.start_phasing(lc.solve(lc.square_triangles()))
    kept = "lattice=square-triangles&triplets=-1,0,-1,0_0,1,0,1"
    for last in ("_-1,0,0,1", "_finish"):
        for cut in range(1, len(last)):
            phasing.restore(opened(kept + last[:cut])[0].record)
            assert phasing.history == [[-1, 0, -1, 0], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("T=nan", "T is nan ms"),
        ("seed=1.5", "1.5"),
        ("particles=1e12", "1,000,000,000,000"),
        ("particles=3e7", "--max-particles"),
        ("radius=9", "No fluid"),
        ("radius=wide", "'wide'"),
        ("delta=500", "overlap"),
        ("engine=magic", "'magic'"),
        ("own=AAAA", "damaged"),
        ("v=9", "'9'"),
        ("lattice=hexagonal-cylinders&shown.particles=3e7", "--max-particles"),
        ("measured=1", "never carries"),
    ],
)
def test_a_bad_value_gets_a_notice_and_the_default(query, named):
    scene, notice = opened(query)
    assert named in notice
    assert scene.setup.request == scene.source.setup.request == lc.Experiment().request


@given(
    st.dictionaries(
        st.sampled_from(
            [
                *SETTINGS,
                "lattice",
                "radius",
                "spacing",
                "own",
                "tab",
                "triplets",
                "shown.T",
                "shown.lattice",
                "pick",
            ]
        ),
        st.one_of(st.text(max_size=8), st.floats().map(str), st.integers().map(str)),
    )
)
def test_any_link_leaves_a_scene_that_can_run(query):
    scene, _ = opened(query)
    assert scene.source.setup.request.settings.particles <= Limits().max_particles


@pytest.mark.parametrize("name", lessons.lesson_names())
def test_every_lessons_scenes_are_sound_links(name):
    assert {opened(step.query)[1] for step in lessons.read_lesson(name).steps} == {""}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("min_T", "minT", "'minT'"),
        ("task =", "tasc =", "'tasc'"),
        ("version = 4", "version = 5", "newer"),
        ('["T",', '["time",', "'time'"),
        ("q = 3.1", "q = 0", "the axis q"),
    ],
)
def test_a_slip_in_a_lessons_file_is_named(tmp_path, monkeypatch, old, new, named):
    text = (lessons.FOLDER / "1-peaks.toml").read_text("utf-8")
    (tmp_path / "mine.toml").write_text(text.replace(old, new), "utf-8")
    monkeypatch.setattr(lessons, "FOLDER", tmp_path)
    with pytest.raises(lc.InputError, match=rf"mine\.toml.*{named}"):
        lessons.read_lesson("mine")


def test_a_version_1_lesson_opens_and_shows_everything(monkeypatch):
    monkeypatch.setattr(lessons, "FOLDER", Path(__file__).parent / "samples")
    steps = lessons.read_lesson("lesson-v1").steps
    assert [(step.show, step.axes) for step in steps] == [(None, {})] * 3
    assert steps[0].query["T"] == "1"


def test_a_link_keeps_its_thousands_and_says_how_they_were_read():
    scene, notice = opened("T=1,000&particles=20,000")
    assert (scene.setup.settings["T"], scene.setup.settings["particles"]) == (1000, 20_000)
    assert notice == "The link's T, '1,000', was read as 1000."


@pytest.mark.parametrize("name", ["closed-pore", "honeycomb"])
def test_the_script_reproduces_results_whose_settings_have_since_changed(
    name, tmp_path, monkeypatch
):
    experiment = lc.Experiment(engine="noise-free", T=80)
    experiment.choose(name)
    experiment.run().finish()
    shown = Source(experiment.setup)
    experiment.choose("slabs")
    record = Record(experiment.phasing.history)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    exec(python_script(Scene(experiment.setup, shown, record)), scene := {})
    np.testing.assert_allclose(scene["result"].chi, experiment.phasing.result.chi, atol=1e-9)


def test_links_and_scripts_hold_membranes_and_a_relaxivity():
    scene, _ = opened(LINK_WITH_WALLS)
    assert scene.setup.lattice == MIXED
    assert opened(link.to_query(scene))[0].setup.lattice == MIXED
    code = python_script(scene)
    assert eval(code[code.index("lc.Lattice") : code.index("signals =")]) == MIXED
    tissue = opened("v=1&lattice=tissue&permeability=0.02")[0].setup.lattice
    assert tissue == lc.tissue(permeability=0.02)
