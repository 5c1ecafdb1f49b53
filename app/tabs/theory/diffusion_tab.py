"""The Diffusion tab (Fig. 3): walkers that leave one cell, their histogram, Σ and transport."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import panel as pn

from lattice_core.checks import Floats, InputError, percent
from lattice_core.diffusion.averages.moments import sum_moments
from lattice_core.diffusion.run import FinishedWalk
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.solver.solution import solve
from lattice_core.diffusion.trace import trace
from lattice_core.diffusion.walk import Walk
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import Outcome, Request
from lattice_core.plots.palette import CELL_COLORS, GREY, PATH_COLORS, RED
from lattice_core.plots.theory import histogram_figure
from lattice_core.signals import Estimate, Signals
from lattice_core.studies.envelope import Histogram, effective_diffusivity, x_histogram
from lattice_core.studies.film import FILM_WALKERS, Film, shoot

from ...figures_in_words import NO_VALUE, with_error
from ...jobs.limits import Limits
from ...jobs.pool import Task
from ...typed import format_number
from ...views import kit, plain, study
from ...views.chart import Chart
from ...visit import Visit
from .film_player import FilmPlayer, still
from .transport_cards import TransportCards

Columns = tuple[list[str], list[str]]  # the cells of Σ, and of D_eff
_Job = tuple[Task, Callable[[Any], None]]

_LEAD = (
    "<b>Press Play:</b> walkers leave one cell and fill the fluid around it. Once they cross "
    "a few cells, their histogram is a Gaussian cut out by the lattice (Eq. 11): compare T with 3T."
)
_ABOUT = (
    "The histograms count {} walkers, and say what share of them the model puts in other bins. "
    "D<sub>eff</sub> = Σ / 2T for narrow pulses."
)
_CLOSED = (
    "This fluid is closed: the walkers stay in their pore, so Σ stops growing, and the Gaussian "
    "envelope does not apply."
)
_RELAXING = (
    "Walkers vanish as the walls relax them, and the histograms count those that are left. These "
    "shun the walls, which Eq. 11 leaves out."
)
_EXCHANGING = "Each walker keeps the colour of the compartment that it started in: watch them mix."
_TABLE_TITLE = "Covariance and diffusivity"
_MEASURED = "Measured signals have no walkers, so these walk in the lattice of the settings."
_FILM_TITLE = f"{FILM_WALKERS:,} walkers (Fig. 3)"
_FILM_KEY = kit.key(GREY, "first cell", dashed=True) + kit.key(PATH_COLORS[0], "traced paths")
_COMPARTMENT_KEY = kit.key(RED, "from outside") + kit.key(CELL_COLORS[0], "from a cell")
_MODEL_KEY = kit.key(GREY, "Gaussian", dashed=True) + kit.key(RED, "Eq. 11")
_TIMES = (1, 3)  # of the histograms, in T, as in the paper
_MOST_WALKERS = 100_000  # in a histogram, as in the paper
_FEWEST = 30
_MOST_CHUNKS = 40  # of a walk: about a second
_ROUNDING = 1e-4  # of the largest element of a noise-free Σ
_ELEMENTS = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}
_HEADER = ("part", "Σ (µm²)", "exact", "D_eff (µm²/ms)", "exact")
_UNKNOWN = ([NO_VALUE] * len(_ELEMENTS),) * 2


@dataclass(frozen=True, eq=False)
class _Spread:
    histograms: list[Histogram | None]
    covariance: Estimate


def build(visit: Visit) -> pn.viewable.Viewable:
    return _DiffusionTab(visit).view


class _DiffusionTab:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._asked: tuple[Request, Outcome | None] | None = None
        self._jobs: deque[_Job] = deque()
        self._walked: Columns = _UNKNOWN
        self._film = film = FilmPlayer(visit, "walkers")
        self._charts = [
            Chart(visit, f"histogram-{multiple}T", "The walkers' x, under the envelope model")
            for multiple in _TIMES
        ]
        self._transport = TransportCards(visit)
        self._titles = [kit.text("heading", kit.heading("Histogram of x")) for _ in _TIMES]
        self._about, self._table = kit.text("note about"), kit.text("covariance")
        self._table_title = kit.text("heading", kit.heading(_TABLE_TITLE))
        player = kit.box("row player", plain.Model(film.button), plain.Model(film.slider))
        self._film_title = kit.text("heading", kit.heading(_FILM_TITLE, _FILM_KEY))
        self.view = study.frame(
            "diffusion of-the-run",
            _LEAD,
            kit.card(self._film_title, film.chart.view, player, self._about, css="at-film"),
            *(
                kit.card(title, chart.view, css="at-histogram")
                for title, chart in zip(self._titles, self._charts, strict=True)
            ),
            kit.card(self._table_title, self._table, css="at-covariance"),
            *self._transport.views,
        )
        self._say("The walkers are setting out…")
        visit.watch(visit.experiment, ["outcome", "lattice", *SETTINGS], self._refresh, "diffusion")

    def _refresh(self) -> None:
        """Show the lattice of the results, or else the one that is set."""
        with self._visit.background.reporting(self._fail):
            outcome = self._visit.experiment.outcome
            request = (outcome and outcome.request) or self._visit.experiment.request
            if (request, outcome) != self._asked:
                self._asked = request, outcome
                sizing = partial(_sized, request, outcome, self._visit.services.limits)
                self._jobs = deque([(sizing, partial(self._begin, request, outcome))])
                self._take_next()
            self._transport.follow(request.lattice, request.settings.D0)

    def _begin(self, request: Request, outcome: Outcome | None, sized: tuple[int, str]) -> None:
        if (request, outcome) == self._asked:
            count, self._about.object = sized
            self._jobs.extend(self._plan(request, outcome, count))

    def _plan(self, request: Request, outcome: Outcome | None, count: int) -> Iterator[_Job]:
        lattice, settings = request.lattice, request.settings
        D0, T, seed = settings.D0, settings.T, settings.seed
        key = _COMPARTMENT_KEY if lattice.membranes else _FILM_KEY
        self._film_title.object = kit.heading(_FILM_TITLE, key)
        spread = partial(_spread, lattice, D0, T, count, seed)
        walked = partial(_walked, outcome.signals if outcome else None, settings, spread)
        yield partial(_film, lattice, D0, T * _TIMES[-1], seed), lambda shot: self._film.show(*shot)
        yield spread, partial(self._show_histograms, T)
        yield walked, partial(self._show_walked, T)
        yield partial(_exact, lattice, settings), self._show_table

    def _take_next(self) -> None:
        """One job at a time, since a job that has begun cannot be stopped when T is dragged on."""

        def done(result: Any) -> None:
            then(result)
            self._take_next()

        if self._jobs and not self._visit.background.is_busy(self):
            task, then = self._jobs.popleft()
            self._visit.background.run(self, task, done, self._fail)

    def _fail(self, reason: str) -> None:
        self._visit.background.cancel(self)
        self._asked = None
        self._say(reason)

    def _say(self, sentence: str) -> None:
        self._table.object = ""
        for chart in (self._film.chart, *self._charts):
            chart.say(sentence)

    def _show_histograms(self, T: float, spread: _Spread) -> None:
        for number, histogram in enumerate(spread.histograms):
            title = f"x after {_TIMES[number] * T:g} ms"
            if histogram is None:
                self._titles[number].object = kit.heading(title)
                self._charts[number].say("The walls have relaxed nearly all walkers by then.")
                continue
            self._charts[number].show(histogram_figure(histogram))
            width = histogram.edges[1] - histogram.edges[0]
            note = (
                f"{width:.3g} µm bins {_MODEL_KEY}(off by <b>{percent(histogram.misplaced, 1)}</b>)"
            )
            self._titles[number].object = kit.heading(title, note)

    def _show_walked(self, T: float, walked: tuple[Columns, Estimate]) -> None:
        self._walked, survival = walked
        note = f"over T = {T:g} ms"
        if survival.error:
            left = with_error(100 * survival.value, 100 * survival.error)
            note += f", which <b>{left} %</b> survive"
        self._table_title.object = kit.heading(_TABLE_TITLE, note)
        self._show_table(_UNKNOWN)

    def _show_table(self, exact: Columns) -> None:
        walked = self._walked
        rows = zip(_ELEMENTS, walked[0], exact[0], walked[1], exact[1], strict=True)
        self._table.object = kit.table(_HEADER, rows, _TABLE_TITLE)


def _sized(request: Request, outcome: Outcome | None, limits: Limits) -> tuple[int, str]:
    """How many walkers the histograms can afford, and the note on them."""
    lattice, settings = request.lattice, request.settings
    # A walk has two legs, and these walkers go on to 3T.
    walk = Walk(lattice, Settings(settings.D0, settings.T * _TIMES[-1] / 2, FILM_WALKERS))
    limits.check_walk(walk)
    count = min(_MOST_WALKERS, _MOST_CHUNKS * walk.chunk_size, limits.max_particles)
    if outcome and not outcome.truth:
        return count, _MEASURED
    if not lattice.is_plain:
        return count, _EXCHANGING if lattice.membranes else _RELAXING
    if outcome and not lattice.connectivity.open_directions:
        return count, _CLOSED
    return count, _ABOUT.format(format_number(count))


@lru_cache(maxsize=8)
def _film(lattice: Lattice, D0: float, duration: float, seed: int) -> tuple[Film, Any]:
    return (film := shoot(lattice, D0, duration, seed)), still(film)


@lru_cache(maxsize=8)
def _spread(lattice: Lattice, D0: float, T: float, walkers: int, seed: int) -> _Spread:
    tracks = trace(lattice, D0, T * _TIMES[-1], walkers, _TIMES[-1], seed)
    moments = sum_moments(tracks.survivors(1))
    left = [tracks.survivors(multiple)[multiple] for multiple in _TIMES]
    histograms = [x_histogram(lattice, each) if len(each) >= _FEWEST else None for each in left]
    return _Spread(histograms, Estimate(moments.covariance(), moments.error()))


def _walked(
    signals: Signals | None, settings: Settings, spread: Callable[[], _Spread]
) -> tuple[Columns, Estimate]:
    """From the run's walkers, or else from those of the histograms, whose pulses are narrow."""
    survival = signals.survival if signals else Estimate(1.0, 0.0)
    if isinstance(signals, FinishedWalk):
        covariance = Estimate(signals.covariance(), signals.covariance_error())
        return _columns(covariance, settings), survival
    return _columns(spread().covariance, replace(settings, delta=0)), survival


def _exact(lattice: Lattice, settings: Settings) -> Columns:
    try:
        solution = solve(lattice, settings.D0, settings.T, settings.delta)
        covariance, error = solution.covariance(), solution.covariance_error()
    except InputError:  # walkers reach lattices and times that the solver does not
        return _UNKNOWN
    covariance = covariance * (abs(covariance) > _ROUNDING * covariance.max())
    return _columns(Estimate(covariance, error), settings)


def _columns(covariance: Estimate, settings: Settings) -> Columns:
    def cells(value: Floats, error: Floats) -> list[str]:
        return [with_error(value[at], error[at]) for at in _ELEMENTS.values()]

    parts = covariance.value, covariance.error
    diffusivity = (effective_diffusivity(part, settings.T, settings.delta) for part in parts)
    return cells(*parts), cells(*diffusivity)
