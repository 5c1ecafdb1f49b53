"""The Files tab: keep the work in progress, bring signals in, and take results out."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import panel as pn

from lattice_core.checks import InputError
from lattice_core.files import exports
from lattice_core.files.exports_3d import write_stack, write_surface
from lattice_core.files.runs import save
from lattice_core.files.streams import MB
from lattice_core.files.tables.table import write_signals
from lattice_core.models.outcome import Outcome
from lattice_core.models.phasing import Phasing

from ...opening import open_file
from ...shelf import Origin
from ...transfers import File
from ...views import kit
from ...views.measured import measured_card
from ...visit import Visit

Writer = Callable[[Outcome, Phasing, BinaryIO], Any]


def _of_image(write: Callable[..., Any]) -> Writer:
    return lambda _, phasing, stream: write(phasing.result, stream)


# The button, the end of the file's name, its writer, and the note beside it.
_EXPORTS: tuple[tuple[Any, ...], ...] = (
    ("Peaks (CSV)", "-peaks.csv", _of_image(exports.write_peaks),
     "Each phased peak: q, amplitude, phase and errors."),
    ("Triplets (CSV)", "-triplets.csv", _of_image(exports.write_triplets),
     "Each measured S3, beside what the phased peaks predict."),
    ("Signals (CSV)", "-signals.csv", lambda outcome, _, to: write_signals(outcome.signals, to),
     "S2 and S3, as the table that “Measured data” reads."),
    ("Arrays (NPZ)", "-arrays.npz", _of_image(exports.write_npz),
     "The image, the peaks and the triplets, for NumPy."),
    ("Arrays (MATLAB)", "-arrays.mat", _of_image(exports.write_mat),
     "The same arrays, for MATLAB."),
)  # fmt: skip


def build(visit: Visit) -> pn.viewable.Viewable:
    limit = visit.services.limits.max_upload_mb
    visit.transfers.expect("work", limit, partial(_open_work, visit))
    opener = kit.upload("Open saved work", "work", ".npz")
    saver = kit.button("Save work", partial(_save_work, visit), "primary")
    work = kit.card(
        "Work in progress",
        kit.text(
            "",
            "<p>One file holds the lattice, the settings, the walkers' positions and your triplets."
            " A million walkers take 48 MB, or 72 MB in 3-D. "
            "Python opens it with <code>lc.load</code>.</p>",
        ),
        kit.box("row", saver, opener),
        kit.text(
            "note",
            f"Files may be up to {limit:g} MB. To share a simulated scene, the page's address is "
            "enough: it holds the settings, the seed, the tab and the triplets.",
        ),
    )

    def exporter(label: str, ending: str, write: Writer) -> pn.widgets.Button:
        return kit.button(label, partial(_download, visit, ending, write))

    rows = [kit.box("row export", exporter(*how), kit.text("note", n)) for *how, n in _EXPORTS]
    surface = _of_image(lambda image, to: write_surface(image.to_lattice(), to))
    volume = exporter("Volume (TIFF)", "-volume.tif", _of_image(write_stack))
    rows.append(kit.box("row", volume, exporter("Surface (STL)", "-surface.stl", surface)))

    def offer_volume() -> None:
        outcome = visit.experiment.outcome
        rows[-1].visible = outcome is not None and len(outcome.survey.cell) == 3

    offer_volume()
    visit.watch(visit.experiment, ["outcome"], offer_volume, tab="files")
    hint = kit.text(
        "note", "Every figure saves for print with the PNG and SVG buttons in its corner."
    )
    results = kit.card("Results", *rows, hint, css="tall")
    return kit.box("cards short", work, results, measured_card(visit, "files"))


def _open_work(visit: Visit, file: File) -> None:
    open_file(visit, Origin(file.name, "work", file.serial), file.content)


def _download(visit: Visit, suffix: str, write: Writer) -> None:
    outcome, phasing = visit.experiment.outcome, visit.experiment.phasing
    if outcome is None:
        return visit.complain("There are no results yet. Press Run, and wait for the map.")
    name = exports.safe_file_name(outcome.truth.name if outcome.truth else "measured", suffix)
    return visit.transfers.download(name, partial(write, outcome, phasing))


def _save_work(visit: Visit) -> None:
    limit = visit.services.limits.max_upload_mb

    def write(outcome: Outcome, phasing: Phasing, stream: BinaryIO) -> None:
        if (size := outcome.size / MB) > limit:
            raise InputError(
                f"This run is {size:,.0f} MB; this server's limit on files is {limit:g} MB "
                "(--max-upload-mb). Keep the page's address, which restores the same run."
            )
        save(outcome.signals, stream, phasing.history)

    _download(visit, "-work.npz", write)
