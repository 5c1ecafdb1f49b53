"""The address of a scene: its settings, tab and triplets as a query string."""

import base64
import json
import zlib
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any
from urllib.parse import urlencode

from lattice_core.checks import InputError, quote
from lattice_core.diffusion.walk import Walk
from lattice_core.files.lattices import lattice_from_dict, lattice_to_dict
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import preset
from lattice_core.models.experiment import SETTINGS, Experiment
from lattice_core.models.outcome import WALKERS

from .shelf import History
from .typed import parse_number, readings
from .visit import Visit

VERSION = 1

# Proxies refuse long addresses, and Bokeh repeats the query in a header of the websocket.
_LONGEST_LATTICE = 1_800
_LONGEST_UNPACKED = 40_000
_TOO_LARGE = "too-large"
_PLACE = ("tab", "theme", "lesson", "mystery")


def to_query(visit: Visit) -> str:
    """The query that restores the scene. The triplets are left out once they are stale."""
    experiment = visit.experiment
    fields: dict[str, Any] = {"v": VERSION}
    if experiment.preset:
        fields |= {"lattice": experiment.preset, **experiment.sizes}
    else:
        fields["own"] = packed(experiment.lattice) or _TOO_LARGE
    fields |= {name: getattr(experiment, name) for name in SETTINGS}
    fields |= {name: getattr(visit, name) for name in _PLACE}
    history = visit.awaited_history
    if not visit.is_working and experiment.outcome and experiment.outcome.truth:
        history = [] if experiment.stale else experiment.phasing.history
    fields["triplets"] = history_to_text(history)
    text = {name: _text(value) for name, value in fields.items() if value != ""}
    return urlencode(text, safe=",:")


def restore(visit: Visit, query: Mapping[str, str]) -> History:
    """Set up the scene of a link, and return its triplets. Bad values keep their defaults."""
    refusals: list[str] = []
    refusing = partial(visit.background.reporting, refusals.append)
    with refusing():
        _restore_lattice(visit, query, refusals)
    for name in (name for name in SETTINGS if name in query):
        with refusing():
            _restore_setting(visit.experiment, name, query[name])
    with refusing():
        _check_limits(visit)
    for name in (name for name in _PLACE if name in query):
        with refusing():
            setattr(visit, name, query[name])
    history: History = []
    with refusing():
        history = history_from_text(query.get("triplets", ""))
    if query.get("v", str(VERSION)) != str(VERSION):
        refusals.append(f"Its version is {quote(query['v'])}, and this page reads {VERSION}.")
    if refusals:
        refusals.insert(0, "Part of this link was set back to the default.")
    for name in ("D0", "T", "delta", *visit.experiment.sizes):
        if both := readings(query.get(name, ""), is_count=False):
            refusals.append(f"The link's {name}, {quote(query[name])}, was read as {both[1]}.")
    if refusals:
        visit.complain(" ".join(refusals))
    return history


def stage(visit: Visit, query: Mapping[str, str]) -> None:
    """Replace the scene by that of a link, and run it. A link without a lattice only moves on."""
    visit.tab = "image"
    has_run = "lattice" in query or "own" in query
    if has_run:
        visit.shelf.set_drawing_aside()
        visit.experiment.restore_defaults()
    history = restore(visit, {name: value for name, value in query.items() if name != "lesson"})
    if has_run or visit.experiment.stale:
        visit.run(history)


def history_to_text(history: History) -> str:
    """Entries joined by "_", their items by ",": 1,0,0,-1_finish."""
    return "_".join(",".join(map(_text, entry)) for entry in history)


def history_from_text(text: str) -> History:
    return [
        [item if item.isalpha() else parse_number("A triplet's index", item) for item in entry]
        for entry in (entry.split(",") for entry in text.split("_") if entry)
    ]


@lru_cache(maxsize=8)
def _packed(lattice: Lattice, _name: str) -> str | None:
    text = json.dumps(lattice_to_dict(lattice), separators=(",", ":")).encode()
    if len(text) > _LONGEST_UNPACKED:
        return None
    code = base64.urlsafe_b64encode(zlib.compress(text)).decode().rstrip("=")
    return code if len(code) <= _LONGEST_LATTICE else None


def packed(lattice: Lattice) -> str | None:
    """A lattice as text for an address, or None if it is too large for one."""
    return _packed(lattice, lattice.name)


def holds_lattice(experiment: Experiment) -> bool:
    return bool(experiment.preset or packed(experiment.lattice))


def _unpacked(code: str) -> Lattice:
    if code == _TOO_LARGE:
        raise InputError("Its lattice was too large for an address; upload the lattice's file.")
    try:
        compressed = base64.urlsafe_b64decode(code + "==")
        fields = json.loads(zlib.decompressobj().decompress(compressed, _LONGEST_UNPACKED))
    except (ValueError, zlib.error, RecursionError):
        raise InputError(f"Its lattice, {quote(code)}, is damaged or cut short.") from None
    return lattice_from_dict(fields)


def _restore_lattice(visit: Visit, query: Mapping[str, str], refusals: list[str]) -> None:
    experiment = visit.experiment
    if "own" in query:
        experiment.lattice = _unpacked(query["own"])
        return
    name = query.get("lattice", experiment.preset)
    if name is None:
        return
    sizes = preset(name).sizes
    for size in (size for size in sizes if size in query):
        with visit.background.reporting(refusals.append):
            sizes[size] = parse_number(size, query[size])
    try:
        experiment.choose(name, **sizes)
    except InputError:
        experiment.choose(name)
        raise


def _restore_setting(experiment: Experiment, name: str, typed: str) -> None:
    is_text = isinstance(getattr(experiment, name), str)
    setattr(experiment, name, typed if is_text else parse_number(name, typed))


def _check_limits(visit: Visit) -> None:
    """Settings that do not fit together, or ask too much, all go back to their defaults."""
    experiment = visit.experiment
    try:
        if (request := experiment.request).engine == WALKERS:
            visit.services.limits.check_walk(Walk(request.lattice, request.settings))
    except InputError:
        experiment.restore_defaults()
        raise


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
