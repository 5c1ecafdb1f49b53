"""What each step of the Scanner tab shows, as it is prepared on the pool."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from lattice_core.arrays import midpoints
from lattice_core.checks import Floats, InputError, percent, rounded
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.cell_search import described_cell
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.imaging.window import half_width
from lattice_core.messages import Message, as_message
from lattice_core.models.scan_steps import Steps
from lattice_core.plots.palette import ORANGE, RED, SHARP
from lattice_core.plots.scan_plan import plan_figure, scout_figure, spreads_figure
from lattice_core.plots.space import image_figure, lattice_figure, wall_band
from lattice_core.scanner.rehearsal import compare_spreads
from lattice_core.scanner.scan_list import Plan, summary
from lattice_core.studies.truth import carried_onto, compare, compare_sharp, outline

from ...figures_in_words import findings_of
from ...views import kit
from ...views.chart import Chart
from ...visit import Visit

_ZOOM = 1.5  # two cells across
_PIXELS = 200


@dataclass(frozen=True, eq=False)
class Picture:
    """A `figure` over its `note`, which is markup. Without a figure, a sentence may `cover` it."""

    title: str
    figure: Any = None
    note: str = ""
    cover: str = ""
    shape: str = "square snug"


@dataclass(frozen=True, eq=False)
class Shown:
    """A step's `verdict` as markup, its `first` picture, and how to draw the second, which may
    take longer. `advice` says which scout to measure next."""

    verdict: str
    first: Picture
    second: Callable[[], Picture]
    plan: Plan | None = None
    may_go_on: bool = True
    advice: Message | None = None


class PictureCard:
    def __init__(self, visit: Visit, name: str) -> None:
        self._chart = Chart(visit, name, "", "square snug")
        self._title, self._note = kit.text("heading"), kit.text(f"note about {name}")
        self.view = kit.card(self._title, self._chart.view, self._note)

    def dim(self) -> None:
        self.view.css_classes = ["card", "stale"] if self._title.object else ["card"]

    def show(self, picture: Picture) -> None:
        self._title.object, self._note.object = kit.heading(picture.title), picture.note
        self._chart.view.visible = picture.figure is not None or bool(picture.cover)
        if picture.figure is None:
            self._chart.say(picture.cover)
        else:
            self._chart.view.css_classes = ["chart", *picture.shape.split()]
            self._chart.description = picture.title
            self._chart.show(picture.figure)
        self.view.css_classes = ["card"]


def scout_step(steps: Steps, is_revealed: bool) -> Shown:
    plan = steps.scout_plan()
    note = "S2 at each point. Whichever way the sample lies, its inner peaks fall on this ring."
    first = Picture("Where the scout looks", plan_figure(plan), note)
    return _planned(plan, "", first, lambda: _sample(steps, is_revealed))


def cell_step(steps: Steps, is_revealed: bool) -> Shown:
    table, title = steps.scout_table(), "What the scout saw"
    try:
        found = steps.sighting()
    except InputError as refusal:
        advice = as_message(refusal)
        first = Picture(title, scout_figure(table), "The brighter a point, the higher its S2.")
        return Shown(
            kit.messages([advice]),
            first,
            lambda: _sample(steps, is_revealed),
            may_go_on=False,
            advice=advice if advice.code == "scout-again" else None,
        )
    words = f"The cell is {described_cell(found.cell)}. Its error is {percent(found.error, 1)}."
    note = (
        f"{kit.key(ORANGE, 'The peaks of that cell')}<br>The brighter a point, the higher its S2."
    )
    return Shown(
        kit.messages([words], "good") + kit.messages(table.warnings, measured=True),
        Picture(title, scout_figure(table, found.cell), note),
        lambda: _sample(steps, is_revealed, found.cell),
    )


def scan_step(steps: Steps, is_revealed: bool) -> Shown:
    plan, turned = steps.scan_plan(), steps.known and steps.known.turn and steps.specimen
    keys = kit.key(ORANGE, f"within reach <b>{plan.q_reach:.3g}</b>")
    keys += kit.key(RED, f"needed <b>{plan.q_needed:.3g}</b>", dashed=True) + "rad/µm<br>"
    keys += "A disk's area is the time spent on its peak. "
    keys += "Green dots measure the alignment. " * bool(len(plan.probes.q))
    keys += "Red rings are the turned sample's peaks." * bool(turned)
    figure = plan_figure(plan, turned.lattice.cell if turned else None)
    T, D0 = rounded(plan.timing.T, 4), rounded(plan.timing.D0, 3)
    timing = f" It is planned for T = {T} ms and D0 = {D0} µm²/ms."
    first = Picture("What to measure", figure, keys)
    return _planned(plan, timing, first, lambda: _expected(steps, plan, is_revealed))


def comparisons_step(steps: Steps, _is_revealed: bool) -> Shown:
    """The scan step's other pair of pictures, for a known lattice."""
    plan, title = steps.scan_plan(), "Planned against even spread"
    first = Picture(title, cover="There is no plan until the scanner can do the experiment.")
    if not plan.obstacles:
        spreads = compare_spreads(plan)
        note = (
            f"Noise <b>{percent(spreads.planned.mean(), 1)}</b> as planned, and "
            f"<b>{percent(spreads.even.mean(), 1)}</b> with the same time spread over all "
            f"{len(plan.targets.pulses)} signals in reach."
        )
        first = Picture(title, spreads_figure(spreads), note, shape="")
    return _planned(plan, "", first, lambda: _long_pulses(steps, plan))


def walls_step(steps: Steps, is_revealed: bool) -> Shown:
    found, truth = steps.walls(), _truth(steps, is_revealed)
    image = found.fit.image if found.fit else steps.image()
    reach, keys = half_width(image.cell) / _ZOOM, kit.key(SHARP, "Fitted walls, within their band")
    walls, true_walls, checked = outline(found.lattice, reach), None, ""
    if truth and found.lattice.shapes:
        comparison = compare_sharp(found.lattice, truth)
        true_walls = outline(carried_onto(truth, image.cell), reach, comparison.shift)
        keys += kit.key(ORANGE, "True walls")
        checked = (
            f"<p>In truth the porosity is <b>{truth.porosity:.3f}</b>, and these walls label "
            f"<b>{percent(comparison.wrong, 1)}</b> wrongly.</p>"
        )
    band = wall_band(found.fit, walls) if found.fit else []
    figure = image_figure(_pixels(image, reach), reach, true_walls, walls, band=band)
    rows = findings_of(found.fit) if found.fit else [("Porosity", f"{found.lattice.porosity:.3f}")]
    table = kit.table(("Quantity", "With its standard error"), rows, "What the fit found")
    good = f"These walls explain the signals, with a reduced χ² of {found.chi_square:.1f}."
    return Shown(
        kit.messages(found.warnings, measured=True) or kit.messages([good], "good"),
        Picture("The walls", figure, keys),
        lambda: Picture("What the fit found", note=table + checked),
    )


def _planned(plan: Plan, more: str, first: Picture, second: Callable[[], Picture]) -> Shown:
    if plan.obstacles:
        return Shown(kit.messages(plan.obstacles, "bad"), first, second, may_go_on=False)
    verdict = kit.messages([summary(plan) + more], "stale" if plan.warnings else "good")
    return Shown(verdict + kit.messages(plan.warnings), first, second, plan)


def _truth(steps: Steps, is_revealed: bool) -> Lattice | None:
    specimen = steps.specimen
    return specimen.lattice if specimen and (steps.known or is_revealed) else None


def _sample(steps: Steps, is_revealed: bool, found: Floats | None = None) -> Picture:
    if truth := _truth(steps, is_revealed):
        note = escape(f"Its true cell is {described_cell(truth.cell)}.")
        return Picture("The sample", lattice_figure(truth), note)
    if found is not None:
        note = "What lies within it is for the scan to find."
        return Picture("The cell", lattice_figure(Lattice(found)), note)
    hidden = "It is hidden, as a real one would be. “Reveal” shows it."
    return Picture("The sample", cover=hidden if steps.specimen else "It is in your scanner.")


def _expected(steps: Steps, plan: Plan, is_revealed: bool) -> Picture:
    title = "The image of a simulated scan"
    if plan.obstacles or steps.specimen is None:
        why = "There is no plan until the scanner can do the experiment."
        return Picture("The image", cover=why if plan.obstacles else "It comes with your scan.")
    image, truth = steps.image(), _truth(steps, is_revealed)
    reach, note = half_width(image.cell) / _ZOOM, "Long pulses blur it, which the fit undoes."
    walls: Sequence[Floats] = []
    shift = np.zeros(2)
    if truth:
        comparison = compare(image, truth)
        walls, shift = outline(carried_onto(truth, image.cell), reach), comparison.shift
        note = f"It labels <b>{percent(1 - comparison.wrong, 1)}</b> of the cell rightly. {note}"
    return Picture(title, image_figure(_pixels(image, reach, shift), reach, walls, []), note)


def _long_pulses(steps: Steps, plan: Plan) -> Picture:
    assert steps.known is not None
    lattice, reach = steps.known.lattice, half_width(steps.known.lattice.cell) / _ZOOM
    images = steps.noise_free_images()
    judged = [compare(image, lattice) for image in images]
    sides = [_pixels(image, reach, each.shift) for image, each in zip(images, judged, strict=True)]
    halves = np.where(np.arange(_PIXELS) < _PIXELS / 2, *sides)
    narrow, long = (percent(1 - each.wrong, 1) for each in judged)
    note = (
        f"Labelled rightly, without noise: <b>{narrow}</b> for narrow pulses (left), and "
        f"<b>{long}</b> for δ = {plan.scanner.delta:g} ms."
    )
    figure = image_figure(halves, reach, outline(lattice, reach), halved=True)
    return Picture("What long pulses do", figure, note)


def _pixels(image: Reconstruction, reach: float, shift: Any = (0, 0)) -> Floats:
    axis = midpoints(_PIXELS, -reach, reach)
    return image.window(axis + shift[0], axis + shift[1])
