"""Keeping the scene in the browser, which outlives this session and even the server.

`assets/page/scene.js` puts it into the address and the history, and hands it back after a reload,
a lost connection, Back or Forward.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from lattice_core.files.lattices import MAX_BYTES, read_lattice
from lattice_core.files.streams import MB
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.experiment import DEFAULT_SETUP, SETTINGS

from .scene import link, stored
from .scene.stored import Written
from .scene.value import Scene, follows_history
from .visit import Visit

_LOST = "What this tab had kept could not be brought back, so it shows what the address holds."


def open_link(
    visit: Visit,
    query: link.Query,
    is_wanted: Callable[[str], bool],
    preface: str = "",
    moves_on: bool = False,
) -> None:
    """With `moves_on`, the link changes only what it names, and else the results stay."""
    now = visit.scene

    def show(opened: tuple[Scene, str]) -> None:
        scene, notice = opened
        if moves_on and now.source.setup and scene.setup.gives(now.source.setup.request):
            scene = replace(scene, source=now.source, record=now.record)
        visit.show(scene, is_wanted)
        of_parts = visit.notice.removeprefix(link.SET_BACK if notice else "").strip()
        visit.complain(" ".join(filter(None, [preface, notice, of_parts])))

    base = now.setup if moves_on else DEFAULT_SETUP
    visit.prepare(partial(link.from_query, query, visit.services.limits, base), show)


class Keeper:
    """It sends nothing until the browser has said what it holds, which would be overwritten.

    `unopened` is the page's link, if that has waited for the browser's word. `on_restored` is
    called once the scene stands.
    """

    def __init__(
        self, visit: Visit, unopened: link.Query | None, on_restored: Callable[[], None]
    ) -> None:
        self._visit, self._unopened, self._on_restored = visit, unopened, on_restored
        self._heard: int | None = None  # the number of the browser's last request
        self._answered: int | None = None
        self._in_browser: dict[int, Written] = {}  # by the identity of each lattice
        self._is_sending = False
        self._sent: object = None
        visit.browser.answer("scene", self._hear)
        visit.state.on_change = partial(visit.background.soon, self._send)
        visit.state.follow(visit, ["step", "phased"])
        visit.state.follow(visit.experiment, ["lattice", *SETTINGS])
        visit.state.follow(visit.runner, ["running"])
        visit.state.follow(visit.results, ["is_fetching"])

    def _hear(self, request: Mapping[str, Any]) -> None:
        """`kept` is a stored scene or None. With `is_step`, it is from Back or Forward."""
        visit, kept = self._visit, request["kept"]
        self._heard = number = request["number"]
        is_wanted = follows_history if request["is_step"] else lambda _: True

        def answer() -> None:
            if self._heard == number:
                self._answered = number
                self._on_restored()
                self._send()

        def fall_back(reason: str) -> None:
            query = dict(parse_qsl(kept["address"])) if kept else self._unopened
            if query is not None and self._heard == number:
                open_link(visit, query, is_wanted, reason and _LOST)
            visit.background.change(answer)

        def show(restored: tuple[Scene, list[Written]]) -> None:
            self._in_browser |= {id(each.lattice): each for each in restored[1]}
            visit.show(restored[0], is_wanted)
            answer()

        def read(contents: dict[str, bytes]) -> None:
            visit.prepare(partial(_restored, kept, known, contents), show, fall_back)

        if not (kept and "rest" in kept):
            return fall_back("")
        known = {each.id: each for each in self._in_browser.values()}
        missing = [name for name in kept["lattices"] if name not in known]
        limit = max(visit.services.limits.max_upload_mb, 2 * MAX_BYTES / MB)
        return visit.transfers.fetch("lattices", missing, limit, read, fall_back)

    def _send(self) -> None:
        if self._answered is None or self._answered != self._heard or self._is_sending:
            return
        scene = self._visit.scene
        lattices = stored.lattices_in(scene)
        if new := [lattice for lattice in lattices if id(lattice) not in self._in_browser]:
            self._is_sending = True
            self._visit.background.run(
                self, lambda: [*map(stored.written, new)], self._send_lattices, self._fail
            )
            return
        self._in_browser = {id(each): self._in_browser[id(each)] for each in lattices}
        kept = stored.to_stored(scene, lambda lattice: self._in_browser[id(lattice)])
        if (message := (self._answered, self._visit.step, kept)) != self._sent:
            self._sent = message
            self._visit.browser.call("keepScene", *message)

    def _send_lattices(self, files: list[tuple[Written, bytes]]) -> None:
        def go_on() -> None:
            self._in_browser |= {id(each.lattice): each for each, _ in files}
            self._is_sending = False
            self._send()

        known = {each.id for each in self._in_browser.values()}
        new = {each.id: content for each, content in files if each.id not in known}
        self._visit.transfers.store(new, go_on)

    def _fail(self, reason: str) -> None:
        self._is_sending = False
        self._visit.complain(f"The browser could not be given this scene to keep. {reason}")


def _restored(
    kept: Mapping[str, Any], known: Mapping[str, Written], contents: Mapping[str, bytes]
) -> tuple[Scene, list[Written]]:
    files = dict(known)
    for name, content in contents.items():
        files[name] = Written(lattice := read_lattice(content), name, link.packed(lattice))
    lattices: dict[str, Lattice] = {name: each.lattice for name, each in files.items()}
    return stored.from_stored(kept, lattices), list(files.values())
