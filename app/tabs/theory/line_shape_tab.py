"""The Line shape tab (Figs. 1 and 6, Table II): the peak at q = 0 for one triplet."""

from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import panel as pn

from lattice_core.checks import Floats, rounded
from lattice_core.geometry.cell import reciprocal
from lattice_core.imaging.peaks import Index
from lattice_core.models.phasing import Phasing
from lattice_core.plots.palette import LINE_COLORS
from lattice_core.plots.theory import coincide, lines_figure, pulses_figure
from lattice_core.studies.line_shape import (
    ORDERINGS,
    LineProfile,
    directions,
    line_shapes,
    variance_factors,
)

from ...scene.link import history_from_text, history_to_text
from ...views import kit, plain, study
from ...views.chart import Chart
from ...visit import Visit

Triplet = tuple[Index, Index, Index]

_LEAD = (
    "<b>The farther walkers spread, the narrower each peak.</b> Change the order of the pulses: "
    "only the first and the last set the width, so the peak is broadest with the strongest in "
    "the middle."
)
_EQUATIONS = (
    r"<p>$S_2 \approx \exp(-\tfrac12 q^2\, v^\mathsf{T} \Sigma\, v)$"
    "<span class='note'>Eq. 20, near q = 0</span></p>"
    r"<p>$S_3 \approx \exp(-\tfrac12 q^2\, [(v_2 + v_3)^\mathsf{T} \Sigma\, (v_2 + v_3)"
    r" + v_3^\mathsf{T} \Sigma\, v_3])$"
    "<span class='note'>Eq. 36, with + for the paper's −</span></p>"
)
_MEASURED = (
    "A measured table holds the peaks alone, and no Σ. Simulate a lattice to see its "
    "line. The pulse diagram shows a triplet of your table."
)
_GAUSSIAN = (
    "<b>The dots (signals) follow their curves (the model, with no fit).</b> Where they rise above "
    "the tails, the next peak begins, or walkers linger in their first cell."
)
_NOT_GAUSSIAN = (
    "<b>The dots (signals) leave their curves (the model).</b> The walkers are shut in, or have "
    "not yet crossed enough cells for a Gaussian envelope."
)
_TURNS = " Lines that coincide take turns."
_SEQUENCES = ("S2", *(" ".join(f"q{n + 1}" for n in order) for order in ORDERINGS))
_STEPS_OFFERED, _STRONGEST_OFFERED = 24, 8
_WITHOUT_PEAKS = (-1, 0), (-1, 0), (2, 0)
_FIRST_FEW = 4
_CLEAR_GAP = 0.04
_BETWEEN = ",\N{EN SPACE}"


def build(visit: Visit) -> pn.viewable.Viewable:
    return _LineShapeTab(visit).view


class _LineShapeTab:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._followed: Triplet | None = None
        self._chosen: Triplet | None = None
        self._asked: object = None
        self._triplets: dict[str, Triplet] = {}
        self._offered = ""  # the label that the menu was last set to
        self._lines: list[LineProfile] = []
        self._chart = Chart(visit, "line-shape", "S2 and S3 near q = 0, on their Gaussian models")
        self._pulses = Chart(visit, "pulses", "The gradient pulses in x and y against time")
        self._menu = plain.Select(label="Triplet", css="field")
        self._order = plain.Options(
            options={label: number for number, label in enumerate(_SEQUENCES)},
            value=1,
            css="segments",
        )
        self._pulse_key, self._verdict = kit.text("note pulse-key"), kit.text("note verdict")
        self._row, self._table = kit.typeset("table-row"), kit.text("widths")
        legend = "".join(map(kit.key, LINE_COLORS, _SEQUENCES))
        self.view = study.frame(
            "line-shape of-the-run",
            _LEAD,
            kit.card(
                ("The peak at q = 0 (Fig. 6)", legend),
                self._chart.view,
                self._verdict,
                kit.typeset("formulas", _EQUATIONS),
                css="at-line",
            ),
            kit.card(
                ("Pulses (Fig. 1)", "Reversed, they give the same."),
                kit.box("row choice", self._menu, self._order),
                self._pulses.view,
                self._pulse_key,
            ),
            kit.card("Table II: what sets the width", self._row, self._table),
        )
        self._menu.param.watch(self._choose, "value")
        visit.state.tie("line-shape.order", self._order)
        visit.state.give("line-shape.triplet", self._chosen_text, self._take_chosen)
        self._order.param.watch(lambda _: visit.background.soon(self._draw), "value")
        # A proposed triplet does not count as a move of the phasing, so look on every return too.
        visit.watch(visit, ["phased", "step"], self._follow, tab="line-shape")
        visit.watch(visit.runner, ["running"], self._follow, tab="line-shape")

    def _follow(self) -> None:
        """Offer the phasing's triplets, and take its selected one if that is new."""
        phasing = self._visit.experiment.phasing
        if phasing is None:
            self._chart.say(study.awaited(self._visit))
            return
        selected = tuple(phasing.selection) if len(phasing.selection) == 3 else None
        if self._triplets and selected not in (None, self._followed):
            self._chosen = None
            self._visit.state.on_change()
        self._followed, self._triplets = selected, _offered(phasing, selected)
        labels = {triplet: label for label, triplet in self._triplets.items()}
        wanted = self._chosen if self._chosen in labels else selected
        self._offered = labels[
            wanted or _most_telling(list(labels)[:_FIRST_FEW], phasing.survey.cell)
        ]
        self._menu.param.update(options=list(self._triplets), value=self._offered)
        self._measure()

    def _choose(self, _: object) -> None:
        if self._menu.value not in (self._offered, None):
            self._offered, self._chosen = self._menu.value, self._triplets[self._menu.value]
            self._visit.state.on_change()
            self._visit.background.soon(self._measure)

    def _chosen_text(self) -> str | None:
        return history_to_text(self._chosen) if self._chosen else None

    def _take_chosen(self, text: str | None) -> None:
        self._chosen = None
        if text:
            first, second, third = map(tuple, history_from_text(text))
            self._chosen = first, second, third

    def _measure(self) -> None:
        outcome, background = self._visit.experiment.outcome, self._visit.background
        if (asked := (outcome, self._triplets[self._menu.value])) == self._asked:
            return
        if outcome.truth is None:
            background.cancel(self)
            self._refuse(_MEASURED)
        else:
            if not self._lines:
                self._chart.say("Reading the signals…")
            task = partial(_lines, outcome.signals, *self._q[:2])
            background.run(self, task, self._show, self._refuse)
        self._asked = asked

    @property
    def _q(self) -> Floats:
        cell = self._visit.experiment.outcome.survey.cell
        return np.array(self._triplets[self._menu.value]) @ reciprocal(cell)

    def _refuse(self, reason: str) -> None:
        self._lines = []
        self._chart.say(reason)
        self._draw()

    def _show(self, lines: list[LineProfile]) -> None:
        self._lines = lines
        self._draw()

    def _draw(self) -> None:
        if not self._triplets:
            return
        chosen, lines, q = self._order.value, self._lines, self._q
        order = list(ORDERINGS[chosen - 1]) if chosen else [2, 2]
        signs = np.array([[1], [1], [1]] if chosen else [[1], [-1]])
        request = self._visit.experiment.outcome.request
        timing = (request.settings.T, request.settings.delta) if request else (None, 0.0)
        labels = [f"q{n + 1}" for n in order] if chosen else ["q3", "−q3"]
        self._pulses.show(pulses_figure(signs * q[order], labels, *timing))
        names = self._menu.value.partition(" · ")[0].split(_BETWEEN)
        self._pulse_key.object = "Areas in rad/µm. " + _BETWEEN.join(
            f"q{n} = <b>{name}</b>" for n, name in enumerate(names, start=1)
        )
        v = signs * directions(q[0], q[1])[order]
        self._row.object = _table_row(v, lines[chosen].variance if lines else None)
        self._table.object = _widths(lines) if lines else ""
        self._table.css_classes = ["widths", f"chosen-{chosen}"]
        if lines:
            by_name = dict(zip(_SEQUENCES, lines, strict=True))
            self._chart.show(lines_figure(by_name, _SEQUENCES[chosen]))
        self._verdict.object = _verdict(lines) if lines else ""


def _lines(signals: Any, q1: Floats, q2: Floats) -> list[LineProfile]:
    shapes = line_shapes(signals, signals.covariance(), q1, q2, points=15)
    return [shapes.s2, *shapes.s3]


def _offered(phasing: Phasing, selected: Triplet | None) -> dict[str, Triplet]:
    """By their labels: the paper's triplets, the visitor's, and the strongest."""
    survey, figure = phasing.survey, phasing.figure
    offered: dict[Triplet, str] = {}
    if figure is not None:
        for panel, triplet in zip(figure.panels, figure.triplets, strict=True):
            names = _BETWEEN.join(map(phasing.name_of, triplet))
            offered[triplet] = f"{names} · {figure.name}{panel}"
    others = [step.peaks for step in phasing.steps[:_STEPS_OFFERED]]
    others += [selected] if selected else []
    strong = survey.strong_triplets
    for rows in strong.rows[np.argsort(-np.abs(strong.s3))[:_STRONGEST_OFFERED]]:
        # The longest pulse comes last, as in the paper.
        first, second, third = (
            survey.peaks.index(row) for row in rows[np.argsort(np.hypot(*survey.peaks.q[rows].T))]
        )
        others.append((first, second, third))
    for triplet in others or [_WITHOUT_PEAKS]:
        offered.setdefault(triplet, _BETWEEN.join(map(phasing.name_of, triplet)))
    return {label: triplet for triplet, label in offered.items()}


def _most_telling(triplets: list[Triplet], cell: Floats) -> Triplet:
    """The one whose longest pulse stands out most, so that its orderings differ most."""
    lengths = np.sort(np.linalg.norm(np.array(triplets) @ reciprocal(cell), axis=-1))
    return triplets[np.round(lengths[:, 2] / lengths[:, 1], 6).argmax()]


def _core_gap(line: LineProfile) -> tuple[float, float]:
    """The dots' largest distance from the upper half of their curve, and its error."""
    model = line.model(line.q)
    gaps = np.abs(line.signal.value.real - model) * (model >= 0.5)
    return float(gaps.max()), float(line.signal.error[gaps.argmax()])


def _verdict(lines: list[LineProfile]) -> str:
    strays = any(gap > _CLEAR_GAP + 3 * error for gap, error in map(_core_gap, lines))
    overlap = any(coincide(*pair) for pair in combinations(lines, 2))
    return (_NOT_GAUSSIAN if strays else _GAUSSIAN) + _TURNS * overlap


def _widths(lines: list[LineProfile]) -> str:
    rows = [
        (name, rounded(line.variance, 3), rounded(line.half_width, 3),
         f"{_core_gap(line)[0]:.3f}")
        for name, line in zip(_SEQUENCES, lines, strict=True)
    ]  # fmt: skip
    header = ("pulses", "variance (µm²)", "half width (rad/µm)", "dots off by")
    return kit.table(header, rows, "The width of each line")


def _table_row(v: Floats, variance: float | None) -> str:
    """Table II's row for the directions `v`, of two pulses or three."""
    names = ["v"] if len(v) == 2 else ["v_1", "v_2", "v_3"]
    vectors = (
        rf"{name} = \left({_exact(x)},\, {_exact(y)}\right)"
        for name, (x, y) in zip(names, v, strict=False)
    )
    factors = variance_factors(np.vstack([v, np.zeros(2)])[:3])
    terms = [
        ("" if (number := _exact(factor)) == "1" else number) + rf"\,\sigma^2_{{{element}}}"
        for factor, element in zip(factors, ("xx", "yy", "xy"), strict=True)
        if abs(factor) > 1e-9
    ]
    total = "" if variance is None else f" = {rounded(variance, 3)}"
    formula = " + ".join(terms).replace("+ -", "- ")
    return (
        f"<p>{'&emsp;'.join(f'${vector}$' for vector in vectors)}</p>"
        rf"<p>$\text{{variance}} = {formula}{total}${' µm²' * bool(total)}</p>"
    )


def _exact(value: float) -> str:
    """LaTeX for a simple fraction, or one of √3 as hexagonal cells have, or else a decimal."""
    sign = "-" if value < -1e-9 else ""
    for root, factor in (("", 1), (r"\sqrt{3}", 3**0.5)):
        ratio = Fraction(abs(value) / factor).limit_denominator(81)
        if abs(ratio * factor - abs(value)) < 1e-9:
            top = root if root and ratio.numerator == 1 else f"{ratio.numerator}{root}"
            return sign + (
                top if ratio.denominator == 1 else rf"\tfrac{{{top}}}{{{ratio.denominator}}}"
            )
    return f"{value:.3g}"
