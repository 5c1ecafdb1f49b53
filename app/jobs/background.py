"""One visitor's way between the event loop, where the page lives, and the pool."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from bokeh.document import Document
from panel.io.state import set_curdoc

from lattice_core.budget import OverBudget
from lattice_core.checks import InputError, quote

from ..remedies import on_page
from .pool import Task
from .services import Services

log = logging.getLogger("lattice_imaging")

Callback = Callable[[], Any]
Complaint = Callable[[str], None]

REFUSALS = (InputError, OverBudget)  # any other error is a fault of ours, and is logged

# One visitor holds the event loop for a turn at a time, and others are answered in the pause.
TURN_SECONDS, PAUSE_SECONDS = 0.04, 0.01

_CHANGES = "changes"


@contextmanager
def in_order(document: Document) -> Iterator[None]:
    """With the document's lock held: send the changes made here in the order of their making.

    Panel and Bokeh send by different queues, and a change could otherwise overtake its model.
    """
    document.hold("collect")
    try:
        with set_curdoc(document):
            yield
    finally:
        document.unhold()


class Background:
    """Runs work on the pool, and hands results and errors back on the event loop.

    Work is filed under a slot, and new work in a slot replaces the old.
    """

    def __init__(self, document: Document, services: Services, complain: Complaint) -> None:
        self._document: Document | None = document
        self._pool, self._extras = services.pool, services.extras
        self._accounts = services.results.accounts
        self._waiting: dict[Callback, asyncio.Future[None]] = {}
        self.complain = complain
        self.is_measured: Callable[[], bool] = lambda: False
        """A refusal's remedy depends on whether the page shows measured signals."""
        self._slots: dict[Hashable, Future[Any]] = {}
        self._due: dict[Callback, None] = {}
        self._is_booked = False  # whether `_take_turn` is running, or is about to
        self._lock = threading.Lock()
        self._closing = ExitStack()
        self._changes: deque[tuple[Task, bool, Complaint | None, Callable[[Any], None]]] = deque()
        # With a tick booked, no thread adds another while Bokeh is still making the session.
        self.soon(self._make_changes)

    def run(
        self,
        slot: Hashable,
        task: Task,
        then: Callable[[Any], None],
        failed: Complaint | None = None,
    ) -> None:
        """Compute `task()` on the pool, and give its result to `then`."""
        self.cancel(slot)
        future = self._slots[slot] = self._pool.submit(self._accounts.charged(task))

        def deliver() -> None:
            if self._slots.get(slot) is future:
                with self.reporting(failed):
                    then(self._slots.pop(slot).result())

        self.when_done(future, deliver)

    def cancel(self, slot: Hashable) -> None:
        if future := self._slots.pop(slot, None):
            future.cancel()

    def is_busy(self, slot: Hashable) -> bool:
        return slot in self._slots

    def change(
        self,
        action: Task,
        heavy: bool = False,
        failed: Complaint | None = None,
        then: Callable[[Any], None] = lambda _: None,
    ) -> None:
        """Change a model, after all earlier changes. Only heavy ones leave the event loop.

        `then` gets the action's result on the event loop, before the next change is made.
        """
        self._changes.append((action, heavy, failed, then))
        self._make_changes()

    def soon(self, callback: Callback) -> None:
        """From any thread: call `callback` on the event loop, once however often it is asked."""
        with self._lock:
            if self._document is None:
                return
            if not self._is_booked:
                self._is_booked = True
                with suppress(AttributeError):  # Bokeh tears a document down before it tells us
                    self._document.add_next_tick_callback(self._take_turn)
            self._due[callback] = None

    def at_leisure(self, callback: Callback) -> None:
        """Like `soon`, but after everybody's clicks have been answered."""

        async def wait() -> None:
            async with self._extras.turn():
                del self._waiting[callback]
                self.soon(callback)

        if callback not in self._waiting and self._document is not None:
            self._waiting[callback] = asyncio.ensure_future(wait())

    def when_done(self, future: Future[Any], callback: Callback) -> None:
        """Call `callback` on the event loop once `future` ends."""
        # A future keeps its callbacks for ever, and a cached one would keep the whole page alive.
        waiting = [partial(self.soon, callback)]
        future.add_done_callback(lambda _: waiting.pop()())

    def later(self, callback: Callback, seconds: float) -> None:
        """Call `callback` on the event loop after a pause."""
        if self._document is not None:
            self._document.add_timeout_callback(lambda: self.soon(callback), 1000 * seconds)

    async def catch_up(self, seconds: float) -> None:
        """With the document's lock held: do what is due, and wait a moment for what is quick."""
        deadline = time.monotonic() + seconds
        while self._due or (self._slots and time.monotonic() < deadline):
            self._call_due()
            await asyncio.sleep(0.001)

    @contextmanager
    def reporting(self, failed: Complaint | None = None) -> Iterator[None]:
        """Show an error to this visitor instead of raising it."""
        try:
            yield
        except REFUSALS as refusal:
            if failed is None:
                log.info("refused: %s", quote(str(refusal)))
            (failed or self.complain)(on_page(refusal, self.is_measured()))
        except Exception as error:
            log.exception("a visitor's job failed")
            (failed or self.complain)(f"This failed: {type(error).__name__}: {error}")

    def on_close(self, callback: Callback) -> None:
        self._closing.callback(callback)

    def close(self) -> None:
        """The visitor has left: stop their work."""
        with self._lock:
            self._document = None
            self._due.clear()
        self._closing.close()
        self._changes.clear()
        while self._waiting:
            self._waiting.popitem()[1].cancel()
        for slot in list(self._slots):
            self.cancel(slot)

    def _take_turn(self) -> None:
        """What does not fit into one turn waits until other visitors have been answered."""
        is_cut_short = False
        try:
            is_cut_short = self._call_due()
        finally:
            with self._lock:
                self._is_booked = bool(self._due)
                if self._due and self._document is not None:
                    pause = 1000 * PAUSE_SECONDS * is_cut_short
                    self._document.add_timeout_callback(self._take_turn, pause)

    def _call_due(self) -> bool:
        """For at most about one turn. True if that was used up."""
        with self._lock:
            due, document = list(self._due), self._document
        if document is None:
            return False
        deadline = time.monotonic() + TURN_SECONDS
        with in_order(document):
            for callback in due:
                with self._lock:
                    self._due.pop(callback, None)
                with self.reporting():
                    callback()
                if time.monotonic() > deadline:
                    return True
        return False

    def _make_changes(self) -> None:
        while self._changes and not self.is_busy(_CHANGES):
            action, heavy, failed, then = self._changes.popleft()
            if heavy:
                self.run(_CHANGES, action, then, failed)
                self.when_done(self._slots[_CHANGES], self._make_changes)
            else:
                with self.reporting(failed):
                    then(action())
