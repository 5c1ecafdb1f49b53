"""Opening what a visitor uploads: a measured table, raw data, or work that was saved."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lattice_core.files.tables.readouts import BlankTable
from lattice_core.signals import Signals

from .scene.value import Origin, Scene
from .scene.work import Opened, files_to_fetch, read_upload
from .transfers import File
from .visit import Visit


def open_upload(
    visit: Visit,
    origin: Origin,
    contents: dict[str, bytes],
    if_blank: Callable[[], None] | None = None,
) -> None:
    """Read on the pool, and show the signals on the Image tab, or on the Scanner if that leads."""

    def read() -> Callable[[], None]:
        try:
            return partial(_show, visit, read_upload(origin, contents, visit.services.limits))
        except BlankTable:
            if if_blank is None:
                raise
            return if_blank

    visit.complain("")
    refuse = visit.refusal_of(origin.file.name)
    visit.background.run("opening", read, lambda proceed: proceed(), refuse)


def open_table(visit: Visit, file: File) -> None:
    origin = Origin(file.ref, "table", visit.shelf.q_unit or None, visit.shelf.D0 or None)
    if_blank = partial(add_to_scan, visit, "blank_table", file)
    open_upload(visit, origin, {file.ref.id: file.content}, if_blank)


def add_to_scan(visit: Visit, part: str, file: File) -> None:
    """Take the "blank_table" or the "raw_data". After a refusal, either can be replaced."""
    shelf = visit.shelf
    setattr(shelf, part, file.ref)
    shelf.contents[file.ref.id] = file.content
    ids = [ref.id for ref in (shelf.blank_table, shelf.raw_data) if ref]
    shelf.contents = {key: content for key, content in shelf.contents.items() if key in ids}
    if len(ids) == 2:
        unit, D0 = shelf.q_unit or None, shelf.D0 or None
        origin = Origin(shelf.raw_data, "raw", unit, D0, shelf.blank_table)
        visit.transfers.fetch(
            "scan",
            [key for key in ids if key not in shelf.contents],
            visit.services.limits.max_upload_mb,
            lambda fetched: open_upload(visit, origin, shelf.contents | fetched),
            visit.refusal_of(origin.file.name),
        )


def with_scout(visit: Visit, then: Callable[[Signals | None], None]) -> None:
    """Call `then` with the visitor's scout, which the browser may have to send again."""
    shelf, limits = visit.shelf, visit.services.limits
    if (origin := shelf.scout) is None or (shelf.scout_read and shelf.scout_read[0] == origin):
        return then(shelf.scout_read[1] if origin and shelf.scout_read else None)

    def keep(opened: Opened) -> None:
        shelf.scout_read = (origin, opened.scout) if opened.scout else None
        then(opened.scout)

    def fail(reason: str) -> None:
        shelf.scout = None
        visit.refusal_of(origin.file.name)(reason)

    def read(contents: dict[str, bytes]) -> None:
        visit.background.run("scout", partial(read_upload, origin, contents, limits), keep, fail)

    return visit.transfers.fetch("scout", *files_to_fetch(origin, limits), read, fail)


def measurement(visit: Visit) -> Origin | None:
    """The measured signals that the unit and D0 apply to, or None if that is the next upload."""
    source, shelf = visit.results.wanted[0], visit.shelf
    is_waiting = shelf.blank_table or shelf.raw_data
    return source.upload if source and not source.setup and not is_waiting else None


def _show(visit: Visit, opened: Opened) -> None:
    source, shelf = opened.source, visit.shelf
    if source.upload and opened.outcome:
        shelf.hold(source.upload, opened.outcome)
    # These were for this upload. The next may well be of another sample or sequence.
    shelf.param.update(blank_table=None, raw_data=None, D0=0.0)
    shelf.contents.clear()
    if source.upload and opened.scout:
        shelf.scout_read, shelf.scout = (source.upload, opened.scout), source.upload
        return _lead_on(visit, visit.scene, "cell")
    if opened.scene is None and visit.tab == "scanner" and not source.setup:
        return _lead_on(visit, replace(visit.scene, source=source, record=opened.record), "walls")
    if opened.scene is None:
        return visit.show_results(source, opened.record)
    linked = {key: value for key, value in opened.scene.linked.items() if key != "tab"}
    scene = replace(opened.scene, source=source, linked=linked)
    return visit.show(scene, lambda key: key not in ("theme", "uploads.files", "uploads.scout"))


def _lead_on(visit: Visit, scene: Scene, step: str) -> None:
    """To the Scanner's step that takes this upload."""
    linked = {"tab": "scanner", "scanner.sample": "own", "scanner.step": step}
    visit.show(replace(scene, linked=linked), lambda key: key in linked)
