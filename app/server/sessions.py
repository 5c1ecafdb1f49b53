"""Ending the sessions of visitors who have gone, whether they said so or not."""

import asyncio
from contextlib import suppress
from typing import Any

from tornado.websocket import WebSocketClosedError

from .memory import is_collection_due, return_memory

SWEEP_SECONDS = 1
SECONDS_TO_CONNECT = 30  # for a page that has been fetched, on a slow network

_SWEEPS_TO_RETURN = 4  # so long, a lost page's run goes on, and a new session can take it over
_MISSED_PINGS = 20  # a ping may wait behind a megabyte of figures on a crowded network


async def sweep(server: Any) -> None:
    """Runs until it is cancelled."""
    absences: dict[str, int] = {}
    uncollected = 0
    while True:
        await asyncio.sleep(SWEEP_SECONDS)
        before, absences = absences, _count_absences(server, absences)
        uncollected += len(before.keys() - absences.keys())
        if is_collection_due(uncollected, len(absences)):
            uncollected = 0
            return_memory()


async def hang_up(server: Any) -> None:
    """Before a stop, so that no answer is left half sent."""
    for session in server.get_sessions():
        for connection in list(session._subscribed_connections):
            _cut(connection._socket)
    await asyncio.sleep(0.2)


def _count_absences(server: Any, before: dict[str, int]) -> dict[str, int]:
    absences = {}
    for session in server.get_sessions():
        if session.connection_count:
            absences[session.id] = 0
            _ping(session)
        elif session.id in before:
            absences[session.id] = before[session.id] + 1
            if absences[session.id] >= _SWEEPS_TO_RETURN:
                session.request_expiration()
    return absences


def _ping(session: Any) -> None:
    """A sleeping laptop closes nothing. Bokeh's own pings never notice a lack of answers."""
    for connection in list(session._subscribed_connections):
        socket = connection._socket
        if socket._on_close_called:  # before Bokeh had finished opening it
            socket.application.client_lost(connection)
        elif not session.document.roots:  # it waits for its page, and nothing is read meanwhile
            continue
        elif connection._ping_count - socket.latest_pong <= _MISSED_PINGS:
            with suppress(WebSocketClosedError):
                connection.send_ping()
        else:
            _cut(socket)


def _cut(socket: Any) -> None:
    if socket.ws_connection:
        socket.ws_connection.stream.close()
