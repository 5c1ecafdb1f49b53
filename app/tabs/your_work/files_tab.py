"""The Files tab: keep the work in progress, bring signals in, and take results out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import panel as pn

from lattice_core.files import exports
from lattice_core.files.exports_3d import write_stack, write_surface
from lattice_core.files.streams import MB
from lattice_core.files.tables.table import write_signals
from lattice_core.models.outcome import Outcome
from lattice_core.models.phasing import Phasing

from ...opening import open_upload
from ...scene.script import SIGNALS_ENDING
from ...scene.value import Origin, Source
from ...scene.work import write_work
from ...transfers import File
from ...views import fitted_walls, kit
from ...views.measured import measured_card
from ...visit import Visit

Writer = Callable[[Outcome, Phasing, BinaryIO], Any]

_UNUSED_PICTURE = (
    "The picture in the Lattice tab is not in use, and would not be saved. Press “Use this "
    "picture” there first."
)


def _of_image(write: Callable[..., Any]) -> Writer:
    return lambda _, phasing, stream: write(phasing.result, stream)


# The button, the end of the file's name, its writer, and the note beside it.
_EXPORTS: tuple[tuple[Any, ...], ...] = (
    ("Peaks (CSV)", "-peaks.csv", _of_image(exports.write_peaks),
     "Each phased peak: q, amplitude, phase and errors."),
    ("Triplets (CSV)", "-triplets.csv", _of_image(exports.write_triplets),
     "Each measured S3, beside what the phased peaks predict."),
    ("Signals (CSV)", SIGNALS_ENDING, lambda outcome, _, to: write_signals(outcome.signals, to),
     "S2 and S3, as the table that “Measured data” reads."),
    ("Arrays (NPZ)", "-arrays.npz", _of_image(exports.write_npz),
     "The image, the peaks and the triplets, for NumPy."),
    ("Arrays (MATLAB)", "-arrays.mat", _of_image(exports.write_mat),
     "The same arrays, for MATLAB."),
)  # fmt: skip


def build(visit: Visit) -> pn.viewable.Viewable:
    limit = visit.services.limits.max_upload_mb
    visit.transfers.expect("work", limit, partial(_open_work, visit))
    opener = kit.upload("Open saved work", "work")
    saver = kit.button("Save work", partial(_save_work, visit), "primary")
    work = kit.card(
        "Work in progress",
        kit.text(
            "",
            "<p>One file holds your lattice, the settings, the signals, your triplets, the fit and "
            "what you set in the other tabs. A million walkers take 48 MB, or 72 MB in 3-D.</p>",
        ),
        left_out := kit.text(),
        kit.box("row", saver, opener),
        kit.text(
            "note",
            f"Files may be up to {limit:g} MB. To share a simulated scene, the page's address is "
            "enough: it holds the settings, the seed, the triplets and the fit.",
        ),
    )

    def exporter(label: str, ending: str, write: Writer) -> pn.widgets.Button:
        return kit.button(label, partial(_download, visit, ending, write))

    rows = [kit.box("row export", exporter(*how), kit.text("note", n)) for *how, n in _EXPORTS]
    surface = _of_image(lambda image, to: write_surface(image.to_lattice(), to))
    volume = exporter("Volume (TIFF)", "-volume.tif", _of_image(write_stack))
    rows.append(kit.box("row", volume, exporter("Surface (STL)", "-surface.stl", surface)))

    use_fit = partial(fitted_walls.use_fit, visit)
    fit = kit.box(
        "row export",
        kit.button("Fitted lattice (JSON)", partial(use_fit, "save")),
        kit.button("Edit the fitted lattice", partial(use_fit, "edit")),
    )

    def refresh() -> None:
        outcome = visit.experiment.outcome
        rows[-1].visible = outcome is not None and len(outcome.survey.cell) == 3
        fit.visible = fitted_walls.AskedFit.of(visit) is not None
        is_tracing = any(key.endswith("picture") for key in visit.state.values(private=True))
        left_out.object = kit.messages([_UNUSED_PICTURE] * is_tracing)

    refresh()
    visit.watch(visit, ["phased", "step"], refresh, tab="files")
    hint = kit.text(
        "note", "Every figure saves for print with the PNG and SVG buttons in its corner."
    )
    results = kit.card("Results", *rows, fit, hint, css="tall")
    return kit.box("cards short", work, results, measured_card(visit, "files"))


def _open_work(visit: Visit, file: File) -> None:
    open_upload(visit, Origin(file.ref, "work"), {file.ref.id: file.content})


def _download(visit: Visit, ending: str, write: Writer) -> None:
    outcome, phasing = visit.experiment.outcome, visit.experiment.phasing
    if visit.results.source is None:
        return visit.complain("There are no results yet. Press Run, and wait for the map.")
    name = replace(visit.scene, source=visit.results.source).file_name(ending)
    return visit.transfers.download(name, partial(write, outcome, phasing))


def _save_work(visit: Visit) -> None:
    """Signals go into the file if they are those of the settings, or were measured."""
    scene, limit = visit.scene, visit.services.limits.max_upload_mb
    if visit.is_working and not scene.source.setup:
        return visit.complain("The signals are still being read. Save them in a moment.")
    outcome = None if visit.is_working or visit.experiment.stale else visit.experiment.outcome
    if outcome and (size := outcome.size / MB) > limit:
        outcome = None
        visit.complain(
            f"This run is {size:,.0f} MB; this server's limit on files is {limit:g} MB "
            "(--max-upload-mb). It is saved without its walkers, who walk again when it is opened."
        )
    named = scene if outcome else replace(scene, source=Source(scene.setup))
    return visit.transfers.download(
        named.file_name("-work.npz"), partial(write_work, scene, outcome)
    )
