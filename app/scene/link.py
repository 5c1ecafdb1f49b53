"""The address of a scene: a query string with all of it that may be shared."""

import base64
import json
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

from lattice_core.checks import InputError, quote
from lattice_core.diffusion.walk import Walk
from lattice_core.files.lattices import lattice_from_dict, lattice_to_dict
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.presets import preset
from lattice_core.models.experiment import DEFAULT_SETUP, SETTINGS, Experiment, Setup, is_same
from lattice_core.models.outcome import WALKERS
from lattice_core.models.phasing import Record

from ..jobs.limits import Limits
from ..navigation import TABS
from ..remedies import on_page
from ..typed import exact_text, parse_number, readings
from .value import Scene, Source, tab_of

Query = Mapping[str, str]

# A link gets the lowest version that holds it, so that earlier releases open it too.
VERSION, _FIRST_VERSION = 2, 1
SHOWN = "shown."  # begins the keys in which stale results differ from the settings
FRAME = ("tab", "theme", "lesson")
SET_BACK = "Part of this link was set back to the default."

# Proxies refuse long addresses, and Bokeh repeats the query in a header of the websocket.
_LONGEST_LATTICE = 1_800
_LONGEST_UNPACKED = 40_000
_TOO_LARGE = "too-large"
_MEASURED = "measured"
_NO_UPLOAD = "It was made from uploaded signals, which a link never carries; upload their file."


def packed(lattice: Lattice) -> str | None:
    """A lattice as text for an address, or None if it is too large for one."""
    text = json.dumps(lattice_to_dict(lattice), separators=(",", ":")).encode()
    if len(text) > _LONGEST_UNPACKED:
        return None
    code = base64.urlsafe_b64encode(zlib.compress(text)).decode().rstrip("=")
    return code if len(code) <= _LONGEST_LATTICE else None


def own_lattices(scene: Scene) -> dict[str, Lattice]:
    """Those that the address has no preset's name for, by their keys in it."""
    setup, shown = scene.setup, scene.source.setup
    found = {} if setup.preset else {"own": setup.lattice}
    if shown and not shown.preset and shown.lattice != setup.lattice:
        found[SHOWN + "own"] = shown.lattice
    return found


def to_query(scene: Scene, code_of: Callable[[Lattice], str | None] = packed) -> str:
    """`code_of` is `packed`, which is slow for a large lattice, or a look-up of its results."""
    setup, shown, record = scene.setup, scene.source.setup, scene.record
    fields: dict[str, Any] = {"v": _FIRST_VERSION}
    if setup.preset:
        fields |= {"lattice": setup.preset, **setup.sizes}
    room = _LONGEST_LATTICE
    for key, lattice in own_lattices(scene).items():
        code = code_of(lattice)
        fields[key] = code if code and len(code) <= room else _TOO_LARGE
        room -= len(fields[key]) * (fields[key] == code)
    fields |= {name: setup.settings[name] for name in SETTINGS}
    if shown and shown != setup and not setup.gives(shown.request):
        differing = {name: v for name, v in shown.settings.items() if v != setup.settings[name]}
        if shown.preset and shown.lattice != setup.lattice:
            differing |= {"lattice": shown.preset, **shown.sizes}
        fields |= {SHOWN + name: value for name, value in differing.items()}
    fields |= {"tab": "image", "theme": "light", **scene.linked}
    if shown:
        fields["pick"] = history_to_text([record.pick] if record.pick else [])
        fields["triplets"] = history_to_text(record.history)
    else:
        fields[_MEASURED] = 1
    text = {name: exact_text(value) for name, value in fields.items() if value != ""}
    if any("." in key or key in ("pick", _MEASURED) for key in text):
        text["v"] = str(VERSION)
    return urlencode(text, safe=",:")


def is_complete(query: Query) -> bool:
    """Whether it needs nothing of what the browser keeps."""
    return _MEASURED not in query and _TOO_LARGE not in map(query.get, ("own", SHOWN + "own"))


def sets_lattice(query: Query) -> bool:
    return "lattice" in query or "own" in query


def linked_parts(query: Query) -> dict[str, str]:
    return {k: v for k, v in query.items() if k in (*FRAME, "mystery") or _is_of_a_tab(k)}


def from_query(
    query: Query,
    limits: Limits | None = None,
    base: Setup = DEFAULT_SETUP,
    at_hand: Mapping[str, Lattice] | None = None,
) -> tuple[Scene, str]:
    """The scene of a link, and what there is to say of it. This builds lattices, which is slow.

    What the link leaves out, or has a bad value for, stays as in `base`. Lattices that are
    `at_hand`, as from `own_lattices`, take the place of the link's.
    """
    refusals: list[str] = []
    at_hand = at_hand or {}
    setup = _setup(query, base, at_hand.get("own"), refusals)
    earlier = {key.removeprefix(SHOWN): v for key, v in query.items() if key.startswith(SHOWN)}
    shown = _setup(earlier, setup, at_hand.get(SHOWN + "own"), refusals) if earlier else setup
    try:
        request = shown.request
        if limits and request.engine == WALKERS:
            limits.check_walk(Walk(request.lattice, request.settings))
    except InputError as refusal:
        refusals.append(on_page(refusal))
        setup, shown = (replace(each, settings=DEFAULT_SETUP.settings) for each in (setup, shown))
    if _MEASURED in query:
        refusals.append(_NO_UPLOAD)
    if query.get("v", "1") not in map(str, range(_FIRST_VERSION, VERSION + 1)):
        refusals.append(f"Its version is {quote(query['v'])}, and this page reads {VERSION}.")
    if refusals:
        refusals.insert(0, SET_BACK)
    for name in ("D0", "T", "delta", *setup.sizes):
        if both := readings(query.get(name, ""), is_count=False):
            refusals.append(f"The link's {name}, {quote(query[name])}, was read as {both[1]}.")
    history, picks = (history_from_text(query.get(key, "")) for key in ("triplets", "pick"))
    record = Record(history, picks[0] if picks else None)
    return Scene(setup, Source(shown), record, linked_parts(query)), " ".join(refusals)


def history_to_text(history: Sequence[Sequence[Any]]) -> str:
    """Entries joined by "_", their items by ",": 1,0,0,-1_finish."""
    return "_".join(",".join(map(exact_text, entry)) for entry in history)


def history_from_text(text: str) -> list[list[Any]]:
    """An item that is no number stays text, so that only its own entry is refused later."""

    def item(typed: str) -> Any:
        with suppress(InputError):
            return typed if typed.isalpha() else parse_number("An index", typed)
        return typed

    return [[item(typed) for typed in entry.split(",")] for entry in text.split("_") if entry]


def _is_of_a_tab(key: str) -> bool:
    return "." in key and tab_of(key) in TABS


def _setup(query: Query, base: Setup, own: Lattice | None, refusals: list[str]) -> Setup:
    @contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            refusals.append(on_page(refusal))

    checked = Experiment(**base.settings)
    for name in (name for name in SETTINGS if name in query):
        with noting():
            is_text = isinstance(getattr(checked, name), str)
            setattr(checked, name, query[name] if is_text else parse_number(name, query[name]))
    setup = replace(base, settings=checked.setup.settings)
    with noting():
        if own or "own" in query:
            lattice = own or unpacked(query["own"])
            return setup if is_same(lattice, setup.lattice) else Setup(lattice, setup.settings)
        if not (name := query.get("lattice", base.preset or "")) and "lattice" not in query:
            return setup
        defaults = preset(name).sizes if "lattice" in query else dict(base.sizes)
        sizes = dict(defaults)
        for size in (size for size in defaults if size in query):
            with noting():
                sizes[size] = parse_number(size, query[size])
        if (name, sizes) == (base.preset, base.sizes):
            return setup
        with noting():
            return setup.choosing(name, **sizes)
        return setup.choosing(name, **defaults)
    return setup


@lru_cache(maxsize=4)  # an open lesson asks for its own after every change
def unpacked(code: str) -> Lattice:
    if code == _TOO_LARGE:
        raise InputError("Its lattice was too large for an address; upload the lattice's file.")
    try:
        compressed = base64.urlsafe_b64decode(code + "==")
        fields = json.loads(zlib.decompressobj().decompress(compressed, _LONGEST_UNPACKED))
    except (ValueError, zlib.error, RecursionError):
        raise InputError(f"Its lattice, {quote(code)}, is damaged or cut short.") from None
    return lattice_from_dict(fields)
