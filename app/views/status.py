"""What the results on the page are of, and the way back to what they have replaced."""

from html import escape

import numpy as np

from lattice_core.arrays import lengths
from lattice_core.checks import Floats, quote
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import WALKERS, Request

from ..scene.value import Origin
from ..typed import format_number
from ..visit import Visit
from . import kit


class Status:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self.view = kit.text("status", self._words())
        visit.watch(visit.experiment, ["lattice", "outcome", *SETTINGS], self._show)
        visit.watch(visit.runner, ["running", "status"], self._show)
        visit.watch(visit.shelf, ["upload", "drawings"], self._show)
        visit.watch(visit, ["phased", "parts", "preparing"], self._show)
        visit.watch(visit.results, ["is_fetching"], self._show)
        visit.browser.answer("upload", lambda _: self._return_to_upload())
        visit.browser.answer("drawing", self._return_to_drawing)

    @property
    def _shown_upload(self) -> Origin | None:
        source = self._visit.results.source
        return source.upload if source else None

    def _show(self) -> None:
        self.view.object = self._words()

    def _words(self) -> str:
        visit, phasing = self._visit, self._visit.experiment.phasing
        is_shown = phasing is not None and visit.runner.live_map is None
        is_shown &= visit.shows("peaks") or visit.shows("image")
        warnings = kit.messages(
            phasing.result.warnings if is_shown else [], measured=visit.is_measured
        )
        return self._source() + warnings + self._ways_back()

    def _source(self) -> str:
        visit, experiment, runner = self._visit, self._visit.experiment, self._visit.runner
        if visit.is_working or visit.preparing:
            bar = f"<progress aria-label='Run' value='{runner.share_done:.3f}'></progress>"
            doing = runner.status if runner.running else "Reading the peaks…"
            return f"{bar}<p class='note'>{'Setting up…' if visit.preparing else doing}</p>"
        if experiment.outcome is None:
            return f"<p class='note ready'>{runner.status}</p>"
        name = escape(self._shown_upload.file.name) if self._shown_upload else ""
        if visit.is_measured:
            return (
                f"<div class='measured'><h2>Measured data</h2><p class='file'>{name}</p>"
                f"<p class='note ready'>{runner.status} Showing measured signals. "
                f"{describe_cell(experiment.outcome.survey.cell)}</p>"
                f"{kit.ask('Simulate a lattice instead', 'run')}</div>"
            )
        shown = _describe(experiment.outcome.request) + f" From {name}." * bool(name)
        stale = kit.messages(["The results are stale: press Run."] * experiment.stale, "stale")
        return f"{stale}<p class='note ready'>{runner.status} {shown}</p>"

    def _ways_back(self) -> str:
        shelf, ways = self._visit.shelf, []
        if shelf.upload and not self._shown_upload:
            ways.append(kit.ask(f"Back to {quote(shelf.upload[0].upload.file.name)}", "upload"))
        for number, drawing in enumerate(shelf.drawings):
            lattice = drawing.lattice
            if lattice != self._visit.experiment.lattice:
                name = f" {quote(lattice.name)}" if lattice.name else ""
                # A 3-D lattice's porosity may take a second to find.
                about = f"porosity {lattice.porosity:.2f}" if lattice.dimensions == 2 else "in 3-D"
                label = f"Back to your lattice{name}, {about}"
                ways.append(kit.ask(label, "drawing", str(number)))
        return f"<p class='ways-back'>{''.join(ways)}</p>" if ways else ""

    def _return_to_upload(self) -> None:
        self._visit.show_results(*self._visit.shelf.upload)

    def _return_to_drawing(self, number: str) -> None:
        visit = self._visit
        visit.withdraw_refusals()
        visit.shelf.take_drawing(visit.shelf.drawings[int(number)])
        visit.lesson = ""
        visit.run()


def describe_cell(cell: Floats) -> str:
    if len(cell) == 3:
        sides = lengths(cell)
        cosines = np.vecdot(cell[[1, 2, 0]], cell[[2, 0, 1]]) * sides / sides.prod()
        angles = ", ".join(f"{angle:.0f}°" for angle in np.degrees(np.arccos(cosines)))
        return f"The cell is {' by '.join(f'{side:.3g} µm' for side in sides)}, at {angles}."
    first, second = cell @ (1, 1j)
    angle = abs(np.angle(second / first, deg=True))
    digits = ".2f" if min(abs(first), abs(second)) >= 1 else ".3g"
    return f"The cell is {abs(first):{digits}} µm by {abs(second):{digits}} µm, at {angle:.0f}°."


def _describe(request: Request) -> str:
    settings = request.settings
    source = (
        f"{format_number(settings.particles)} walkers"
        if request.engine == WALKERS
        else "noise-free"
    )
    pulses = f", δ = {settings.delta:g} ms" if settings.delta else ""
    return f"Showing {source}, T = {settings.T:g} ms{pulses}."
