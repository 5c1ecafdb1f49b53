"""Stopping long work from another thread, at points that the work itself chooses."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .checks import InputError, quote

Cancel = threading.Event | Callable[[], object]

_POLL = 0.05  # seconds
_hooks: ContextVar[tuple[Callable[[], object], ...]] = ContextVar("hooks", default=())


class Cancelled(Exception):
    """The work was stopped by its `cancel` hook."""


@contextmanager
def cancellable(cancel: Cancel | None) -> Iterator[None]:
    """Within this block and on this thread, `checkpoint` obeys an Event or a function."""
    hook = (lambda: False) if cancel is None else getattr(cancel, "is_set", cancel)
    if not callable(hook):
        raise InputError(f"cancel is {quote(cancel)}; give a threading.Event or a function.")
    token = _hooks.set((*_hooks.get(), hook))
    try:
        yield
    finally:
        _hooks.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the work has been called off."""
    if any(hook() for hook in _hooks.get()):
        raise Cancelled("The work was cancelled.")


@contextmanager
def holding(lock: Any) -> Iterator[None]:
    """`with lock`, but the wait for another thread's long work can be called off too."""
    while not lock.acquire(timeout=_POLL):
        checkpoint()
    try:
        yield
    finally:
        lock.release()
