"""Any waveform in both engines, against values that neither of them made."""

import json
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from walls import SQUARE, WEDGE

import lattice_core as lc
from lattice_core import Waveform
from lattice_core.benchmarks.stopwatch import peak_bytes
from lattice_core.benchmarks.workloads import hundred_segments, rotating, shell_scheme
from lattice_core.budget import OverBudget, budgeted
from lattice_core.validation.waveform_trials import agreement, random_measurement

ENGINES = pytest.mark.parametrize("engine", ["noise-free", "walkers"])
REFERENCE = json.loads((Path(__file__).parents[1] / "reference-waveforms.json").read_text())
TRIANGLES = lc.square_triangles()
G = 2 * np.pi / 10 * np.eye(2)
# MISST's S2 at b = 1, 2 and 3 ms/µm², by the dimension and δ, from kerkelae/disimpy. They are for a
# radius of 5 µm, D0 = 2 µm²/ms and T = 40 ms, and good to 0.0014.
MISST = {
    (2, 1): (0.8651, 0.7453, 0.6395),
    (2, 30): (0.9565, 0.9159, 0.8763),
    (3, 1): (0.8938, 0.7971, 0.7094),
    (3, 30): (0.9716, 0.9448, 0.9183),
}


def measured(lattice, waveforms, engine, **options):
    return lc.measure(lattice, waveforms, engine=engine, **{"particles": 300_000} | options)


def assert_near(signal, exact, engine, allowed=0.002):
    """Walkers get four standard errors more, of the larger of the two parts' noise."""
    noise = 4 * np.sqrt((1 - np.abs(exact) ** 2) / 300_000) * (engine == "walkers")
    assert (np.abs(signal.value - exact) <= allowed + noise).all()


def in_a_slit(waveform, width, D0=1.0):
    """By the matrix formalism in the slit's cosine modes. Along the slit, diffusion is free."""
    y, orders = (np.arange(2000) + 0.5) * width / 2000, np.arange(60)
    modes = np.cos(np.pi * np.outer(y, orders) / width) * np.sqrt(np.where(orders, 2, 1) / len(y))
    position, rates = modes.T @ (y[:, None] * modes), D0 * np.diag(np.pi * orders / width) ** 2
    state = np.eye(len(orders))[0]
    for duration, q in zip(waveform.durations, waveform.q[:, 1], strict=True):
        state = linalg.expm(-duration * rates - 1j * q * position) @ state
    return state[0] * np.exp(-D0 * (waveform.b - waveform.b_tensor[1, 1]))


@ENGINES
def test_the_reference_waveforms(engine):
    rows = REFERENCE["square_triangles"]["signals"]
    signal = measured(TRIANGLES, [Waveform(row["durations"], row["q"]) for row in rows], engine)
    assert_near(signal, np.array([complex(*row["value"]) for row in rows]), engine)


@ENGINES
@pytest.mark.parametrize("dimensions", [2, pytest.param(3, marks=pytest.mark.long)])
def test_free_diffusion_decays_with_b(engine, dimensions):
    shapes = [random_measurement(seed)[2] for seed in (0, 1, 2, 3, 12)]
    waveforms = [each.scaled(np.sqrt(0.6 / each.b)) for each in shapes]
    signal = measured(lc.Lattice(10 * np.eye(dimensions)), waveforms, engine, D0=2.0)
    assert_near(signal, np.exp(-1.2), engine)


@ENGINES
@pytest.mark.parametrize(
    ("dimensions", "delta"),
    [pytest.param(*case, marks=[pytest.mark.long] * (case[0] == 3)) for case in MISST],
)
def test_misst_in_a_cylinder_and_a_sphere(engine, dimensions, delta):
    shape = lc.Disk((0, 0), 5) if dimensions == 2 else lc.Sphere((0, 0, 0), 5)
    pore = lc.Lattice(12 * np.eye(dimensions), [shape], inverted=True)
    pairs = [
        Waveform.pulse_pair((np.sqrt(b / (40 - delta / 3)), 0, 0), 40, delta) for b in (1, 2, 3)
    ]
    assert_near(measured(pore, pairs, engine, D0=2.0), np.array(MISST[dimensions, delta]), engine)


@ENGINES
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 12, 18])
def test_a_slit_follows_its_cosine_modes_within_the_stated_error(engine, seed):
    shape = random_measurement(seed)[2]
    q = np.pad(shape.q, [(0, 0), (0, 3 - shape.q.shape[1])]) * (0.1, 2, 0.3)
    waveform = Waveform(shape.durations, q)
    signal, exact = measured(lc.slabs(10, 6.2), waveform, engine), in_a_slit(waveform, 3.8)
    assert_near(signal, exact, engine)
    assert abs(signal.value.real - exact.real) < (4 if engine == "walkers" else 2) * signal.error


def test_a_very_long_pulse_images_a_closed_pore_from_its_centroid():
    q = np.array([(0.5, 0), (0, 0.9), (-0.8, 0.7), (1.5, 1.0)])
    signal = lc.measure(lc.closed_pore(WEDGE), [Waveform.long_narrow(each, 5000) for each in q])
    centred = lc.closed_pore(WEDGE.moved(-np.mean(WEDGE.vertices, axis=0))).solids[0]
    form_factor = centred.transform(q) / centred.transform(0 * q)
    assert np.abs(form_factor.imag).max() > 0.1
    assert np.abs(signal.value - form_factor).max() < 0.003


@ENGINES
@pytest.mark.parametrize("delta", [0, 4])
@pytest.mark.parametrize(
    "lattice", [TRIANGLES, TRIANGLES.replace(relaxivity=0.01), lc.tissue()], ids=["plain", "ρ", "κ"]
)
def test_s2_and_s3_are_two_of_the_waveforms(engine, lattice, delta):
    solution, peaks = (
        lc.solve(lattice, T=40, delta=delta),
        2 * np.pi * np.linalg.inv(lattice.cell).T,
    )
    signal = measured(lattice, [solution.waveform((0.1, 0.2)), solution.waveform(*peaks)], engine)
    exact = np.array([solution.s2((0.1, 0.2)).value, solution.s3(*peaks).value])
    assert_near(signal, exact, engine, allowed=5e-4 if engine == "noise-free" else 0.002)


@ENGINES
def test_along_z_each_shut_compartment_has_its_own_diffusivity(engine):
    cells = lc.Lattice(SQUARE, membranes=[lc.Membrane(lc.Disk((5, 5), 4), 0.0, D_ratio=0.25)])
    waveforms = [Waveform.pulse_pair((0, 0, 0.25), 30, delta) for delta in (0, 20)]
    b, inside = np.array([each.b for each in waveforms]), np.pi * 0.16
    exact = inside * np.exp(-b / 4) + (1 - inside) * np.exp(-b)
    assert_near(measured(cells, waveforms, engine), exact, engine, allowed=5e-4)


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.long] * (n not in (1, 2, 3))) for n in range(30)]
)
def test_the_engines_agree_on_random_waveforms_and_lattices(seed):
    found = agreement(seed, 500_000)
    assert abs(found.off) < 4
    assert found.difference < 0.002 + 4 * np.hypot(found.solved.error, 1 / np.sqrt(500_000))


def test_the_walkers_error_is_their_scatter():
    waveform = Waveform.bipolar(G, 30, 2, 1)
    runs = [measured(TRIANGLES, waveform, "walkers", particles=2000, seed=n) for n in range(200)]
    scatter = np.std([run.value.real for run in runs])
    assert scatter == pytest.approx(runs[0].error, rel=4 / np.sqrt(2 * 200))


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_cutting_segments_and_running_backwards_change_no_signal(seed):
    random = np.random.default_rng(seed)
    q, durations = random.normal(0, 0.3, (4, 2)), random.uniform(1, 10, 4)
    q -= q.mean(axis=0)
    cut = Waveform(durations.repeat(3) / 3, q.repeat(3, axis=0) / 3)
    forms = Waveform(durations, q), cut, Waveform(durations[::-1], q[::-1]), Waveform(durations, -q)
    whole, in_parts, backwards, mirrored = lc.measure(TRIANGLES, forms).value
    assert in_parts == pytest.approx(whole, abs=1e-6)
    assert backwards == pytest.approx(whole, abs=5e-4)
    assert mirrored == pytest.approx(whole.conjugate(), abs=1e-6)


@ENGINES
def test_a_list_keeps_its_order_and_one_waveform_gives_scalars(engine):
    pair = Waveform.pulse_pair(G[0], 20)
    still, instant = Waveform([5], [(0, 0)]), Waveform([0, 0], [G[0], -G[0]])
    along_z = Waveform.pulse_pair((0, 0, 0.2), 20)
    signal = measured(TRIANGLES, iter([along_z, pair, still, instant, pair]), engine, particles=999)
    alone = measured(TRIANGLES, pair, engine, particles=999)
    assert signal.value == pytest.approx([np.exp(-0.8), alone.value, 1, 1, alone.value])
    assert np.isscalar(alone.value)
    assert np.isscalar(alone.error)
    assert measured(TRIANGLES, [], engine).value.shape == (0,)


def test_rows_of_one_timing_share_their_walkers():
    counts = []
    signal = lc.measure(
        TRIANGLES,
        shell_scheme(),
        engine="walkers",
        particles=5000,
        progress=lambda *n: counts.append(n),
    )
    assert counts == [(5000 * n, 20_000) for n in (1, 2, 3, 4)]
    exact = lc.measure(TRIANGLES, shell_scheme())
    assert (np.abs(signal.value.real - exact.value.real) <= 5 * signal.error + 1e-9).all()


def test_memory_grows_neither_with_the_walkers_nor_with_the_segments():
    def held(segments, particles):
        waveform = rotating(segments)
        lc.measure(TRIANGLES, waveform, engine="walkers", particles=1)
        return peak_bytes(
            lambda: measured(TRIANGLES, waveform, "walkers", particles=particles, workers=1)
        )

    assert held(2000, 500_000) < 1.3 * held(100, 50_000)


def test_a_seed_gives_the_same_signal_on_any_workers():
    waveforms = [hundred_segments()["rotating"], Waveform.long_narrow(G[0], 20)]

    def values(engine, **options):
        return measured(TRIANGLES, waveforms, engine, particles=40_000, **options).value.tolist()

    spawning = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawning) as processes:
        ways = {"workers": 2}, {"executor": threads}, {"executor": processes}
        for engine in ("walkers", "noise-free"):
            for way in ways:
                assert values(engine, **way) == pytest.approx(values(engine, workers=1), abs=1e-9)
    assert values("walkers", seed=1) != values("walkers")


@ENGINES
def test_cancel_stops_it_between_two_reports(engine):
    stop, reports = threading.Event(), []

    def progress(done, total):
        reports.append(done / total)
        stop.set()

    with pytest.raises(lc.Cancelled):
        measured(TRIANGLES, shell_scheme(), engine, progress=progress, cancel=stop)
    assert len(reports) == 1
    assert reports[0] < 0.2


@ENGINES
def test_a_servers_limit_refuses_it_before_any_signal(engine):
    def judge(cost):
        if "waveforms" in cost.step and cost.seconds > 0.05:
            raise OverBudget(cost.step)

    reports = []
    with budgeted(judge), pytest.raises(OverBudget):
        measured(TRIANGLES, shell_scheme(), engine, progress=lambda *n: reports.append(n))
    assert not reports


def test_where_walls_relax_all_walkers_there_is_no_signal():
    signal = measured(TRIANGLES.replace(relaxivity=50), rotating(20), "walkers", particles=200)
    assert np.isnan(signal.value)
    assert signal.error == np.inf


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lattice": "triangles"}, "give a Lattice"),
        ({"waveforms": "scheme.txt"}, "read_waveforms"),
        ({"waveforms": [rotating(9), G]}, "Waveform 2 is"),
        ({"waveforms": [rotating(10_000)] * 501}, "5,000,000 segments"),
        ({"lattice": lc.opal()}, "two components, and this lattice is 3-D"),
        ({"engine": "exact"}, "Choose from: walkers, noise-free"),
        ({"D0": 0}, "D0 is 0"),
        ({"progress": 1}, "give a function"),
        ({"executor": 4}, "executor is 4"),
        ({"engine": "walkers", "particles": 1e15}, "Use fewer"),
        ({"engine": "walkers", "waveforms": Waveform.pulse_pair(G[0], 1e12)}, "each walker would"),
        ({"waveforms": Waveform.long_narrow(G[0], 1e6)}, r"A segment lasts 1e\+06 ms"),
        (
            {"waveforms": [Waveform.long_narrow(G[0], 9000 + n / 10) for n in range(2000)]},
            "one hour",
        ),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(lc.InputError, match=words):
        lc.measure(**{"lattice": TRIANGLES, "waveforms": rotating(9)} | arguments)


@pytest.mark.long
def test_in_3d_the_solvers_error_covers_a_waveform_too_brief_for_its_volumes():
    assert abs(agreement(2094, 500_000).off) < 1
