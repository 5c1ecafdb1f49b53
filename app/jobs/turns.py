"""A queue for work on the event loop that can wait, while newcomers and clicks cannot."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

_GLANCE = 0.004  # seconds; an event loop that is late by as much again has other work


class Turns:
    """One at a time, each once the event loop falls idle, or after `patience` seconds."""

    def __init__(self, patience: float) -> None:
        self._patience, self._lock = patience, asyncio.Lock()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._lock:
            deadline, idle_glances = time.monotonic() + self._patience, 0
            while idle_glances < 2 and (before := time.monotonic()) < deadline:
                await asyncio.sleep(_GLANCE)
                idle_glances = idle_glances + 1 if time.monotonic() - before < 2 * _GLANCE else 0
            yield
