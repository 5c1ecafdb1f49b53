"""Set-up work that threads share: built once, and kept within a bound on memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ...cancelling import holding

Built = TypeVar("Built")


class SharedCache:
    """Keeps the latest results, as long as their arrays fit in `most_bytes`."""

    def __init__(self, most_bytes: int, most_entries: int) -> None:
        self._most_bytes, self._most_entries = most_bytes, most_entries
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, build: Callable[..., Built], *arguments: Hashable) -> Built:
        """`build(*arguments)`. Threads that want the same at once wait for the first."""
        key = (build, *arguments)
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
        with holding(entry.lock):
            if entry.value is None:
                entry.value = build(*arguments)
                entry.size = _array_bytes(entry.value)
                self._trim()
        return entry.value

    def _trim(self) -> None:
        with self._lock:
            while len(self._entries) > 2 and (
                len(self._entries) > self._most_entries
                or sum(entry.size for entry in self._entries.values()) > self._most_bytes
            ):
                self._entries.popitem(last=False)


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None
        self.size = 0


def _array_bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    parts = value if isinstance(value, tuple) else getattr(value, "__dict__", {}).values()
    return sum(map(_array_bytes, parts))
