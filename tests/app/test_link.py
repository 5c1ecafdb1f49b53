from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
from bokeh.document import Document
from hypothesis import given
from hypothesis import strategies as st
from walls import MIXED

import lattice_core as lc
from lattice_core.models.experiment import SETTINGS
from lattice_dashboard import lessons, link
from lattice_dashboard.jobs.limits import Limits
from lattice_dashboard.jobs.services import Services
from lattice_dashboard.script import python_script
from lattice_dashboard.visit import Visit

LINK_V1 = (
    "v=1&lattice=square-triangles&L=12&d=0.3&D0=2&T=50&particles=5000&engine=walkers&walker=paper"
    "&delta=1.5&seed=7&tab=k-space&theme=dark&triplets=seeds,1,0,0.5,0,-1,0_-1,0,-1,0_finish"
)
LINK_WITH_WALLS = (
    "v=1&own="
    "eJx1UNtqwzAM_ZWgZy80DYaR1-0vQhlqIzoxxw62WxZK_n1HHYOxy4PF0eUc6fhGV8lFU6Rh7yjyLDTQk4RQmhQbbs"
    "6ZNZKjE0o0jGO3a3cO7-DGPdAj0MFRlsDvetW60oBm76ikoFMB40Z1XUx00vJ2F4pVMhqgOm9ClHnSC2YhuCGdZT5m"
    "jvLJLq9s9H9lfOt_yHSt3xwtkmfho4avo2Dv-SVz1WQpRn5rLyms52R28SlVT_cTxocOl1qA594g2IBW7c3-X8v8t2"
    "Wd2do-APb_bao"
)


@pytest.fixture(scope="module")
def services():
    services = Services(Limits(threads=1))
    yield services
    services.pool.close()


def restored(services, query):
    visit = Visit(Document(), services)
    fields = dict(parse_qsl(query)) if isinstance(query, str) else query
    return visit, link.restore(visit, fields)


def test_a_version_1_link_is_restored_and_written_again(services):
    visit, history = restored(services, LINK_V1)
    assert visit.notice == ""
    assert visit.experiment.lattice == lc.square_triangles(12, 0.3)
    assert history == [["seeds", 1, 0, 0.5, 0, -1, 0], [-1, 0, -1, 0], ["finish"]]
    visit.awaited_history = history
    assert link.to_query(visit) == LINK_V1


def test_a_drawn_lattice_travels_in_the_link_unless_it_is_too_large(services):
    visit, _ = restored(services, "")
    own = lc.Lattice([[10, 0], [2, 8]], [lc.Disk((8, 5), 2), lc.Polygon([(1, 1), (6, 1), (3, 7)])])
    visit.experiment.lattice = own
    assert restored(services, link.to_query(visit))[0].experiment.lattice == own
    centers = np.random.default_rng(0).uniform(0, 10, (300, 2))
    visit.experiment.lattice = lc.Lattice(own.cell, [lc.Disk(center, 0.05) for center in centers])
    assert "too large" in restored(services, link.to_query(visit))[0].notice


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
    ],
)
def test_a_bad_value_gets_a_notice_and_the_default(services, query, named):
    visit, _ = restored(services, query)
    assert named in visit.notice
    assert visit.experiment.request == lc.Experiment().request


@given(
    st.dictionaries(
        st.sampled_from([*SETTINGS, "lattice", "radius", "spacing", "own", "tab", "triplets"]),
        st.one_of(st.text(max_size=8), st.floats().map(str), st.integers().map(str)),
    )
)
def test_any_link_leaves_a_scene_that_can_run(services, query):
    visit, _ = restored(services, query)
    assert "This failed" not in visit.notice
    assert visit.experiment.request.settings.particles <= services.limits.max_particles


@pytest.mark.parametrize("name", lessons.lesson_names())
def test_every_lessons_scenes_are_sound_links(services, name):
    assert [restored(services, s.query)[0].notice for s in lessons.read_lesson(name).steps] == [
        ""
    ] * len(lessons.read_lesson(name).steps)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("min_T", "minT", "'minT'"),
        ("task =", "tasc =", "'tasc'"),
        ("version = 2", "version = 4", "newer"),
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


def test_a_link_keeps_its_thousands_and_says_how_they_were_read(services):
    visit, _ = restored(services, "T=1,000&particles=20,000")
    assert (visit.experiment.T, visit.experiment.particles) == (1000, 20_000)
    assert visit.notice == "The link's T, '1,000', was read as 1000."


@pytest.mark.parametrize("name", ["closed-pore", "honeycomb"])
def test_the_script_reproduces_results_whose_settings_have_since_changed(
    name, tmp_path, monkeypatch
):
    experiment = lc.Experiment(engine="noise-free", T=80)
    experiment.choose(name)
    experiment.run().finish()
    experiment.choose("slabs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    exec(python_script(experiment), scene := {})
    np.testing.assert_allclose(scene["result"].chi, experiment.phasing.result.chi, atol=1e-9)


def test_links_and_scripts_hold_membranes_and_a_relaxivity(services):
    visit, _ = restored(services, LINK_WITH_WALLS)
    assert visit.experiment.lattice == MIXED
    assert restored(services, link.to_query(visit))[0].experiment.lattice == MIXED
    code = python_script(visit.experiment)
    assert eval(code[code.index("lc.Lattice") : code.index("signals =")]) == MIXED
    tissue = restored(services, "v=1&lattice=tissue&permeability=0.02")[0].experiment.lattice
    assert tissue == lc.tissue(permeability=0.02)
