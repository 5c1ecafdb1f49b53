import io
import subprocess
import sys

import holoviews as hv
import numpy as np
import pytest
from PIL import Image

import lattice_core as lc
from lattice_core.plots.printing import printed
from lattice_core.plots.space import lattice_figure
from lattice_core.plots.spectrum import ray_figure
from lattice_core.plots.theory import lines_figure
from lattice_core.studies.line_shape import line_shapes
from lattice_core.studies.ray import trace_ray
from lattice_dashboard.resources import ASSETS


@pytest.fixture(scope="module")
def things():
    lattice = lc.square_triangles()
    signals = lc.solve(lattice, 1.0, 100.0)
    (phasing := lc.start_phasing(signals)).step()
    return {
        "lattice": lattice,
        "signals": signals,
        "reconstruction": lc.reconstruct(signals),
        "phasing": phasing,
        "plan": lc.plan_scan(lattice, D0=1.0, T=100.0),
    }


def test_importing_the_core_loads_no_plotting_library():
    code = "import sys, lattice_core; print({'holoviews', 'bokeh', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", ["lattice", "signals", "reconstruction", "phasing", "plan"])
def test_each_thing_draws_with_both_backends(things, name, tmp_path, capfd):
    figure = lc.plot(things[name])
    assert isinstance(figure, hv.Overlay)
    assert hv.render(figure, backend="bokeh").renderers
    hv.save(figure, tmp_path / "figure.svg", backend="matplotlib")
    assert "µm)" in (tmp_path / "figure.svg").read_text("utf-8")
    assert capfd.readouterr().err == ""


def test_anything_else_is_refused():
    with pytest.raises(lc.InputError, match="Cannot plot 'x'"):
        lc.plot("x")


def test_the_figures_hold_the_things_own_values_the_right_way_up(things):
    (image,) = lc.plot(things["reconstruction"]).traverse(specs=hv.Image)
    x, y = (image.dimension_values(axis, expanded=False) for axis in (0, 1))
    values = image.dimension_values(2, flat=False)
    np.testing.assert_allclose(values, things["reconstruction"].window(x, y), atol=1e-6)
    (spectrum,) = lc.plot(things["signals"]).traverse(specs=hv.Image)
    q = 2 * np.pi / 10 * np.array([1, -1])  # its neighbour (1, 1) is extinct
    assert spectrum[tuple(q)] == pytest.approx(abs(things["lattice"].chi(q)), abs=0.02)
    assert spectrum[tuple(abs(q))] < 0.05


@pytest.mark.parametrize("inverted", [False, True])
def test_a_printed_lattice_is_dark_where_it_is_solid(inverted):
    frame = lc.Polygon([(1, 1), (6, 1), (6, 6), (1, 6)], holes=[[(2, 2), (5, 2), (5, 5), (2, 5)]])
    lattice = lc.Lattice([[10, 0], [3, 8]], [frame, lc.Disk((6, 6), 2)], inverted=inverted)
    figure = hv.render(lc.plot(lattice), backend="matplotlib")
    figure.savefig(stream := io.BytesIO(), format="png", dpi=figure.dpi)
    picture = Image.open(stream).convert("L")
    points = np.array([(1.5, 3), (3.5, 3.5), (5.5, 5.5), (7, 6.5), (8, 2), (11.5, 3), (-1, -2)])
    pixels = figure.axes[0].transData.transform(points)
    is_light = [picture.getpixel((x, picture.height - y)) > 128 for x, y in pixels]
    assert is_light == lattice.in_fluid(points).tolist()


def test_a_figure_prints_large_and_a_notebook_gets_a_small_one(things):
    assert Image.open(io.BytesIO(printed(lattice_figure(things["lattice"]), "png"))).width > 1500
    for name in ("lattice", "reconstruction"):
        assert 400 < Image.open(io.BytesIO(things[name]._repr_png_())).width < 600


def test_lines_that_coincide_take_turns(things):
    signals, q = things["signals"], np.array([-2 * np.pi / 10, 0])
    first, _, third = line_shapes(signals, signals.covariance(), q, q, points=9).s3
    figure = lines_figure({"a": first, "b": third})
    dots = [set(points["x"]) for points in figure.traverse(specs=hv.Points)]
    assert first.variance == pytest.approx(third.variance)
    assert all(dots)
    assert not dots[0] & dots[1]


def test_a_table_gives_the_peak_of_each_triplets_ray():
    table = lc.read_signals(ASSETS / "samples/simulated-scan.csv")
    phasing = lc.start_phasing(table)
    for step in (phasing.step() for _ in range(6)):
        ray = trace_ray(table, *(np.array(phasing.peak(peak).q) for peak in step.peaks[:2]))
        assert ray.peak_s3 == pytest.approx(step.s3, abs=4 * ray.error)
        assert abs(ray.peak_s3) < ray_figure(ray).get(0).vdims[0].range[1] < 1
