"""Ending the sessions of visitors who have gone, whether they said so or not."""

import asyncio
from typing import Any

from ..internals import cut, ping_or_cut, retime
from .memory import is_collection_due, return_memory

_SWEEP_SECONDS = 1
_SECONDS_TO_CONNECT = 30  # for a page that has been fetched, on a slow network
_SWEEPS_TO_RETURN = 4  # so long, a lost page's run goes on, and a new session can take it over


async def sweep(server: Any) -> None:
    """Runs until it is cancelled, and then hangs up, so that no answer is left half sent."""
    retime(server, _SWEEP_SECONDS, _SECONDS_TO_CONNECT)
    absences: dict[str, int] = {}
    uncollected = 0
    try:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            before, absences = absences, _count_absences(server, absences)
            uncollected += len(before.keys() - absences.keys())
            if is_collection_due(uncollected, len(absences)):
                uncollected = 0
                return_memory()
    finally:
        server.unlisten()
        for session in server.get_sessions():
            cut(session)
        await asyncio.sleep(0.2)


def _count_absences(server: Any, before: dict[str, int]) -> dict[str, int]:
    absences = {}
    for session in server.get_sessions():
        if session.connection_count:
            absences[session.id] = 0
            ping_or_cut(session)
        elif session.id in before:
            absences[session.id] = before[session.id] + 1
            if absences[session.id] >= _SWEEPS_TO_RETURN:
                session.request_expiration()
    return absences
