"""Living in the server of `panel serve app`, whose flags are Panel's. Ours come from variables."""

import asyncio
import json
import logging
import os
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import panel as pn
from tornado.ioloop import PeriodicCallback
from tornado.process import task_id

from ..internals import server_of
from ..jobs.limits import Limits
from ..page import builder
from .equipping import close, equip
from .sessions import sweep
from .site import as_typed
from .warmth import start_services

log = logging.getLogger("lattice_imaging")


def warm_up() -> None:
    """For --warm. Panel may fork next, so no thread is left running, and no lock held."""
    services, warmth = start_services(Limits.from_environment(), is_awaited=True)
    log.info("warming up")
    try:
        builder("image")  # imports HoloViews
        warmth.result()
    finally:
        services.pool.close()


def move_in(server_context: Any, stack: ExitStack, cluster: Any) -> None:
    """Call in each process that serves. Closing `stack`, once the loop has stopped, ends it all."""
    server, passwords = server_of(server_context), _passwords()
    services, _ = start_services(Limits.from_environment(), cluster)
    stack.callback(close, services)
    equip(server, services, passwords)
    server_context.services = services
    stack.callback(_end, asyncio.ensure_future(sweep(server)))
    if task_id() is not None:  # with --num-procs, the first process passes no signal on
        parent = os.getppid()
        PeriodicCallback(lambda: _stop_without(parent), 1000).start()


def _passwords() -> str | dict[str, str] | None:
    """--basic-auth is a password, or a JSON file of names and their passwords."""
    if pn.config.oauth_provider or not (given := pn.config.basic_auth):
        return None
    if isinstance(given, str) and os.path.isfile(given):  # noqa: PTH113 (it may be any text)
        given = json.loads(Path(given).read_text("utf-8"))
    if isinstance(given, str):
        return as_typed("--basic-auth", given)
    return {name: as_typed(f"--basic-auth for {name}", str(given[name])) for name in given}


def _stop_without(parent: int) -> None:
    if os.getppid() != parent:
        signal.raise_signal(signal.SIGTERM)


def _end(task: asyncio.Future[None]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        task.get_loop().run_until_complete(task)
