import subprocess
import sys

import pytest

import lattice_core as lc


def test_a_changed_setting_makes_the_results_stale_and_keeps_them():
    experiment = lc.Experiment(particles=20_000)
    step = experiment.run().step()
    assert (step.names, experiment.stale) == (("B", "C", "E"), False)
    experiment.T = 50
    assert experiment.stale
    assert experiment.phasing.steps == [step]
    experiment.T = 100
    assert not experiment.stale


def test_the_walks_settings_do_not_touch_noise_free_results():
    experiment = lc.Experiment(engine="noise-free")
    experiment.run()
    experiment.seed = 5
    assert not experiment.stale


def test_a_preset_is_known_until_another_lattice_is_assigned():
    experiment = lc.Experiment()
    experiment.choose("square-triangles", d=0.5)
    assert (experiment.preset, experiment.sizes) == ("square-triangles", {"L": 10, "d": 0.5})
    experiment.lattice = lc.slabs(thickness=1)
    assert (experiment.preset, experiment.sizes) == (None, {})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: setattr(e, "T", float("nan")), "T is nan ms"),
        (lambda e: setattr(e, "particles", 0), "Particles is 0"),
        (lambda e: setattr(e, "engine", "steam"), "'steam'.*noise-free"),
        (lambda e: e.choose("slabs", radius=2), "no size 'radius'"),
        (lambda e: e.choose("slabs", thickness=11), "thickness is 11 µm"),
    ],
)
def test_a_refusal_changes_nothing(change, message):
    experiment = lc.Experiment()
    with pytest.raises(lc.InputError, match=message):
        change(experiment)
    assert experiment.request == lc.Experiment().request


def test_the_models_load_no_part_of_the_page():
    check = "import sys, lattice_core; assert not {'panel', 'bokeh'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_settings_that_do_not_fit_make_nothing_stale_before_a_run():
    assert not lc.Experiment(T=1.0, delta=5.0).stale
