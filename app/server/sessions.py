"""Ending the sessions of visitors who have gone, whether they said so or not."""

import asyncio
from typing import Any

from .memory import return_memory

SWEEP_SECONDS = 1
PING_SECONDS = 1
SECONDS_TO_CONNECT = 30  # for a page that has been fetched, on a slow network

_SWEEPS_TO_RETURN = 4  # so long, a lost page's run goes on, and a new session can take it over
_MISSED_PINGS = 8


async def sweep(server: Any) -> None:
    """Runs until it is cancelled."""
    absences: dict[str, int] = {}
    while True:
        await asyncio.sleep(SWEEP_SECONDS)
        had_visitors, absences = bool(absences), _count_absences(server, absences)
        if had_visitors and not absences:
            return_memory()


def _count_absences(server: Any, before: dict[str, int]) -> dict[str, int]:
    absences = {}
    for session in server.get_sessions():
        if session.connection_count:
            absences[session.id] = 0
            _hang_up_if_silent(session)
        elif session.id in before:
            absences[session.id] = before[session.id] + 1
            if absences[session.id] >= _SWEEPS_TO_RETURN:
                session.request_expiration()
    return absences


def _hang_up_if_silent(session: Any) -> None:
    """A sleeping laptop closes nothing. Bokeh sends pings, but ignores a lack of answers."""
    for connection in list(session._subscribed_connections):
        socket = connection._socket
        if not session.document.roots:  # its answers are not read while it waits for its page
            socket.latest_pong = connection._ping_count
        elif connection._ping_count - socket.latest_pong > _MISSED_PINGS and socket.ws_connection:
            socket.ws_connection.stream.close()
