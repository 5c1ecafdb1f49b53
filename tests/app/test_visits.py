import asyncio
import gc
import io
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from holoviews.streams import Stream

import lattice_core as lc
from lattice_core.plots.space import image_figure, lattice_figure
from lattice_dashboard.jobs.limits import Limits
from lattice_dashboard.jobs.services import Services
from lattice_dashboard.opening import open_upload
from lattice_dashboard.plots.rendering import Rendering
from lattice_dashboard.scene.value import FileRef, Origin
from lattice_dashboard.server.memory import is_collection_due
from lattice_dashboard.views.chart import Chart
from lattice_dashboard.views.fields import NumberField
from lattice_dashboard.visit import Visit


@pytest.fixture
def visit():
    services = Services(Limits(threads=1))
    yield Visit(Document(), services)
    services.pool.close()


def test_a_chart_follows_its_figures_axes_and_is_freed_with_its_visit(visit):
    streams = len(Stream.registry)
    chart = Chart(visit, "lattice", "A lattice")
    chart.show(lattice_figure(lc.square_cylinders()))
    asyncio.run(visit.background.catch_up(30))
    plot, start = chart.rendering.plot, chart.rendering.plot.x_range.start
    chart.show(lattice_figure(lc.square_cylinders(20, 8)))
    assert chart.rendering.plot is plot
    assert plot.x_range.start == pytest.approx(2 * start)
    left = weakref.ref(plot)
    visit.background.close()
    visit.figures.clear()
    del chart, plot
    gc.collect()
    assert (left(), len(Stream.registry)) == (None, streams)


def test_a_chart_that_is_redrawn_holds_what_a_new_one_would(visit):
    first, second = (
        image_figure(np.random.default_rng(n).random((6, 6)), n, [np.eye(2) * n]) for n in (1, 2)
    )
    redrawn, new = Chart(visit, "a", ""), Chart(visit, "b", "")
    for chart, figure in ((redrawn, first), (redrawn, second), (new, second)):
        chart.show(figure)
        asyncio.run(visit.background.catch_up(30))
    for key, source in new.rendering.sources.items():
        np.testing.assert_equal(dict(redrawn.rendering.sources[key].data), dict(source.data))
    assert redrawn.rendering.plot.y_range.end == new.rendering.plot.y_range.end == 2


def test_closed_pages_never_pile_up_beside_open_ones():
    assert not is_collection_due(closed_pages=0, open_pages=0)
    assert is_collection_due(closed_pages=1, open_pages=0)
    assert not is_collection_due(closed_pages=1, open_pages=30)
    assert is_collection_due(closed_pages=16, open_pages=30)


def test_an_error_goes_with_its_entry_and_leaves_the_others(visit):
    D0, T = (NumberField.of(visit, visit.experiment, name) for name in ("D0", "T"))
    D0.view.value, T.view.value = "2,300", "-1"
    assert "T is -1" in visit.notice
    T.view.value = "1,5"
    assert (visit.experiment.T, visit.experiment.D0) == (1.5, 1)
    assert "2.3 or 2300" in visit.notice
    visit.tab = "mystery"
    assert (visit.notice, D0.view.value, visit.refused) == ("", "1", {})


def test_an_upload_is_counted_once_and_until_its_visitor_leaves(visit):
    results = visit.services.results
    lc.save(lc.simulate(lc.letter(), particles=2000), file := io.BytesIO())
    visit.experiment.lattice = own = lc.Lattice([[9, 0], [0, 9]], [lc.Disk((1, 1), 2)])
    open_upload(visit, origin := Origin(FileRef("1", "work.npz"), "work"), {"1": file.getvalue()})
    asyncio.run(visit.background.catch_up(30))
    assert (visit.results.source.upload, visit.experiment.preset) == (origin, "letter")
    assert [drawing.lattice for drawing in visit.shelf.drawings] == [own]
    assert results.memory == visit.shelf.held(origin).memory
    visit.background.close()
    assert results.memory == 0


def test_a_plot_outlives_the_visitor_whose_page_was_being_served_as_it_was_made():
    with patch_curdoc(other := Document()):
        rendering = Rendering(image_figure(np.eye(6), 1), "a", "")
    for end in list(other.session_destroyed_callbacks):
        end(None)
    rendering.show(image_figure(np.ones((4, 4)), 1))
    (source,) = [each for each in rendering.sources.values() if "image" in each.data]
    assert source.data["image"][0].shape == (4, 4)


def test_a_fault_of_ours_is_logged_and_not_passed_off_as_a_refusal(visit, caplog):
    with visit.background.reporting():
        np.ones(2) + np.ones(3)
    assert visit.notice.startswith("This failed: ValueError")
    assert [record.levelname for record in caplog.records] == ["ERROR"]


@pytest.mark.long
def test_many_threads_can_make_and_drop_plots_at_once():
    def plot(_):
        return Rendering(image_figure(np.eye(6), 1, [np.eye(2)]), "a", "")

    streams, usual = len(Stream.registry), sys.getswitchinterval()
    shown = list(map(plot, range(60)))
    sys.setswitchinterval(5e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda number: plot(number).close(), range(100)))
    finally:
        sys.setswitchinterval(usual)
    shown.clear()
    gc.collect()
    assert len(Stream.registry) <= streams
