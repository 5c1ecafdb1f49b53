import io
import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice_core as lc
from lattice_core.models.editor import Draft
from lattice_core.models.experiment import DEFAULT_SETUP, Setup
from lattice_core.models.outcome import Outcome
from lattice_core.models.phasing import Record
from lattice_dashboard.jobs.limits import Limits
from lattice_dashboard.scene import stored
from lattice_dashboard.scene.script import needed_file, python_script
from lattice_dashboard.scene.value import FileRef, Origin, Scene, Source
from lattice_dashboard.scene.work import read_upload, write_work

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
WORK = Origin(FileRef("1", "work.npz"), "work")
TABLE = Origin(FileRef("2", "private name.csv"), "table", "rad/mm", 2.1)
SMALL = lc.Lattice([[9, 0], [0, 9]], [lc.Disk((1, 1), 3)], name="Hers")
CENTERS = np.random.default_rng(0).uniform(0, 9, (120, 2))
LARGE = lc.Lattice(SMALL.cell, [lc.Disk(center, 0.05) for center in CENTERS])
SETUPS = st.builds(
    Setup.changed,
    st.sampled_from(
        [
            DEFAULT_SETUP,
            DEFAULT_SETUP.choosing("slabs", thickness=5),
            *(Setup(lattice, DEFAULT_SETUP.settings) for lattice in (SMALL, LARGE)),
        ]
    ),
    T=st.sampled_from([100, 0.1 + 0.2]),
    engine=st.sampled_from(["walkers", "noise-free"]),
)


def opened(content):
    return read_upload(WORK, {"1": content}, Limits())


def saved(scene, outcome=None):
    write_work(scene, outcome, file := io.BytesIO())
    return file.getvalue()


@given(SETUPS, st.none() | SETUPS, st.sampled_from([None, [1, 0]]))
def test_a_scene_comes_back_from_the_browsers_storage_and_its_address_names_no_upload(
    setup, shown, pick
):
    record = Record([[1, 0, 0, 1]], pick, [[["finish"]]], [[1, 0, 0, 1]])
    private = {"lattice.drafts": [[Draft(LARGE, 3), Draft(SMALL)], []]}
    linked = {"tab": "files", "theme": "dark", "scanner.T2": "30"}
    scene = Scene(setup, Source(shown, None if shown else TABLE), record, linked, private)
    written = {id(each): stored.written(each)[0] for each in stored.lattices_in(scene)}
    kept = json.loads(json.dumps(stored.to_stored(scene, lambda each: written[id(each)])))
    lattices = {each.id: each.lattice for each in written.values()}
    assert stored.from_stored(kept, {name: lattices[name] for name in kept["lattices"]}) == scene
    assert "private" not in kept["address"]
    assert kept["files"] == ([] if shown else ["2"])


def test_work_saved_before_its_run_holds_her_lattice_and_the_earlier_triplets():
    hers = Setup(SMALL, DEFAULT_SETUP.settings).changed(T=40, particles=500, seed=2)
    files = {"uploads.files": [None, TABLE.file, None]}
    scene = Scene(hers, Source(DEFAULT_SETUP), Record([[-1, -1, 1, 0]]), private=files)
    for content in (saved(scene), (SAMPLES / "run-v4.npz").read_bytes()):
        work = lc.load_work(content)
        assert (work.lattice, work.lattice.name, work.phasing) == (SMALL, "Hers", None)
        walked = lc.simulate(SMALL, T=40, particles=500, seed=2)
        np.testing.assert_array_equal(lc.load(content).positions, walked.positions)
        again = opened(content)
        assert again.outcome is None
        assert replace(again.scene, linked={}) == replace(scene, private={})


def test_a_name_given_after_the_run_is_saved_with_its_walkers():
    shown = Setup(SMALL, DEFAULT_SETUP.settings).changed(particles=500)
    scene = Scene(replace(shown, lattice=SMALL.replace(name="New")), Source(shown))
    run = shown.request.compute()
    again = lc.load(saved(scene, Outcome.of(run)))
    assert (again.lattice.name, scene.file_name(".npz")) == ("New", "New.npz")
    np.testing.assert_array_equal(again.positions, run.positions)


@pytest.mark.parametrize("name", ["run-v1.npz", "run-v2.npz"])
def test_released_work_opens_with_its_settings_and_triplets(name):
    work, again = lc.load_work(SAMPLES / name), opened((SAMPLES / name).read_bytes())
    assert (again.source.setup.lattice, again.scene) == (work.lattice, None)
    assert again.record.history == (work.phasing or [])


@pytest.mark.parametrize(
    ("change", "named"), [({"version": 2}, "newer"), ({"rest": "{"}, "damaged")]
)
def test_a_scene_that_cannot_be_read_says_why(change, named):
    with pytest.raises(lc.InputError, match=named):
        stored.from_stored(stored.to_stored(Scene(), None) | change, {})


def test_the_script_of_measured_signals_reads_their_download(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    scene = Scene(source=Source(upload=TABLE), record=Record([["finish"]]))
    lc.write_signals(lc.solve(SMALL), needed_file(scene))
    Path("scene.py").write_text(python_script(scene), "utf-8")
    assert lc.compare(runpy.run_path("scene.py")["result"], SMALL).wrong < 0.02


@pytest.mark.parametrize("typed", [None, 2.1])
def test_an_uploads_d0_stays_assumed_unless_one_is_typed(typed):
    origin = Origin(FileRef("1", "scout.csv"), "table", D0=typed)
    scout = read_upload(origin, {"1": (SAMPLES / "scout-v1.csv").read_bytes()}, Limits()).scout
    assert (scout.D0, scout.acquisition.is_D0_assumed) == (typed or 2.0, typed is None)
