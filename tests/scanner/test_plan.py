import re
from dataclasses import replace

import numpy as np
import pytest
from long_time import Mixed, Product

from lattice_core.checks import InputError
from lattice_core.diffusion.simulation import simulate
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import SOLID_PRESETS, hexagonal_cylinders, square_triangles
from lattice_core.scanner.hardware import Scanner
from lattice_core.scanner.plan import ACCEPTABLE, plan_from_image, plan_scan
from lattice_core.scanner.rehearsal import compare_spreads, expected_image, simulated_scan
from lattice_core.studies.truth import compare


def test_reach_is_gamma_g_delta():
    # With protons, π rad/µm in 5 ms takes 2.35 T/m.
    assert Scanner(max_gradient=2.349, delta=5).q_reach == pytest.approx(np.pi, rel=1e-3)
    assert Scanner("¹²⁹Xe").q_reach / Scanner().q_reach == pytest.approx(0.2766, rel=1e-3)
    assert [Scanner(name).gamma > 0 for name in ("1H", "129Xe", "3He")] == [True, False, False]
    slow = Scanner(max_slew=100, delta=5)
    assert (slow.gradient, slow.ramp) == pytest.approx((0.5, 5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nucleus": "12C"}, "'12C'; choose from: 1H"),
        ({"nucleus": 2.675e8}, "Divide a γ in rad/s/T by 2π"),
        ({"echo": "gradient"}, "'gradient'; choose from: spin, stimulated"),
        ({"bipolar": "no"}, "'no'; give True or False"),
        ({"T2": float("nan")}, "T2 is nan ms"),
        ({"max_gradient": -1}, "-1 T/m"),
        ({"interpreter": "bruker"}, "'bruker'; choose from: siemens, ge"),
        ({"gradient_raster": 10}, "10 ms; it must be from 1e-06 to 0.1"),
        ({"interpreter": "GE", "gradient_raster": 0.005}, "a multiple of rf_raster, 0.002 ms"),
        ({"sample_length": 0}, "sample_length is 0 mm"),
        ({"delta": 1e-4}, "0.0001 ms; it must be from 0.01"),
    ],
)
def test_bad_hardware(settings, message):
    with pytest.raises(InputError, match=message):
        Scanner(**settings)


@pytest.mark.parametrize(
    ("build", "wrong"), [(hexagonal_cylinders, 0.03), (square_triangles, 0.08)]
)
def test_the_default_probe_images_both_presets(build, wrong):
    plan = plan_scan(build())
    assert plan.obstacles == plan.warnings == []
    assert plan.minutes < 90
    assert len(plan.repeats) < 80
    assert np.linalg.norm([*plan.q.transpose(1, 0, 2), plan.q.sum(1)], axis=2).max() <= plan.q_reach
    result = expected_image(plan)
    assert [(w.code, w.numbers["delta"]) for w in result.warnings] == [("long-pulses", 4)]
    assert compare(result, build()).wrong < wrong


@pytest.mark.parametrize("preset", [name for name in SOLID_PRESETS if name != "slabs"])
def test_the_plan_beats_an_even_spread_of_the_same_time(preset):
    plan = plan_scan(Product(SOLID_PRESETS[preset].build()))
    spreads = compare_spreads(plan)
    gain = spreads.even - spreads.planned
    assert gain.mean() > 3 * gain.std() / np.sqrt(len(gain) - 1)
    assert spreads.planned.mean() < ACCEPTABLE


def test_repeats_go_where_they_help(triangles):
    spreads = compare_spreads(plan_from_image(triangles, Scanner(), 100, 60), scans=24)
    assert spreads.planned.mean() < 0.9 * spreads.even_on_list.mean()


def test_the_scan_time_is_kept_and_relaxation_raises_the_noise(triangles):
    scanner = Scanner(T2=200, snr=2000, TR=1500, T1=100, B0=1e4)  # nothing but T2 to lose by
    plan = plan_from_image(triangles, scanner, 100, 30, D0=1e-3)
    assert plan.minutes == pytest.approx(30, abs=0.1)
    scan = simulated_scan(plan)
    for pulses, echo_time in ((2, 106.12), (3, 206.12)):
        most = plan.repeats[2:][plan.pulses[2:] == pulses].min()
        expected = np.exp(echo_time / 200) / 2000 / np.sqrt(most)
        assert scan.error[scan.pulses == pulses].max() == pytest.approx(expected, rel=0.02)
    with pytest.raises(InputError, match="must be from 1 to 1000 min"):
        plan_scan(square_triangles(), minutes=1e9)


def test_saturation_follows_the_textbook(triangles):
    rested, tired = (
        plan_from_image(triangles, Scanner(T1=T1, TR=2e4), 100, 600) for T1 in (1, 2e4)
    )
    assert tired.timing.polarisation == pytest.approx(1 - np.exp(-1), rel=0.01)
    assert tired.timing.dummies > rested.timing.dummies > 0
    errors = [np.median(simulated_scan(plan).error) for plan in (rested, tired)]
    assert errors[1] > 1.2 * errors[0]


def test_plans_come_from_a_run_or_a_table(triangles):
    run = simulate(hexagonal_cylinders(), D0=2, T=40, particles=100, workers=1)
    assert plan_scan(run).timing.T == 40
    table = simulated_scan(plan_from_image(triangles, Scanner(), 100, None))
    for source in (table, Mixed(square_triangles(), 100_000)):
        plan = plan_scan(source)
        assert compare(expected_image(plan), square_triangles()).wrong < 0.06


def test_only_the_scale_changes_with_the_cell(triangles):
    small = plan_from_image(triangles, Scanner(), 100, None)
    scanner = Scanner(max_gradient=3e-3, max_slew=25, sample_length=5e3)
    large = plan_scan(Product(square_triangles(1e4, 200)), scanner)
    assert large.slab == pytest.approx(1e3 * small.slab)
    assert large.minutes == pytest.approx(small.minutes, rel=0.05)
    assert large.q_needed == pytest.approx(small.q_needed / 1e3)


NUMBER = r"([\d.e+]+)"


@pytest.mark.long
@pytest.mark.parametrize(
    ("settings", "limit", "remedies"),
    [
        (
            {"max_gradient": 0.8},
            "The gradient is the limit",
            {"max_gradient": f"take {NUMBER} T/m", "delta": f"δ = {NUMBER} ms"},
        ),
        (
            {"max_slew": 200},
            "The slew rate is the limit",
            {"max_slew": f"{NUMBER} T/m/s", "delta": f"δ = {NUMBER} ms"},
        ),
        ({"snr": 1}, "Noise is the limit", {"snr": f"take an SNR of {NUMBER}"}),
        (
            {"T2": 20},
            "Relaxation is the limit",
            {"T2": f"a T2 of {NUMBER} ms", "snr": f"or an SNR of {NUMBER}"},
        ),
        ({"TR": 250, "snr": 50}, "Saturation is the limit", {"snr": f"take an SNR of {NUMBER}"}),
        (
            {"B0": 0.02, "sample_length": 10, "snr": 100},
            "Concomitant fields are the limit",
            {"B0": f"a B0 of {NUMBER} T", "snr": f"an SNR of {NUMBER}"},
        ),
        ({"TR": 150, "T1": 50}, "repetition time is too short", {"TR": f"takes {NUMBER} ms"}),
    ],
)
def test_each_limit_is_named_and_its_remedies_work(triangles, settings, limit, remedies):
    scanner = Scanner(**settings)
    (obstacle,) = plan_from_image(triangles, scanner, 100, None).obstacles
    assert limit in obstacle
    for name, pattern in remedies.items():
        mended = replace(scanner, **{name: float(re.search(pattern, obstacle)[1])})
        assert plan_from_image(triangles, mended, 100, None).obstacles == []


def test_a_quiet_scanner_needs_only_enough_readouts_for_its_list():
    source, quiet = Product(hexagonal_cylinders()), Scanner(snr=1e9, max_gradient=100)
    assert plan_scan(source, quiet).obstacles == []
    assert plan_scan(source, quiet, minutes=1).obstacles[0].code == "scan-time-limit"


def test_a_stronger_gradient_does_not_spoil_a_noisy_scan():
    source = Product(SOLID_PRESETS["letter"].build())
    for gradient in (2.2, 100):
        assert plan_scan(source, Scanner(max_gradient=gradient, snr=60)).obstacles == []


def test_hopeless_cases_are_named_too(triangles):
    assert plan_from_image(triangles, Scanner(), 3, None).obstacles[0].code == "crowded-pulses"
    assert "δ" not in plan_from_image(triangles, Scanner(max_gradient=0.04), 100, None).obstacles[0]
    assert "Relaxation" in plan_from_image(triangles, Scanner(T2=1e-3), 100, None).obstacles[0]
    assert plan_scan(hexagonal_cylinders(), T=10).warnings[0].code == "short-time"
    with pytest.raises(InputError, match="Diffusion is the limit"):
        plan_scan(hexagonal_cylinders(1000, 480))
    empty = plan_scan(Product(Lattice(10 * np.eye(2)), 1e-3))
    assert "No peak" in empty.obstacles[0]
    with pytest.raises(InputError, match="no triplet"):
        expected_image(empty)


@pytest.mark.long
def test_walls_that_relax_cost_signal():
    plain = square_triangles()
    plans = [
        plan_scan(each, Scanner(delta=0.2), T=60.0)
        for each in (plain, plain.replace(relaxivity=0.05))
    ]
    left = [plan.timing.wall_survival(3) for plan in plans]
    assert left == [1, pytest.approx(0.17928 ** (plans[1].timing.echo_time(3) / 60), rel=0.01)]
    assert plans[1].timing.noise(3) > 20 * plans[0].timing.noise(3)
