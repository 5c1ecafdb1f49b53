"""Bringing a scene back in a new session, after the connection was lost.

The address holds most of it. The browser keeps the rest, since the server may have restarted.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

from lattice_core.diffusion.settings import Settings
from lattice_core.files.lattices import lattice_from_dict, lattice_to_dict
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import Outcome, Request

from . import link
from .opening import SAMPLE, SAMPLE_TABLE, limit_mb, read_file
from .shelf import Drawing, History, Origin
from .visit import Visit


def keep_scene(visit: Visit) -> None:
    """From now on, tell the browser all that `resume` will need."""
    experiment, shelf = visit.experiment, visit.shelf
    published: object = None

    def publish() -> None:
        nonlocal published
        earlier = experiment.outcome.request if experiment.stale and not visit.is_working else None
        unlinked = None if link.holds_lattice(experiment) else experiment.lattice
        visit.browser.publish("address", link.to_query(visit))
        visit.keepsakes.put("upload", _upload_notes(visit))
        notes = earlier and {"engine": earlier.engine, "settings": vars(earlier.settings)}
        visit.keepsakes.put("earlier", notes and notes | {"history": experiment.phasing.history})
        # Lattices can be large, so they travel only when they change.
        if published != (lattices := (unlinked, earlier and earlier.lattice, shelf.drawings)):
            published = lattices
            visit.browser.publish("lattices", _lattice_notes(*lattices))

    visit.watch(visit, ["tab", "theme", "lesson", "mystery", "phased"], publish)
    visit.watch(visit.runner, ["running"], publish)
    visit.watch(experiment, ["lattice", *SETTINGS], publish)
    visit.watch(shelf, ["upload", "drawings"], publish)


def resume(visit: Visit, history: History, kept: Mapping[str, Any]) -> None:
    """Complete the scene of the address, whose triplets are `history`, and show its results."""
    memo, lattices = kept.get("memo", {}), kept.get("lattices", {})
    visit.keepsakes.recall(memo)
    visit.shelf.drawings = [
        Drawing(lattice_from_dict(lattice), D0, T) for lattice, D0, T in lattices.get("aside", [])
    ]
    if own := lattices.get("own"):
        visit.experiment.lattice = lattice_from_dict(own)
    if upload := memo.get("upload"):
        _fetch_again(visit, Origin(**upload["origin"]), upload["history"], upload["shown"])
    if upload and upload["shown"]:
        return
    if earlier := memo.get("earlier"):
        lattice, settings = lattice_from_dict(lattices["earlier"]), Settings(**earlier["settings"])
        visit.run(earlier["history"], Request(lattice, earlier["engine"], settings))
    else:
        visit.run(history)


def _fetch_again(visit: Visit, origin: Origin, history: History, is_shown: bool) -> None:
    def shelve(outcome: Outcome, _saved: History) -> None:
        visit.shelf.store(origin, outcome, history)
        if is_shown:
            visit.show_upload()

    read = partial(read_file, visit, origin, then=shelve)

    def fetch(serial: int, kind: str, then: Callable[[bytes], None]) -> None:
        visit.transfers.expect("again", limit_mb(visit, kind), lambda file: then(file.content))
        visit.browser.call("offerFile", "again", serial)

    if origin == SAMPLE:
        read(SAMPLE_TABLE.read_bytes())
    elif origin.kind == "raw":
        fetch(origin.table, "table", lambda t: fetch(origin.serial, "raw", partial(read, table=t)))
    else:
        fetch(origin.serial, origin.kind, read)
    # A second loss of the connection may come before the file is here.
    visit.awaited_upload = {"origin": asdict(origin), "history": history, "shown": is_shown}


def _upload_notes(visit: Visit) -> dict[str, Any] | None:
    if (upload := visit.shelf.upload) is None:
        is_unused = visit.experiment.outcome is None and not visit.is_working
        notes = visit.awaited_upload
        return notes and notes | {"shown": notes["shown"] and is_unused}
    is_shown = visit.shelf.shows_upload and not visit.runner.running
    return {"origin": asdict(upload.origin), "history": upload.history, "shown": is_shown}


def _lattice_notes(own: Any, earlier: Any, aside: list[Drawing]) -> dict[str, Any]:
    return {
        "own": own and lattice_to_dict(own),
        "earlier": earlier and lattice_to_dict(earlier),
        "aside": [(lattice_to_dict(each.lattice), each.D0, each.T) for each in aside],
    }
